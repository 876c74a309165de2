"""The role of a click receiver."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from emclab.roles.instrument import Role


@dataclass(frozen=True)
class Stretch:
    """The next part of one channel's record: a quiet time that was left out, and then samples."""

    quiet: int  # the number of samples left out, which are over a second from any above the trigger
    samples: NDArray[np.complex64]  # the samples after them: |x| is r.m.s. volts


class ClickReceiver(Protocol):
    """A receiver that watches several frequencies without a gap, and gives the samples near each disturbance."""

    sample_rate_hz: float
    poll_s: float  # how seldom each channel may be read without losing samples

    @property
    def full_scale_v(self) -> float: ...

    def start(self, frequencies_hz: Sequence[float], triggers_dbuv: Sequence[float]) -> None:
        """One channel for each frequency, up to four."""

    def read(self, channel: int) -> Stretch | None:
        """What follows the last stretch, or None for nothing yet. A lost sample is an InstrumentFault."""

    def stop(self) -> None: ...


CLICK_RECEIVER: Role[ClickReceiver] = Role("click_receiver")
