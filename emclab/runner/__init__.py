"""Runs a session's plan on a bench, and keeps the record."""

from emclab.runner.start import resume, run

__all__ = ["resume", "run"]
