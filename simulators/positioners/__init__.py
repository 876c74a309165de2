"""Simulated turntables, masts and slides, and their controllers."""
