"""The VISA link, and one file for each instrument family."""
