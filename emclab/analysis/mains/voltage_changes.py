"""Half-cycle r.m.s. voltage, and the changes d_c, d_max and d(t) between its steady states."""

import math

import numpy as np
from scipy import ndimage, signal

from emclab.analysis.mains.flickermeter import Filter
from emclab.analysis.samples import Floats

_STEADY_BAND = 0.004  # ±0.2 % of the nominal voltage, for one second
_MEDIAN_HALF_CYCLES = 25
_START_UP_HALF_CYCLES = 6
_REGULAR_WITHIN = 0.25


class HalfCycles:
    """Measures the r.m.s. value between one zero crossing and the next, less any probe offset.

    `irregular` counts half-cycles of the wrong length: the supply, or the record, had a gap.
    """

    def __init__(self, sample_rate_hz: float, mains_hz: int) -> None:
        self._nominal_length = sample_rate_hz / mains_hz / 2
        # Its phase is zero at the mains frequency, so it takes away noise but does not move the crossings.
        self._fundamental = Filter(signal.tf2sos(*signal.iirpeak(mains_hz, 1.0, sample_rate_hz)))
        self._voltage = self._filtered = np.zeros(0)
        self._to_skip = _START_UP_HALF_CYCLES
        self._typical_length, self._typical_offset = _RunningMedian(), _RunningMedian()
        self._last_sum: float | None = None
        self.irregular = 0
        self.samples = 0.0  # in all the half-cycles so far

    def __call__(self, block: Floats) -> Floats:
        lengths, sums, squares = self._integrate(block)
        skipped, self._to_skip = self._to_skip, max(0, self._to_skip - len(lengths))
        lengths, sums, squares = lengths[skipped:], sums[skipped:], squares[skipped:]
        if len(lengths) < (2 if self._last_sum is None else 1):
            return np.zeros(0)
        self.irregular += int(np.count_nonzero(abs(lengths / self._nominal_length - 1) > _REGULAR_WITHIN))
        self.samples += float(lengths.sum())
        # The square is nearly zero at a crossing, so jitter there changes the length but not the sum.
        length = self._typical_length(lengths)
        before = np.append(sums[1] if self._last_sum is None else self._last_sum, sums[:-1])
        offset = self._typical_offset((sums + before) / (2 * length))
        self._last_sum = float(sums[-1])
        return np.sqrt(np.maximum((squares - 2 * offset * sums) / length + offset**2, 0))

    def _integrate(self, block: Floats) -> tuple[Floats, Floats, Floats]:
        """The length of each half-cycle that ends in the block, and its sums of u and u²."""
        voltage = np.concatenate([self._voltage, block])
        filtered = np.concatenate([self._filtered, self._fundamental(block)])
        positive = filtered > 0
        before = np.flatnonzero(positive[1:] != positive[:-1])
        kept = before[-1] if len(before) else len(voltage) - 1
        if len(voltage) - kept > 2 * self._nominal_length:
            kept = len(voltage) - 1
            self.irregular += 1
        self._voltage, self._filtered = voltage[kept:], filtered[kept:]
        if len(before) < 2:
            return np.zeros(0), np.zeros(0), np.zeros(0)
        fraction = filtered[before] / (filtered[before] - filtered[before + 1])
        sums, squares = (np.add.reduceat(values, before + 1)[:-1] for values in (voltage, voltage * voltage))
        return np.diff(before + fraction), sums, squares


class _RunningMedian:
    def __init__(self) -> None:
        self._recent: Floats | None = None

    def __call__(self, values: Floats) -> Floats:
        size = _MEDIAN_HALF_CYCLES
        if self._recent is None:
            self._recent = np.full(size - 1, np.median(values[:size]))
        values = np.concatenate([self._recent, values])
        self._recent = values[1 - size :]
        return ndimage.median_filter(values, size)[size // 2 : -(size // 2)]


class VoltageChanges:
    """Tracks the worst d_c, d_max and d(t) so far. Voltages are fractions of the nominal voltage.

    A change runs from the end of one steady state to the start of the next. Until there has been
    a steady state, d_max is taken from the highest half-cycle to the lowest.
    """

    def __init__(self, mains_hz: int, threshold: float) -> None:
        self._per_second, self._threshold = 2 * mains_hz, threshold
        self._recent = np.zeros(0)
        self._reference = math.nan
        self._was_steady = False
        self._low, self._high, self._above = math.inf, -math.inf, 0
        self.has_been_steady = False
        self.dc = self.dmax = self.time_above_s = 0.0

    def add(self, levels: Floats) -> None:
        if not len(levels):
            return
        size, known = self._per_second, len(self._recent)
        values = np.concatenate([self._recent, levels])
        self._recent = values[1 - size :]
        trailing = (size - 1) // 2
        spread = ndimage.maximum_filter1d(values, size, origin=trailing)
        spread -= ndimage.minimum_filter1d(values, size, origin=trailing)
        steady = spread <= _STEADY_BAND
        steady[: size - 1] = False
        turns = known + 1 + np.flatnonzero(np.diff(steady[known:]))
        for start, stop in zip([known, *turns], [*turns, len(values)], strict=True):
            if steady[start]:
                self._settle(float(values[start + 1 - size : start + 1].mean()))
                self._reference = float(values[stop - size : stop].mean())
            else:
                self._change(values[start:stop])

    def _settle(self, level: float) -> None:
        if self.has_been_steady and not self._was_steady:
            self.dc = max(self.dc, abs(level - self._reference))
        self.has_been_steady = self._was_steady = True
        self._above = 0

    def _change(self, values: Floats) -> None:
        self._was_steady = False
        if math.isnan(self._reference):
            self._reference = float(values[0])
        distance = np.abs(values - self._reference)
        self._above += int(np.count_nonzero(distance > self._threshold))
        self.time_above_s = max(self.time_above_s, self._above / self._per_second)
        self.dmax = max(self.dmax, float(distance.max()))
        if not self.has_been_steady:
            self._low, self._high = min(self._low, values.min()), max(self._high, values.max())
            self.dmax = max(self.dmax, float(self._high - self._low))
