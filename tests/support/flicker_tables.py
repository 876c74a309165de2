"""The performance tables of IEC 61000-4-15, edition 2, and the signals that they describe."""

import numpy as np

from emclab.analysis.mains.flicker import Flickermeter

SUPPLIES = ((230, 50), (230, 60), (120, 50), (120, 60))
PST_TOLERANCE, PINST_TOLERANCE = 0.05, 0.08

# Changes a minute: ΔU/U in per cent that gives Pst = 1, for each of SUPPLIES.
_PST = {
    1: (2.715, 2.719, 3.178, 3.181),
    2: (2.191, 2.194, 2.561, 2.564),
    7: (1.450, 1.450, 1.694, 1.694),
    39: (0.894, 0.895, 1.045, 1.040),
    110: (0.722, 0.723, 0.844, 0.844),
    1620: (0.407, 0.409, 0.545, 0.548),
    4000: (2.343, None, 3.426, None),
    4800: (None, 3.263, None, 4.837),
}
# Hertz: ΔU/U in per cent that gives a highest P_inst of 1; sine for each of SUPPLIES, then rectangular.
_PINST = {
    0.5: (2.325, 2.325, 2.453, 2.453, 0.509, 0.510, 0.597, 0.598),
    1: (1.397, 1.397, 1.465, 1.465, 0.467, 0.468, 0.547, 0.548),
    1.5: (1.067, 1.067, 1.126, 1.126, 0.429, 0.429, 0.503, 0.503),
    2: (0.879, 0.879, 0.942, 0.942, 0.398, 0.399, 0.468, 0.469),
    2.5: (0.747, 0.747, 0.815, 0.815, 0.370, 0.371, 0.438, 0.439),
    3: (0.645, 0.645, 0.717, 0.717, 0.352, 0.351, 0.420, 0.419),
    3.5: (0.564, 0.564, 0.637, 0.637, 0.342, 0.342, 0.408, 0.408),
    4: (0.497, 0.497, 0.570, 0.570, 0.332, 0.331, 0.394, 0.394),
    4.5: (0.442, 0.442, 0.514, 0.514, 0.312, 0.313, 0.372, 0.373),
    5: (0.396, 0.396, 0.466, 0.466, 0.291, 0.291, 0.348, 0.348),
    5.5: (0.357, 0.357, 0.426, 0.426, 0.268, 0.269, 0.323, 0.324),
    6: (0.325, 0.325, 0.393, 0.393, 0.248, 0.249, 0.302, 0.302),
    6.5: (0.300, 0.300, 0.366, 0.366, 0.231, 0.231, 0.283, 0.283),
    7: (0.280, 0.280, 0.346, 0.346, 0.216, 0.217, 0.269, 0.269),
    7.5: (0.265, 0.265, 0.332, 0.332, 0.207, 0.206, 0.259, 0.258),
    8: (0.256, 0.256, 0.323, 0.323, 0.199, 0.200, 0.253, 0.253),
    8.8: (0.250, 0.250, 0.321, 0.321, 0.196, 0.196, 0.252, 0.252),
    9.5: (0.254, 0.254, 0.329, 0.329, 0.199, 0.199, 0.258, 0.258),
    10: (0.261, 0.261, 0.341, 0.341, 0.203, 0.203, 0.265, 0.266),
    10.5: (0.271, 0.271, 0.355, 0.355, 0.212, 0.212, 0.278, 0.278),
    11: (0.283, 0.283, 0.373, 0.373, 0.222, 0.222, 0.293, 0.292),
    11.5: (0.298, 0.298, 0.394, 0.394, 0.233, 0.233, 0.308, 0.308),
    12: (0.314, 0.314, 0.417, 0.417, 0.245, 0.244, 0.325, 0.324),
    13: (0.351, 0.351, 0.469, 0.469, 0.272, 0.275, 0.363, 0.367),
    14: (0.393, 0.393, 0.528, 0.528, 0.308, 0.306, 0.413, 0.411),
    15: (0.438, 0.438, 0.592, 0.592, 0.341, 0.338, 0.460, 0.457),
    16: (0.486, 0.486, 0.660, 0.660, 0.376, 0.376, 0.511, 0.509),
    17: (0.537, 0.537, 0.734, 0.734, 0.411, 0.420, 0.562, 0.575),
    18: (0.590, 0.590, 0.811, 0.811, 0.446, 0.457, 0.611, 0.626),
    19: (0.646, 0.645, 0.892, 0.892, 0.497, 0.498, 0.683, 0.688),
    20: (0.704, 0.703, 0.978, 0.977, 0.553, 0.537, 0.768, 0.746),
    21: (0.764, 0.764, 1.068, 1.067, 0.585, 0.584, 0.811, 0.815),
    21.5: (None, None, None, None, 0.592, 0.600, 0.820, 0.837),
    22: (0.828, 0.826, 1.162, 1.160, 0.612, 0.611, 0.852, 0.851),
    23: (0.894, 0.892, 1.261, 1.257, 0.680, 0.678, 0.957, 0.946),
    24: (0.964, 0.959, 1.365, 1.359, 0.743, 0.753, 1.052, 1.067),
    25: (1.037, 1.029, 1.476, 1.464, 0.764, 0.778, 1.087, 1.088),
    25.5: (None, None, None, None, 0.806, 0.768, 1.148, 1.072),
    28: (None, None, None, None, 0.915, 0.962, 1.303, 1.383),
    30.5: (None, None, None, None, 0.847, 1.105, 1.144, 1.602),
    100 / 3: (2.128, 1.758, 3.111, 2.570, 1.671, 1.258, 2.443, 1.823),
    37: (None, None, None, None, None, 0.975, None, 1.304),
    40: (None, 2.963, None, 4.393, None, 2.327, None, 3.451),
}

