"""The shape of one pulse in an oscilloscope record: its crest, and when it crosses given levels."""

import math

import numpy as np
from scipy import interpolate, ndimage, signal

from emclab.analysis.samples import CLIPPED, Floats, has_flat_crest, is_clipped
from emclab.errors import Inconclusive
from emclab.text import tr

_FEWEST_BASELINE_SAMPLES = 5
_FINE_POINTS_PER_RISE = 50
_MOST_NOISE = 0.015  # of the crest, after smoothing: more would use up the tolerance
_NO_PULSE = tr("no pulse stands out of the noise")
_NO_BASELINE = tr("the record has no quiet stretch before the pulse: move the trigger point to the right")
_NOISY = tr("the record is too noisy: use a lower range")


class Pulse:
    """One pulse in a record, without its offset and turned positive. Levels are fractions of `peak`.

    With `first_peak` the crest is the first one, even if a later one is higher.
    """

    def __init__(
        self, samples: Floats, rate_hz: float, *, first_peak: bool = False, full_scale: float | None = None
    ) -> None:
        self._rate_hz = rate_hz
        self.polarity, quiet, rise = _first_estimate(samples)
        self.offset = float(quiet.mean())
        self._raw = self.polarity * (samples - self.offset)
        # A cubic over half the rise time follows the front closely, and takes most of the noise away.
        span = int(rise / 2) | 1
        smooth = _smooth(self._raw, span) if span >= 5 else self._raw
        noise = float(quiet.std()) * (1.5 / math.sqrt(span) if span >= 5 else 1)
        self._crest = int(smooth.argmax())
        if first_peak:
            crests = signal.find_peaks(
                smooth, height=smooth.max() / 2, prominence=smooth.max() / 20 + 6 * noise
            )[0]
            self._crest = int(crests[0]) if len(crests) else self._crest
        self._smooth = smooth
        self._front_s, self._front = self._refine_front(rise)
        self.peak = min(float(self._front[-1]), self._crest_without(noise))
        clipped = has_flat_crest(self._raw) if full_scale is None else is_clipped(samples, full_scale)
        self.doubts = [CLIPPED] * clipped + [_NOISY] * (noise > _MOST_NOISE * self.peak)

    def _crest_without(self, noise: float) -> float:
        """On a broad crest the highest sample is mostly the highest noise, so the crest is averaged."""
        lower = np.flatnonzero(self._smooth < self._smooth[self._crest] - 5 * noise)
        start = lower[lower < self._crest].max(initial=-1) + 1
        stop = lower[lower > self._crest].min(initial=len(self._smooth))
        return float(self._smooth[start:stop].mean()) + noise / 2 if stop - start > 3 else math.inf

    def _refine_front(self, rise: float) -> tuple[Floats, Floats]:
        """The way up to the crest, interpolated: a front of four samples is far from straight."""
        foot = np.flatnonzero(self._smooth[: self._crest] < 0.05 * self._smooth[self._crest])
        if not len(foot):
            raise Inconclusive(_NO_BASELINE)
        index = np.arange(max(0, foot[-1] - 4), min(self._crest + 5, len(self._smooth)))
        fine = np.arange(index[0], min(self._crest + 1, index[-1]), min(1, rise / _FINE_POINTS_PER_RISE))
        levels = interpolate.CubicSpline(index, self._smooth[index])(fine)
        top = levels.argmax() + 1
        return fine[:top] / self._rate_hz, levels[:top]

    def rises_through_s(self, level: float) -> float:
        target = level * self.peak
        after = max(1, int(np.argmax(self._front >= target)))
        return float(
            np.interp(target, self._front[after - 1 : after + 1], self._front_s[after - 1 : after + 1])
        )

    def rise_s(self, low: float = 0.1, high: float = 0.9) -> float:
        return self.rises_through_s(high) - self.rises_through_s(low)

    def width_s(self) -> float:
        """At half the crest. NaN if the record ends first."""
        tail = self._smooth[self._crest :] - self.peak / 2
        # Noise crosses a slow tail many times: the time spent above is a fairer measure than any crossing.
        well_below = np.flatnonzero(tail < -0.1 * self.peak)
        if not len(well_below) and tail[-1] > -0.02 * self.peak:
            return math.nan
        tail = tail[: well_below[0] + 1] if len(well_below) else tail
        pairs = np.column_stack([tail[:-1], tail[1:]])
        above = np.maximum(pairs, 0).sum(axis=1) / np.maximum(np.abs(pairs).sum(axis=1), 1e-300)
        return float(self._crest + above.sum()) / self._rate_hz - self.rises_through_s(0.5)

    def level_at(self, time_s: float, span_s: float) -> float:
        """The mean over a short span, in the unit of the samples. NaN outside the record."""
        start, stop = (round((time_s + side * span_s / 2) * self._rate_hz) for side in (-1, 1))
        return float(self._raw[start : stop + 1].mean()) if start >= 0 and stop < len(self._raw) else math.nan

    def undershoot(self) -> float:
        """The deepest swing of the other polarity. NaN if the record ends before that can be known."""
        tail = self._smooth[self._crest :] / self.peak
        deepest = max(0.0, -float(tail.min()))
        end = tail[-max(1, len(tail) // 50) :].mean()
        has_turned = end > 0.02 - deepest if deepest > 0.05 else end < 0.1
        return deepest if has_turned else math.nan


def _smooth(samples: Floats, span: int) -> Floats:
    padded = np.pad(samples, span // 2, mode="mean", stat_length=max(1, span // 8))
    # The closed form of the Savitzky-Golay weights, which stays exact for any span.
    offsets = np.arange(span) - span // 2
    weights = 3 * span**2 - 7 - 20.0 * offsets**2
    return np.asarray(signal.oaconvolve(padded, weights / weights.sum(), "valid"))


def _first_estimate(samples: Floats) -> tuple[int, Floats, float]:
    """The polarity, the samples before the pulse, and roughly the rise time in samples."""
    if len(samples) < 4 * _FEWEST_BASELINE_SAMPLES:
        raise Inconclusive(_NO_PULSE)
    rough = ndimage.uniform_filter1d(samples, 3) - np.median(samples[: 2 * _FEWEST_BASELINE_SAMPLES - 1])
    crest = int(np.abs(rough).argmax())
    polarity = 1 if rough[crest] > 0 else -1
    rough *= polarity
    if rough[crest] <= 6 * np.median(np.abs(np.diff(samples))):
        raise Inconclusive(_NO_PULSE)
    quarter, half, three_quarters = (
        int(np.argmax(rough > rough[crest] * share)) for share in (0.25, 0.5, 0.75)
    )
    rise = max(1.0, 1.8 * (three_quarters - quarter))
    quiet = samples[: max(0, int(half - 1.2 * rise))]
    if len(quiet) < _FEWEST_BASELINE_SAMPLES or quiet.std() > 0.1 * rough[crest]:
        raise Inconclusive(_NO_BASELINE)
    return polarity, quiet, rise
