"""Digitisers, which record voltage and current for the mains tests."""
