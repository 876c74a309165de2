"""The response tables of CISPR 16-1-1, and the signals that test a receiver against them.

Shared by the conformance tests and benchmarks/detector_conformance.py. Areas and levels are those at the
matched input: half of the standard's e.m.f., so that the reference reading is 60 dBµV.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from emclab.detector import Receiver

ISOLATED = 0
B6_HZ = {"A": 200, "B": 9e3, "C": 120e3, "E": 0.94e6}
IMPULSE_BANDWIDTH_HZ = {"A": 210, "B": 9.45e3, "C": 126e3, "E": 1e6}
METER_S = {"A": 0.16, "B": 0.16, "C": 0.1, "E": 0.1}

QP_REFERENCE = {"A": (13.5e-6, 25), "B": (0.316e-6, 100), "C": (0.044e-6, 100)}  # e.m.f. area, rate
# Pulse rate: (change of input for a constant reading, tolerance), in dB.
QP_RELATIVE = {
    "A": {100: (-4, 1), 60: (-3, 1), 10: (4, 1), 5: (7.5, 1.5), 2: (13, 2), 1: (17, 2), ISOLATED: (19, 2)},
    "B": {1000: (-4.5, 1), 20: (6.5, 1), 10: (10, 1.5), 2: (20.5, 2), 1: (22.5, 2), ISOLATED: (23.5, 2)},
    "C": {1000: (-8, 1), 20: (9, 1), 10: (14, 1.5), 2: (26, 2), 1: (28.5, 2), ISOLATED: (31.5, 2)},
}
PEAK_OVER_QP = {"A": 6.1, "B": 6.6, "C": 12.0}
AV_REFERENCE_HZ = {"A": 25, "B": 500, "C": 5000, "E": 50_000}
AV_RATES_HZ = {"A": (10, 70), "B": (50, 3000), "C": (500, 40_000), "E": (5000, 330_000)}  # up to B3/2
RMS_REFERENCE = {"A": (278e-6, 25), "B": (44e-6, 1000), "C": (44e-6, 1000), "E": (44e-6, 1000)}
RMS_RELATIVE = {
    "A": {100: (-6, 0.6), 10: (4, 0.4), 5: (9, 0.7)},
    "B": {316: (5, 0.5), 100: (10, 1), 31.6: (15, 1.5), 25: (16, 1.6), 10: (20, 2), 5: (25, 2.3)},
    "C": {10_000: (-10, 1), 316: (5, 0.5), 100: (10, 1), 31.6: (20, 2)},
    "E": {100_000: (-20, 2), 10_000: (-10, 1), 316: (10, 1)},
}
RMS_INTERMITTENT = {"A": -7.9, "B": -7.9, "C": -9.0, "E": -9.0}
# Offsets: at most 1.5 dB of loss; less than 6 dB; more than 6 dB; at least 20 dB.
MASK_HZ = {"A": (45, 90, 110, 220), "B": (2e3, 4e3, 5e3, 10e3), "C": (20e3, 50e3, 70e3, 140e3)}


@dataclass(frozen=True)
class Setup:
    band: str
    rate: float
    tuned: float
    center: float | None = None
    periodic: bool = False
    seconds: float = 4.0

    @property
    def column(self):
        return "C" if self.band == "D" else self.band

    def __str__(self):
        kind = "real" if self.center is None else "complex"
        return f"{self.band}-{kind}-{self.rate:g}-{'looped' if self.periodic else 'streamed'}"


@dataclass(frozen=True)
class Row:
    table: str
    name: str
    low: float
    high: float
    measured: float

    @property
    def met(self):
        return self.low <= self.measured <= self.high


def _read(setup, samples):
    receiver = Receiver(
        setup.band, setup.rate, setup.center, start=setup.tuned, stop=setup.tuned, periodic=setup.periodic
    )
    receiver.feed(samples)
    readings = receiver.readings()
    return {name: float(readings.level(name)[0]) for name in ("peak", "qp", "av", "rms_av")}


@cache
def unit_pulses(setup, rate_hz):
    """Readings of pulses of 1 µVs."""
    if rate_hz == ISOLATED:
        count, places = round(1.5 * setup.rate), np.array([round(0.1234 * setup.rate)])
        setup = Setup(setup.band, setup.rate, setup.tuned, setup.center)
    else:
        pulses = math.ceil(rate_hz * (0.01 if setup.periodic else setup.seconds))
        count = round(pulses * setup.rate / rate_hz)
        places = ((np.arange(pulses) + 0.137) * setup.rate / rate_hz).astype(int)
    samples = np.zeros(count, np.float32 if setup.center is None else np.complex64)
    samples[places] = 1e-6 * setup.rate * (1 if setup.center is None else math.sqrt(2))
    return _read(setup, samples)


def pulses(setup, detector, emf_area_vs, rate_hz):
    return unit_pulses(setup, rate_hz)[detector] + 20 * math.log10(emf_area_vs / 2 / 1e-6)


def carrier(setup, seconds, offset_hz=0.0):
    """60 dBµV, and a whole number of cycles."""
    count = round(seconds * setup.rate)
    cycles = round((setup.tuned + offset_hz - (setup.center or 0)) * count / setup.rate)
    phase = 2 * np.pi * cycles / count * np.arange(count)
    return 1e-3 * (math.sqrt(2) * np.cos(phase) if setup.center is None else np.exp(1j * phase))


def _steady(setup, offset_hz=0.0):
    period = carrier(setup, 200 / B6_HZ[setup.column], offset_hz)
    return _read(setup, period if setup.periodic else np.resize(period, round(1.6 * setup.rate)))


def _around(table, name, nominal, tolerance, measured):
    return Row(table, name, nominal - tolerance, nominal + tolerance, measured)


def _relative(setup, table, detector, reference_hz, rows):
    for rate_hz, (nominal, tolerance) in rows.items():
        change = unit_pulses(setup, reference_hz)[detector] - unit_pulses(setup, rate_hz)[detector]
        yield _around(table, f"{rate_hz:g} Hz" if rate_hz else "isolated", nominal, tolerance, change)


def sine_rows(setup):
    for detector, level in _steady(setup).items():
        if detector != "qp" or setup.band != "E":
            yield _around("Sine", detector, 60, 2.5 if setup.band == "E" else 2, level)


def quasi_peak_rows(setup):
    if setup.band != "E":
        area, reference_hz = QP_REFERENCE[setup.column]
        yield _around("Quasi-peak", "absolute", 60, 1.5, pulses(setup, "qp", area, reference_hz))
        yield from _relative(setup, "Quasi-peak", "qp", reference_hz, QP_RELATIVE[setup.column])


def peak_rows(setup):
    area = 1.4e-3 / IMPULSE_BANDWIDTH_HZ[setup.column]
    reference_hz = QP_REFERENCE[setup.column][1] if setup.band != "E" else 1000
    yield _around("Peak", "absolute", 60, 1.5, pulses(setup, "peak", area, reference_hz))
    reference = unit_pulses(setup, reference_hz)
    yield Row("Peak", "1 Hz", -0.83, 0.92, reference["peak"] - unit_pulses(setup, 1)["peak"])  # 10 %
    if setup.band != "E":
        yield _around("Peak", "over qp", PEAK_OVER_QP[setup.column], 1.5, reference["peak"] - reference["qp"])


def average_rows(setup):
    reference_hz = AV_REFERENCE_HZ[setup.column]
    # Editions give +2.5/−0.5 dB or ±1.5 dB; this meets both.
    yield Row("Average", "absolute", 59.5, 61.5, pulses(setup, "av", 1.4e-3 / reference_hz, reference_hz))
    for rate_hz in AV_RATES_HZ[setup.column]:
        yield Row("Average", f"{rate_hz:g} Hz", 59, 63, pulses(setup, "av", 1.4e-3 / rate_hz, rate_hz))


def rms_average_rows(setup):
    factor, reference_hz = RMS_REFERENCE[setup.column]
    area = factor / math.sqrt(B6_HZ[setup.column] / math.sqrt(2))
    yield _around("RMS-average", "absolute", 60, 1.5, pulses(setup, "rms_av", area, reference_hz))
    yield from _relative(setup, "RMS-average", "rms_av", reference_hz, RMS_RELATIVE[setup.column])


def intermittent_rows(setup):
    burst = carrier(setup, METER_S[setup.column])
    period = np.zeros(round(1.6 * setup.rate), np.float32 if setup.center is None else np.complex64)
    period[len(burst) : 2 * len(burst)] = burst
    levels = _read(setup, period if setup.periodic else np.tile(period, 2))
    yield _around("Intermittent", "av", -9, 1, levels["av"] - 60)
    yield _around("Intermittent", "rms_av", RMS_INTERMITTENT[setup.column], 1, levels["rms_av"] - 60)


def selectivity_rows(setup):
    if setup.band == "E":  # the standard gives its impulse bandwidth instead
        measured = 10 ** (unit_pulses(setup, 1000)["peak"] / 20) / math.sqrt(2) / 1e6
        yield Row("Selectivity", "impulse bandwidth, MHz", 0.9, 1.1, measured)
        return
    for offset_hz, bounds in zip(
        MASK_HZ[setup.column], ((-1, 1.5), (0, 6), (6, math.inf), (20, math.inf)), strict=True
    ):
        for sign in (-1, 1):
            yield Row(
                "Selectivity",
                f"{sign * offset_hz:+g} Hz",
                *bounds,
                60 - _steady(setup, sign * offset_hz)["av"],
            )


TABLES = (
    *(sine_rows, quasi_peak_rows, peak_rows, average_rows),
    *(rms_average_rows, intermittent_rows, selectivity_rows),
)

SETUPS = (
    Setup("A", 48e3, 15_017.0),
    Setup("A", 2.5e3, 100_333.0, center=100e3, periodic=True),
    Setup("B", 400e3, 163_210.0, periodic=True),
    Setup("B", 62.5e3, 9.9923e6, center=10e6),
    Setup("C", 600e3, 100.021e6, center=100e6),
    Setup("C", 1.024e6, 49.8e6, center=50e6, periodic=True),
    Setup("D", 500e3, 433.92e6, center=433.92e6, periodic=True),
    Setup("D", 768e3, 900.1e6, center=900e6, periodic=True),
    Setup("E", 2.4e6, 2.4001e9, center=2.4e9, seconds=1.0),
    Setup("E", 2.7e6, 5.7996e9, center=5.8e9, periodic=True),
)
