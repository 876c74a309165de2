"""A limit line: what one detector may read at one distance, as a function of frequency."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emclab.verdict import Detector

Slope = Literal["log", "linear"]
Band = tuple[float, float]

# A receiver's frequency axis is computed in floats, so 500 kHz may arrive as 499999.99999999994.
_SAME_FREQUENCY = 1e-12
# The CISPR 16-1-1 bandwidths, for tables that print none: (up to, bandwidth).
_CISPR_BANDWIDTHS_HZ = ((150e3, 200.0), (30e6, 9e3), (1e9, 120e3), (math.inf, 1e6))
_WIDEST_QUASI_PEAK_HZ = 120e3


@dataclass(frozen=True)
class Segment:
    """A straight piece of a line. A formula `a + b log(f/c)` is straight in log frequency."""

    start_hz: float
    stop_hz: float
    start_level: float
    stop_level: float
    slope: Slope = "log"
    bandwidth_hz: float | None = None
    includes_start: bool = True
    includes_stop: bool = True

    def levels(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        """The straight line through both ends, whether or not the frequencies are on the segment."""
        if self.start_level == self.stop_level:
            return np.full(frequency_hz.shape, self.start_level)
        if self.slope == "log":
            share = np.log(frequency_hz / self.start_hz) / math.log(self.stop_hz / self.start_hz)
        else:
            share = (frequency_hz - self.start_hz) / (self.stop_hz - self.start_hz)
        return self.start_level + (self.stop_level - self.start_level) * share

    def positions_in(self, rising_hz: NDArray[np.float64]) -> slice:
        """Which of some rising frequencies lie on the segment."""
        lowest = self.start_hz * (1 - _SAME_FREQUENCY if self.includes_start else 1 + _SAME_FREQUENCY)
        highest = self.stop_hz * (1 + _SAME_FREQUENCY if self.includes_stop else 1 - _SAME_FREQUENCY)
        return slice(rising_hz.searchsorted(lowest), rising_hz.searchsorted(highest, "right"))

    def within(self, start_hz: float, stop_hz: float) -> "Segment | None":
        """The part inside a band, on the same straight line. None if that part has no width."""
        start_hz, stop_hz = max(start_hz, self.start_hz), min(stop_hz, self.stop_hz)
        if start_hz >= stop_hz:
            return None
        if (start_hz, stop_hz) == (self.start_hz, self.stop_hz):
            return self
        start_level, stop_level = self.levels(np.array([start_hz, stop_hz]))
        return replace(
            self,
            start_hz=start_hz,
            stop_hz=stop_hz,
            start_level=float(start_level),
            stop_level=float(stop_level),
            includes_start=self.includes_start or start_hz > self.start_hz,
            includes_stop=self.includes_stop or stop_hz < self.stop_hz,
        )


def cut_out(segments: Iterable[Segment], start_hz: float, stop_hz: float) -> list[Segment]:
    """The segments without the inside of a band. The band's two edges keep their limit."""
    parts = (part for s in segments for part in (s.within(0, start_hz), s.within(stop_hz, math.inf)))
    return [part for part in parts if part]


def cispr_bandwidth_hz(frequency_hz: float) -> float:
    return next(bandwidth_hz for stop_hz, bandwidth_hz in _CISPR_BANDWIDTHS_HZ if frequency_hz <= stop_hz)


def with_bandwidths(segment: Segment, detector: Detector) -> list[Segment]:
    """A segment with no printed bandwidth, split at the edges of the CISPR bands."""
    if segment.bandwidth_hz:
        return [segment]
    parts, start_hz = [], 0.0
    for stop_hz, usual_hz in _CISPR_BANDWIDTHS_HZ:
        bandwidth_hz = min(usual_hz, _WIDEST_QUASI_PEAK_HZ) if detector == "qp" else usual_hz
        if part := segment.within(start_hz, stop_hz):
            parts.append(replace(part, bandwidth_hz=bandwidth_hz))
        start_hz = stop_hz
    return parts


