"""The kinds of signal path that a bench file can describe. One module for each family."""
