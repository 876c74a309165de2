"""The immunity requirements: their model, their file format, and the selection of those that apply to a port."""
