"""Lays out the filter bank: its frequencies, the length of a block, and the time between frames.

The bank works in two stages. One long FFT turns a block of samples into spectrum lines. For each frequency,
the 128 lines around it are weighted with the Gaussian filter and transformed back, which gives 128 frames of
its envelope. Blocks overlap by the filter's length, so the frames join without gaps.
"""

import math
import numbers
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from emclab.detector.bands import Band, SignalError
from emclab.detector.kernels import FRAMES, LINES, STRIDE
from emclab.detector.lanes import LANES
from emclab.units import format_hz, format_quantity

Floats = NDArray[np.float32]
Samples = NDArray[Any]  # float32 or complex64 volts

_STEP_PER_B6 = 2.5 / 9  # a sine midway between two frequencies loses 0.47 dB
_DECIMATE_ABOVE = 1 << 22  # samples in a block
_LARGEST_BLOCK = 1 << 25
_OVERSAMPLING = 8  # of the highest frequency, left after decimation


def require_number(name: str, value: object, *, positive: bool = True) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise SignalError(f"{name} is {value!r}", remedy="Give a finite number.")
    if positive and float(value) <= 0:
        raise SignalError(f"{name} is {value!r}", remedy="Give a number above zero.")
    return float(value)


def _wanted_range(band: Band, start: float | None, stop: float | None) -> tuple[float, float]:
    low = band.start_hz if start is None else require_number("start", start, positive=False)
    high = band.stop_hz if stop is None else require_number("stop", stop)
    if start is not None and stop is not None and low > high:
        raise SignalError(f"start ({format_hz(low)}) is above stop ({format_hz(high)})", remedy="Swap them.")
    if low > band.stop_hz or high < band.start_hz:
        raise SignalError(
            f"{format_hz(low if low > band.stop_hz else high)} is outside band {band.name}, "
            f"{format_hz(band.start_hz)} to {format_hz(band.stop_hz)}",
            remedy="Choose another band or other frequencies.",
        )
    return max(low, band.start_hz), min(high, band.stop_hz)


def covered_range(band: Band, rate_hz: float, center_hz: float | None) -> tuple[float, float]:
    """Where the filter fits between the samples' limits. Empty if the first is above the second."""
    reach = rate_hz / 2 - band.b6_hz
    return (band.b6_hz, reach) if center_hz is None else (center_hz - reach, center_hz + reach)


def _refusal(band: Band, rate_hz: float, center_hz: float | None, low: float, high: float) -> SignalError:
    origin = center_hz or 0.0
    needed = 2 * (max(abs(low - origin), abs(high - origin)) + band.b6_hz)
    kind = "real samples" if center_hz is None else f"complex samples around {format_hz(center_hz)}"
    span = format_hz(low) if low == high else f"{format_hz(low)} to {format_hz(high)}"
    return SignalError(
        f"{kind} at {format_quantity(rate_hz, 'S/s')} cannot cover band {band.name} ({span})",
        remedy=f"Check the rate, the centre frequency and the band: all of that range takes "
        f"{format_quantity(needed, 'S/s')}.",
    )


