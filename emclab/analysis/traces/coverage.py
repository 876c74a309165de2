"""Finds which frequencies a set of readings covers, and the gaps between them."""

from collections.abc import Iterable

import numpy as np

from emclab.files.arrays import Floats, Mask
from emclab.rulebook.limits.line import Band
from emclab.units import format_hz

# The step may be half the bandwidth, and band B's may be 10 kHz, so a reading covers 0.28 of 9 kHz
# on either side. That admits the usual 5 kHz step; a sine between two readings loses under 2 dB.
REACH = 0.28
# 8 to 10 kHz for 9 kHz, and an analyser's 100 kHz for 120 kHz.
NARROWEST, WIDEST = 0.82, 1.12


def gaps_in(band: Band, frequency_hz: Floats, reach_hz: float) -> list[Band]:
    """The parts of a band that are farther than `reach_hz` from every reading."""
    readings = np.sort(frequency_hz)
    starts = np.maximum(np.append(band[0], readings + reach_hz), band[0])
    stops = np.minimum(np.append(readings - reach_hz, band[1]), band[1])
    open_ = stops > starts
    return list(zip(starts[open_].tolist(), stops[open_].tolist(), strict=True))


def near(frequency_hz: Floats, others_hz: Floats, reach_hz: float) -> Mask:
    others = np.sort(others_hz)
    return np.searchsorted(others, frequency_hz + reach_hz, "right") > np.searchsorted(
        others, frequency_hz - reach_hz
    )


def outside(band: Band, extents: Iterable[Band], reach_hz: float) -> list[Band]:
    """The parts of a band beyond the ends of every trace."""
    missing, reached = [], band[0]
    for start_hz, stop_hz in sorted(extents):
        if min(start_hz - reach_hz, band[1]) > reached:
            missing.append((reached, min(start_hz, band[1])))
        reached = max(reached, stop_hz)
    return [*missing, (reached, band[1])] if reached + reach_hz < band[1] else missing


def separate_emissions(frequency_hz: Floats, margin_db: Floats, bandwidth_hz: float) -> list[int]:
    """The indices of the worst points, each standing for all within a bandwidth of it."""
    firsts = np.searchsorted(frequency_hz, frequency_hz - bandwidth_hz)
    lasts = np.searchsorted(frequency_hz, frequency_hz + bandwidth_hz, "right")
    taken, chosen = np.zeros(len(frequency_hz), bool), []
    for index in np.argsort(margin_db, kind="stable").tolist():
        if not taken[index]:
            chosen.append(index)
            taken[firsts[index] : lasts[index]] = True
    return chosen


def bands_text(bands: list[Band]) -> str:
    shown = [
        f"{format_hz(start)} – {format_hz(stop)}" if start < stop else format_hz(start)
        for start, stop in bands[:3]
    ]
    return ", ".join(shown + ["…"] * (len(bands) > 3))
