"""What changed from one run to the next."""

from emclab.report.drift.comparison import Change, Comparison, compare
from emclab.report.drift.trend import Trend, trend

__all__ = ["Change", "Comparison", "Trend", "compare", "trend"]
