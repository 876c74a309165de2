"""Measures and judges the voltage pulses that a vehicle's component puts on its supply as it is switched."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from emclab.analysis.judgement import Check, Judgement, judge, too_slow
from emclab.analysis.samples import CLIPPED, Floats, blocks_of, check_rate, has_flat_crest, is_clipped
from emclab.errors import InputError
from emclab.rulebook.limits.tables import Transients
from emclab.text import tr

Origin = Literal["stricter", "supply", "zero"]

ORIGINS: tuple[Origin, ...] = get_args(Origin)
LOWEST_RATE_HZ = 100e6
_BLOCK_SAMPLES = 2**18
_OUTLINE_POINTS = 1000
_NO_SUPPLY = tr(
    "the record neither starts nor ends at the supply voltage: check the scale, d.c. coupling and trigger"
)
_NO_EVENT = tr("the record holds no switching event")
_CUT_SHORT = tr("the record ends while the pulse is still growing")


@dataclass(frozen=True)
class Transient:
    """A measured transient, in volts against ground. The outline keeps the extremes of each stretch."""

    supply_v: float
    highest_v: float
    lowest_v: float
    bounds_v: tuple[float, float]  # the limits, as voltages against ground
    outline_s: Floats
    outline_v: Floats


def measure_transient(
    chunks: Iterable[ArrayLike],
    sample_rate_hz: float,
    table: Transients,
    *,
    origin: Origin = "stricter",
    lowest_rate_hz: float = LOWEST_RATE_HZ,
    full_scale: float | None = None,
) -> tuple[Transient, Judgement]:
    """The notice does not say whether amplitudes count from the supply or from zero: see `origin`."""
    check_rate(sample_rate_hz, 1)
    outline, clipped = _Outline(), False
    first = last = np.zeros(0)
    for block in blocks_of(chunks, _BLOCK_SAMPLES):
        first, last = first if len(first) else block[:16].copy(), np.append(last, block[-16:])[-16:]
        clipped |= _is_cut_off(block, table.supply_v, full_scale)
        outline.add(block)
    if not len(first):
        raise InputError("there are no samples", remedy="Check the capture.")
    ends_v = float(np.median(first)), float(np.median(last))
    supply_v = min(ends_v, key=lambda volts: abs(volts - table.supply_v))
    highest_v, lowest_v = float(outline.highest.max()), float(outline.lowest.min())
    positive_v = highest_v - (supply_v if origin == "supply" else 0)
    negative_v = lowest_v - (0 if origin == "zero" else supply_v)
    bounds_v = table.negative_v + lowest_v - negative_v, table.positive_v + highest_v - positive_v
    checks = [
        Check("positive", tr("positive pulse"), positive_v, "V", high=table.positive_v),
        Check("negative", tr("negative pulse"), negative_v, "V", low=table.negative_v),
    ]
    invalid = [_NO_SUPPLY] * (not 0.75 <= supply_v / table.supply_v <= 1.35)
    # A clipped or slowly sampled pulse is at least as large as it looks, so it can still fail.
    incomplete = [CLIPPED] * clipped + [_NO_EVENT] * (highest_v - lowest_v < table.supply_v / 4)
    if last[-1] in (highest_v, lowest_v) and not -table.supply_v / 2 < last[-1] < 1.5 * table.supply_v:
        incomplete.append(_CUT_SHORT)
    if sample_rate_hz < 0.999 * lowest_rate_hz:
        incomplete.append(too_slow(sample_rate_hz, lowest_rate_hz))
    transient = Transient(supply_v, highest_v, lowest_v, bounds_v, *outline.points(sample_rate_hz))
    return transient, judge(checks, invalid=invalid, incomplete=incomplete)


def _is_cut_off(block: Floats, supply_v: float, full_scale: float | None) -> bool:
    if full_scale is not None:
        return is_clipped(block, full_scale)
    # The supply and zero are flat too, so only what lies well beyond them is a crest.
    return any(side.max() > 2 * supply_v and has_flat_crest(side) for side in (block, -block))


class _Outline:
    """The extremes of a record, for its plot. It grows coarser as the record grows, so its size stays the same."""

    def __init__(self) -> None:
        self.highest = self.lowest = self._starts = np.zeros(0)
        self._samples = 0

    def add(self, block: Floats) -> None:
        step = math.ceil((self._samples + len(block)) / _OUTLINE_POINTS)
        starts = np.arange(0, len(block), step)
        self._starts = np.append(self._starts, self._samples + starts)
        self.highest = np.append(self.highest, np.maximum.reduceat(block, starts))
        self.lowest = np.append(self.lowest, np.minimum.reduceat(block, starts))
        self._samples += len(block)
        kept = np.unique(self._starts // step, return_index=True)[1]
        self._starts = self._starts[kept]
        self.highest = np.maximum.reduceat(self.highest, kept)
        self.lowest = np.minimum.reduceat(self.lowest, kept)

    def points(self, rate_hz: float) -> tuple[Floats, Floats]:
        return np.repeat(self._starts / rate_hz, 2), np.column_stack([self.highest, self.lowest]).ravel()
