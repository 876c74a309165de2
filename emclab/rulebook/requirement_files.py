"""The import path of release 0.1. The code is in `emclab.rulebook.requirements.reader`."""

from emclab.rulebook.requirements.reader import find_requirement, load_requirements

__all__ = ["find_requirement", "load_requirements"]
