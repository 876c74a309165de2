"""Watches one suspect with the table and mast at rest, where any change of its level is the source's own."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from .rig import Rig
from .steadiness import UNSTEADY_DB, rise_db, swing_db
from .sweeps import QUICK
from .tuning import STEADY_DWELL_S, WINDOW_S, QuickReading, TimeBehaviour, Tuner, Watch

_SAME_DB = 3.0  # levels this near count as the same, so that scatter is not taken for a change
_VISIBLE_DB = 10.0  # nearer to the noise, or further under the prescan, a reading may not be the suspect's
_GLANCE_PAUSES_S = (0.0, 0.03, 0.07, 0.11, 0.17)  # uneven, so as not to keep in step with quick bursts
_SLOPE_WATCH_S = 2.0  # shows whether the pulses are slow; the peak that a slope belongs to gets a whole watch
_REGULAR_GAPS = 3  # fewer pauses than this do not show that the next will be no longer
_BETWEEN_LEVELS = 0.2  # with more of its windows between the two extremes, a source has no clear bursts


def observe_behaviour(rig: Rig, tuner: Tuner, is_watched: bool) -> TimeBehaviour:
    """Finds a suspect's time behaviour. The table and mast move only to watch it, or to see it at all."""
    suspect, meter = tuner.suspect, tuner.meter
    tuner = replace(tuner, behaviour=TimeBehaviour.steady(suspect))
    if suspect.is_hidden:
        rig.go(suspect.pose)
        detectors = (*QUICK, suspect.detectors[0])
        levels = meter.measure(suspect.frequency_hz, detectors, rig.settings.final_dwell).levels
        over_db = levels[suspect.detectors[0]] - levels["av"]
        if not suspect.is_intermittent and np.isfinite(over_db) and levels["av"] > suspect.average - _SAME_DB:
            tuner = replace(tuner, behaviour=TimeBehaviour(over_average_db=over_db))
            return watch_here(rig, tuner) if is_watched else tuner.behaviour
    if is_watched:
        rig.go(suspect.pose)
        return _weighed(rig, replace(tuner, behaviour=watched(rig, tuner, suspect.is_distinct)))
    if tuner.read().peak < min(suspect.floor + _VISIBLE_DB, suspect.peak - _SAME_DB):
        rig.go(suspect.pose)
    return _weighed(rig, tuner)


def watch_here(rig: Rig, tuner: Tuner) -> TimeBehaviour:
    """Watches a suspect that has so far been taken for steady."""
    behaviour = watched(rig, tuner)
    return _weighed(rig, replace(tuner, behaviour=behaviour)) if behaviour.is_unsteady else behaviour


def watched(rig: Rig, tuner: Tuner, is_in_full: bool = True) -> TimeBehaviour:
    """Watches for `observation`, and gives the dwell that always catches the suspect's loudest level."""
    suspect, clock, observation_s = tuner.suspect, rig.clock, rig.settings.observation
    windows: list[QuickReading] = []
    began_s, floor = clock.now(), suspect.floor
    while (spent_s := clock.now() - began_s) < observation_s:
        if not is_in_full and spent_s >= _SLOPE_WATCH_S and _swing_db(windows, tuner) < UNSTEADY_DB:
            break
        windows.append(tuner.read_window(WINDOW_S))
    window_s, glances = spent_s / len(windows), []
    for pause_s in _GLANCE_PAUSES_S:  # a window is too long to show a short pause
        clock.sleep(pause_s)
        glances.append(tuner.read_window(STEADY_DWELL_S))
    readings = windows + glances
    peak, average = max(one.peak for one in readings), max(one.average for one in readings)
    watch = Watch(rig.pose(), peak, average, _swing_db(readings, tuner))
    behaviour = replace(tuner.behaviour, watch=watch)
    if suspect.is_intermittent and peak <= max(suspect.peak - _VISIBLE_DB, floor + _SAME_DB):
        return TimeBehaviour(observation_s, is_lost=True, watch=watch)
    if watch.swing_db < UNSTEADY_DB:
        return behaviour

    # Only the peak reads a burst in full however little of it a window holds. Pulses may hide a sine from it.
    by_peak = rise_db(min(one.peak for one in windows), peak, floor, "peak") >= UNSTEADY_DB
    under_db = np.array([
        rise_db(one.peak, peak, floor, "peak") if by_peak else rise_db(one.average, average, floor, "av")
        for one in windows
    ])  # fmt: skip
    runs = [(is_loud, len(list(run)) * window_s) for is_loud, run in groupby(under_db < UNSTEADY_DB / 2)]
    is_between = (under_db >= UNSTEADY_DB / 2) & (under_db < min(under_db.max() - UNSTEADY_DB, _VISIBLE_DB))
    if len(runs) > 1 and is_between.mean() <= _BETWEEN_LEVELS:
        watch = replace(watch, burst_s=_surely_s(runs, is_loud=True), pause_s=_surely_s(runs, is_loud=False))
    is_train = not suspect.is_narrowband and len(runs) == 1  # pulses that fill every window are just slow
    dwell_s = WINDOW_S if is_train else _dwell_s(runs, window_s, observation_s)
    return TimeBehaviour(dwell_s, watch=watch)


