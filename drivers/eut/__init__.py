"""The EUT's own ports, and meters on its outputs."""
