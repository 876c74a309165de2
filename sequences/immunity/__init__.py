"""This package holds the immunity tests: RF, pulses, supply disturbances, and tests that are guided by hand."""
