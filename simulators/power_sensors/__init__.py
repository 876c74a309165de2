"""Simulated RF power sensors."""
