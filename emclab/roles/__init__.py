"""The roles: the methods that sequences may call on each kind of instrument, and the base of every driver."""