# Each row is (volts, mains Hz, shape, modulation Hz, ΔU/U in per cent).
PST_ROWS = [
    (*supply, "rectangular", changes / 120, depth)
    for changes, depths in _PST.items()
    for supply, depth in zip(SUPPLIES, depths, strict=True)
    if depth
]
PINST_ROWS = [
    (*SUPPLIES[column % 4], "sine" if column < 4 else "rectangular", frequency_hz, depth)
    for frequency_hz, depths in _PINST.items()
    for column, depth in enumerate(depths)
    if depth
]


def modulated(volts, mains_hz, shape, modulation_hz, depth_percent, *, seconds, rate_hz, first_change_s=0.0):
    """The test signal, ten seconds at a time."""
    for start in range(0, round(seconds * rate_hz), round(10 * rate_hz)):
        time_s = np.arange(start, min(start + round(10 * rate_hz), round(seconds * rate_hz))) / rate_hz
        turns = modulation_hz * (time_s - first_change_s)
        if shape == "sine":
            modulation = np.sin(2 * np.pi * turns)
        else:
            # The mean over each sample's interval, so that an edge can fall between two samples.
            step = modulation_hz / rate_hz
            modulation = np.clip((0.25 - np.abs((turns + 0.25) % 1 - 0.5)) * 2 / step, -1, 1)
        carrier = volts * np.sqrt(2) * np.sin(2 * np.pi * mains_hz * time_s)
        yield carrier * (1 + depth_percent / 200 * modulation)


def read(chunks, rate_hz, **options):
    meter = Flickermeter(rate_hz, **options)
    for chunk in chunks:
        meter.feed(chunk)
    return meter.finish()


def pst_of(row, rate_hz, lead_in_s=0.0):
    signal = modulated(*row, seconds=lead_in_s + 600, rate_hz=rate_hz, first_change_s=lead_in_s + 2.5)
    return read(signal, rate_hz, settle_s=lead_in_s).pst[0]


def pinst_of(row, rate_hz, lead_in_s=4.0):
    signal = modulated(*row, seconds=lead_in_s + 4, rate_hz=rate_hz)
    return read(signal, rate_hz, settle_s=lead_in_s).highest_sensation
