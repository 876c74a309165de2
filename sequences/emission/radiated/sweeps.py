"""Keeps the prescan's sweeps of one target: their maximum in full, and each of them in coarse bins."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from emclab.results import Array
from emclab.roles.receiver import Scan
from emclab.verdict import Detector

from ..target import Target
from .rig import Pose
from .traverse import Sample

QUICK: tuple[Detector, ...] = ("peak", "av")  # the average shows sines that pulses hide from the peak

# The least dwell up to each bandwidth. With less, the receiver's filter has not settled and reads low.
_SHORTEST_DWELL_S = ((200, 10e-3), (10e3, 0.5e-3), (120e3, 0.06e-3), (np.inf, 0.01e-3))
_BIN_BANDWIDTHS = 2  # every sweep in full would take too much memory
_SINE_DB = 2.0  # over the level half a bandwidth to each side; keeps flat spectra from counting as sines
_TOGETHER = 5  # sweeps that must show two signals at once, so that noise is not taken for the second
NO_READING_DB = -300.0  # for NaN in the bins. The held maximum keeps the NaN, which then bars a pass


def shortest_dwell_s(target: Target) -> float:
    return next(dwell_s for widest_hz, dwell_s in _SHORTEST_DWELL_S if target.bandwidth_hz <= widest_hz)


@dataclass(frozen=True)
class Leg:
    """A leg is one run of the table at a fixed height, or of the mast at a fixed angle."""

    is_turn: bool
    fixed: float
    samples: list[Sample[int]]  # with each sweep's number

    @property
    def rows(self) -> list[int]:
        return [sample.value for sample in self.samples]

    def positions(self, share: float) -> Array:
        """Where the axis was, that far through each sweep."""
        return np.array([sample.before + share * (sample.after - sample.before) for sample in self.samples])

    def pose(self, position: float) -> Pose:
        return Pose(position, self.fixed) if self.is_turn else Pose(self.fixed, position)


class Sweeps:
    """This collects the sweeps of one target. `held` is their maximum at every point."""

    held: Scan

    def __init__(self, target: Target, has_average: bool) -> None:
        self.has_average = has_average  # or else the peak stands in for it
        self.target = target
        self.starts = np.zeros(0, int)  # each bin's first point
        self._rows: dict[Detector, list[NDArray[np.float32]]] = {}
        self._tops: list[NDArray[np.intp]] = []  # the points at which each sweep's average showed a sine

    def add(self, scan: Scan) -> None:
        if not self._rows:
            self.held = scan
            bins = (scan.frequency_hz - scan.frequency_hz[0]) // (_BIN_BANDWIDTHS * self.target.bandwidth_hz)
            self.starts = np.unique(bins, return_index=True)[1]
            # A column of points for each bin, which is several times quicker than `reduceat`.
            ends = np.append(self.starts[1:], len(bins))
            self._members = np.minimum(self.starts + np.arange((ends - self.starts).max())[:, None], ends - 1)
        for detector, level in scan.levels.items():
            pooled = np.fmax(np.fmax.reduce(level[self._members]), NO_READING_DB)
            self._rows.setdefault(detector, []).append(pooled.astype(np.float32))
        self._tops.append(self._sines_in(scan))
        held = {one: np.maximum(level, self.held.levels[one]) for one, level in scan.levels.items()}
        self.held = replace(scan, levels=held)

    def table(self, detector: Detector) -> NDArray[np.float32]:
        """A row for each sweep and a column for each bin."""
        return np.array(self._rows[detector])

    def companions(self, point: int, first: int, last: int) -> list[int]:
        """Other sines between two points. One that drifts is never in two places in the same sweep."""
        held, found = self.held.levels["av"], []
        near = [tops[slice(*tops.searchsorted((first, last + 1)))] for tops in self._tops]
        near = [tops for tops in near if len(tops) > 1 and np.abs(tops - point).min() <= 1]
        if len(near) >= _TOGETHER:
            others, counts = np.unique(np.concatenate(near), return_counts=True)
            for other in others[(counts >= _TOGETHER) & (np.abs(others - point) > 2)].tolist():
                if held[other] >= held[other - 1 : other + 2].max():
                    found.append(other)
        return found

    def _sines_in(self, scan: Scan) -> NDArray[np.intp]:
        level, frequency_hz = scan.levels["av"], scan.frequency_hz
        half = max(round(self.target.bandwidth_hz / 2 * (len(level) - 1) / np.ptp(frequency_hz)), 1)
        beside = np.maximum(level[: -2 * half], level[2 * half :])
        tops = half + np.flatnonzero(level[half:-half] > beside + _SINE_DB)
        return tops[(level[tops] > level[tops - 1]) & (level[tops] >= level[tops + 1])]
