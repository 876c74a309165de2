"""The state of the four detectors at every frequency, and the threads that share the work on it."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from emclab.detector import kernels
from emclab.detector.bank import Bank, Floats
from emclab.detector.diode import fit_diode
from emclab.detector.lanes import LANES
from emclab.verdict import Detector

Levels = dict[Detector, NDArray[np.float64]]

_TICKS_PER_WINDOW = 20  # at least, in the r.m.s. window, which is shorter than the meter's time constant
_TILES_PER_THREAD = 8  # fewer are not worth a thread


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share_out(work: Callable[[slice], None], count: int, workers: int) -> None:
    """Runs `work` on even shares of `count` tiles. The threads end with the call, so a fork is safe."""
    workers = max(1, min(workers, count // _TILES_PER_THREAD))
    shares = [slice(*ends) for ends in pairwise(count * index // workers for index in range(workers + 1))]
    with ThreadPoolExecutor(workers) as pool:
        others = [pool.submit(work, share) for share in shares[1:]]
        work(shares[0])
        for other in others:
            other.result()


def aligned(count: int) -> Floats:
    """Scratch space that starts on a cache line: a load across two lines takes twice as long."""
    space = np.empty(count + LANES, np.float32)
    skip = -space.ctypes.data % (4 * LANES) // 4
    return space[skip : skip + count]


def frames_per_tick(bank: Bank) -> int:
    most = 1 / (bank.band.rms_corner_hz * _TICKS_PER_WINDOW * bank.hop_s)
    return max(
        count for count in range(1, kernels.FRAMES + 1) if kernels.FRAMES % count == 0 and count <= most
    )


def to_dbuv(volts: Floats) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(volts, math.sqrt(kernels.FLOOR_V2))) + 120)


class Detectors:
    """The constants and the state of the peak, quasi-peak, average and RMS-average detectors."""

    def __init__(self, bank: Bank, tick_frames: float) -> None:
        band = bank.band
        self._bank = bank
        self.tick_s = tick_frames * bank.hop_s
        self.diode = fit_diode(band.charge_s, band.discharge_s, bank.hop_s)
        window_ticks = 1 / (band.rms_corner_hz * self.tick_s)
        self.constants = np.zeros(8, np.float32)
        self.constants[kernels.CHARGE : kernels.CHARGE + 3] = self.diode.charge
        self.constants[kernels.DISCHARGE] = self.diode.discharge
        self.constants[kernels.PER_FRAME] = 1 / tick_frames
        self.constants[kernels.METER] = -math.expm1(-self.tick_s / band.meter_s)
        self.constants[kernels.OLDEST] = window_ticks % 1
        self.constants[kernels.PER_TICK] = 1 / window_ticks
        self.states = np.zeros((len(bank.firsts), kernels.WINDOW + int(window_ticks), LANES), np.float32)

    def levels(self) -> Levels:
        def row(index: int, final: float = 1.0) -> NDArray[np.float64]:
            return to_dbuv(self.states[:, index].ravel()[self._bank.lanes] / final).astype(np.float64)

        qp = row(kernels.QP_METER + kernels.HIGHEST, self.diode.final)
        return {
            "peak": row(kernels.PEAK),
            "qp": qp if self._bank.band.has_quasi_peak else np.full_like(qp, np.nan),
            "av": row(kernels.AV_METER + kernels.HIGHEST),
            "rms_av": row(kernels.RMS_METER + kernels.HIGHEST),
        }
