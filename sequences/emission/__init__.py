"""RF emission: the steps that all such tests share, and a sequence for each method."""
