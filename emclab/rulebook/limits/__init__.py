"""The emission limits: their model, their file format, and the selection of those that a port must meet."""
