"""Measures a capture as one period of an endless signal. It is filtered once; only its envelope is replayed."""

import math
import tempfile
import weakref
from collections import deque
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emclab.detector import edges, kernels
from emclab.detector.bank import Bank, Floats, Samples
from emclab.detector.blocks import Blocks
from emclab.detector.detectors import Detectors, Levels, aligned, frames_per_tick, share_out
from emclab.detector.lanes import LANES
from emclab.detector.stream import Stream

# The detectors forget the start of a longer period before its end. It is streamed like any capture, and
# only its first seconds are played again, so that what lies across the seam is seen whole.
_LONGEST_LOOP_S = 4.0
_LONGEST_LOOP_WITHOUT_QP_S = 1.0
_IN_MEMORY_BYTES = 48 << 20
_PIECE = 1 << 18
_TILE_LINES = kernels.STRIDE * LANES + kernels.LINES
_METER_TIMES = 10  # to within 0.005 dB
_DISCHARGE_TIMES = 8
_DIODE_TOLERANCE = 1e-3


class _Spool:
    """Values kept in memory while they are few, and in a temporary file after that."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._dtype = dtype
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.count = 0

    def append(self, values: NDArray[Any]) -> None:
        self._file.seek(self.count * self._dtype.itemsize)
        self._file.write(np.ascontiguousarray(values).data)
        self.count += values.size

    def read(self, start: int, count: int) -> NDArray[Any]:
        self._file.seek(start * self._dtype.itemsize)
        return np.frombuffer(
            self._file.read(min(count, self.count - start) * self._dtype.itemsize), self._dtype
        )


class Loop:
    """Stores the samples of one period, and replays them until the detectors have settled."""

    def __init__(self, bank: Bank, workers: int) -> None:
        self._bank, self._workers = bank, workers
        self._period = _Spool(bank.dtype)
        longest_s = _LONGEST_LOOP_S if bank.band.has_quasi_peak else _LONGEST_LOOP_WITHOUT_QP_S
        self._most = longest_s * bank.input_rate_hz
        self._stream: Stream | None = None
        self._recent: deque[Samples] = deque()

    def push(self, samples: Samples) -> None:
        self._recent.append(samples.copy())
        if (len(self._recent) - 1) * len(samples) > edges.SEAM_SAMPLES:
            self._recent.popleft()
        if self._stream:
            self._stream.push(samples)
            return
        self._period.append(samples)
        if self._period.count > self._most:
            self._stream = Stream(self._bank, self._workers)
            for piece in self._pieces(self._period.count):
                self._stream.push(piece)

    def measure(self, rest: Samples) -> tuple[Levels, bool]:
        """The readings if the period ended after `rest`, and whether its seam jumps."""
        before = self._period.count
        try:
            if self._stream:
                levels = self._stream.levels(chain([rest], self._pieces(before // 2)))
            else:
                self._period.append(rest)
                levels = self._levels()
            head, tail = self._period.read(0, edges.SEAM_SAMPLES), np.concatenate([*self._recent, rest])
            return levels, edges.jumps_at_seam(self._bank, head, tail)
        finally:
            self._period.count = before

    def _pieces(self, count: int) -> Iterator[Samples]:
        for start in range(0, count, _PIECE):
            yield self._period.read(start, min(_PIECE, count - start))

    def _endless(self) -> Iterator[Samples]:
        if self._period.count < _PIECE:
            repeated = np.tile(self._period.read(0, _PIECE), _PIECE // self._period.count)
            while True:
                yield repeated
        while True:
            yield from self._pieces(self._period.count)

    def _spectra(self, count: int, first: int, width: int) -> _Spool:
        """`width` lines of each of the first `count` blocks."""
        spool, blocks = _Spool(np.dtype(np.complex64)), Blocks(self._bank, silence=0, most=count)
        batches = (batch for piece in self._endless() for batch in blocks.push(piece))
        while (missing := count - spool.count // width) > 0:
            spectra = self._bank.transform(next(batches)[:missing], self._workers)
            spool.append(self._bank.lines(spectra, first, width))
        return spool

    def _levels(self) -> Levels:
        bank = self._bank
        period_frames = self._period.count / bank.input_rate_hz / bank.hop_s
        # A very short period is repeated to fill the block that has to be filtered anyway.
        replay = _Replay(bank, period_frames * max(1, int(kernels.FRAMES / period_frames)))
        first = int(bank.firsts.min())
        width = int(bank.firsts.max()) - first + _TILE_LINES
        spectra = self._spectra(replay.blocks, first, width)
        at_once = max(1, _IN_MEMORY_BYTES // (8 * replay.blocks * _TILE_LINES))
        for start in range(0, len(bank.firsts), at_once):
            tiles = np.arange(start, min(start + at_once, len(bank.firsts)))
            low, high = int(bank.firsts[tiles].min()), int(bank.firsts[tiles].max()) + _TILE_LINES
            lines = np.empty((replay.blocks, high - low), np.complex64)
            for block in range(replay.blocks):
                lines[block] = spectra.read(block * width + low - first, high - low)
            replay.run(lines, low, tiles, self._workers)
        return replay.detectors.levels()


class _Replay:
    """One period's frames and ticks. The period need not be a whole number of either."""

    def __init__(self, bank: Bank, period_frames: float) -> None:
        self._bank = bank
        frames = math.ceil(period_frames - 1e-9)
        self.blocks = math.ceil(frames / kernels.FRAMES)
        # The last frame lies closer to the first than the others do to each other, so the two share less time.
        self._weights: Floats = np.ones(frames, np.float32)
        self._weights[[0, -1]] = 1 - (frames - period_frames) / 2
        ticks = math.ceil(frames / frames_per_tick(bank))
        self._bounds = np.linspace(0, frames, ticks + 1).round().astype(np.intp)
        self.detectors = Detectors(bank, period_frames / ticks)
        period_s, discharge_s = period_frames * bank.hop_s, bank.band.discharge_s or math.inf
        self._passes = 2 + int(_DISCHARGE_TIMES * discharge_s / period_s) if bank.band.has_quasi_peak else 1
        self._tolerance = _DIODE_TOLERANCE * period_s / discharge_s
        settling_s = _METER_TIMES * bank.band.meter_s + 1 / bank.band.rms_corner_hz
        self._ticks = ticks + math.ceil(settling_s / self.detectors.tick_s)

    def run(self, lines: NDArray[np.complex64], low: int, tiles: NDArray[np.intp], workers: int) -> None:
        bank, detectors = self._bank, self.detectors

        def work(share: slice) -> None:
            scratch, sums = aligned(kernels.SCRATCH), aligned(3 * LANES * len(self._bounds))
            power = aligned(self.blocks * kernels.FRAMES * LANES)
            for tile in tiles[share]:
                kernels.filter_period(
                    lines, bank.firsts[tile] - low, bank.size, bank.gains[tile], scratch, power
                )
                kernels.loop_period(
                    power, self._weights, self._bounds, self._passes, self._tolerance, self._ticks,
                    detectors.constants, detectors.states[tile], sums,
                )  # fmt: skip

        share_out(work, len(tiles), workers)
