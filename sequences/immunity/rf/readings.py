"""This module takes the readings of a calibration. No EUT is present, and the gain is not known yet."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from emclab.calibration import Calibration, judge
from emclab.calibration.model import CREST_DB, AmplifierCheck, Point
from emclab.errors import InstrumentFault
from emclab.roles.rf import FIELD_PROBE

from .chain import DBM_TO_DBV, Chain

_WITHIN_DB = 0.3
_LARGEST_RISE_DB = 10.0
_FIRST_DRIVE_DB = 50.0  # under max_drive
_LINEAR_DB = 15.0  # under the level, where no amplifier is compressed
_MOST_COMPRESSION_DB = 6.0
_MOST_READINGS = 25
_CHECK_SENSOR = "Check the forward sensor's cable, and that the amplifier is on."


@dataclass(frozen=True)
class _Reading:
    drive_dbm: float
    forward_dbm: float
    level_db: float


def measure_point(chain: Chain, calibration: Calibration) -> Point:
    """With constant power only the first point is levelled, and the others get its forward power."""
    first = calibration.points[0] if calibration.points else None
    goal_db = 20 * math.log10(calibration.level) + calibration.headroom_db
    readings: list[_Reading] = []
    for index, frequency_hz in enumerate(calibration.frequency_hz):
        if first and calibration.method == "constant-power":
            reading = _repeat(chain, frequency_hz, first.drive_dbm[index], first.forward_dbm[index])
        else:
            start_dbm = _next_drive(chain, readings[-1], goal_db) if chain.stays_on_at(frequency_hz) else None
            reading = _seek_level(chain, frequency_hz, goal_db, start_dbm)
        readings.append(reading)
    _end(chain)
    return Point(
        drive_dbm=[reading.drive_dbm for reading in readings],
        forward_dbm=[round(reading.forward_dbm, 3) for reading in readings],
        level=[float(f"{10 ** (reading.level_db / 20):.5g}") for reading in readings],
    )


def check_amplifier(chain: Chain, calibration: Calibration) -> AmplifierCheck:
    first, turn = calibration.points[0], calibration.ends_in.saturation
    wanted = judge(calibration).forward_dbm + calibration.headroom_db
    gains, powers, changes, losses = [], [], [], []
    for index, frequency_hz in enumerate(calibration.frequency_hz):
        wanted_dbm = min(float(wanted[index]), chain.max_forward_dbm - 1)
        first_gain_db = first.forward_dbm[index] - first.drive_dbm[index]
        gain_db = _linear_gain(chain, frequency_hz, wanted_dbm, first_gain_db)
        forward_dbm = _seek_power(chain, frequency_hz, wanted_dbm, gain_db)
        if chain.path.reflected_sensor:
            reflected_dbm = max(chain.read("reflected"), chain.floor_dbm("reflected", frequency_hz))
            losses.append(forward_dbm - reflected_dbm)
        change_db = _saturation(chain, forward_dbm, CREST_DB if turn == "up" else -CREST_DB) if turn else 0.0
        gains.append(round(gain_db, 3))
        powers.append(round(forward_dbm, 3))
        changes.append(round(change_db, 3))
    _end(chain)
    return_loss_db = [round(loss_db, 3) for loss_db in losses] or None
    return AmplifierCheck(gain_db=gains, forward_dbm=powers, change_db=changes, return_loss_db=return_loss_db)


def _end(chain: Chain) -> None:
    chain.off()
    chain.amplifier.check()


def _next_drive(chain: Chain, last: _Reading, goal_db: float) -> float:
    """Near the ceiling, a little more gain at the next frequency would pass it."""
    is_near = last.forward_dbm > min(chain.max_forward_dbm, chain.max_reflected_dbm) - 4
    if last.level_db < goal_db - _WITHIN_DB:  # or an amplifier that saturates would be driven ever harder
        return last.drive_dbm - _LINEAR_DB
    return last.drive_dbm - (3 if is_near else 0)


def read_level_db(chain: Chain) -> float:
    path = chain.path
    if path.ends_in.level_per_volt:
        return chain.read("level") + DBM_TO_DBV + 20 * math.log10(path.ends_in.level_per_volt)
    return 20 * math.log10(max(chain.bench.get(FIELD_PROBE, path).read_v_per_m(chain.frequency_hz), 1e-3))


def _over_ceilings_db(chain: Chain, forward_dbm: float) -> float:
    """How far the power is above 1 dB under the nearer ceiling."""
    over_db = forward_dbm - chain.max_forward_dbm
    if chain.path.reflected_sensor and forward_dbm + _LARGEST_RISE_DB > chain.max_reflected_dbm - 1:
        over_db = max(over_db, chain.read("reflected") - chain.max_reflected_dbm)
    return over_db + 1


def _seek(
    chain: Chain, frequency_hz: float, drive_dbm: float, top_dbm: float, excess_db: Callable[[float], float]
) -> float:
    """Returns the forward power at which the excess is gone, or a ceiling or saturation is in the way."""
    best_gain_db, floor_dbm = -math.inf, chain.floor_dbm("forward", frequency_hz)
    for _ in range(_MOST_READINGS):
        chain.drive(frequency_hz, min(drive_dbm, top_dbm))
        forward_dbm = chain.read("forward")
        over_db = max(excess_db(forward_dbm), _over_ceilings_db(chain, forward_dbm))
        gain_db = forward_dbm - chain.drive_dbm
        best_gain_db = max(best_gain_db, gain_db) if forward_dbm > floor_dbm else best_gain_db
        is_at_top = chain.drive_dbm >= top_dbm - 0.01 or gain_db < best_gain_db - _MOST_COMPRESSION_DB
        if abs(over_db) <= _WITHIN_DB or (over_db < 0 and is_at_top):
            break
        drive_dbm = chain.drive_dbm + min(-over_db, _LARGEST_RISE_DB)
    else:
        chain.stop("the level does not settle", "Check the probe or the meter, and their cables.")
    return forward_dbm


def _seek_level(chain: Chain, frequency_hz: float, goal_db: float, start_dbm: float | None) -> _Reading:
    """Where a ceiling comes first, the weaker level is kept: it scales with the power."""
    seen: list[_Reading] = []

    def excess_db(forward_dbm: float) -> float:
        seen.append(_Reading(chain.drive_dbm, forward_dbm, read_level_db(chain)))
        _check_response(chain, seen, goal_db)
        return seen[-1].level_db - goal_db

    start_dbm = chain.max_drive_dbm - _FIRST_DRIVE_DB if start_dbm is None else start_dbm
    _seek(chain, frequency_hz, start_dbm, chain.max_drive_dbm, excess_db)
    if seen[-1].forward_dbm < chain.floor_dbm("forward", frequency_hz) + 5:
        remedy = f"{_CHECK_SENSOR} Or calibrate at a higher level."
        chain.stop("the forward sensor reads next to nothing", remedy)
    return seen[-1]


def _check_response(chain: Chain, seen: list[_Reading], goal_db: float) -> None:
    """A dead sensor or probe would otherwise call for all the power there is."""
    now, before = seen[-1], seen[-2] if len(seen) > 1 else seen[-1]
    is_driven = now.drive_dbm > chain.max_drive_dbm - 25
    if is_driven and now.forward_dbm < chain.floor_dbm("forward", chain.frequency_hz):
        chain.stop("the forward sensor reads nothing", _CHECK_SENSOR)
    is_strong = now.forward_dbm > chain.max_forward_dbm - 25
    is_unresponsive = now.forward_dbm - before.forward_dbm > 6 and now.level_db - before.level_db < 2
    meter = chain.path.ends_in.level_per_volt
    if is_strong and meter and now.level_db < goal_db - 20:
        floor_db = chain.floor_dbm("level", chain.frequency_hz) + DBM_TO_DBV + 20 * math.log10(meter)
        is_unresponsive |= now.level_db < floor_db
    if is_strong and is_unresponsive:
        what = "the level sensor" if meter else "the field probe"
        chain.stop(f"{what} does not follow the forward power", "Check it, and the cable to the load.")


def _repeat(chain: Chain, frequency_hz: float, drive_dbm: float, wanted_dbm: float) -> _Reading:
    top_dbm = min(drive_dbm + chain.path.gain_tolerance, chain.max_drive_dbm)
    forward_dbm = _seek(chain, frequency_hz, drive_dbm, top_dbm, lambda read_dbm: read_dbm - wanted_dbm)
    if forward_dbm < wanted_dbm - 1:
        chain.stop("the forward power of the first point is out of reach", _CHECK_SENSOR)
    return _Reading(chain.drive_dbm, forward_dbm, read_level_db(chain))


def _linear_gain(chain: Chain, frequency_hz: float, wanted_dbm: float, earlier_db: float) -> float:
    """`earlier_db` is the gain at the first point, which compression can only have lowered."""
    floor_dbm = chain.floor_dbm("forward", frequency_hz)
    low_dbm = min(max(wanted_dbm - _LINEAR_DB, floor_dbm + 10), wanted_dbm)
    for _ in range(5):
        chain.drive(frequency_hz, low_dbm - earlier_db)
        gain_db = chain.read("forward") - chain.drive_dbm
        if gain_db < earlier_db - chain.path.gain_tolerance:
            cause = f"the gain is {earlier_db - gain_db:.1f} dB lower than at the first point"
            chain.stop(cause, _CHECK_SENSOR)
        if gain_db < earlier_db + 3:
            return gain_db
        earlier_db = gain_db  # it was saturated then, so this reading may be compressed too
    raise InstrumentFault(f"the gain on {chain.path.name} does not settle")


def _seek_power(chain: Chain, frequency_hz: float, wanted_dbm: float, gain_db: float) -> float:
    top_dbm = min(wanted_dbm - gain_db + _MOST_COMPRESSION_DB, chain.max_drive_dbm)
    is_near_ceiling = chain.path.reflected_sensor and wanted_dbm > chain.max_reflected_dbm - 1
    start_dbm = (min(wanted_dbm, chain.max_reflected_dbm - 1) if is_near_ceiling else wanted_dbm) - gain_db
    return _seek(chain, frequency_hz, start_dbm, top_dbm, lambda read_dbm: read_dbm - wanted_dbm)


def _saturation(chain: Chain, forward_dbm: float, turn_db: float) -> float:
    """0 if a ceiling forbids the check."""
    is_too_high = turn_db > 0 and _over_ceilings_db(chain, forward_dbm) - 1 + turn_db > 0
    if is_too_high or chain.drive_dbm + turn_db > chain.max_drive_dbm:
        return 0.0
    chain.drive(chain.frequency_hz, chain.drive_dbm + turn_db)
    return max(abs(chain.read("forward") - forward_dbm), 0.001)
