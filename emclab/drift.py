"""The import path of release 0.1. The code is in `emclab.report.drift`."""

from emclab.report.drift import Change, Comparison, Trend, compare, trend

__all__ = ["Change", "Comparison", "Trend", "compare", "trend"]
