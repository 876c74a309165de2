"""Emission on the EUT's cables: voltage and current, disturbance power, and clicks."""
