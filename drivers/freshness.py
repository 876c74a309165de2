"""Tells a new trace from one that an instrument has sent before."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emclab.errors import InstrumentFault

from .link import Link

_LEAST_CHANGES = 8  # between neighbouring points: a trace that is flat, as when clipped, may well come twice


class Freshness:
    """Noise never repeats, so a trace that equals the one before to the last bit was not measured."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._last: dict[str, bytes] = {}

    def repeats(self, name: str, values: NDArray[Any]) -> bool:
        last, self._last[name] = self._last.get(name), values.tobytes()
        return last == self._last[name]

    def require(self, name: str, trace: NDArray[Any]) -> None:
        if (
            self.repeats(name, trace)
            and np.count_nonzero(np.diff(trace[np.isfinite(trace)])) >= _LEAST_CHANGES
        ):
            raise self.frozen()

    def frozen(self) -> InstrumentFault:
        return InstrumentFault(
            f"{self._link} is frozen: it sent its last result again, to the last bit. Switch it off and on."
        )
