"""This package holds the emission, immunity and calibration procedures. They use instruments by role."""
