"""How far below the peak each CISPR detector reads pulses and bursts, as a ratio of volts.

These are closed forms and the standard's pulse curves. They share nothing with `emclab.detector`, so that
each can be checked against the other.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from emclab.verdict import Detector

IMPULSE_BANDWIDTH = 1.064  # of a Gaussian filter, over its 6 dB bandwidth
NOISE_BANDWIDTH = 0.753


@dataclass(frozen=True)
class _Band:
    charge_s: float
    discharge_s: float
    meter_s: float
    rms_corner_hz: float
    quasi_peak_curve: dict[float, float]  # dB under the peak, by pulses per second


_CURVE_A = {0.3: 24.7, 1: 22.9, 2: 19.4, 5: 13.7, 10: 10, 25: 6, 60: 3.2, 100: 2, 200: 0}
_CURVE_B = {0.3: 30.2, 1: 30, 2: 27.6, 10: 17.1, 20: 13.1, 100: 6.5, 1e3: 2, 9e3: 0}
_CURVE_C_D = {0.3: 44.2, 1: 42.3, 2: 38.6, 10: 26.4, 20: 21.4, 100: 11.9, 1e3: 4.3, 1e4: 1.2, 12e4: 0}
_BAND_A = _Band(0.045, 0.5, 0.16, 10, _CURVE_A)
_BAND_B = _Band(0.001, 0.16, 0.16, 10, _CURVE_B)
_BANDS_C_D = _Band(0.001, 0.55, 0.1, 100, _CURVE_C_D)
_BAND_E = _Band(0.001, 0.55, 0.1, 1000, _CURVE_C_D)


def _band(bandwidth_hz: float) -> _Band:
    if bandwidth_hz < 2e3:
        return _BAND_A
    return _BAND_B if bandwidth_hz < 4e4 else _BANDS_C_D if bandwidth_hz < 4e5 else _BAND_E


def standard_bandwidth_hz(frequency_hz: float) -> float:
    if frequency_hz < 150e3:
        return 200
    return 9e3 if frequency_hz <= 30e6 else 120e3 if frequency_hz <= 1e9 else 1e6


def pulse_weight(detector: Detector, rate_hz: float, bandwidth_hz: float) -> float:
    band = _band(bandwidth_hz)
    impulse_hz = IMPULSE_BANDWIDTH * bandwidth_hz
    if detector == "peak":
        return 1.0
    if detector == "qp":
        rates, under_peak_db = zip(*band.quasi_peak_curve.items(), strict=True)
        return float(10 ** (-np.interp(math.log(rate_hz), np.log(rates), under_peak_db) / 20))
    # The meter answers one lone pulse as it would a steady train at this rate.
    lone_rate_hz = 1 / (math.e * band.meter_s)
    seen_rate_hz = math.cbrt(rate_hz**3 + lone_rate_hz**3)
    if detector == "av":
        return min(seen_rate_hz / impulse_hz, 1.0)
    below_corner = min(seen_rate_hz / band.rms_corner_hz, 1.0)
    return min(math.sqrt(seen_rate_hz * below_corner * NOISE_BANDWIDTH * bandwidth_hz) / impulse_hz, 1.0)


@lru_cache(maxsize=1024)
def burst_weight(detector: Detector, on_s: float, period_s: float, bandwidth_hz: float) -> float:
    """For a sine that is on for `on_s` in every `period_s`."""
    if detector == "peak" or on_s >= period_s:
        return 1.0
    band = _band(bandwidth_hz)
    period_s = min(period_s, on_s + 8.0)  # by then the detector and the meter have come to rest
    time_s = (np.arange(8192) + 0.5) * period_s / 8192
    drive = np.clip((on_s - time_s) * 8192 / period_s + 0.5, 0, 1)
    if detector == "qp":
        charged, kept = math.exp(-on_s / band.charge_s), math.exp(-(period_s - on_s) / band.discharge_s)
        top = (1 - charged) / (1 - charged * kept)
        rising = 1 - (1 - top * kept) * np.exp(-time_s / band.charge_s)
        falling = top * np.exp(-np.maximum(time_s - on_s, 0) / band.discharge_s)
        drive = np.where(time_s < on_s, rising, falling)
    angular = 2j * np.pi * np.fft.rfftfreq(len(time_s), period_s / len(time_s))
    if detector == "rms_av":
        window = np.sinc(angular.imag / (2 * np.pi * band.rms_corner_hz))
        drive = np.sqrt(np.maximum(np.fft.irfft(np.fft.rfft(drive) * window), 0))
    return min(float(np.fft.irfft(np.fft.rfft(drive) / (1 + angular * band.meter_s) ** 2).max()), 1.0)
