"""Drawing of plots, for every format."""
