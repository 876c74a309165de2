"""Immunity tests, and the few shapes that they share."""
