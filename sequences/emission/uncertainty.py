"""The CISPR 16-4-2 decision rule: whatever the lab's uncertainty exceeds U_cispr by is added to the level."""

from emclab.bench.paths.emission import EmissionPath


def added_uncertainty_db(path: EmissionPath) -> float:
    return max((path.uncertainty or 0.0) - 3.4, 0.0)
