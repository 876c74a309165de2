"""Simulated electric field probes."""
