"""This package holds the immunity tests that apply trains of pulses, such as ESD, burst and surge."""
