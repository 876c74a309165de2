"""What a receiver's filter and detectors make of a modulated sine: a spread-spectrum clock, or a broadcast."""

from dataclasses import dataclass

import numpy as np

from emclab.results import Array
from emclab.verdict import Detector

from .weighting import IMPULSE_BANDWIDTH, NOISE_BANDWIDTH, pulse_weight

_PASSAGE_S = 0.2  # a programme's loudness holds this long
_MEAN_LOUDNESS = 0.5
_TONE = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 16, endpoint=False) + np.pi / 32)  # half a cycle


def filter_response(offset_hz: Array, bandwidth_hz: float) -> Array:
    """A Gaussian filter, which is 6 dB down at half its bandwidth."""
    return np.asarray(2 ** -((2 * offset_hz / bandwidth_hz) ** 2))


@dataclass(frozen=True)
class Spread:
    """A clock that sweeps down by `fraction` and back in a triangle, `rate_hz` times a second.

    A filter narrower than that rate would show single lines. Their envelope is given in their place.
    """

    fraction: float
    rate_hz: float

    def reach_hz(self, own_hz: Array) -> Array:
        return self.fraction * own_hz

    def passed(
        self, detector: Detector, own_hz: Array, offset_hz: Array, bandwidth_hz: float, *_when: object
    ) -> Array:
        """The reading over that of the plain sine, `offset_hz` above its top frequency."""
        width_hz = self.reach_hz(own_hz)
        # A sine that crosses the filter faster than it can rise gives a lower but longer pulse.
        haste = 4 * np.log(2) / np.pi * 2 * width_hz * self.rate_hz / bandwidth_hz**2
        pulse = (1 + haste**2) ** -0.25
        average = np.minimum(IMPULSE_BANDWIDTH * bandwidth_hz / width_hz / pulse, 1.0)
        if detector == "rms_av":
            top = np.sqrt(np.minimum(NOISE_BANDWIDTH * bandwidth_hz / width_hz, 1.0))
        else:
            top = pulse * pulse_weight(detector, 2 * self.rate_hz, bandwidth_hz) * (detector != "av")
        beyond_hz = offset_hz - np.clip(offset_hz, -width_hz, 0)
        return np.asarray(np.maximum(top, average) * filter_response(beyond_hz, bandwidth_hz))


@dataclass(frozen=True)
class Programme:
    """A carrier with speech or music on it. Its loudest passages reach the whole depth and deviation."""

    depth: float
    deviation_hz: float
    loudness: Array  # of each passage, up to 1; they then repeat

    def reach_hz(self, own_hz: Array) -> Array:
        return np.full(own_hz.shape, self.deviation_hz)

    def passed(
        self,
        detector: Detector,
        own_hz: Array,
        offset_hz: Array,
        bandwidth_hz: float,
        start_s: Array,
        dwell_s: float,
    ) -> Array:
        """The reading over that of a plain sine as high as the crests, `offset_hz` from the carrier."""
        loudest = self._loudest(start_s, dwell_s)
        beyond_hz = np.maximum(np.abs(offset_hz) - self.deviation_hz * loudest, 0)
        level = (1 + self.depth * loudest) * filter_response(beyond_hz, bandwidth_hz)
        if detector in ("av", "rms_av"):
            swing_hz = _MEAN_LOUDNESS * self.deviation_hz * _TONE
            level = np.minimum(
                level, filter_response(offset_hz[:, None] - swing_hz, bandwidth_hz).mean(axis=1)
            )
        return np.asarray(level / (1 + self.depth))

    def _loudest(self, start_s: Array, dwell_s: float) -> Array:
        count = min(int(dwell_s / _PASSAGE_S) + 1, len(self.loudness))
        passages = (start_s // _PASSAGE_S).astype(int)[:, None] + np.arange(count)
        return np.asarray(self.loudness.take(passages, mode="wrap").max(axis=1))
