"""This package compares two runs, and shows the trend of the margins over many runs."""

from emclab.report.drift.comparison import Change, Comparison, compare
from emclab.report.drift.trend import Trend, trend

__all__ = ["Change", "Comparison", "Trend", "compare", "trend"]