@dataclass(frozen=True)
class LimitLine:
    """The limit of one detector at one distance, over frequency.

    Where two segments share a frequency the lower holds (article 4), unless one leaves it out.
    """

    detector: Detector
    unit: str
    distance_m: float | None
    segments: tuple[Segment, ...]
    video_bandwidth_hz: float | None = None

    def __post_init__(self) -> None:
        parts = (part for segment in self.segments for part in with_bandwidths(segment, self.detector))
        object.__setattr__(self, "segments", tuple(sorted(parts, key=lambda part: part.start_hz)))

    @property
    def start_hz(self) -> float:
        return self.segments[0].start_hz

    @property
    def stop_hz(self) -> float:
        return self.segments[-1].stop_hz

    def levels(self, frequency_hz: ArrayLike) -> NDArray[np.float64]:
        """The limit at each frequency, NaN where there is none."""
        return self._lowest(frequency_hz)[0]

    def level_at(self, frequency_hz: float) -> float | None:
        level = float(self.levels(frequency_hz))
        return None if math.isnan(level) else level

    def bandwidths_hz(self, frequency_hz: ArrayLike) -> NDArray[np.float64]:
        """The resolution bandwidth of the segment that gives the limit at each frequency."""
        return self._lowest(frequency_hz)[1]

    def bandwidth_at(self, frequency_hz: float) -> float | None:
        bandwidth_hz = float(self.bandwidths_hz(frequency_hz))
        return None if math.isnan(bandwidth_hz) else bandwidth_hz

    def _lowest(self, frequency_hz: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        frequencies = np.asarray(frequency_hz, dtype=np.float64)
        flat = frequencies.ravel()
        order = np.argsort(flat, kind="stable")
        rising_hz = flat[order]
        levels, bandwidths = np.full(flat.shape, np.nan), np.full(flat.shape, np.nan)
        for segment in self.segments:
            inside = order[segment.positions_in(rising_hz)]
            own = segment.levels(flat[inside])
            lower = ~(levels[inside] < own)  # also true where nothing is set yet
            levels[inside[lower]] = own[lower]
            bandwidths[inside[lower]] = segment.bandwidth_hz
        return levels.reshape(frequencies.shape), bandwidths.reshape(frequencies.shape)

    def bands(self) -> list[Band]:
        """The stretches that have a limit: what a measurement must cover."""
        return merge_bands((s.start_hz, s.stop_hz) for s in self.segments)

    def scan_ranges(self) -> list[tuple[float, float, float]]:
        """(start, stop, bandwidth) of each stretch that one receiver setting can scan."""
        return sorted(
            (*band, bandwidth_hz)
            for bandwidth_hz in {s.bandwidth_hz for s in self.segments if s.bandwidth_hz}
            for band in merge_bands(
                (s.start_hz, s.stop_hz) for s in self.segments if s.bandwidth_hz == bandwidth_hz
            )
        )

    def outline(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Frequencies and levels to draw on a log axis, with upright steps and NaN across gaps."""
        frequencies: list[float] = []
        levels: list[float] = []
        for segment in self.segments:
            if frequencies and frequencies[-1] < segment.start_hz:
                frequencies.append(frequencies[-1])
                levels.append(math.nan)
            points = np.geomspace(segment.start_hz, segment.stop_hz, 2 if segment.slope == "log" else 40)
            frequencies.extend(points)
            levels.extend(segment.levels(points))
        return np.array(frequencies), np.array(levels)

    def shifted(self, offset_db: float) -> "LimitLine":
        moved = (
            replace(s, start_level=s.start_level + offset_db, stop_level=s.stop_level + offset_db)
            for s in self.segments
        )
        return replace(self, segments=tuple(moved))

    def within(self, start_hz: float, stop_hz: float) -> "LimitLine | None":
        return self._of([part for s in self.segments if (part := s.within(start_hz, stop_hz))])

    def without(self, bands: Iterable[Band]) -> "LimitLine | None":
        segments = list(self.segments)
        for band in bands:
            segments = cut_out(segments, *band)
        return self._of(segments)

    def replaced_by(self, segments: Sequence[Segment]) -> "LimitLine":
        """This line with other segments in place of its own, wherever they lie."""
        kept = self.without((s.start_hz, s.stop_hz) for s in segments)
        return replace(self, segments=(*(kept.segments if kept else ()), *segments))

    def _of(self, segments: list[Segment]) -> "LimitLine | None":
        return replace(self, segments=tuple(segments)) if segments else None

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"segments": [asdict(segment) for segment in self.segments]}


def merge_bands(bands: Iterable[Band]) -> list[Band]:
    merged: list[Band] = []
    for start_hz, stop_hz in sorted(bands):
        if merged and start_hz <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(stop_hz, merged[-1][1]))
        else:
            merged.append((start_hz, stop_hz))
    return merged
