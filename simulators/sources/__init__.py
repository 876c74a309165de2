"""Simulated a.c., d.c., coil and low-frequency sources, and what they do to the EUT."""
