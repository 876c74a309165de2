"""This module compares what a source measured with what was set. Each function returns the problem, if any."""

import math

from emclab.roles.power_source import (
    NO_TROUBLE,
    Programme,
    SourceState,
    Supply,
    SupplyReading,
    distortion_percent,
)
from emclab.text import Text, tr, tr_in
from emclab.units import format_quantity

_FEED_SHARE = 0.02
_LEAST_SHARE, _MOST_SHARE = 0.005, 0.05  # of the nominal voltage
_DEPARTURE_SHARE = 0.1  # of the disturbance itself, between those two
_FREQUENCY_SHARE = 0.001
_DISTORTION_SHARE, _LEAST_DISTORTION_PERCENT = 0.05, 0.1
_LIVE_SHARE = 0.1  # under this no frequency can be measured

_VOLTAGE = tr("voltage")
_FREQUENCY = tr("frequency")
_LOWEST = tr("lowest voltage")
_DISTORTION = tr("distortion")
_UNBALANCE = tr("unbalance")
_RIPPLE = tr_in("supply", "ripple")
_OFF = tr("the source's output is off")


def mismatch(what: Text, measured: float, wanted: float, allowed: float, unit: str) -> Text:
    if abs(measured - wanted) <= allowed:  # never true of NaN
        return NO_TROUBLE
    found, asked = (format_quantity(value, unit, 4) for value in (measured, wanted))
    if not math.isfinite(measured):
        return tr("the source gave no reading of its {quantity}", quantity=what)
    return tr(
        "the source's {quantity} was {measured}, not {target}", quantity=what, measured=found, target=asked
    )


def state_problem(state: SourceState) -> Text:
    return state.trouble or (NO_TROUBLE if state.is_on else _OFF)


def feed_problem(supply: Supply, reading: SupplyReading) -> Text:
    return _level_problem(supply, supply, reading, _FEED_SHARE * supply.voltages_v[0])


def hold_problem(steady: Supply, programme: Programme, held: Supply, reading: SupplyReading) -> Text:
    problems = [_level_problem(steady, held, reading, _allowed_v(steady, held.voltages_v))]
    if programme.shape:
        wanted = distortion_percent(programme.shape)
        problems.append(_share_problem(_DISTORTION, reading.distortion_percent, wanted))
    if programme.ripple_v:
        allowed_v = _DISTORTION_SHARE * programme.ripple_v
        problems.append(mismatch(_RIPPLE, reading.ripple_v, programme.ripple_v, allowed_v, "V"))
    if held.unbalance_percent > _LEAST_DISTORTION_PERCENT:
        problems.append(_share_problem(_UNBALANCE, reading.unbalance_percent, held.unbalance_percent))
    return Text.join(problems)


def depth_problem(steady: Supply, programme: Programme, state: SourceState) -> Text:
    """For an event too short to be measured while it lasts, from a source that records it."""
    if state.lowest_v is None:
        return NO_TROUBLE
    wanted_v = min(programme.voltages_v)
    # The lowest of a rise in voltage is the steady supply, on a source that records the edges too.
    found_v, wanted_v = (min(value, steady.voltages_v[0]) for value in (state.lowest_v, wanted_v))
    return mismatch(_LOWEST, found_v, wanted_v, _allowed_v(steady, (wanted_v,)), "V")


def _allowed_v(steady: Supply, voltages_v: tuple[float, ...]) -> float:
    nominal_v = steady.voltages_v[0]
    departure_v = max(abs(voltage_v - nominal_v) for voltage_v in voltages_v)
    return min(max(_DEPARTURE_SHARE * departure_v, _LEAST_SHARE * nominal_v), _MOST_SHARE * nominal_v)


def _share_problem(what: Text, measured: float, wanted: float) -> Text:
    return mismatch(what, measured, wanted, max(_DISTORTION_SHARE * wanted, _LEAST_DISTORTION_PERCENT), "%")


def _level_problem(steady: Supply, wanted: Supply, reading: SupplyReading, allowed_v: float) -> Text:
    measured_v = (*reading.voltages_v, math.nan, math.nan)
    for number, wanted_v in enumerate(wanted.voltages_v):
        if problem := mismatch(_VOLTAGE, measured_v[number], wanted_v, allowed_v, "V"):
            return problem
    if not wanted.frequency_hz or min(wanted.voltages_v) < _LIVE_SHARE * steady.voltages_v[0]:
        return NO_TROUBLE
    allowed_hz = _FREQUENCY_SHARE * wanted.frequency_hz
    return mismatch(_FREQUENCY, reading.frequency_hz, wanted.frequency_hz, allowed_hz, "Hz")
