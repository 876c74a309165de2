"""Readers of captures: samples against time."""