def _swing_db(readings: list[QuickReading], tuner: Tuner) -> float:
    averages, floor = [one.average for one in readings], tuner.suspect.floor
    if tuner.behaviour.over_average_db is not None:  # the peak is that of other pulses
        return rise_db(min(averages), max(averages), floor, "av")
    return swing_db([one.peak for one in readings], averages, floor)


def _lengths_s(runs: list[tuple[bool, float]], is_loud: bool) -> list[float]:
    """`runs` are the loud and the quiet stretches, with their lengths."""
    return [length_s for own, length_s in runs if own == is_loud]


def _surely_s(runs: list[tuple[bool, float]], is_loud: bool) -> float:
    """The shortest whole stretch, or else the longest that the watch cut off."""
    return min(_lengths_s(runs[1:-1], is_loud), default=max(_lengths_s(runs, is_loud), default=0.0))


def _dwell_s(runs: list[tuple[bool, float]], window_s: float, observation_s: float) -> float:
    """Longer than any pause."""
    longest_s, whole_s = max(_lengths_s(runs, False), default=0.0), _lengths_s(runs[1:-1], False)
    if longest_s > window_s * 1.5:
        if len(whole_s) < _REGULAR_GAPS:
            return observation_s
        if longest_s - min(whole_s) > window_s * 1.5:  # uneven pauses, of which the next may be longer still
            longest_s *= 3
    return min(round(longest_s + 2 * WINDOW_S, 2), observation_s)


def _weighed(rig: Rig, tuner: Tuner) -> TimeBehaviour:
    """Takes one reading with the limit's slow detector, from which its others are estimated."""
    suspect, behaviour, watch = tuner.suspect, tuner.behaviour, tuner.behaviour.watch
    detector = next((one for one in suspect.detectors if one not in QUICK), None)
    is_alike = watch and rise_db(watch.average, watch.peak, suspect.floor, "peak") < UNSTEADY_DB
    if watch and is_alike and watch.burst_s > 1.5 * WINDOW_S and suspect.is_narrowband:
        return replace(behaviour, weight=0.0)  # any detector would do, and the average has the least noise
    if behaviour.is_lost or detector is None or not suspect.is_impulsive:
        return behaviour
    quick = tuner.read_window(min(behaviour.dwell_s, WINDOW_S))
    dwell_s = max(rig.settings.final_dwell, behaviour.dwell_s)
    levels = tuner.meter.measure(quick.frequency_hz, (*QUICK, detector), dwell_s).levels
    peak, average, own = (10 ** (levels[one] / 20) for one in (*QUICK, detector))
    # A weight from a reading that missed the emission, or an invalid one, must not make it seem small.
    is_seen = levels["peak"] > (watch or quick).peak - _SAME_DB
    is_sound = peak > 1.05 * average and is_seen and np.isfinite(own)
    weight = float(np.clip((own - average) / (peak - average), 0, 1)) if is_sound else 1.0
    return replace(behaviour, weight=weight)
