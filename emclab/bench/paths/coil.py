"""This module defines the path for the power-frequency magnetic field test."""

import math
from typing import Annotated

from pydantic import Field

from emclab.bench.paths.base import SignalPath
from emclab.files.schema import Amperes, Ohms


class CoilPath(SignalPath):
    """A CoilPath is an induction coil, with its coil factor and the current that it can carry."""

    kinds = ("coil",)

    coil_factor: Annotated[float, Field(gt=0, le=1e5)]  # A/m at its centre for each ampere
    highest_current: Annotated[Amperes, Field(gt=0)] = math.inf  # that it carries without a limit of time
    highest_short_current: Annotated[Amperes, Field(gt=0)] | None = None  # for a few seconds
    resistance: Annotated[Ohms, Field(gt=0)] | None = None  # cold, with its leads
    inductance: Annotated[float, Field(ge=0, le=100)] = 0.0  # in henries

    def impedance_ohm(self, frequency_hz: float) -> float | None:
        return self.resistance and math.hypot(self.resistance, math.tau * frequency_hz * self.inductance)
