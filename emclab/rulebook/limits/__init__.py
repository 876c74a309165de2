"""Emission limits."""
