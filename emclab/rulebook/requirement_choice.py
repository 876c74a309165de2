"""The import path of release 0.1. The code is in `emclab.rulebook.requirements.selection`."""

from emclab.rulebook.requirements.selection import Selection, select_requirements

__all__ = ["Selection", "select_requirements"]
