"""The EUT as immunity tests meet it: its weaknesses, and the state that they put it in."""
