"""This module defines the path for the power-frequency magnetic field test."""

import math
from typing import Annotated

from pydantic import Field

from emclab.bench.paths.base import SignalPath
from emclab.files.schema import Amperes


class CoilPath(SignalPath):
    """A CoilPath is an induction coil, with its coil factor and the current that it can carry."""

    kinds = ("coil",)

    coil_factor: Annotated[float, Field(gt=0, le=1e5)]  # A/m at its centre for each ampere
    highest_current: Annotated[Amperes, Field(gt=0)] = math.inf  # that it carries without a limit of time
    highest_short_current: Annotated[Amperes, Field(gt=0)] | None = None  # for a few seconds
