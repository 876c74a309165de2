"""What lies between a receiver's connector and its result: its own settings, and its own mishaps."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from emclab.results import Array

from ..wire import ScpiError
from ..world.emission.pickup import Arrival
from ..world.emission.signals import Sweep
from ..world.world import World

T = TypeVar("T")
Response = Callable[[Array], Array]  # dB, by frequency

# What to add to dBµV at 50 Ω, and for the linear units how many dB make a factor of ten.
_UNITS = {
    "DBUV": (0.0, 0),
    "DBMV": (-60.0, 0),
    "DBM": (-106.99, 0),
    "DBUA": (-33.98, 0),
    "DBPW": (-16.99, 0),
    "V": (-120.0, 20),
    "A": (-153.98, 20),
    "W": (-136.99, 10),
}
UNITS = "|".join(_UNITS)
SEVENTY_FIVE_OHMS_DB = 1.76
THREE_DB_FILTER = 1.41  # its 6 dB bandwidth
_DEAD_DB = 200.0
_JITTER_DB = 0.002


def in_unit(levels_dbuv: Array, unit: str) -> Array:
    offset_db, decade_db = _UNITS[unit]
    return 10 ** ((levels_dbuv + offset_db) / decade_db) if decade_db else levels_dbuv + offset_db


def high_pass(corner_hz: float, order: int = 1) -> Response:
    return lambda frequency_hz: -10 * np.log10(1 + (corner_hz / np.maximum(frequency_hz, 1.0)) ** (2 * order))


def correction_db(pairs: Sequence[float], frequency_hz: Array) -> Array:
    """A stored table of frequency, level, frequency, level."""
    return np.interp(frequency_hz, pairs[::2], pairs[1::2]) if pairs else np.zeros(frequency_hz.shape)


def checked_pairs(numbers: tuple[float, ...]) -> tuple[float, ...]:
    if len(numbers) % 2:
        raise ScpiError(-109)
    return numbers


def shifted(sweep: Sweep, offset_hz: float) -> Sweep:
    """With a frequency offset, the instrument is tuned that far under the frequency that it shows."""
    return (
        replace(sweep, frequency_hz=np.maximum(sweep.frequency_hz - offset_hz, 1.0)) if offset_hz else sweep
    )


def held_trace(mode: str, trace: Array, earlier: Array | None) -> Array:
    """What a trace shows after a sweep, in a mode that may keep some of the one before."""
    if earlier is None or earlier.shape != trace.shape or mode == "WRIT":
        return trace
    if mode in ("MAXH", "MINH"):
        return np.asarray((np.maximum if mode == "MAXH" else np.minimum)(trace, earlier))
    return earlier if mode in ("VIEW", "BLAN") else (trace + earlier) / 2


class SignalInput:
    """`kill` burns the input out, `loss` takes `size` dB from it, and `freeze` repeats the last result."""

    def __init__(self, world: World, *names: str) -> None:
        self._mishaps, self._names = world.mishaps, dict.fromkeys(names)
        self._random = world.random("jitter", names[0])
        self._last: dict[object, Any] = {}

    def loss_db(self, time_s: float | None = None) -> float:
        dead = any(self._mishaps.active("kill", name, time_s) for name in self._names)
        losses = [one for name in self._names for one in self._mishaps.active("loss", name, time_s)]
        return _DEAD_DB * dead + sum(one.size for one in losses)

    def passed(self, arrivals: list[Arrival], responses: Sequence[Response] = ()) -> list[Arrival]:
        loss_db = self.loss_db()

        def through(arrival: Arrival) -> Arrival:
            def gain(frequency_hz: Array, time_s: Array) -> Array:
                return (
                    arrival.gain(frequency_hz, time_s) + sum(one(frequency_hz) for one in responses) - loss_db
                )

            return replace(arrival, gain=gain)

        return [through(one) for one in arrivals] if loss_db or responses else arrivals

    def jitter_db(self, points: int) -> Array:
        """Even a strong signal never reads the same twice, to the last bit."""
        return self._random.uniform(-_JITTER_DB, _JITTER_DB, points)

    def shown(self, which: object, result: T) -> T:
        if which not in self._last or not any(self._mishaps.active("freeze", name) for name in self._names):
            self._last[which] = result
        last: T = self._last[which]
        return last
