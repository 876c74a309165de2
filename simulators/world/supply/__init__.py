"""The EUT's supply, and what its disturbances do to the EUT."""
