"""Cuts a limit into targets, which are the frequency ranges that are scanned one by one."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from emclab.bench import SignalPath
from emclab.results import Array
from emclab.rulebook.limits.limit import Limit, LimitLine
from emclab.rulebook.limits.line import merge_bands
from emclab.units import format_quantity
from emclab.verdict import Detector

from .uncertainty import Use, uncertainties_of

DETECTOR_ORDER: tuple[Detector, ...] = ("peak", "qp", "rms_av", "av")


@dataclass(frozen=True)
class Target:
    """A target is one stretch of a limit that one path and one bandwidth can measure."""

    start_hz: float
    stop_hz: float
    bandwidth_hz: float
    lines: dict[Detector, LimitLine]
    path: SignalPath
    added_db: float = 0.0  # the lab's uncertainty beyond U_cispr (CISPR 16-4-2)

    @property
    def name(self) -> str:
        return f"{format_quantity(self.start_hz, 'Hz')} – {format_quantity(self.stop_hz, 'Hz')}"

    @property
    def use(self) -> Use:
        return self.path, (self.start_hz, self.stop_hz)

    @property
    def detectors(self) -> tuple[Detector, ...]:
        """The detectors that have a limit, and the peak, which shows whether two readings saw the same."""
        return tuple(detector for detector in DETECTOR_ORDER if detector == "peak" or detector in self.lines)

    @property
    def corners_hz(self) -> list[float]:
        segments = [part for line in self.lines.values() for part in line.segments]
        return sorted({edge for part in segments for edge in (part.start_hz, part.stop_hz)})

    def subrange_of(self, frequency_hz: Array, count: int) -> np.ndarray:
        """Which of `count` sub-ranges, equally wide on a log scale, each frequency is in."""
        return np.digitize(frequency_hz, np.geomspace(self.start_hz, self.stop_hz, count + 1)[1:-1])

    def margin_db(self, detector: Detector, frequency_hz: ArrayLike, reading_dbuv: ArrayLike) -> Array:
        """The margin of a raw reading against the detector's limit. It is infinite where there is none."""
        limit = self.lines[detector].levels(frequency_hz)
        level = np.asarray(reading_dbuv) + self.path.correction_db(frequency_hz) + self.added_db
        return np.where(np.isnan(limit), np.inf, limit - level)


def targets_of(limit: Limit, path: SignalPath, added_db: float | None = None) -> list[Target]:
    """Unless `added_db` is given it follows from the path's uncertainty, and a target ends where it changes."""
    ranges = [stretch for line in limit.lines for stretch in line.scan_ranges()]
    targets = []
    for bandwidth_hz in sorted({stretch[2] for stretch in ranges}):
        for band in merge_bands(stretch[:2] for stretch in ranges if stretch[2] == bandwidth_hz):
            for own_db, stretches in groupby(uncertainties_of(path, band), lambda one: one.added_db):
                edges = [edge for one in stretches for edge in (one.start_hz, one.stop_hz)]
                lines = _lines_within(limit, edges[0], edges[-1], bandwidth_hz)
                used_db = own_db if added_db is None else added_db
                targets.append(Target(edges[0], edges[-1], bandwidth_hz, lines, path, used_db))
    return sorted(targets, key=lambda target: target.start_hz)


def _lines_within(
    limit: Limit, start_hz: float, stop_hz: float, bandwidth_hz: float
) -> dict[Detector, LimitLine]:
    lines: dict[Detector, LimitLine] = {}
    for line in limit.lines:
        parts = (part for part in line.segments if part.bandwidth_hz == bandwidth_hz)
        if segments := tuple(filter(None, (part.within(start_hz, stop_hz) for part in parts))):
            earlier = lines[line.detector].segments if line.detector in lines else ()
            lines[line.detector] = LimitLine(line.detector, line.unit, line.distance_m, (*earlier, *segments))
    return lines
