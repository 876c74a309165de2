"""Disturbances of the supply, the power-frequency magnetic field, and other low-frequency tests."""
