"""The IEC 61000-4-15 flickermeter: from voltage samples to P_inst, and from P_inst to Pst and Plt."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import signal

from emclab.analysis.samples import Floats

PST_PERIOD_S = 600.0
PLT_PERIODS = 12

# k, then λ, ω1, ω2, ω3 and ω4 in hertz, by the lamp's voltage.
LAMPS = {
    230: (1.74802, 4.05981, 9.15494, 2.27979, 1.22535, 21.9),
    120: (1.6357, 4.167375, 9.077169, 2.939902, 1.394468, 17.31512),
}
_THRESHOLD_HZ = 8.8
_THRESHOLD_DEPTH = {230: 0.00250, 120: 0.00321}  # the sine modulation that defines P_inst = 1
_CARRIER_CUTOFF_HZ = {50: 35.0, 60: 42.0}
_LEVEL_S, _MEMORY_S, _HIGH_PASS_HZ = 27.3, 0.3, 0.05
_INNER_RATE_HZ = 2000  # high enough for the bilinear transform to leave 40 Hz where it is
_CLASSIFIER_RATE_HZ = 200
_START_UP_S = 0.25  # the carrier filter's own ringing has fallen to a millionth by then

# A weight, and the percentages of time whose exceeded levels are averaged under it.
_PST_TERMS = (
    (0.0314, (0.1,)),
    (0.0525, (0.7, 1, 1.5)),
    (0.0657, (2.2, 3, 4)),
    (0.28, (6, 8, 10, 13, 17)),
    (0.08, (30, 50, 80)),
)


def short_term_severity(sensation: Floats) -> float:
    ranked = np.sort(sensation)
    return math.sqrt(
        sum(
            weight * np.mean([ranked[round((len(ranked) - 1) * (1 - time / 100))] for time in times])
            for weight, times in _PST_TERMS
        )
    )


def long_term_severity(pst: Sequence[float]) -> float:
    return float(np.cbrt(np.mean(np.power(pst, 3))))


class Filter:
    """A digital filter that keeps its state between blocks, starting as if `level` had always been there."""

    def __init__(self, sections: Floats, level: float = 0.0) -> None:
        self._sections = sections
        self._state = signal.sosfilt_zi(sections) * level if level else np.zeros((len(sections), 2))

    def __call__(self, samples: Floats) -> Floats:
        if not len(samples):
            return samples
        output, self._state = signal.sosfilt(self._sections, samples, zi=self._state)
        return np.asarray(output)


class Decimator:
    """Lowers the rate by keeping every n-th sample, across blocks."""

    def __init__(self, rate_hz: float, lowest_rate_hz: float) -> None:
        self._step = max(1, int(rate_hz / lowest_rate_hz))
        self.rate_hz = rate_hz / self._step
        self._next = 0

    def __call__(self, samples: Floats) -> Floats:
        kept = samples[self._next :: self._step]
        self._next = (self._next - len(samples)) % self._step
        return kept


class LampEyeBrain:
    """Blocks 1 to 4: turns voltage samples into the flicker sensation P_inst, at `rate_hz`.

    The filters start as if the supply had been steady before the first sample, so no settling time is
    needed. The first block must hold half a second.
    """

    def __init__(self, sample_rate_hz: float, mains_hz: int, lamp_v: int) -> None:
        self._mains_hz = mains_hz
        cutoff_hz = _CARRIER_CUTOFF_HZ[mains_hz]
        self._remove_carrier = Filter(signal.butter(6, cutoff_hz, fs=sample_rate_hz, output="sos"))
        self._to_inner_rate = Decimator(sample_rate_hz, _INNER_RATE_HZ)
        inner_hz = self._to_inner_rate.rate_hz
        self._to_classifier_rate = Decimator(inner_hz, _CLASSIFIER_RATE_HZ)
        self.rate_hz = self._to_classifier_rate.rate_hz
        weighting, memory = _weighting(lamp_v, inner_hz), _low_pass(_MEMORY_S, inner_hz)
        self._weigh, self._remember = Filter(weighting), Filter(memory)
        self._mean_level: Filter | None = None
        # The square of a sine has a mean of a half, and a ripple that the memory lets partly through.
        amplitude = _THRESHOLD_DEPTH[lamp_v] * _gain(weighting, _THRESHOLD_HZ, inner_hz)
        self._scale = 2 / (amplitude**2 * (1 + _gain(memory, 2 * _THRESHOLD_HZ, inner_hz)))

    def __call__(self, voltage: Floats) -> Floats:
        # Block 1's gain moves so slowly that it can come after the carrier filter, at the lower rate.
        squared = self._to_inner_rate(self._remove_carrier(voltage * voltage))
        if self._mean_level is None:
            inner_hz = self._to_inner_rate.rate_hz
            settled = round(_START_UP_S * inner_hz)
            squared[:settled] = squared[settled : settled + round(inner_hz / self._mains_hz / 2)].mean()
            self._mean_level = Filter(_low_pass(_LEVEL_S, inner_hz), math.sqrt(max(squared[0], 0)))
        level = np.maximum(self._mean_level(np.sqrt(np.maximum(squared, 0))), 1e-12)
        weighted = self._weigh(squared / (level * level) - 1)
        return self._scale * self._to_classifier_rate(self._remember(weighted * weighted))


def _weighting(lamp_v: int, rate_hz: float) -> Floats:
    """The 0.05 Hz high-pass, and the response of lamp and eye."""
    k, *corners_hz = LAMPS[lamp_v]
    damping, w1, w2, w3, w4 = 2 * np.pi * np.array(corners_hz)
    poles = np.array([*np.roots([1, 2 * damping, w1**2]), -w3, -w4, -2 * np.pi * _HIGH_PASS_HZ])
    return signal.zpk2sos(*signal.bilinear_zpk([0, 0, -w2], poles, k * w1 * w3 * w4 / w2, rate_hz))


def _low_pass(time_constant_s: float, rate_hz: float) -> Floats:
    return signal.butter(1, 1 / (2 * np.pi * time_constant_s), fs=rate_hz, output="sos")


def _gain(sections: Floats, frequency_hz: float, rate_hz: float) -> float:
    return float(abs(signal.sosfreqz(sections, [frequency_hz], fs=rate_hz)[1][0]))
