"""Finds the mains in a stream of samples, and cuts the stream into windows locked to it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from emclab.analysis.samples import Floats
from emclab.errors import InputError
from emclab.text import Text, tr

CYCLES_PER_WINDOW = {50: 10, 60: 12}
LOCK_RANGE = 0.06  # IEC 61000-4-7 asks for 5 % either side of nominal
_SEARCH_HZ = np.arange(40, 72, 0.25)
_SEARCH_S = 0.4
_LEAST_FUNDAMENTAL_POWER = 0.03  # of the whole: even a current of narrow spikes has more
_AIMED_AT, _LOCKED_WITHIN = 2e-5, 3e-4  # of the frequency; the standard allows the second
_EDGE_SAMPLES = 16


def find_mains_frequency(samples: Floats, sample_rate_hz: float) -> float:
    """The frequency of the sine that fits the start of the samples best."""
    if len(samples) < sample_rate_hz / 51:
        raise InputError(
            f"{len(samples) / sample_rate_hz * 1e3:.3g} ms of samples is less than one mains cycle",
            remedy="Check the sample rate, or record for longer.",
        )
    group = max(1, int(sample_rate_hz / 1000))
    count = min(len(samples), int(_SEARCH_S * sample_rate_hz)) // group
    thinned = samples[: count * group].reshape(count, group).mean(axis=1)
    thinned -= thinned.mean()
    angle = 2 * np.pi * np.outer(_SEARCH_HZ, np.arange(count) * group / sample_rate_hz)
    waves = np.stack([np.sin(angle), np.cos(angle)], axis=2)
    bases = np.linalg.qr(waves - waves.mean(axis=1, keepdims=True)).Q
    fitted = np.square(thinned @ bases).sum(axis=1)
    frequency_hz = float(_SEARCH_HZ[fitted.argmax()])
    is_strong = fitted.max() > _LEAST_FUNDAMENTAL_POWER * np.square(thinned).sum() + 1e-20
    if not is_strong or abs(frequency_hz / nominal_frequency(frequency_hz) - 1) > LOCK_RANGE:
        raise InputError(
            "there is no 50 Hz or 60 Hz mains at the start of the samples",
            remedy="Check the channel and the sample rate, or skip the time before the supply came on.",
        )
    return frequency_hz


def nominal_frequency(frequency_hz: float) -> int:
    return 50 if frequency_hz < 55 else 60


def supply_doubts(
    voltage_v: float, frequency_hz: float, nominal_v: float | None, nominal_hz: float | None
) -> Iterator[Text]:
    """Why the supply that was measured is not the one that the test is for."""
    low_v, high_v = (0.9 * nominal_v, 1.1 * nominal_v) if nominal_v else (80, 800)
    if not math.isnan(voltage_v) and not low_v <= voltage_v <= high_v:
        yield tr(
            "the supply reads {voltage_v:.4g} V, outside {low_v:.4g} to {high_v:.4g} V: check the "
            "voltage channel and its scale",
            voltage_v=voltage_v,
            low_v=low_v,
            high_v=high_v,
        )
    if nominal_hz and nominal_frequency(frequency_hz) != nominal_hz:
        yield tr(
            "the supply runs at {frequency_hz:.2f} Hz, not {nominal_hz:g} Hz",
            frequency_hz=frequency_hz,
            nominal_hz=nominal_hz,
        )


@dataclass(frozen=True)
class Window:
    """A whole number of mains cycles of every channel. The weights, which sum to 1, mark its ends."""

    rows: Floats
    weights: Floats
    cycles: int
    frequency_hz: float
    sample_rate_hz: float
    is_locked: bool

    @property
    def duration_s(self) -> float:
        return self.cycles / self.frequency_hz

    def mean(self, values: Floats) -> Floats:
        return np.asarray((values * self.weights).sum(axis=-1))

    def squared_spectrum(self, rows: Floats, lines: int) -> Floats:
        """Squared r.m.s. values, at multiples of 1 / duration.

        The window is no whole number of samples long, so this is Bluestein's chirp transform.
        """
        count = rows.shape[1]
        size = fft.next_fast_len(count + lines)
        index = np.arange(max(count, lines), dtype=np.float64)
        chirp = np.exp(-1j * np.pi / (self.duration_s * self.sample_rate_hz) * index**2)
        kernel = np.zeros(size, dtype=np.complex128)
        kernel[:lines], kernel[size - count + 1 :] = chirp[:lines].conj(), chirp[count - 1 : 0 : -1].conj()
        spectrum = fft.ifft(fft.fft(rows * (self.weights * chirp[:count]), size) * fft.fft(kernel))
        return np.asarray(2 * np.abs(spectrum[:, :lines]) ** 2)


class LockedWindows:
    """Rectangular windows of 10 or 12 cycles, without gap or overlap, locked to the first row."""

    def __init__(self, first_block: Floats, sample_rate_hz: float) -> None:
        self._rate_hz = sample_rate_hz
        self._frequency_hz = find_mains_frequency(first_block[0], sample_rate_hz)
        self.nominal_hz = nominal_frequency(self._frequency_hz)
        self._cycles = CYCLES_PER_WINDOW[self.nominal_hz]
        self._rows = first_block[:, :0]
        self._start = float(_EDGE_SAMPLES + 1)

    def add(self, block: Floats) -> Iterator[Window]:
        self._rows = np.hstack([self._rows, block])
        longest = self._cycles * self._rate_hz / (self.nominal_hz * (1 - LOCK_RANGE))
        while self._fits(longest):
            yield self._cut(self._lock())

    def rest(self) -> Iterator[Window]:
        """The last window, for which `add` waited in case the mains should slow down."""
        if self._fits(self._cycles * self._rate_hz / self._frequency_hz):
            is_locked = self._lock()
            if self._fits(self._cycles * self._rate_hz / self._frequency_hz):
                yield self._cut(is_locked)

    def short_window(self) -> Window:
        """All the whole cycles of a record that is shorter than one window."""
        count = self._rows.shape[1]
        for _ in range(4):
            period = round(self._rate_hz / self._frequency_hz)
            if count > 1.5 * period:
                error_hz = self._frequency_error(self._rows[0], np.ones(period), self._frequency_hz)
                self._frequency_hz += float(np.clip(error_hz, -1, 1))
        # An oscilloscope set to two nominal cycles holds a shade less than two of a slow mains.
        cycles = max(1, int(count * self._frequency_hz / self._rate_hz * 1.005))
        length = min(cycles * self._rate_hz / self._frequency_hz, count)
        weights = np.clip(length - np.arange(count), 0, 1) / length
        return Window(self._rows, weights, cycles, cycles * self._rate_hz / length, self._rate_hz, True)

    def _fits(self, length: float) -> bool:
        return self._start + length + _EDGE_SAMPLES + 2 <= len(self._rows[0])

    def _lock(self) -> bool:
        """Tracks the mains frequency through the coming window. It keeps the last one if it cannot."""
        frequency_hz = self._frequency_hz
        for _ in range(6):
            length = round(self._cycles * self._rate_hz / frequency_hz)
            reference = self._rows[0, int(self._start) : int(self._start) + length]
            error_hz = self._frequency_error(reference, np.hanning(length // 2), frequency_hz)
            frequency_hz += error_hz
            if not abs(frequency_hz / self.nominal_hz - 1) <= LOCK_RANGE:
                return False
            if abs(error_hz) < _AIMED_AT * frequency_hz:
                break
        if is_locked := abs(error_hz) < _LOCKED_WITHIN * frequency_hz:
            self._frequency_hz = frequency_hz
        return is_locked

    def _frequency_error(self, samples: Floats, taper: Floats, frequency_hz: float) -> float:
        """From how far the fundamental's phase drifts between the two ends. NaN if there is none."""
        step = 2 * np.pi * frequency_hz / self._rate_hz
        probe = taper * np.exp(-1j * step * np.arange(len(taper)))
        apart = len(samples) - len(taper)
        samples = samples - samples.mean()
        first, last = (samples[: len(taper)] * probe).sum(), (samples[apart:] * probe).sum()
        weakest_power = 2 * (min(abs(first), abs(last)) / taper.sum()) ** 2
        if weakest_power <= _LEAST_FUNDAMENTAL_POWER * np.mean(samples**2):
            return math.nan
        drift = np.angle(last / first * np.exp(-1j * step * apart))
        return float(drift * self._rate_hz / (2 * np.pi * apart))

    def _cut(self, is_locked: bool) -> Window:
        length = self._cycles * self._rate_hz / self._frequency_hz
        end = self._start + length
        index = np.arange(int(end) + _EDGE_SAMPLES + 2, dtype=np.float64)
        weights = (_edge(index - self._start) - _edge(index - end)) / length
        window = Window(
            self._rows[:, : len(index)], weights, self._cycles, self._frequency_hz, self._rate_hz, is_locked
        )
        used = int(end) - _EDGE_SAMPLES - 1
        self._rows, self._start = self._rows[:, used:], end - used
        return window


def _edge(offset: Floats) -> Floats:
    """A step spread over a few samples, which lets a window end between two samples without leakage."""
    step = (offset > 0).astype(np.float64)
    near = np.abs(offset) < _EDGE_SAMPLES
    angle = np.pi * offset[near] / _EDGE_SAMPLES
    # The integral of cos⁴, which is smooth enough for its spectrum to be gone before it can alias.
    step[near] = 0.5 + (angle + 4 / 3 * np.sin(angle) + np.sin(2 * angle) / 6) / (2 * np.pi)
    return step
