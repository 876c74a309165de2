"""What sequences may ask of an instrument. One module for each role, and the base of every driver."""
