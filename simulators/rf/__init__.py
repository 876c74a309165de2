"""Simulated generators, amplifiers, sensors and probes, and the RF between them and the EUT."""
