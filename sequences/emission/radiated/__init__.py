"""Radiated emission (KS C 9816-2-3)."""
