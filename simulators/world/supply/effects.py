"""Classifies a disturbed supply as dips, variations, harmonics and so on, from its phasors and waveform."""

import cmath
import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from emclab.results import Array
from emclab.roles.power_source import HIGHEST_ORDER, Programme, Supply

from ..eut.weakness import Disturbance

_ABRUPT_S, _GRADUAL_S = 1e-3, 10.0
_SMALLEST_PERCENT = 0.005
_NOTCHED_SHARE = 0.3  # notches leave most of the sine as it is; harmonics change all of it


def disturbances(steady: Supply, now: Supply, programme: Programme, port: str) -> dict[str, Disturbance]:
    """By aspect, such as the voltage or one harmonic order. `programme` is as it is really delivered."""
    found = {}
    if programme.shape:
        found = dict(_distortions(np.array(programme.shape), now, port))
    elif now.unbalance_percent > _SMALLEST_PERCENT and programme.segments[0].ramp_s >= _ABRUPT_S:
        found["unbalance"] = Disturbance("voltage-unbalance", now.unbalance_percent, port)
    elif voltage := _voltage(steady, now, programme, port):
        found["voltage"] = voltage
    if not math.isclose(now.frequency_hz, steady.frequency_hz):
        percent = 100 * now.frequency_hz / steady.frequency_hz
        found["frequency"] = Disturbance("supply-variation", percent, port, "frequency", nominal=100)
    if programme.ripple_v:
        percent = 100 * programme.ripple_v / steady.voltages_v[0]
        found["ripple"] = Disturbance("9610-4-17", percent, port, frequency_hz=programme.ripple_hz)
    return found


def _between_lines(supply: Supply) -> dict[str, complex]:
    lines = dict(zip(("L1", "L2", "L3"), supply.phasors_v, strict=False))
    voltages = {f"{name}-N": phasor for name, phasor in lines.items()}
    for first, second in combinations(lines, 2):
        first, second = (second, first) if (first, second) == ("L1", "L3") else (first, second)
        voltages[f"{first}-{second}"] = lines[first] - lines[second]
    return voltages


def _voltage(steady: Supply, now: Supply, programme: Programme, port: str) -> Disturbance | None:
    usual = _between_lines(steady)
    percents = {name: round(100 * abs(one / usual[name]), 4) for name, one in _between_lines(now).items()}
    worst = max(percents, key=lambda name: abs(percents[name] - 100))
    percent, edge_s = percents[worst], programme.segments[0].ramp_s
    if abs(percent - 100) < _SMALLEST_PERCENT:
        return None
    if edge_s > _GRADUAL_S and not steady.frequency_hz:
        return Disturbance("gradual-shutdown", percent, port, nominal=100)
    if edge_s >= _ABRUPT_S or percent > 100:
        return Disturbance("supply-variation", percent, port, "voltage", nominal=100)
    if not steady.frequency_hz:
        return Disturbance("9610-4-29", percent, port, nominal=100)
    is_alone = max(percents.values()) - percent > _SMALLEST_PERCENT
    phase_deg = programme.phase_deg
    if phase_deg is not None and is_alone:
        phase_deg = round(phase_deg + math.degrees(cmath.phase(usual[worst])), 3) % 360
    position = worst if is_alone else "all"
    return Disturbance("9610-4-11", percent, port, position, phase_deg=phase_deg, nominal=100)


def _distortions(shape: Array, now: Supply, port: str) -> Iterator[tuple[str, Disturbance]]:
    if (depth_percent := _notch_depth_percent(shape, now.phases)) is not None:
        yield "notches", Disturbance("commutation-notches", depth_percent, port)
        return
    amplitudes = np.abs(np.fft.rfft(shape))
    percents = 100 * amplitudes[: HIGHEST_ORDER + 1] / amplitudes[1]
    total = float(np.linalg.norm(percents[2:]))
    yield "total", Disturbance("9610-4-13", total, port, "total", now.frequency_hz)
    for order in np.flatnonzero(percents > _SMALLEST_PERCENT):
        if order > 1:
            name, frequency_hz = f"order {order}", float(order * now.frequency_hz)
            yield name, Disturbance("9610-4-13", float(percents[order]), port, name, frequency_hz)


def _notch_depth_percent(shape: Array, phases: int) -> float | None:
    """Of the crest; on three phases, between two lines."""
    sine = np.sin(np.arange(shape.size) * math.tau / shape.size)
    is_large = np.abs(sine) > 0.3
    missing = sine - shape / np.median(shape[is_large] / sine[is_large])
    deepest = np.abs(missing).max()
    if not deepest or np.mean(np.abs(missing) > deepest / 20) > _NOTCHED_SHARE:
        return None
    if phases == 3:
        deepest = np.abs(missing - np.roll(missing, round(shape.size / 3))).max() / math.sqrt(3)
    return float(100 * deepest)
