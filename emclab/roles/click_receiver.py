"""A receiver that watches several frequencies without a gap, and hands over the samples round each disturbance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from emclab.roles.instrument import Role


@dataclass(frozen=True)
class Stretch:
    quiet: int  # so many samples were watched and left out, being over a second from any over the trigger
    samples: NDArray[np.complex64]  # those that follow: |x| is r.m.s. volts


class ClickReceiver(Protocol):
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
