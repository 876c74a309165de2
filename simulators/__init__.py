"""The simulated instruments, in the same folders as their drivers, with their servers and physical world."""
