"""The two shapes of emission, sines and pulse trains, and the volts that each puts through a receiver's filter.

Levels are in the dB unit of whatever is measured (dBµV, dBµA, dBµV/m); a `Gain` takes them to dBµV at the
receiver's input.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emclab.results import Array
from emclab.verdict import Detector

from .modulation import Programme, Spread, filter_response
from .weighting import burst_weight, pulse_weight

Gain = Callable[[Array, Array], Array]  # dB, at these frequencies and times

FOR_EVER_S = 1e6  # a dwell that sees all that a source ever does
_FILTER_REACH = 2.5  # bandwidths; a Gaussian filter is 150 dB down there
_METER_RISE_S = 0.5


@dataclass(frozen=True)
class Sweep:
    """The frequencies (ascending) that a receiver measures, each from its own start time for the dwell."""

    frequency_hz: Array
    start_s: Array
    dwell_s: float
    bandwidth_hz: float

    @staticmethod
    def at(
        frequency_hz: Array | float, bandwidth_hz: float, start_s: float = 0.0, dwell_s: float = FOR_EVER_S
    ) -> "Sweep":
        frequencies = np.atleast_1d(np.asarray(frequency_hz, dtype=float))
        return Sweep(frequencies, np.full(frequencies.shape, start_s), dwell_s, bandwidth_hz)


@dataclass(frozen=True)
class Bursts:
    """The timing of a signal that is on, or at the louder of its two levels, for a part of the time."""

    on_s: float
    period_s: float  # the longest time from one to the next
    offset_s: float  # when one of them begins
    quiet: float = 0.0  # what is left between them, as a ratio of volts
    uneven_s: tuple[float, ...] = ()  # the times from each to the next, which then repeat, if they differ

    @cached_property
    def _begins_s(self) -> Array:
        """From the first of one round to the first of the next."""
        return np.cumsum([0.0, *(self.uneven_s or [self.period_s])])

    def begins_s(self, first_s: float, last_s: float) -> Array:
        """When those bursts begin that may lie between the two times, and some more."""
        round_s = self._begins_s[-1]
        rounds = np.arange((first_s - self.offset_s) // round_s - 1, (last_s - self.offset_s) / round_s)
        return np.ravel(self.offset_s + round_s * rounds[:, None] + self._begins_s[:-1])

    def seen_s(self, start_s: Array, dwell_s: float) -> Array:
        """The longest stretch of one burst inside each window."""
        begins_s = self._begins_s
        phase_s = (start_s - self.offset_s) % begins_s[-1]
        later = begins_s[:-1].searchsorted(phase_s, "right")
        this_one = np.clip(begins_s[later - 1] + self.on_s - phase_s, 0, dwell_s)
        next_one = np.clip(phase_s + dwell_s - begins_s[later], 0, self.on_s)
        return np.asarray(np.maximum(this_one, next_one))

    def weight(self, detector: Detector, start_s: Array, sweep: Sweep) -> Array:
        seen_s = self.seen_s(start_s, sweep.dwell_s)
        if detector == "peak":
            return np.where(seen_s > 0, 1.0, self.quiet)
        share = np.minimum(seen_s / min(self.on_s, sweep.dwell_s, _METER_RISE_S), 1.0)
        mean_period_s = float(self._begins_s[-1]) / (len(self._begins_s) - 1)
        weight = share * burst_weight(detector, self.on_s, mean_period_s, sweep.bandwidth_hz)
        return np.asarray(self.quiet + (1 - self.quiet) * weight)


@dataclass(frozen=True)
class Drift:
    """A slow wander of every frequency by ±`fraction`: slow enough for the meter to follow."""

    fraction: float
    period_s: float
    offset_s: float

    def span(self, start_s: Array, dwell_s: float) -> tuple[Array, Array]:
        """The lowest and highest factor on the frequency within each window."""
        first = (start_s - self.offset_s) / self.period_s % 1
        last = first + dwell_s / self.period_s
        ends = np.sin(2 * np.pi * first), np.sin(2 * np.pi * last)
        highest = np.where(np.floor(last - 0.25) > np.floor(first - 0.25), 1.0, np.maximum(*ends))
        lowest = np.where(np.floor(last - 0.75) > np.floor(first - 0.75), -1.0, np.minimum(*ends))
        return 1 + self.fraction * lowest, 1 + self.fraction * highest


@dataclass(frozen=True)
class Sines:
    """One or more sines, which may drift, come in bursts or be modulated."""

    frequency_hz: Array
    level_db: Array  # r.m.s.
    drift: Drift | None = None
    bursts: Bursts | None = None
    modulation: Spread | Programme | None = None

    def volts(self, sweep: Sweep, gain: Gain, detectors: tuple[Detector, ...]) -> dict[Detector, Array]:
        """Microvolts at each frequency of the sweep."""
        sine, point = self.pairs_in_reach(sweep)
        if not len(sine):
            return dict.fromkeys(detectors, np.zeros(sweep.frequency_hz.shape))
        start_s, tuned_hz, own_hz = sweep.start_s[point], sweep.frequency_hz[point], self.frequency_hz[sine]
        lowest, highest = self.drift.span(start_s, sweep.dwell_s) if self.drift else (1.0, 1.0)
        offset_hz = tuned_hz - np.clip(tuned_hz, own_hz * lowest, own_hz * highest)
        level_db = self.level_db[sine] + _highest_gain(gain, own_hz, start_s, sweep.dwell_s)
        volts = 10 ** (level_db / 20)
        passed = volts * filter_response(offset_hz, sweep.bandwidth_hz)
        readings: dict[Detector, Array] = {}
        for detector in detectors:
            if self.modulation:
                tuning = own_hz, offset_hz, sweep.bandwidth_hz, start_s, sweep.dwell_s
                passed = volts * self.modulation.passed(detector, *tuning)
            weighted = passed * self.bursts.weight(detector, start_s, sweep) if self.bursts else passed
            # Beating sines add in full at their crests, and by power on average.
            power = 1 if detector in ("peak", "qp") else 2
            total = np.bincount(point, weighted**power, len(sweep.frequency_hz))
            readings[detector] = np.asarray(total if power == 1 else np.sqrt(total), float)
        return readings

    def crest_volts(self, gain: Gain, time_s: float) -> float:
        """What the receiver's front end has to bear."""
        level_db = self.level_db + gain(self.frequency_hz, np.full(self.frequency_hz.shape, time_s))
        return float(np.sqrt(np.sum(10 ** (level_db / 10))))

    def pairs_in_reach(self, sweep: Sweep) -> tuple[np.ndarray, np.ndarray]:
        drift_hz = self.frequency_hz * (self.drift.fraction if self.drift else 0)
        reach_hz = _FILTER_REACH * sweep.bandwidth_hz + drift_hz
        if self.modulation:
            reach_hz = reach_hz + self.modulation.reach_hz(self.frequency_hz)
        first = np.searchsorted(sweep.frequency_hz, self.frequency_hz - reach_hz)
        counts = np.searchsorted(sweep.frequency_hz, self.frequency_hz + reach_hz) - first
        sine = np.repeat(np.arange(len(counts)), counts)
        return sine, np.arange(len(sine)) + np.repeat(first - (np.cumsum(counts) - counts), counts)


