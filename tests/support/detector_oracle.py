"""The receiver as the standard describes it, in plain numpy and float64: slow, and easy to check by eye."""

import numpy as np
from scipy.signal import fftconvolve, lfilter

# B6, T_C/(S·C), T_C, T_D, final U/E, T_M, r.m.s. corner
CONSTANTS = {
    "A": (200, 2.97, 45e-3, 0.5, 0.813, 0.16, 10),
    "B": (9e3, 3.94, 1e-3, 0.16, 0.970, 0.16, 10),
    "C": (120e3, 4.07, 1e-3, 0.55, 0.987, 0.1, 100),
}


def envelope(samples, rate, offsets_hz, b6_hz):
    """One row for each sample and one column for each frequency, in r.m.s. volts."""
    sigma = 0.3748 / b6_hz * rate
    window = np.exp(-0.5 * (np.arange(-round(6 * sigma), round(6 * sigma) + 1) / sigma) ** 2)
    mixed = samples[:, None] * np.exp(-2j * np.pi * np.outer(np.arange(len(samples)) / rate, offsets_hz))
    filtered = np.abs(fftconvolve(mixed, window[:, None] / window.sum(), "same", axes=0))
    return filtered if np.iscomplexobj(samples) else np.sqrt(2) * filtered


def capacitor(envelopes, step_s, band):
    _, ratio, charge_s, discharge_s, final, _, _ = CONSTANTS[band]
    voltage, voltages = np.zeros(envelopes.shape[1]), []
    for level in np.maximum(envelopes, 1e-15):
        angle = np.arccos(np.minimum(voltage / level, 1))
        charging = level * (np.sin(angle) - angle * np.cos(angle)) / (np.pi * charge_s / ratio)
        voltage = voltage + step_s * (charging - voltage / discharge_s)
        voltages.append(voltage / final)
    return np.array(voltages)


def meter(values, step_s, band):
    rate = 1 - np.exp(-step_s / CONSTANTS[band][5])
    return lfilter([rate**2], np.poly([1 - rate, 1 - rate]), values, axis=0)


def read(band, samples, rate, offsets_hz):
    """The four readings in dBµV, with silence after the samples until the meters have swung out."""
    b6_hz, _, _, discharge_s, _, meter_s, corner_hz = CONSTANTS[band]
    levels = envelope(samples, rate, offsets_hz, b6_hz)
    after = np.arange(1, round(3 * meter_s * rate))[:, None] / rate
    held = capacitor(levels, 1 / rate, band)
    held = np.vstack([held, held[-1] * np.exp(-after / discharge_s)])
    levels = np.vstack([levels, np.zeros((len(after), len(offsets_hz)))])
    count, energy = round(rate / corner_hz), np.cumsum(levels**2, axis=0)
    energy[count:] -= energy[:-count].copy()
    volts = {
        "peak": levels,
        "qp": meter(held, 1 / rate, band),
        "av": meter(levels, 1 / rate, band),
        "rms_av": meter(np.sqrt(energy / count), 1 / rate, band),
    }
    return {name: 20 * np.log10(values.max(axis=0) / 1e-6) for name, values in volts.items()}
