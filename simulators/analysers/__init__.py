"""Swept spectrum analysers."""
