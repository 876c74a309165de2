"""The RF power between a signal generator and the EUT."""
