"""Immunity requirements."""
