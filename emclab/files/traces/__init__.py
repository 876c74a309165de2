"""Readers of traces: levels against frequency."""
