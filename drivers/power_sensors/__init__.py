"""RF power sensors."""
