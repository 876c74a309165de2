"""One frequency against time: the IF envelope and the quasi-peak meter, as a click analyser needs them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike, NDArray

from emclab.detector import edges, kernels
from emclab.detector.bands import Band, SignalError, find_band
from emclab.detector.bank import Bank, Floats, Samples, require_number
from emclab.detector.blocks import Blocks
from emclab.detector.detectors import Detectors, frames_per_tick, to_dbuv
from emclab.detector.intake import Intake
from emclab.detector.readings import sample_doubts
from emclab.text import Text

_LONGEST_BATCH_S = 0.2  # how far the trace may lag behind the samples


@dataclass(frozen=True, eq=False)
class ZeroSpanTrace:
    """The envelope and the quasi-peak meter in dBµV, at even steps of time from the first sample."""

    start_s: float
    step_s: float
    envelope: Floats
    qp: Floats

    @property
    def time_s(self) -> NDArray[np.float64]:
        return self.start_s + self.step_s * np.arange(len(self.envelope), dtype=np.float64)


class ZeroSpan:
    """A receiver tuned to one frequency, which gives its levels against time.

    Each `feed` returns the next part of the trace, which may be empty, and `finish` the last.
    The arguments are those of `Receiver`, with one `frequency` (Hz) in place of the range.
    """

    def __init__(
        self,
        band: Band | str,
        sample_rate: float,
        frequency: float,
        center: float | None = None,
        *,
        scale: float = 1.0,
        full_scale: float | None = None,
    ) -> None:
        self.band = find_band(band)
        self.frequency_hz = require_number("frequency", frequency)
        bank = self._bank = Bank(self.band, sample_rate, center, frequency, frequency)
        self._intake = Intake(bank, scale, full_scale)
        most = math.ceil(_LONGEST_BATCH_S * bank.rate_hz / bank.advance)
        self._blocks = Blocks(bank, silence=bank.overlap, most=most)
        self._detectors = Detectors(bank, frames_per_tick(bank))
        self._state = np.zeros(3)
        self._frames = 0
        self._finished = False

    @property
    def clipped_samples(self) -> int:
        return self._intake.rest()[1].clipped

    @property
    def invalid_samples(self) -> int:
        return self._intake.rest()[1].invalid

    @property
    def doubts(self) -> tuple[Text, ...]:
        """Why a level may be wrong. Any one of them forbids a pass."""
        found = self._intake.rest()[1]
        return tuple(sample_doubts(found.clipped, found.invalid, found.flat_topped))

    def feed(self, chunk: ArrayLike) -> ZeroSpanTrace:
        self._require_open()
        return self._trace(self._frames, self._envelopes(self._intake.push(chunk)))

    def finish(self) -> ZeroSpanTrace:
        self._require_open()
        self._finished = True
        first = self._frames
        parts = self._envelopes([self._intake.rest()[0]])
        last_batch, before = self._blocks.finish(), self._frames
        last = self._envelope(last_batch)
        edge = edges.first_frame_at_end(self._bank, self._blocks.samples) - before
        self._drop_splatter(last[max(edge, 0) :], self._blocks.tail, at_end=True)
        return self._trace(first, [*parts, last[: edge + kernels.GUARD - 1]])

    def _require_open(self) -> None:
        if self._finished:
            raise SignalError("this trace is finished", remedy="Make a new ZeroSpan for more samples.")

    def _envelopes(self, pieces: Iterable[Samples]) -> list[Floats]:
        return [self._envelope(batch) for piece in pieces for batch in self._blocks.push(piece)]

    def _envelope(self, batch: Samples) -> Floats:
        bank = self._bank
        lines = bank.lines(bank.transform(batch), int(bank.firsts[0]), kernels.LINES) * bank.gains[0]
        frames = scipy.fft.ifft(lines, norm="forward")[:, kernels.GUARD : -kernels.GUARD]
        envelope: Floats = np.abs(frames).astype(np.float32, copy=False).ravel()
        if not self._frames:
            self._drop_splatter(envelope[: edges.EDGE_FRAMES], self._blocks.head, at_end=False)
        self._frames += len(envelope)
        return envelope

    def _drop_splatter(self, envelope: Floats, samples: Samples, *, at_end: bool) -> None:
        envelope[envelope**2 <= edges.splatter(self._bank, samples, at_end=at_end)[0]] = 0

    def _trace(self, first: int, parts: list[Floats]) -> ZeroSpanTrace:
        hop_s = self._bank.hop_s
        envelope = np.concatenate([np.empty(0, np.float32), *parts])
        np.maximum(envelope, math.sqrt(kernels.FLOOR_V2), out=envelope)
        meter = np.full_like(envelope, np.nan)
        if self.band.has_quasi_peak:
            rate = -math.expm1(-hop_s / self.band.meter_s)
            kernels.meter_over_time(envelope, self._detectors.constants, rate, self._state, meter)
        early = max(kernels.GUARD - first, 0)  # the filter starts to ring before the first sample
        start_s = (first + early - kernels.GUARD) * hop_s
        qp = meter[early:] / self._detectors.diode.final
        return ZeroSpanTrace(start_s, hop_s, to_dbuv(envelope[early:]), to_dbuv(qp))
