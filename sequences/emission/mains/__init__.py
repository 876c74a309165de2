"""Emission measured from samples of voltage and current."""
