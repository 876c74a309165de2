"""This package defines the kinds of signal path in a bench file, with one module for each family."""
