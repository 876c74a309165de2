"""The command line has one module for each command. `main` imports only the one that is run."""
