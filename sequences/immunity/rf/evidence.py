"""This module judges, from what was recorded with the dwells, whether the RF reached the EUT."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from emclab.bench.paths.rf import RfPath
from emclab.sequence_api import Context
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..stress import Exposure
from .levelling import NEXT_STEP_RATIO
from .load import MATCHED_DB, Load, added_by_eut, coefficient
from .rig import CURRENT_OVER_FLOOR, CURRENT_READING, GAIN_CHANGE, GAIN_DRIFT, LOAD_JUMP, MATCH_CHANGE

_EVIDENCE = (MATCH_CHANGE, LOAD_JUMP, GAIN_CHANGE, GAIN_DRIFT, CURRENT_OVER_FLOOR)
_NEARLY_ALL = 0.9  # an EUT moves the match up at one frequency and down at another, but a loss does not
_OPEN_PORT_DB = 1.5  # with the usual tolerance, more than the 3.5 dB that an unearthed EUT adds to a CDN's
_READS_HIGH_DB = 0.9  # any more would take the level 0.5 dB under what is required
_CURRENT_GONE_DB = 15.0  # in one step, to under the sensor's range


@dataclass(frozen=True)
class Evidence:
    """Evidence is what one dwell showed of the bench."""

    frequency_hz: float
    return_loss_db: float  # in calibration
    figures_db: dict[str, float]
    is_current_limited: bool


def take_evidence(exposures: Sequence[Exposure], load: Load) -> list[Evidence]:
    """Takes it out of the exposures' readings, which the report lists."""
    evidence = []
    for exposure in exposures:
        readings, frequency_hz = exposure.applied.readings, exposure.stress.frequency_hz or 1.0
        figures_db = {name: readings.pop(name) for name in _EVIDENCE if name in readings}
        return_loss_db = load.return_loss_at(frequency_hz)
        evidence.append(Evidence(frequency_hz, return_loss_db, figures_db, CURRENT_READING in readings))
    return evidence


def report_stress(context: Context, path: RfPath, sides: Sequence[Sequence[Evidence]]) -> None:
    """One row for the path. `sides` holds the sweep of each face and polarisation."""
    dwells = [dwell for side in sides for dwell in side]
    shown = sum(MATCH_CHANGE in one.figures_db and one.return_loss_db > MATCHED_DB for one in dwells)
    name = path.name
    if fault := next((fault for side in sides for fault in _faults(path, side)), None):
        context.check_failed("stress", fault)
    elif any(dwell.is_current_limited for dwell in dwells):
        words = tr(
            "{path}: the level was held down for the current, and nothing checks that probe", path=name
        )
        context.not_checked("stress", words)
    elif shown > len(dwells) / 2:
        words = tr(
            "{path}: the reflected power was like the calibration's at {count} of {total} steps",
            path=name,
            count=shown,
            total=len(dwells),
        )
        context.confirmed("stress", words)
    elif path.system_check or not dwells:
        return
    elif path.reflected_sensor:
        words = tr(
            "{path}: the reflected power could not show the load, as it is too weak, too strong or not in the "
            "calibration. Give the path a system_check",
            path=name,
        )
        context.not_checked("stress", words)
    else:
        words = tr(
            "{path}: nothing watched the load. Give the path a reflected_sensor or a system_check", path=name
        )
        context.not_checked("stress", words)


def _faults(path: RfPath, side: Sequence[Evidence]) -> Iterator[Text]:
    steps = [pair for pair in pairwise(side) if _is_next_step(*pair)]
    yield from _forward_faults(path, side, steps)
    yield from _match_faults(path, side)
    currents_db = _figures(side, CURRENT_OVER_FLOOR)
    has_gone = any(
        after.figures_db.get(CURRENT_OVER_FLOOR, 0) * before.figures_db.get(CURRENT_OVER_FLOOR, 0) < 0
        and abs(_step_db(before, after, CURRENT_OVER_FLOOR)) > _CURRENT_GONE_DB
        for before, after in steps
    )
    if has_gone or (currents_db and max(currents_db) < 0):
        yield tr(
            "{path}: the monitoring probe shows no current. Check {sensor}, and that the clamp and the probe "
            "are closed round the cable",
            path=path.name,
            sensor=path.current_sensor,
        )


