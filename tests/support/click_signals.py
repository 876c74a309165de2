"""The click analyser's performance check of CISPR 16-1-1, as complex samples at 500 kHz.

Amplitudes are set with a quasi-peak model of this file's own, so they do not rest on the code under test.
"""

import math
from functools import cache

import numpy as np
from scipy.signal import lfilter

RATE_HZ = 100e3
LIMIT_DBUV = 56.0
_LEAD_S = 1.5

# Bursts as (dB over the limit, ms), the gaps between them in ms, and whether each disturbance is a click.
CHECKS = {
    1: ([(1, 0.11)], [], [True]),
    2: ([(1, 9.5)], [], [True]),
    3: ([(1, 190)], [], [True]),
    4: ([(1, 1333)], [], [False]),
    5: ([(1, 210)], [], [False]),
    6: ([(5, 30), (5, 30)], [180], [False]),
    7: ([(5, 30), (5, 30)], [130], [True]),
    8: ([(5, 30), (5, 30)], [210], [True, True]),
    9: ([(1, 0.11)] * 21, [9.89] * 20, [False]),
    10: ([(-2.5, 30), (25, 30)], [265], [True]),
    11: ([(25, 190), (-2.5, 30)], [1034], [True, True]),
    12: ([(25, 190), (-2.5, 30)], [1166], [True]),
}


def quasi_peak(samples):
    """A Gaussian filter of 9 kHz, the standard's diode (S·C = T_C / 3.94, settling at 0.970) and the meter."""
    sigma = 0.375 / 9e3 * RATE_HZ
    window = np.exp(-0.5 * (np.arange(-20, 21) / sigma) ** 2)
    held, volts = 0.0, []
    for envelope in np.convolve(samples, window / window.sum()).tolist():
        if envelope > held:
            angle = math.acos(held / envelope)
            held += envelope * (math.sin(angle) - angle * math.cos(angle)) * 3.94 / (math.pi * 1e-3 * RATE_HZ)
        held -= held / (0.16 * RATE_HZ)
        volts.append(held / 0.970)
    kept = math.exp(-1 / (0.16 * RATE_HZ))
    return lfilter([1 - kept], [1, -kept], lfilter([1 - kept], [1, -kept], volts)).max()


def volts_of(over_db):
    return 1e-6 * 10 ** ((LIMIT_DBUV + over_db) / 20)


@cache
def burst(milliseconds):
    """One that reads 1 V on its own."""
    shape = np.ones(round(milliseconds * RATE_HZ / 1e3))
    return shape / quasi_peak(np.pad(shape, (0, int(0.4 * RATE_HZ))))


@cache
def _impulse_of_train(rate_hz):
    return 1 / quasi_peak(np.arange(int(1.6 * RATE_HZ)) % round(RATE_HZ / rate_hz) == 0)


def pulse_train(over_db, rate_hz, count):
    return (np.arange(count) % round(RATE_HZ / rate_hz) == 0) * volts_of(over_db) * _impulse_of_train(rate_hz)


def signal(bursts, gaps_ms=(), *, background=False):
    pieces = [np.zeros(int(_LEAD_S * RATE_HZ))]
    for (over_db, milliseconds), gap_ms in zip(bursts, [*gaps_ms, _LEAD_S * 1e3], strict=True):
        pieces += [volts_of(over_db) * burst(milliseconds), np.zeros(round(gap_ms * RATE_HZ / 1e3))]
    samples = np.concatenate(pieces).astype(complex)
    return samples + 1j * pulse_train(-2.5, 200, len(samples)) if background else samples


def check_signal(number):
    return signal(*CHECKS[number][:2], background=number in (2, 3))
