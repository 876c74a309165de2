"""Tells real pulses from splatter at the ends of a capture, where cutting off a signal spreads its spectrum.

Dropping the frames that overlap an end would hide a pulse there; keeping them would show a false one. So
the same cut is tried at many places nearby, and a frame at the end counts where it stands clear of those.
"""

import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from emclab.detector.bank import Bank, Floats, Samples
from emclab.detector.kernels import GUARD, LINES

EDGE_FRAMES = 2 * GUARD
SEAM_SAMPLES = 1 << 21  # looked at on each side of a seam, at most

_TEST_CUTS = 32
_CLEAR = 2.5  # the whole window sees a sine at twice the level that the half window does
_SEAM_CLEAR = 3.0
_ROUNDING = 1e-5
_GOLDEN = (math.sqrt(5) - 1) / 2


def shortest_capture(bank: Bank) -> int:
    """Fewer samples than this leave no room for test cuts."""
    return 2 * bank.overlap


def first_frame_at_end(bank: Bank, samples: int) -> int:
    """Frame 0 lies GUARD frames before the first sample, and each frame reaches GUARD frames ahead."""
    return samples * LINES // bank.size + 1


def splatter(bank: Bank, samples: Samples, *, at_end: bool) -> NDArray[np.float64]:
    """For each frequency, the squared level that a frame at one end of `samples` must exceed."""
    if len(samples) < shortest_capture(bank):
        return np.zeros(len(bank.frequency_hz))
    inward = samples[::-1].conj() if at_end else samples  # the same spectrum, backwards in time
    half = bank.overlap // 2
    window = _gaussian(np.arange(half), bank.band.sigma_s * bank.rate_hz) * bank.rms_factor
    levels = _cut_levels(inward[half:], window, bank.offset_hz / bank.rate_hz, 2 * bank.overlap)
    # Not the very highest test cuts: those may have caught a real pulse.
    return np.asarray(_CLEAR * levels[len(levels) // 10], np.float64) ** 2


def jumps_at_seam(bank: Bank, head: Samples, tail: Samples) -> bool:
    """Whether joining `tail` to `head` splatters. A pulse that happens to lie on the seam is no jump."""
    half = min(bank.overlap * bank.decimation // 2, len(head) // 16)
    if half < 4:
        return False
    window = _gaussian(np.arange(-half, half) + 0.5, half / 4.8)
    # Every frequency counts: in a period of a few filter lengths, the splatter is wider than the band.
    cycles, size = np.arange(2 * half) / (2 * half), 2 * half
    if half * 2 >= bank.overlap * bank.decimation - 1:
        cycles = bank.offset_hz / bank.input_rate_hz
    seam = _cut_levels(np.concatenate([tail[-half:], head[:half]]), window, cycles, size)[0]
    sides = (head[half:-half][: 13 * half], tail[half:-half][-13 * half :])
    usual = np.maximum(*(_cut_levels(side, window, cycles, size)[0] for side in sides))
    cut = sum(_cut_levels(side, window[half:], cycles, size)[0] for side in sides)
    floor = _ROUNDING * max(float(np.abs(side).max()) for side in sides)
    raised = seam > _SEAM_CLEAR * usual + floor
    # A jump splatters no more than cutting the signal off does. A pulse mostly stands far above that.
    like_a_cut = np.count_nonzero(raised & (seam < _CLEAR * cut))
    return bool(2 * like_a_cut > np.count_nonzero(raised))


def _gaussian(offsets: NDArray[Any], sigma: float) -> NDArray[np.float64]:
    return np.asarray(np.exp(-0.5 * (offsets / sigma) ** 2) / (sigma * math.sqrt(2 * math.pi)))


def _cut_levels(samples: Samples, window: NDArray[Any], cycles: NDArray[Any], size: int) -> Floats:
    """The levels at each frequency (in cycles per sample) for many places of the window, highest first."""
    # Golden-ratio spacing falls in step with no signal.
    places = np.unique((np.arange(_TEST_CUTS) * _GOLDEN % 1 * (len(samples) - len(window))).astype(int))
    size = scipy.fft.next_fast_len(size, real=True)
    window, is_complex = window.astype(np.float32), np.iscomplexobj(samples)
    fft: Any = scipy.fft.fft if is_complex else scipy.fft.rfft
    lines = (np.floor(cycles * size).astype(int) + np.array([[0], [1]])) % size  # the lines on either side
    if not is_complex:
        lines = np.minimum(lines, size - lines)
    levels = []
    for group in np.array_split(places, -(-len(places) // 4)):
        cuts = np.array([samples[place : place + len(window)] for place in group]) * window
        levels.append(np.abs(fft(cuts, size)[:, lines]).max(axis=1))
    return np.sort(np.concatenate(levels), axis=0)[::-1]
