"""Electric field probes."""
