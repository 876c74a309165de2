"""The instrument drivers, in a folder for each kind of instrument, and the link that they talk through."""
