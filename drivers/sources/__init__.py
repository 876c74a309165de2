"""Sources for the supply, magnetic-field and low-frequency tests."""
