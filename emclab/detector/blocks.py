"""Cuts a stream into the bank's overlapping blocks, always at the same places whatever the chunks."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emclab.detector.bank import Bank, Samples

_BATCH_SAMPLES = 1 << 22  # transformed at a time: enough to keep the cores busy, small enough for the cache
_MOST_BLOCKS = 256


class Decimator:
    """Lowers a rate so far above the band that one block would not fit in memory."""

    _SPAN = 9  # output samples under the filter; aliases are 100 dB down

    def __init__(self, bank: Bank) -> None:
        self._factor = bank.decimation
        self._rest = np.empty(0, bank.dtype)
        count = self._SPAN * self._factor
        taps = np.sinc((np.arange(count) - (count - 1) / 2) / self._factor) * np.kaiser(count, 10.5)
        self._taps = (taps / taps.sum()).astype(np.float32).reshape(self._SPAN, self._factor)

    def __call__(self, samples: Samples) -> Samples:
        if self._factor == 1:
            return samples
        samples = np.concatenate([self._rest, samples])
        rows = len(samples) // self._factor
        count = max(rows - self._SPAN + 1, 0)
        self._rest = samples[count * self._factor :]
        parts = samples[: rows * self._factor].reshape(rows, self._factor) @ self._taps.T
        return np.asarray(sum(parts[tap : tap + count, tap] for tap in range(self._SPAN)))


class Blocks:
    """Collects samples and hands them out as batches of overlapping blocks."""

    def __init__(self, bank: Bank, *, silence: int, most: int = _MOST_BLOCKS) -> None:
        """`silence` is the number of zeros that come before the first sample."""
        self._bank = bank
        self._decimate = Decimator(bank)
        count = min(max(_BATCH_SAMPLES // bank.size, 1), most)
        count -= count % 8 if count > 8 else 0  # the FFT takes four blocks at a time on each core
        self._buffer = np.zeros(count * bank.advance + bank.overlap, bank.dtype)
        self._filled = silence
        self.samples = 0
        self.head = self.tail = np.empty(0, bank.dtype)
        """The first block's worth of samples and, once finished, the last."""

    def push(self, samples: Samples) -> Iterator[Samples]:
        """Batches of blocks. Each is valid until the next is asked for."""
        samples = self._decimate(samples)
        self.samples += len(samples)
        if len(self.head) < self._bank.advance:
            self.head = np.concatenate([self.head, samples[: self._bank.advance - len(self.head)]])
        while len(samples):
            if self._filled == len(self._buffer):
                self._start_next_batch()
            taken = min(len(samples), len(self._buffer) - self._filled)
            self._buffer[self._filled : self._filled + taken] = samples[:taken]
            self._filled += taken
            samples = samples[taken:]
            if self._filled == len(self._buffer):
                yield self._cut(self._buffer)

    def _start_next_batch(self) -> None:
        overlap = self._bank.overlap
        self.tail = self._buffer[-self._bank.size : -overlap].copy()
        self._buffer[:overlap] = self._buffer[-overlap:]
        self._filled = overlap

    def finish(self) -> Samples:
        """The last batch, filled up with silence until the filter has rung out."""
        if self._filled == len(self._buffer):
            self._start_next_batch()
        bank, rest = self._bank, self._buffer[: self._filled]
        recent = np.concatenate([self.tail, rest[-bank.advance :]])
        self.tail = recent[len(recent) - min(self.samples, bank.advance) :]
        padded = np.zeros(-(-len(rest) // bank.advance) * bank.advance + bank.overlap, bank.dtype)
        padded[: len(rest)] = rest
        return self._cut(padded)

    def _cut(self, samples: Samples) -> Samples:
        return sliding_window_view(samples, self._bank.size)[:: self._bank.advance]
