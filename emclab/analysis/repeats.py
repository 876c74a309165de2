"""Finds samples that a frozen recorder has sent before. Live samples have noise, and never repeat exactly."""

import hashlib

import numpy as np

from emclab.analysis.samples import Floats

_LENGTH = 512  # of a run of samples that is looked for again
_EVERY = 8192
_FEWEST_VALUES = 32  # a flat stretch on a coarse converter does repeat


class Repeats:
    """Feed it a recorder's blocks, with a row for each channel."""

    def __init__(self) -> None:
        self.found = False
        self._runs: dict[int, Floats] = {}  # the first of each channel's last block
        self._hash = hashlib.sha256()

    @property
    def checksum(self) -> str:
        """By which a whole record is known again."""
        return self._hash.hexdigest()[:16]

    def feed(self, block: Floats) -> None:
        self._hash.update(block[:, ::7].tobytes())
        for channel, row in enumerate(block):
            runs = [row[start : start + _LENGTH] for start in range(0, len(row) - _LENGTH, _EVERY)]
            runs = [run for run in [*runs, row[-_LENGTH:]] if len(np.unique(run)) >= _FEWEST_VALUES]
            self.found |= channel in self._runs and _count(self._runs.pop(channel), row) > 0
            self.found |= any(_count(run, row) > 1 for run in runs)
            if runs:
                self._runs[channel] = runs[0].copy()


def _count(run: Floats, row: Floats) -> int:
    starts = np.flatnonzero(row[: max(len(row) - len(run) + 1, 0)] == run[0])
    for offset in range(1, len(run)):
        if not len(starts := starts[row[starts + offset] == run[offset]]):
            return 0
        if len(starts) == 1:
            return int(np.array_equal(row[starts[0] : starts[0] + len(run)], run))
    return len(starts)
