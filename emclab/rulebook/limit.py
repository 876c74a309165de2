"""The import path of release 0.1. The code is in `emclab.rulebook.limits.limit`."""

from emclab.rulebook.limits.limit import Limit
from emclab.rulebook.limits.lookup import find_limit

__all__ = ["Limit", "find_limit"]
