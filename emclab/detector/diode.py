"""The quasi-peak rectifier of CISPR 16-1-1 annex A, reduced to one step per frame.

With envelope E, capacitor voltage U and cos θ = U/E:  dU/dt = E·(sin θ − θ·cos θ)/(π·S·C) − U/T_D.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Diode:
    """The coefficients of the quasi-peak rectifier for one frame.

    A frame adds E·d^1.5·(c0 + c1·√d + c2·d), where d = 1 − U/E, and takes away `discharge`·U.
    """

    charge: tuple[float, ...] = (0.0, 0.0, 0.0)
    discharge: float = 0.0
    final: float = 1.0
    """U/E for a steady sine."""


def _conduction(ratio: Any) -> Any:
    return np.sqrt(1 - ratio**2) - ratio * np.arccos(ratio)


def _root(rising: Callable[[float], float]) -> float:
    low, high = 0.0, 1.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (low, middle) if rising(middle) > 0 else (middle, high)
    return low


@lru_cache
def forward_time_s(charge_s: float, discharge_s: float) -> float:
    """S·C. It is not the charge time constant, but whatever makes the rise to 63 % last that long."""

    def forward_s(final: float) -> float:
        return float(_conduction(final)) * discharge_s / (math.pi * final)

    def rise_s(final: float) -> float:
        ratio = np.linspace(0, final * (1 - 1 / math.e), 400)
        slope = _conduction(ratio) / (math.pi * forward_s(final)) - ratio / discharge_s
        return float(np.trapezoid(1 / slope, ratio))

    return forward_s(_root(lambda final: charge_s - rise_s(final)))


@lru_cache(maxsize=64)
def fit_diode(charge_s: float | None, discharge_s: float | None, hop_s: float) -> Diode:
    """Fits the exact charge over one frame. A plain Euler step would read single pulses 0.2 dB high."""
    if charge_s is None or discharge_s is None:
        return Diode()
    substeps = 16
    step = hop_s / substeps / (math.pi * forward_time_s(charge_s, discharge_s))
    drop = np.linspace(0.005, 1, 100)
    ratio = 1 - drop
    for _ in range(substeps):
        ratio = ratio + step * _conduction(ratio + step / 2 * _conduction(ratio))
    charge = np.polynomial.Polynomial.fit(np.sqrt(drop), (ratio - 1 + drop) / drop**1.5, 2).convert()
    discharge = -math.expm1(-hop_s / discharge_s)
    final = _root(lambda u: discharge * u - (1 - u) ** 1.5 * float(charge(math.sqrt(1 - u))))
    return Diode(tuple(map(float, charge.coef)), discharge, final)
