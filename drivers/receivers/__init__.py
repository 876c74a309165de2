"""EMI receivers, and spectrum analysers that are used as receivers."""
