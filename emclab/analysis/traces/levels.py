"""Corrects a trace's levels and converts them to a limit's unit."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emclab.errors import InputError
from emclab.files.corrections.correction import Correction, corrected_unit, total_correction_db
from emclab.files.traces.trace import Trace
from emclab.files.vocabulary import known_unit

# unit -> (the unit that limits use, decibels to add)
_LOGARITHMIC = {
    "dBV": ("dBuV", 120.0),
    "dBmV": ("dBuV", 60.0),
    "dBmA": ("dBuA", 60.0),
    "dBV/m": ("dBuV/m", 120.0),
    "dBmV/m": ("dBuV/m", 60.0),
    "dBW": ("dBm", 30.0),
}
# unit -> (the same, decibels for a value of 1, decibels for a factor of ten)
_LINEAR = {
    **{
        f"{p}{u}": (f"dBu{u}", db, 20)
        for u in ("V", "A", "V/m", "A/m")
        for p, db in (("", 120), ("m", 60), ("u", 0))
    },
    "W": ("dBm", 30, 10),
    "mW": ("dBm", 0, 10),
}
_MISSING_FACTOR = {
    "dBuV/m": "the antenna factor: --correction FILE,kind=antenna",
    "dBuA/m": "the loop antenna's factor: --correction FILE,unit=dBS/m",
    "dBuA": "the current probe's transfer impedance: --correction FILE,kind=transfer-impedance",
    "dBpW": "the absorbing clamp's factor: --correction FILE,unit=dBpW/uV",
}


def corrected(trace: Trace, corrections: Sequence[Correction], limit_unit: str) -> Trace:
    """NaN wherever a correction has no value."""
    trace = _in_decibels(trace)
    unit = corrected_unit(trace.unit or "", corrections)
    if unit != limit_unit:
        missing = _MISSING_FACTOR.get(limit_unit) if unit == "dBuV" else None
        check = "Check the limit and the corrections; --trace leaves other traces out."
        remedy = f"Add {missing}." if missing else check
        raise InputError(
            f"trace '{trace.name}' is in {unit}, but the limit is in {limit_unit}", remedy=remedy
        )
    return replace(trace, level=trace.level + total_correction_db(corrections, trace.frequency_hz), unit=unit)


def _in_decibels(trace: Trace) -> Trace:
    if not trace.unit:
        remedy = "Give it with --unit, such as --unit dBuV or --unit dBm."
        raise InputError(f"the level unit of trace '{trace.name}' is not stated", remedy=remedy)
    unit, level = known_unit(trace.unit) or trace.unit, trace.level
    if unit in _LINEAR:
        unit, offset_db, per_decade = _LINEAR[unit]
        level = offset_db + per_decade * np.log10(np.where(level > 0, level, np.nan))
    if unit in _LOGARITHMIC:
        unit, level = _LOGARITHMIC[unit][0], level + _LOGARITHMIC[unit][1]
    if unit == "dBm":
        unit, level = "dBuV", level + 90 + 10 * math.log10(trace.impedance_ohm)
    # Minus infinity is a computed silence, which is a reading; plus infinity is not.
    return replace(trace, level=np.where(level < math.inf, np.maximum(level, -400.0), np.nan), unit=unit)
