"""Tests that are trains of pulses."""