def _forward_faults(
    path: RfPath, side: Sequence[Evidence], steps: Sequence[tuple[Evidence, Evidence]]
) -> Iterator[Text]:
    """More gain raises the reflected power too. A forward sensor that reads high does not."""
    errors_db, drift_db = [], 0.0
    for figures in (dwell.figures_db for dwell in side):
        drift_db = figures.get(GAIN_DRIFT, drift_db)  # compression may hide it at the full level
        if MATCH_CHANGE in figures:
            errors_db.append(min(max(figures[GAIN_CHANGE], drift_db), -figures[MATCH_CHANGE]))
    found_db = [median(errors_db)] if _nearly_all([error > _READS_HIGH_DB for error in errors_db]) else []
    for before, after in steps:
        gain_db, match_db = _step_db(before, after, GAIN_CHANGE), _step_db(before, after, MATCH_CHANGE)
        if gain_db * match_db < 0 and min(abs(gain_db), abs(match_db)) > _READS_HIGH_DB:
            found_db.append(abs(gain_db))
    if found_db:
        yield tr(
            "{path}: {sensor} is {error_db:.1f} dB off by both the gain and the reflected power. Check it",
            path=path.name,
            sensor=path.forward_sensor,
            error_db=found_db[0],
        )


def _match_faults(path: RfPath, side: Sequence[Evidence]) -> Iterator[Text]:
    remedy = tr(
        "Check the cable, the transducer and {sensor}. If the EUT is the cause, raise the path's match_tolerance",
        sensor=path.reflected_sensor,
    )
    jumps = [(one.figures_db[LOAD_JUMP], one) for one in side if one.figures_db.get(LOAD_JUMP)]
    read = [dwell for dwell in side if MATCH_CHANGE in dwell.figures_db]
    for place, (before, after) in enumerate(pairwise(read), 1):
        step_db = _step_db(before, after, MATCH_CHANGE)
        was_off = GAIN_DRIFT in after.figures_db  # so the rig could not go back, to tell it from a resonance
        is_sudden = was_off and _is_next_step(before, after) and abs(step_db) > path.match_tolerance
        if is_sudden and (_is_off_throughout(path, read[:place]) or _is_off_throughout(path, read[place:])):
            jumps.append((step_db, after))
    for jump_db, dwell in jumps:
        yield tr(
            "{path}: the reflected power jumped by {change_db:+.1f} dB during the sweep, at {frequency}. {remedy}",
            path=path.name,
            change_db=jump_db,
            frequency=format_quantity(dwell.frequency_hz, "Hz", 5),
            remedy=remedy,
        )
    if _is_off_throughout(path, read):
        yield tr(
            "{path}: the reflected power is {change_db:+.1f} dB off the calibration's throughout. {remedy}",
            path=path.name,
            change_db=median(_figures(read, MATCH_CHANGE)),
            remedy=remedy,
        )


def _is_off_throughout(path: RfPath, dwells: Sequence[Evidence]) -> bool:
    changes = [(dwell.figures_db[MATCH_CHANGE], dwell.return_loss_db) for dwell in dwells]
    most_db = path.match_tolerance + (_OPEN_PORT_DB if path.ends_in.level_per_volt else 0.0)
    is_high = [
        up_db > most_db and coefficient(was_db - up_db) - coefficient(was_db) > added_by_eut(path)
        for up_db, was_db in changes
    ]
    return _nearly_all(is_high) or _nearly_all([up_db < -path.match_tolerance for up_db, _ in changes])


def _is_next_step(before: Evidence, after: Evidence) -> bool:
    return 1 < after.frequency_hz / before.frequency_hz <= NEXT_STEP_RATIO


def _figures(side: Sequence[Evidence], name: str) -> list[float]:
    return [dwell.figures_db[name] for dwell in side if name in dwell.figures_db]


def _step_db(before: Evidence, after: Evidence, name: str) -> float:
    both_db = _figures((before, after), name)
    return both_db[1] - both_db[0] if len(both_db) == 2 else 0.0


def _nearly_all(findings: Sequence[bool]) -> bool:
    return bool(findings) and sum(findings) >= _NEARLY_ALL * len(findings)
