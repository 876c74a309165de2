"""The import path of release 0.1. The code is in `emclab.rulebook.limits`."""

from emclab.rulebook.limits.limit import EmissionEntry, Limit
from emclab.rulebook.limits.line import LimitLine, Segment
from emclab.rulebook.limits.lookup import find_limit

__all__ = ["EmissionEntry", "Limit", "LimitLine", "Segment", "find_limit"]
