"""The EUT's emissions, their paths to a receiver, and the receiver's readings of them."""