class Bank:
    """The frequencies, filter gains and block sizes for one band at one sample rate."""

    def __init__(
        self, band: Band, sample_rate: float, center: float | None, start: float | None, stop: float | None
    ) -> None:
        self.band = band
        self.input_rate_hz = require_number("the sample rate", sample_rate)
        self.center_hz = None if center is None else require_number("center", center, positive=False)
        self.dtype = np.dtype(np.float32 if center is None else np.complex64)
        wanted = _wanted_range(band, start, stop)
        covered = covered_range(band, self.input_rate_hz, self.center_hz)
        low, high = max(wanted[0], covered[0]), min(wanted[1], covered[1])
        if low > high:
            raise _refusal(band, self.input_rate_hz, self.center_hz, *wanted)
        self._origin_hz = self.center_hz or 0.0
        self._choose_block(max(abs(low - self._origin_hz), abs(high - self._origin_hz)))
        if low > wanted[0]:  # no edge to start on, so the centre frequency gets a point
            aligned = self._origin_hz + math.ceil((low - self._origin_hz) / self.step_hz) * self.step_hz
            low = aligned if aligned <= high else low
        self._lay_tiles(low, high)

    def _choose_block(self, farthest_hz: float) -> None:
        widest_step_hz = self.band.b6_hz * _STEP_PER_B6
        self.decimation = 1
        if STRIDE * self.input_rate_hz / widest_step_hz > _DECIMATE_ABOVE:
            reach_hz = farthest_hz + 2 * self.band.b6_hz
            self.decimation = max(1, int(self.input_rate_hz / (_OVERSAMPLING * reach_hz)))
        self.rate_hz = self.input_rate_hz / self.decimation
        least = math.ceil(self.rate_hz / widest_step_hz - 1e-9)
        if STRIDE * least > _LARGEST_BLOCK or self.decimation > _DECIMATE_ABOVE // 8:
            raise SignalError(
                f"{format_quantity(self.input_rate_hz, 'S/s')} is too fast for band {self.band.name}",
                remedy="Check the rate.",
            )
        # Samples in the filter's whole length: quick to transform, but not so many that the frames thin out.
        quick = (scipy.fft.next_fast_len(least, real=True), scipy.fft.next_fast_len(least), least)
        self.overlap: int = next(count for count in quick if count <= 1.06 * least)
        self.size = STRIDE * self.overlap
        self.advance = self.size * FRAMES // LINES
        self.step_hz = self.rate_hz / self.overlap
        self.hop_s = self.size / self.rate_hz / LINES

    def _lay_tiles(self, low: float, high: float) -> None:
        """Even steps from the lowest frequency. Where they miss the highest, it gets a tile of its own."""
        count = int((high - low) / self.step_hz + 1e-6) + 1
        self.frequency_hz = low + self.step_hz * np.arange(count)
        first, gains = self._filter_at(low)
        tiles = [(first + STRIDE * index, gains) for index in range(0, count, LANES)]
        self.lanes = np.arange(count)
        if high - self.frequency_hz[-1] > 1e-6 * self.step_hz:
            self.frequency_hz = np.append(self.frequency_hz, high)
            self.lanes = np.append(self.lanes, LANES * len(tiles))
            tiles.append(self._filter_at(high))
        self.frequency_hz[-1] = high
        self.firsts = np.array([first for first, _ in tiles], np.intp)
        self.gains = np.array([gains for _, gains in tiles], np.float32)

    def _filter_at(self, frequency_hz: float) -> tuple[int, Floats]:
        """The first spectrum line under a filter, and the gains that turn its lines into r.m.s. volts."""
        line_hz = self.step_hz / STRIDE
        middle = (frequency_hz - self._origin_hz) / line_hz
        first = round(middle) - LINES // 2
        gains = self.band.gain((first + np.arange(LINES) - middle) * line_hz)
        return first, (gains * self.rms_factor / self.size).astype(np.float32)

    @property
    def rms_factor(self) -> float:
        return math.sqrt(2) if self.center_hz is None else 1.0

    @property
    def offset_hz(self) -> NDArray[np.float64]:
        """The frequencies as the samples see them."""
        return np.asarray(self.frequency_hz - self._origin_hz, np.float64)

    def transform(self, blocks: Samples, workers: int = 1) -> NDArray[np.complex64]:
        fft: Any = scipy.fft.rfft if self.center_hz is None else scipy.fft.fft
        return np.ascontiguousarray(fft(blocks, workers=workers))

    def lines(self, spectra: NDArray[np.complex64], first: int, count: int) -> NDArray[np.complex64]:
        """A run of lines, which may reach past the ends of what is stored."""
        if first >= 0 and first + count <= spectra.shape[1]:
            return spectra[:, first : first + count]
        index = (first + np.arange(count)) % self.size
        mirrored = index >= spectra.shape[1]
        lines = spectra[:, np.where(mirrored, self.size - index, index)]
        return np.where(mirrored, lines.conj(), lines)
