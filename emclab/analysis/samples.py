"""Checks samples, cuts them into equal blocks, and detects clipping, for all the analyses."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from emclab.errors import InputError
from emclab.results import Array
from emclab.text import tr

Floats = Array

CLIPPED = tr(
    "the samples look clipped: record on a higher range, or if the crest is truly flat give the full scale"
)
HIGHEST_MAINS_RATE_HZ = 10e6
_NEAR_FULL_SCALE = 0.999


def as_rows(samples: ArrayLike) -> Floats:
    """One row for each phase."""
    if np.iscomplexobj(samples):
        raise InputError("the samples are complex", remedy="Give real samples of voltage or current.")
    rows = np.atleast_2d(np.asarray(samples, dtype=np.float64))
    if not np.isfinite(rows).all():
        raise InputError("some samples are not numbers", remedy="Record again, without gaps or overload.")
    return rows


def check_rate(sample_rate_hz: float, lowest_hz: float, highest_hz: float = math.inf) -> None:
    if not (lowest_hz <= sample_rate_hz <= highest_hz and math.isfinite(sample_rate_hz)):
        upper = f" to {highest_hz:.0f}" if math.isfinite(highest_hz) else " or more"
        raise InputError(
            f"a rate of {sample_rate_hz:g} samples a second cannot be used for this measurement",
            remedy=f"Record at {lowest_hz:.0f}{upper} samples a second.",
        )


class Blocks:
    """Cuts chunks of any length into equal blocks, so that no result depends on the chunks."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._waiting: list[Floats] = []
        self._count = 0

    def add(self, rows: Floats) -> Iterator[Floats]:
        while rows.shape[1]:
            taken, rows = np.hsplit(rows, [self._size - self._count])
            self._count += taken.shape[1]
            # The caller may fill the same array again, so what has to wait is copied.
            self._waiting.append(taken if self._count == self._size else taken.copy())
            if self._count == self._size:
                yield from self.rest()

    def rest(self) -> Iterator[Floats]:
        waiting, self._waiting, self._count = self._waiting, [], 0
        if waiting:
            yield np.hstack(waiting)


def blocks_of(chunks: Iterable[ArrayLike], size: int) -> Iterator[Floats]:
    """One channel in equal blocks, and then what is left."""
    blocks = Blocks(size)
    for chunk in chunks:
        yield from (block[0] for block in blocks.add(as_rows(chunk)))
    yield from (block[0] for block in blocks.rest())


def is_clipped(samples: Floats, full_scale: float | None = None) -> bool:
    """By the recorder's range where that is known, and otherwise by a crest that is cut flat."""
    highest, lowest = float(samples.max()), float(samples.min())
    largest = max(highest, -lowest)
    if full_scale is not None:
        return largest >= _NEAR_FULL_SCALE * full_scale
    # A rectifier's current rests at zero, which is flat but is no crest.
    return any(
        crest > largest / 2 and has_flat_crest(sign * samples)
        for sign, crest in ((1, highest), (-1, -lowest))
    )


def has_flat_crest(samples: Floats) -> bool:
    """A rounded crest spends at most half as long on its top code as on its top four codes."""
    top = samples.max()
    on_top = samples == top
    if not (on_top[3:] & on_top[2:-1] & on_top[1:-2] & on_top[:-3]).any():
        return False
    codes = np.unique(samples[samples > top - (top - samples.min()) / 2])
    step = np.diff(codes).min() if len(codes) > 1 else 0.0
    near_top = np.count_nonzero(samples >= top - 3.5 * step)
    return bool(np.count_nonzero(on_top) - 0.6 > 0.6 * near_top)
