"""The import path of release 0.1. The code is in `emclab.analysis.traces.capture`."""

from emclab.analysis.traces.capture import evaluate_readings

__all__ = ["evaluate_readings"]
