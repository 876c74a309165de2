"""The role of a sample source."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from emclab.roles.instrument import Role


class SampleSource(Protocol):
    """One channel of an oscilloscope or digitiser with a 50 Ω input."""

    @property
    def sample_rate_hz(self) -> float: ...

    @property
    def longest_record_s(self) -> float:
        """What its memory holds without a gap."""

    @property
    def full_scale_range_v(self) -> tuple[float, float]:
        """The least and the most that `full_scale_v` can be."""

    def record(self, duration_s: float, full_scale_v: float) -> Iterator[NDArray[np.float32]]:
        """Takes one record without a gap, and hands it over in pieces, in volts.

        A sample of ±`full_scale_v` or more may be clipped, and a missing one is NaN.
        """


SAMPLE_SOURCE: Role[SampleSource] = Role("sample_source")
