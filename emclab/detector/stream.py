"""Measures a capture once from start to end, in memory that does not depend on its length."""

import copy
import math
from collections.abc import Iterable

import numpy as np

from emclab.detector import edges, kernels
from emclab.detector.bank import Bank, Samples
from emclab.detector.blocks import Blocks
from emclab.detector.detectors import Detectors, Levels, aligned, frames_per_tick, share_out
from emclab.detector.lanes import LANES

_COAST_METER_TIMES = 4  # the slowest rise, quasi-peak in band C, is over by then


class Stream:
    """Runs the filter bank and the detectors over the samples as they arrive."""

    def __init__(self, bank: Bank, workers: int) -> None:
        self._bank, self._workers = bank, workers
        self._blocks = Blocks(bank, silence=bank.overlap)
        self._tick_frames = frames_per_tick(bank)
        self._detectors = Detectors(bank, self._tick_frames)
        self._frames = 0
        self._edges = np.array([edges.EDGE_FRAMES, np.iinfo(np.int64).max], np.int64)
        self._splatter = np.zeros((len(bank.firsts), 2, LANES), np.float32)

    def push(self, samples: Samples) -> None:
        for batch in self._blocks.push(samples):
            self._scan(batch)

    def levels(self, rest: Iterable[Samples]) -> Levels:
        """The readings if the capture ended after `rest`. The stream itself can go on."""
        ending = copy.deepcopy(self, {id(self._bank): self._bank})
        for samples in rest:
            ending.push(samples)
        ending._finish()
        return ending._detectors.levels()

    def _finish(self) -> None:
        batch = self._blocks.finish()
        self._edges[1] = edges.first_frame_at_end(self._bank, self._blocks.samples)
        self._find_splatter(self._blocks.tail, at_end=True)
        self._scan(batch)
        band, detectors = self._bank.band, self._detectors
        ticks = math.ceil(_COAST_METER_TIMES * band.meter_s / detectors.tick_s)
        decay = math.exp(-detectors.tick_s / (band.discharge_s or math.inf))
        tick = self._frames // self._tick_frames
        share_out(
            lambda tiles: kernels.coast(detectors.states[tiles], tick, ticks, decay, detectors.constants),
            len(detectors.states),
            self._workers,
        )

    def _find_splatter(self, samples: Samples, *, at_end: bool) -> None:
        tile, lane = np.divmod(self._bank.lanes, LANES)
        self._splatter[tile, int(at_end), lane] = edges.splatter(self._bank, samples, at_end=at_end)

    def _scan(self, batch: Samples) -> None:
        bank, detectors = self._bank, self._detectors
        if not self._frames:
            self._find_splatter(self._blocks.head, at_end=False)
        spectra = bank.transform(batch, self._workers)
        weights = np.ones(kernels.FRAMES, np.float32)

        def work(tiles: slice) -> None:
            kernels.scan(
                spectra, bank.firsts[tiles], bank.size, bank.gains[tiles],
                self._frames, self._edges, self._splatter[tiles],
                self._tick_frames, weights, detectors.constants, detectors.states[tiles], aligned(kernels.SCRATCH),
            )  # fmt: skip

        share_out(work, len(bank.firsts), self._workers)
        self._frames += len(batch) * kernels.FRAMES
