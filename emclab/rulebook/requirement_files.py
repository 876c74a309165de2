"""The import path of release 0.1. The code is in `emclab.rulebook.requirements.reader`."""

from emclab.rulebook.requirements.reader import (
    criteria_of,
    find_requirement,
    load_requirements,
    requirements_of,
)

__all__ = ["criteria_of", "find_requirement", "load_requirements", "requirements_of"]
