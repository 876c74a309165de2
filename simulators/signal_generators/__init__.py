"""Simulated RF signal generators."""
