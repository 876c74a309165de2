"""Pulse generators: by a command set of our own, by a lab's command map, or by hand."""
