"""The world's emissions as volts against time, for instruments that take samples.

It is what lies behind an ideal low-pass filter. Within one record the gains and drifting frequencies stay
as they are at its middle, and sines lie on a grid of 25 Hz, so that 40 ms of them can be repeated.
Modulated sines are refused.
"""

import math

import numpy as np
from numpy.typing import NDArray

from emclab.results import Array

from ...wire import ScpiError
from .pickup import Arrival, Hiss
from .signals import Bursts, Gain, Pulses, Sines, Sweep
from .weighting import IMPULSE_BANDWIDTH

Volts = NDArray[np.float32]

_GRID_HZ = 25.0
_LONGEST_PERIOD = 1 << 24  # samples; the grid gets coarser instead
_PASSED, _STOPPED = 0.42, 0.48  # of the sample rate
_BURST_EDGE_S = 1e-3
_RINGING_S = 2e-3
_JITTER_S = 100e-6
_THERMAL_V2_PER_HZ = 2e-19  # into 50 Ω
_GOLDEN = (math.sqrt(5) - 1) / 2


class Waveform:
    """One record, of which any part can be asked for."""

    def __init__(
        self,
        arrivals: list[Arrival],
        rate_hz: float,
        start_s: float,
        duration_s: float,
        noise_v: float,
        random: np.random.Generator,
    ) -> None:
        self._rate_hz, self._start_s, self._middle_s = rate_hz, start_s, start_s + duration_s / 2
        self._period = min(max(round(rate_hz / _GRID_HZ), 16), _LONGEST_PERIOD)
        middle = Sweep.at(rate_hz / 4, rate_hz / 2, self._middle_s)
        hiss = sum(one.signal.power(middle, one.gain)[0] for one in arrivals if isinstance(one.signal, Hiss))
        noise_v = math.sqrt(noise_v**2 + hiss * _THERMAL_V2_PER_HZ * rate_hz / 2)
        self._steady = random.standard_normal(self._period, np.float32) * np.float32(noise_v)
        self._bursts: list[tuple[Bursts, Volts]] = []
        self._pulses: list[tuple[Pulses, Volts]] = []
        steady = np.zeros(self._period // 2 + 1, np.complex64)
        for arrival in arrivals:
            signal = arrival.signal
            if isinstance(signal, Hiss):
                continue
            if isinstance(signal, Pulses):
                self._pulses.append((signal, self._pulse(signal, arrival.gain)))
            elif signal.modulation:
                raise ScpiError(-221, "a source with spread, depth or deviation is not simulated in samples")
            elif bursts := signal.bursts:
                lines = self._lines(signal, arrival.gain, random)
                steady += bursts.quiet * lines
                self._bursts.append((bursts, self._in_time((1 - bursts.quiet) * lines)))
            else:
                steady += self._lines(signal, arrival.gain, random)
        self._steady += self._in_time(steady)

    def volts(self, first: int, count: int) -> Volts:
        samples = _repeat(self._steady, first, count)
        start_s = self._start_s + first / self._rate_hz
        for bursts, period in self._bursts:
            self._add_bursts(samples, bursts, period, first, start_s)
        for pulses, shape in self._pulses:
            self._add_pulses(samples, pulses, shape, first)
        return samples

    def _through(self, level_db: Array, gain: Gain, frequency_hz: Array) -> Array:
        """In volts, after the path and the low-pass filter."""
        level_db = level_db + gain(frequency_hz, np.full(frequency_hz.shape, self._middle_s))
        roll_off = np.clip((frequency_hz / self._rate_hz - _PASSED) / (_STOPPED - _PASSED), 0, 1)
        return np.asarray(1e-6 * 10 ** (level_db / 20) * np.cos(np.pi / 2 * roll_off) ** 2)

    def _lines(self, sines: Sines, gain: Gain, random: np.random.Generator) -> NDArray[np.complex64]:
        wander = sines.drift.span(np.array([self._middle_s]), 0.0)[0] if sines.drift else 1.0
        frequency_hz = sines.frequency_hz * wander
        inside = frequency_hz < _STOPPED * self._rate_hz
        volts = self._through(sines.level_db[inside], gain, frequency_hz[inside])
        lines = np.zeros(self._period // 2 + 1, np.complex64)
        places = np.round(frequency_hz[inside] / self._rate_hz * self._period).astype(int)
        np.add.at(lines, places, volts / math.sqrt(2) * np.exp(2j * np.pi * random.random(len(volts))))
        return lines

    def _in_time(self, lines: NDArray[np.complex64]) -> Volts:
        return np.asarray(np.fft.irfft(lines, self._period, norm="forward"), np.float32)

    def _pulse(self, pulses: Pulses, gain: Gain) -> Volts:
        """One pulse, in the middle of the array. An impulse of area A has a peak reading of √2·A·B_imp."""
        ringing_s = max(_RINGING_S, 8 * pulses.quality / pulses.centre_hz)
        half = min(max(round(ringing_s * self._rate_hz / 2), 64), 1 << 17)
        frequency_hz = np.maximum(np.fft.rfftfreq(2 * half, 1 / self._rate_hz), 1.0)
        peak_v = self._through(pulses.spectrum_db(frequency_hz), gain, frequency_hz)
        area_vs = peak_v / (math.sqrt(2) * IMPULSE_BANDWIDTH * pulses.bandwidth_hz)
        shape = np.fft.fftshift(np.fft.irfft(area_vs)) * self._rate_hz
        silent = int(np.argmax(np.abs(shape) > 1e-7 * np.abs(shape).max()))
        return np.asarray(shape[silent : len(shape) - silent], np.float32)

    def _add_pulses(self, samples: Volts, pulses: Pulses, shape: Volts, first: int) -> None:
        spacing = self._rate_hz / pulses.rate_hz
        origin = (pulses.offset_s - self._start_s) * self._rate_hz - len(shape) // 2
        earliest, latest = first - len(shape) - origin, first + len(samples) - origin
        for number in range(math.floor(earliest / spacing), math.ceil(latest / spacing) + 1):
            # Real pulses jitter; these would otherwise meet a sine on the grid always in the same phase.
            jitter = number**2 * _GOLDEN % 1 * min(_JITTER_S * self._rate_hz, spacing / 50)
            begin = round(origin + number * spacing + jitter) - first
            low, high = max(begin, 0), min(begin + len(shape), len(samples))
            if low < high:
                time_s, bursts = pulses.offset_s + number / pulses.rate_hz, pulses.bursts
                size = 1.0 if not bursts or bursts.seen_s(np.array(time_s), _JITTER_S) else bursts.quiet
                samples[low:high] += size * shape[low - begin : high - begin]

    def _add_bursts(self, samples: Volts, bursts: Bursts, period: Volts, first: int, start_s: float) -> None:
        """Their edges are ramps, since the world's bursts have no spectrum beside their own frequency."""
        edge_s = max(min(_BURST_EDGE_S, bursts.on_s / 4, (bursts.period_s - bursts.on_s) / 4), 1e-9)
        on_s = min(bursts.on_s, bursts.period_s)
        for begin_s in bursts.begins_s(start_s, start_s + len(samples) / self._rate_hz) - start_s:
            corners = (begin_s + np.array([0, edge_s, on_s, on_s + edge_s])) * self._rate_hz
            low, high = max(math.ceil(corners[0]), 0), min(math.ceil(corners[-1]), len(samples))
            if low < high:
                part = _repeat(period, first + low, high - low)
                if low < corners[1] or high > corners[2]:
                    part *= np.interp(np.arange(low, high), corners, [0, 1, 1, 0])
                samples[low:high] += part


def _repeat(period: Volts, first: int, count: int) -> Volts:
    head = period[first % len(period) :][:count]
    whole, rest = divmod(count - len(head), len(period))
    return np.concatenate([head, *[period] * whole, period[:rest]])
