"""Turns chunks of any length and type into equal pieces in volts, and notes what is wrong with them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emclab.detector.bands import SignalError
from emclab.detector.bank import Bank, Floats, Samples, require_number

_PIECE = 1 << 17
_LONGEST_PIECE_S = 0.1
_ABSURD_V = 1e12  # the squares of larger values would overflow; instruments write 9.91e37 for "no value"


class _Extreme(NamedTuple):
    """The farthest that the samples have gone one way, and whether they are cut flat there."""

    sign: int
    reach: float = 0.0
    flat: bool = False
    most: int = 0  # samples at that value in one piece

    def after(self, values: Floats, extreme: float, opposite: float) -> "_Extreme":
        reach = self.sign * extreme
        if reach < self.reach or reach <= 0 or (reach == self.reach and self.flat):
            return self
        count = int(np.count_nonzero(values == extreme))
        if reach == self.reach and count < 2 * self.most:  # nothing new, and the closer look is slow
            return self
        return _Extreme(self.sign, reach, _piles_up(values, count, extreme, opposite), count)


@dataclass(frozen=True)
class Condition:
    """The number of samples so far, and how many of them were clipped or invalid."""

    samples: int = 0
    clipped: int = 0
    invalid: int = 0
    top: _Extreme = _Extreme(+1)  # noqa: RUF009 (it is immutable)
    bottom: _Extreme = _Extreme(-1)  # noqa: RUF009

    @property
    def flat_topped(self) -> bool:
        return self.top.flat or self.bottom.flat


class Intake:
    """The receiver's input stage: it scales the samples, and counts those that are clipped or invalid."""

    def __init__(self, bank: Bank, scale: float, full_scale: float | None) -> None:
        self._scale = require_number("scale", scale, positive=False)
        if not 1e-20 < abs(self._scale) < _ABSURD_V:
            raise SignalError(f"scale is {scale!r}", remedy="Give the volts that a sample of 1 stands for.")
        self._full_scale = None if full_scale is None else require_number("full_scale", full_scale)
        self._complex = bank.center_hz is not None
        size = min(_PIECE, max(int(bank.input_rate_hz * _LONGEST_PIECE_S), 4096))
        self._piece = np.empty(size, bank.dtype)
        self._filled = 0
        self._integers: np.dtype[Any] | None = None
        self.condition = Condition()

    def push(self, chunk: ArrayLike) -> Iterator[Samples]:
        """Whole pieces. Each is valid until the next is asked for."""
        samples = self._accept(chunk)
        target = self._piece.view(np.float32).reshape(-1, 2) if samples.ndim == 2 else self._piece
        while len(samples):
            taken = min(len(samples), len(target) - self._filled)
            with np.errstate(over="ignore", invalid="ignore"):
                target[self._filled : self._filled + taken] = samples[:taken]
            samples, self._filled = samples[taken:], (self._filled + taken) % len(target)
            if not self._filled:
                self.condition = self._convert(self._piece)
                yield self._piece

    def rest(self) -> tuple[Samples, Condition]:
        """The unfinished piece, and the condition with it counted. More chunks may follow."""
        piece = self._piece[: self._filled].copy()
        return piece, self._convert(piece) if len(piece) else self.condition

    def _accept(self, chunk: ArrayLike) -> NDArray[Any]:
        try:
            samples = np.atleast_1d(chunk)
        except ValueError as error:
            raise SignalError("the samples are not an array", remedy="Feed a numpy array.") from error
        kind = samples.dtype.kind
        if kind not in "iufc":
            raise SignalError(f"samples of type {samples.dtype} are not numbers", remedy="Feed numbers.")
        if not samples.size:
            return samples.ravel()
        if samples.shape[1:] == (1,):  # as audio libraries give one channel
            samples = samples[:, 0]
        pairs = self._complex and samples.shape[1:] == (2,) and kind != "c"
        if samples.ndim != 1 and not pairs:
            raise SignalError(f"the samples have the shape {samples.shape}", remedy="Feed one channel.")
        if kind == "c" and not self._complex:
            raise SignalError("the samples are complex", remedy="Give their centre frequency.")
        if self._complex and kind != "c" and not pairs:
            raise SignalError(
                "the samples are real, but a centre frequency was given",
                remedy="Leave it out, or feed complex samples or I and Q as two columns.",
            )
        integers = samples.dtype.newbyteorder("=") if kind in "iu" else None
        if (self.condition.samples or self._filled) and str(integers) != str(self._integers):
            raise SignalError(f"the samples changed type to {samples.dtype}", remedy="Keep to one type.")
        self._integers = integers
        return samples

    def _convert(self, piece: Samples) -> Condition:
        """Scales a piece in place, with silence for what is no number."""
        values, found = piece.view(np.float32), self.condition
        rails = self._centre(values)
        low, high, absurd = float(values.min()), float(values.max()), min(_ABSURD_V / abs(self._scale), 1e38)
        if not -absurd < low <= high < absurd:
            bad = ~(np.abs(values) < absurd).reshape(len(piece), -1).all(axis=1)
            piece[bad] = 0
            found = replace(found, invalid=found.invalid + int(bad.sum()))
            low, high = float(values.min()), float(values.max())
        if low <= rails[0] or high >= rails[1]:
            hit = ((values <= rails[0]) | (values >= rails[1])).reshape(len(piece), -1).any(axis=1)
            found = replace(found, clipped=found.clipped + int(hit.sum()))
        if self._full_scale is None:
            found = replace(
                found, top=found.top.after(values, high, low), bottom=found.bottom.after(values, low, high)
            )
        if self._scale != 1:
            values *= np.float32(self._scale)
        return replace(found, samples=found.samples + len(piece))

    def _centre(self, values: Floats) -> tuple[float, float]:
        """Moves unsigned codes to mid-scale, and returns the values at which the converter clips."""
        low, high = -np.inf, np.inf
        if self._integers is not None:
            half = 2.0 ** (8 * self._integers.itemsize - 1)
            low, high = -half, half - 1
            if self._integers.kind == "u":
                values -= np.float32(half - 0.5)
                low, high = 0.5 - half, half - 0.5
        if self._full_scale is not None:
            limit = min(self._full_scale / abs(self._scale) * (1 - 1e-6), 1e38)
            low, high = max(low, -limit), min(high, limit)
        return float(np.float32(low)), float(np.float32(high))


def _piles_up(values: Floats, count: int, extreme: float, opposite: float) -> bool:
    """Clipping at an unknown level: far more samples sit at the extreme than just inside it.

    A sine's crest holds at most 2.4 times as many as the next level, and a rectangle has too few levels.
    """
    if count < 8 or extreme == opposite:
        return False
    depth = (values - np.float32(extreme)) / np.float32(opposite - extreme)
    counts = np.bincount((depth * 256 + 0.5).astype(np.uint16))[1:]
    levels = counts[counts > 0]
    return len(levels) >= 5 and bool(count > 4 * levels[:3].max())
