"""Turntables, masts and slides, and the controllers that drive them."""
