"""This package holds RF immunity: the levelled sweep, the methods that use it, and their calibration."""
