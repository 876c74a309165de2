"""The roles of the coil source and the low-frequency generator."""

import math
from dataclasses import dataclass
from typing import Protocol

from emclab.roles.instrument import Role
from emclab.text import Text


@dataclass(frozen=True)
class ToneReading:
    """The values that a tone source measures at its output."""

    is_on: bool
    level: float  # r.m.s.: the coil's current, or the voltage at the sense input
    frequency_hz: float
    trouble: Text  # limiting or a trip, at any time since the last `put`
    coil_v: float = math.nan  # across the coil and its leads, if the source measures it


class ToneSource(Protocol):
    """A source of one low-frequency sine: the current in a coil, or a voltage coupled onto a port."""

    @property
    def highest_level(self) -> float: ...

    def put(self, level: float, frequency_hz: float, duration_s: float | None = None) -> None:
        """Sets the r.m.s. level, then the frequency (0 is d.c.), and turns the output on.

        With `duration_s` the source's own timer turns it off again. Raises CannotApply out of its range.
        """

    def read(self) -> ToneReading: ...

    def turn_off(self) -> None: ...


COIL_SOURCE: Role[ToneSource] = Role("coil_source")
LF_GENERATOR: Role[ToneSource] = Role("lf_generator")
