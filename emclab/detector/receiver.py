"""The measuring receiver: every frequency of a band and four detectors, in one pass over the samples."""

import threading

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emclab.detector.bands import Band, SignalError, find_band
from emclab.detector.bank import Bank, require_number
from emclab.detector.detectors import available_cores
from emclab.detector.intake import Intake
from emclab.detector.loop import Loop
from emclab.detector.readings import Readings
from emclab.detector.stream import Stream


class Receiver:
    """A CISPR 16-1-1 receiver in software. Feed it samples in chunks of any length, then ask for the readings.

    Real samples are volts at the 50 Ω input. With `center` (Hz) the samples are complex, and |x| is r.m.s.
    volts. `start` and `stop` (Hz) narrow the band. Samples are multiplied by `scale`; those that then reach
    `full_scale` volts, or that are at the ends of their integer type, count as clipped. With `periodic`,
    all that is fed is one period of an endless signal. `workers` limits the threads.
    """

    def __init__(
        self,
        band: Band | str,
        sample_rate: float,
        center: float | None = None,
        *,
        start: float | None = None,
        stop: float | None = None,
        scale: float = 1.0,
        full_scale: float | None = None,
        periodic: bool = False,
        workers: int | None = None,
    ) -> None:
        self.band = find_band(band)
        self._bank = Bank(self.band, sample_rate, center, start, stop)
        self._workers = (
            available_cores() if workers is None else max(1, int(require_number("workers", workers)))
        )
        self._intake = Intake(self._bank, scale, full_scale)
        self._sink = Loop(self._bank, self._workers) if periodic else Stream(self._bank, self._workers)
        self._lock = threading.Lock()

    @property
    def frequency_hz(self) -> NDArray[np.float64]:
        """The part of the band that the samples cover."""
        return np.array(self._bank.frequency_hz, np.float64)

    def feed(self, chunk: ArrayLike) -> None:
        with self._lock:
            for piece in self._intake.push(chunk):
                self._sink.push(piece)

    def readings(self) -> Readings:
        """The highest indications so far. More samples may be fed afterwards."""
        with self._lock:
            rest, condition = self._intake.rest()
            if not condition.samples:
                raise SignalError("there are no samples to measure", remedy="Feed some first.")
            if isinstance(self._sink, Loop):
                levels, seam_jump = self._sink.measure(rest)
            else:
                levels, seam_jump = self._sink.levels([rest]), False
            return Readings(
                self.band,
                self.frequency_hz,
                *(levels["peak"], levels["qp"], levels["av"], levels["rms_av"]),
                duration_s=condition.samples / self._bank.input_rate_hz,
                looped=isinstance(self._sink, Loop),
                seam_jump=seam_jump,
                clipped_samples=condition.clipped,
                invalid_samples=condition.invalid,
                flat_topped=condition.flat_topped,
            )
