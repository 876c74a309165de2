"""Emission tests. The modules here are the steps that conducted and radiated tests share."""
