"""Simulated EMI receivers and spectrum analysers."""
