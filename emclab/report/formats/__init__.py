"""The file formats that a run is written in, one module for each."""