@dataclass(frozen=True)
class Pulses:
    """A train of impulses whose spectrum is one resonance."""

    rate_hz: float
    offset_s: float  # when one of them comes
    centre_hz: float
    quality: float  # the resonance's Q
    level_db: float  # the peak reading at the centre, in `bandwidth_hz`
    bandwidth_hz: float
    bursts: Bursts | None = None

    def spectrum_db(self, frequency_hz: Array) -> Array:
        ratio = np.maximum(frequency_hz, 1.0) / self.centre_hz
        return np.asarray(self.level_db - 10 * np.log10(1 + (self.quality * (ratio - 1 / ratio)) ** 2))

    def volts(self, sweep: Sweep, gain: Gain, detectors: tuple[Detector, ...]) -> dict[Detector, Array]:
        gain_db = _highest_gain(gain, sweep.frequency_hz, sweep.start_s, sweep.dwell_s)
        level_db = self.spectrum_db(sweep.frequency_hz) + gain_db
        peak = np.exp(level_db * (np.log(10) / 20)) * (sweep.bandwidth_hz / self.bandwidth_hz)
        if sweep.dwell_s < 1 / self.rate_hz:
            peak *= (self.offset_s - sweep.start_s) % (1 / self.rate_hz) <= sweep.dwell_s
        readings = {one: peak * pulse_weight(one, self.rate_hz, sweep.bandwidth_hz) for one in detectors}
        if bursts := self.bursts:
            return {one: volts * bursts.weight(one, sweep.start_s, sweep) for one, volts in readings.items()}
        return readings

    def crest_volts(self, gain: Gain, time_s: float) -> float:
        # The preselector lets in some thirty bandwidths of a pulse's spectrum.
        gain_db = gain(np.array([self.centre_hz]), np.array([time_s]))[0]
        return 30 * float(10 ** ((self.level_db + gain_db) / 20))


Signal = Sines | Pulses


def _highest_gain(gain: Gain, frequency_hz: Array, start_s: Array, dwell_s: float) -> Array:
    """The antenna may be moving, so the gain is taken at both ends of the dwell."""
    return np.maximum(gain(frequency_hz, start_s), gain(frequency_hz, start_s + dwell_s))
