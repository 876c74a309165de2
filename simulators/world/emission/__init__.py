"""What the EUT emits, how it reaches a receiver, and what a receiver reads of it."""
