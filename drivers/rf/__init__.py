"""Signal generators, amplifiers, power sensors and field probes."""
