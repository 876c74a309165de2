"""RF power amplifiers."""
