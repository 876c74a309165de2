"""The closed forms that the standards give for their nominal pulses, each as a function of time."""

import numpy as np

SURGE_CREST_S = 11.54e-6


def _heidler(time_s, rise_s, fall_s, power):
    time_s = np.maximum(time_s, 0)
    front = (time_s / rise_s) ** power
    peak_factor = np.exp(-rise_s / fall_s * (power * fall_s / rise_s) ** (1 / power))
    return front / (1 + front) * np.exp(-time_s / fall_s) / peak_factor


def esd_4kv(time_s):
    """15 A at the first peak, 0.8 ns rise, 8 A at 30 ns and 4 A at 60 ns."""
    return 16.6 * _heidler(time_s, 1.1e-9, 2e-9, 1.8) + 9.3 * _heidler(time_s, 12e-9, 37e-9, 1.8)


def burst_1v(time_s):
    """5 ns rise and 50 ns wide."""
    return 0.92 * _heidler(time_s, 3.5e-9, 51e-9, 1.8)


def surge_1v(time_s):
    """1.2/50 µs."""
    time_s = np.maximum(time_s, 0)
    return 1.037 * (np.exp(-time_s / 68.2e-6) - np.exp(-time_s / 0.405e-6))


def telecom_surge_1v(time_s):
    """10/700 µs."""
    time_s = np.maximum(time_s, 0)
    return 1.032 * (np.exp(-time_s / 980e-6) - np.exp(-time_s / 3.32e-6)) / 1.009


def surge_1a(time_s):
    """8/20 µs: 16.25 µs wide at half its peak."""
    return _heidler(time_s, 47.52e-6, 4.296e-6, 2.741) / _heidler(SURGE_CREST_S, 47.52e-6, 4.296e-6, 2.741)


def ringing_surge_1a(time_s, damping_s):
    """A damped sine, as a real generator gives."""
    time_s = np.maximum(time_s, 0)
    angle = np.arctan(0.12e6 * damping_s)
    crest = np.exp(-angle / 0.12e6 / damping_s) * np.sin(angle)
    return np.exp(-time_s / damping_s) * np.sin(0.12e6 * time_s) / crest


def trapezoid(time_s, rise_s, width_s):
    """Straight edges and a drooping top, so that the 10 to 90 % time and the width are exact."""
    edge_s = rise_s / 0.8
    return np.interp(time_s, [0, edge_s, edge_s / 2 + width_s, 2 * width_s], [0, 1, 0.5, 0])


def record(shape, rate_hz, length_s, *, noise=0.0, offset=0.0, bits=None, seed=1):
    """With a tenth of it before the trigger. Noise and offset are fractions of the peak."""
    samples = shape((np.arange(round(length_s * rate_hz)) + 0.3) / rate_hz - length_s / 10)
    peak = np.abs(samples).max()
    samples = samples + peak * (offset + noise * np.random.default_rng(seed).standard_normal(len(samples)))
    step = bits and 2 * peak / 2**bits
    return np.round(samples / step) * step if step else samples
