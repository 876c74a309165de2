"""Harmonics, flicker and voltage changes, from samples of the mains."""
