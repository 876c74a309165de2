"""This package holds supply disturbances, the power-frequency magnetic field, and other low-frequency tests."""
