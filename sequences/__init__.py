"""Emission, immunity and calibration procedures, written against instrument roles."""
