"""Simulated RF power amplifiers."""
