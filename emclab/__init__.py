"""Runs an EMC laboratory."""
