"""Finds the sample rate from a column of rounded time stamps."""

import math
from dataclasses import dataclass, field

import numpy as np

from emclab.files.arrays import Floats

_KEPT = 20_000
_SINGLE_PRECISION = 2e-7  # many oscilloscopes compute their stamps in float32


@dataclass
class TimeStamps:
    """A running summary of a column of time stamps. Its size does not grow with the column."""

    count: int = 0
    repeats: int = 0
    shortest_step_s: float = math.inf
    longest_step_s: float = 0.0
    _last_s: float = math.nan
    _stride: int = 1
    _kept_s: Floats = field(default_factory=lambda: np.empty(0))  # every `_stride`th

    def add(self, time_s: Floats) -> None:
        steps = np.diff(time_s, prepend=self._last_s) if self.count else np.diff(time_s)
        self.repeats += int((steps == 0).sum())
        self.shortest_step_s = float(np.min(steps, initial=self.shortest_step_s))
        self.longest_step_s = float(np.max(steps, initial=self.longest_step_s))
        self._kept_s = np.append(self._kept_s, time_s[-self.count % self._stride :: self._stride])
        self.count, self._last_s = self.count + len(time_s), time_s[-1]
        while len(self._kept_s) > _KEPT:
            self._kept_s, self._stride = self._kept_s[::2], 2 * self._stride

    @property
    def start_s(self) -> float:
        return float(self._kept_s[0]) if self.count else 0.0

    def rate(self, stated_interval_s: float | None) -> tuple[float | None, str]:
        """The rate in hertz, or None and why there is none."""
        if self.count < 2:
            return (1 / stated_interval_s if stated_interval_s else None), ""
        if not (self.shortest_step_s >= 0 and 1e-18 < self.longest_step_s < 1e9):
            return None, "the time stamps are missing, stand still or run backwards"
        # A straight line through all the stamps averages their rounding away.
        index = (np.arange(len(self._kept_s)) - (len(self._kept_s) - 1) / 2) * self._stride
        time_s = self._kept_s - self._kept_s.mean()
        interval_s = float(index @ time_s / (index @ index))
        off_line_s = time_s - interval_s * index
        if not self._evenly_spaced(interval_s, float(np.abs(off_line_s).max())):
            steps = f"{self.shortest_step_s:.3g} s to {self.longest_step_s:.3g} s"
            return None, f"the time stamps are not evenly spaced (steps of {steps}), so samples are missing"
        doubt = max(4 * float(off_line_s.std()) / math.sqrt(index @ index) / interval_s, _SINGLE_PRECISION)
        if stated_interval_s and abs(stated_interval_s / interval_s - 1) <= doubt:
            interval_s, doubt = stated_interval_s, _SINGLE_PRECISION
        return roundest_rate(interval_s, doubt), ""

    def _evenly_spaced(self, interval_s: float, worst_s: float) -> bool:
        if interval_s <= 0:
            return False
        # Coarse rounding also makes long steps, but then repeats stamps in between.
        coarse = self.repeats >= max(2.0, self.longest_step_s / interval_s - 1)
        if coarse:
            return worst_s <= 0.9 * self.longest_step_s
        return self.longest_step_s <= 1.75 * interval_s and worst_s <= 0.75 * interval_s


def roundest_rate(interval_s: float, doubt: float = _SINGLE_PRECISION) -> float:
    """Clocks have round rates or round intervals: the one of fewest digits within `doubt` of this."""
    for digits in range(12):
        for rate in (float(f"{1 / interval_s:.{digits}e}"), 1 / float(f"{interval_s:.{digits}e}")):
            if abs(rate * interval_s - 1) <= doubt:
                return float(f"{rate:.14e}")
    return 1 / interval_s
