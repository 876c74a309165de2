"""Tells a change of a source's level from the scatter of noise, and checks many suspects for it at once."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from emclab.roles.receiver import Scan
from emclab.verdict import Detector

from ..meter import Meter
from ..peaks import LOUDER_DB
from ..target import Target
from .rig import Pose, Rig
from .suspects import RadiatedSuspect
from .sweeps import QUICK, shortest_dwell_s

UNSTEADY_DB = 1.0  # with a smaller swing, a loud moment cannot make a wrong position look much better
# What noise alone may add from one reading to another, in volts, as a share of the peak's floor.
_SCATTER: dict[Detector, float] = {"peak": 0.7, "av": 0.1}
_CLEAR_DB: dict[Detector, float] = {"peak": 10.0, "av": -4.0}  # over that floor; nearer, noise hides a swing
_NEAR_TOP_DB = 15.0  # further under its top, what is seen at a suspect's frequency may be something else
_SWEEP_S = 0.5  # a loud stretch of this length cannot fall between two sweeps
_SLOWEST_SWEEP_S = 1.0  # slower sweeps miss too much to clear a suspect
_SURELY_MAXIMISED_DB = 3.0  # this near the limit a suspect gets its own watch anyway


def rise_db(low: float, high: float, floor: float, detector: Detector) -> float:
    """How far one reading is over another, beyond what noise explains. `floor` is that of the peak."""
    return float(max(high - 20 * np.log10(10 ** (low / 20) + _SCATTER[detector] * 10 ** (floor / 20)), 0))


def swing_db(peaks: Sequence[float], averages: Sequence[float], floor: float) -> float:
    """From the lowest of some readings to the highest, by the detector that shows more."""
    by_peak = rise_db(min(peaks), max(peaks), floor, "peak")
    if peaks == averages:  # the peak stands in for an average that the receiver lacks
        return by_peak
    return max(by_peak, rise_db(min(averages), max(averages), floor, "av"))


def survey(
    rig: Rig, meters: list[Meter], targets: list[Target], suspects: list[RadiatedSuspect]
) -> list[RadiatedSuspect]:
    """Sweeps at rest for `observation`, wherever that saves several suspects a watch of their own.

    A suspect that shows clearly there gets its `swing_db`.
    """
    suspects = list(suspects)
    left = [n for n, one in enumerate(suspects) if _is_in_doubt(one, targets[one.target])]
    while left:
        shows = np.array([_shows(suspects[n]) for n in left])
        turns, here = suspects[left[0]].turns, rig.pose()
        poses = [Pose(float(angle_deg), turn.fixed) for turn in turns for angle_deg in turn.position]
        travel_s = np.array([_travel_s(rig, here, pose) for pose in poses])
        saved = shows.sum(axis=0) - 1 - travel_s / rig.settings.observation
        best = int(np.argmax(saved))
        if saved[best] <= 0 or not (seen := _sweep_at(rig, poses[best], meters, targets, suspects)):
            break
        levels = np.array(seen)
        for n, suspect in enumerate(suspects):
            if suspect.swing_db is None:
                suspects[n] = replace(suspect, swing_db=_swing_of(suspect, levels[:, n, 0], levels[:, n, 1]))
        tried = {n for n, is_shown in zip(left, shows[:, best], strict=True) if is_shown}
        left = [n for n in left if suspects[n].swing_db is None and n not in tried]
    return suspects


def _is_in_doubt(suspect: RadiatedSuspect, target: Target) -> bool:
    levels = {one: suspect.average if one == "av" else suspect.peak for one in suspect.detectors}
    margin_db = min(float(target.margin_db(one, suspect.frequency_hz, levels[one])) for one in levels)
    is_in_reach = _SURELY_MAXIMISED_DB < margin_db - suspect.height_gain_db < LOUDER_DB + suspect.allowance_db
    return is_in_reach and suspect.is_distinct and not suspect.is_intermittent


def _is_clear(suspect: RadiatedSuspect, peak: np.ndarray, average: np.ndarray) -> np.ndarray:
    by_average = (suspect.is_narrowband or suspect.is_hidden) and suspect.average < suspect.peak
    detector: Detector = "av" if by_average else "peak"
    level, top = (average, suspect.average) if detector == "av" else (peak, suspect.peak)
    return np.asarray(level > max(suspect.floor + _CLEAR_DB[detector], top - _NEAR_TOP_DB))


def _shows(suspect: RadiatedSuspect) -> np.ndarray:
    """At which positions of the prescan's turns it was clear."""
    levels = (
        np.concatenate([one.level for one in turns]) for turns in (suspect.turns, suspect.average_turns)
    )
    return _is_clear(suspect, *levels)


def _travel_s(rig: Rig, here: Pose, there: Pose) -> float:
    rising_s = abs(there.height_m - here.height_m) / rig.mast.speed if rig.scans_height else 0.0
    return max(abs(there.angle_deg - here.angle_deg) / rig.table.speed, rising_s)


def _sweep_at(
    rig: Rig, pose: Pose, meters: list[Meter], targets: list[Target], suspects: list[RadiatedSuspect]
) -> list[list[list[float]]]:
    """Each sweep's peak and average of each suspect. There are none if the receiver is too slow."""
    pairs = list(zip(meters, targets, strict=True))
    times_s = [partial(meter.scan_time_s, one.start_hz, one.stop_hz, QUICK) for meter, one in pairs]
    even_s = _SWEEP_S * 0.01 / sum(time_s(0.01) for time_s in times_s)
    dwells_s = [max(even_s, shortest_dwell_s(target)) for target in targets]
    if sum(time_s(dwell_s) for time_s, dwell_s in zip(times_s, dwells_s, strict=True)) > _SLOWEST_SWEEP_S:
        return []
    rig.go(pose)
    began_s, sweeps = rig.clock.now(), []
    while (spent_s := rig.clock.now() - began_s) < rig.settings.observation:
        scans = [
            meter.scan(target.start_hz, target.stop_hz, QUICK, dwell_s)
            for (meter, target), dwell_s in zip(pairs, dwells_s, strict=True)
        ]
        sweeps.append([_levels_of(one, scans[one.target]) for one in suspects])
    return sweeps if spent_s / len(sweeps) <= _SLOWEST_SWEEP_S else []


def _levels_of(suspect: RadiatedSuspect, scan: Scan) -> list[float]:
    span_hz = suspect.span_hz if suspect.is_wide else (suspect.frequency_hz,) * 2
    first, last = scan.frequency_hz[:-1].searchsorted(span_hz)
    return [float(scan.levels[one][first : last + 1].max()) for one in QUICK]


def _swing_of(suspect: RadiatedSuspect, peaks: np.ndarray, averages: np.ndarray) -> float | None:
    """None if the sweeps show it too faintly to call it steady."""
    if not np.isfinite([peaks, averages]).all():
        return None
    swing = swing_db(peaks.tolist(), averages.tolist(), suspect.floor)
    return swing if swing >= UNSTEADY_DB or _is_clear(suspect, peaks, averages).all() else None
