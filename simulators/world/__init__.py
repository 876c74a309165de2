"""The physics behind the simulated instruments: the EUT, cables, antennas, fields and motion."""
