"""Keeps the receiver on one lead, and finds out how long a look at it has to last."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from emclab.errors import Inconclusive
from emclab.results import Array
from emclab.text import tr
from emclab.units import format_quantity
from emclab.verdict import Detector

from ..meter import Meter
from ..target import Target
from .prescan import QUICK
from .rig import Rig
from .suspects import Lead, Trace
from .sweeps import NO_READING_DB

STEADY_DWELL_S = 0.02  # catches pulses at twice the mains frequency
_WINDOW_S = 0.25
_SAME_DB = 3.0
_HALF_A_BURST_DB = 6.5  # what the average loses of a burst that straddles two windows
_HUMP_REACH = 0.02  # of the frequency
_LONGEST_RETUNE_S = 60.0
_VISIBLE_DB = 10.0
_TRIES = 3


@dataclass(frozen=True)
class Habit:
    dwell_s: float = STEADY_DWELL_S  # a look this long always catches it
    weight: float = 1.0  # how far the limit's detector reads from the average towards the peak, in volts
    is_lost: bool = False  # it did not come again
    over_average_db: float | None = None  # in the place of the weight, where the peak is another source's

    def level(self, detector: Detector, peak: ArrayLike, average: ArrayLike) -> Array:
        """Quasi-peak is too slow to read on the move, so it is estimated from the two quick detectors."""
        if self.over_average_db is not None and detector not in QUICK:
            return np.asarray(np.add(average, self.over_average_db))
        weight = {"peak": 1.0, "av": 0.0}.get(detector, self.weight)
        peak_volts, average_volts = 10 ** (np.asarray(peak) / 20), 10 ** (np.minimum(average, peak) / 20)
        return np.asarray(20 * np.log10(weight * peak_volts + (1 - weight) * average_volts))

    def turns(self, lead: Lead, detector: Detector) -> list[Trace]:
        """The survey's turns as that detector would have read them."""
        return [
            replace(peak, level=self.level(detector, peak.level, average.level))
            for peak, average in zip(lead.turns, lead.average_turns, strict=True)
        ]

    def seen(self, lead: Lead, detector: Detector) -> float:
        return max(float(turn.level.max()) for turn in self.turns(lead, detector))


@dataclass(frozen=True)
class Glance:
    level: float  # as the limit's detector would read it
    peak: float
    frequency_hz: float


class Follower:
    def __init__(self, meter: Meter, target: Target, lead: Lead, habit: Habit) -> None:
        self.meter, self.target, self.lead, self.habit = meter, target, lead, habit

    @property
    def reach_hz(self) -> tuple[float, float]:
        """A drifting line may go further than the survey saw it go."""
        low_hz, high_hz = self.lead.span_hz
        spare_hz = (high_hz - low_hz) / 2
        return max(low_hz - spare_hz, self.target.start_hz), min(high_hz + spare_hz, self.target.stop_hz)

    def top_of_hump_hz(self) -> float:
        """The survey caught slow pulses only here and there, so it may have placed their top badly."""
        lead, target = self.lead, self.target
        low_hz = max(lead.frequency_hz * (1 - _HUMP_REACH), target.start_hz)
        high_hz = min(lead.frequency_hz * (1 + _HUMP_REACH), target.stop_hz)
        if self.meter.scan_time_s(low_hz, high_hz, QUICK, self.habit.dwell_s) > _LONGEST_RETUNE_S:
            return lead.frequency_hz
        scan = self.meter.scan(low_hz, high_hz, QUICK, self.habit.dwell_s)
        margin_db = target.margin_db(lead.detectors[0], scan.frequency_hz, scan.levels["peak"])
        is_pulses = scan.levels["av"] <= np.median(scan.levels["av"]) + _SAME_DB  # lines have their own leads
        margin_db = np.where(is_pulses & np.isfinite(margin_db), margin_db, np.inf)
        return (
            float(scan.frequency_hz[np.argmin(margin_db)]) if margin_db.min() < np.inf else lead.frequency_hz
        )

    def look(self) -> Glance:
        """An invalid reading is taken again, since it may hide the very top."""
        for _ in range(_TRIES):
            if np.isfinite((glance := self._look()).level):
                return glance
        at = format_quantity(self.lead.frequency_hz, "Hz", 6)
        raise Inconclusive(tr("the readings at {at} are invalid", at=at, ko="{at}의 측정값이 유효하지 않음"))

    def _look(self) -> Glance:
        lead, dwell_s = self.lead, self.habit.dwell_s
        if lead.is_wide:
            if dwell_s == STEADY_DWELL_S and not lead.is_impulsive:
                dwell_s = max(dwell_s**2 / self.meter.scan_time_s(*self.reach_hz, QUICK, dwell_s), 1e-3)
            scan = self.meter.scan(*self.reach_hz, QUICK, dwell_s)
            top = int(np.argmax(np.nan_to_num(scan.levels["av"], nan=NO_READING_DB)))
            frequency_hz, levels = float(scan.frequency_hz[top]), [scan.levels[one][top] for one in QUICK]
        else:
            reading = self.meter.measure(lead.frequency_hz, QUICK, dwell_s)
            frequency_hz, levels = lead.frequency_hz, [reading.levels[one] for one in QUICK]
        peak, average = map(float, levels)
        return Glance(float(self.habit.level(lead.detectors[0], peak, average)), peak, frequency_hz)


def study(rig: Rig, meter: Meter, target: Target, lead: Lead, *, flickers: bool) -> Habit:
    """The turntable and mast move only if the lead cannot be seen well from where they are."""
    habit = Habit()
    if lead.is_hidden:
        rig.go(lead.pose)
        levels = meter.measure(
            lead.frequency_hz, (*QUICK, lead.detectors[0]), rig.settings.final_dwell
        ).levels
        over_db = levels[lead.detectors[0]] - levels["av"]
        if not flickers and np.isfinite(over_db) and levels["av"] > lead.average - _SAME_DB:
            return Habit(over_average_db=over_db)
    if flickers:
        rig.go(lead.pose)
        habit = _rhythm(rig, Follower(meter, target, lead, Habit(_WINDOW_S, float(not lead.is_line))))
    glance = Follower(meter, target, lead, habit).look() if not habit.is_lost else None
    if glance and not flickers and glance.peak < min(lead.floor + _VISIBLE_DB, lead.peak - _SAME_DB):
        rig.go(lead.pose)
    detector = next((one for one in lead.detectors if one not in QUICK), None)
    if glance is None or detector is None or not lead.is_impulsive:
        return habit
    dwell_s = max(rig.settings.final_dwell, habit.dwell_s)
    levels = meter.measure(glance.frequency_hz, (*QUICK, detector), dwell_s).levels
    peak, average, own = (10 ** (levels[one] / 20) for one in (*QUICK, detector))
    # A weight from a look that missed the emission, or an invalid one, must not make it seem small.
    is_sound = peak > 1.05 * average and levels["peak"] > glance.peak - _SAME_DB and np.isfinite(own)
    return Habit(habit.dwell_s, float(np.clip((own - average) / (peak - average), 0, 1)) if is_sound else 1.0)


def _rhythm(rig: Rig, follower: Follower) -> Habit:
    lead, observation_s = follower.lead, rig.settings.observation
    glances: list[Glance] = []
    runs: list[tuple[bool, int]] = []
    for _ in range(round(observation_s / _WINDOW_S)):
        glances.append(follower.look())
        top = max(glance.level for glance in glances)
        runs = [
            (is_on, len(list(run)))
            for is_on, run in groupby(one.level > top - _HALF_A_BURST_DB for one in glances)
        ]
        # Pulses that fill eight windows in a row are just slow. A line may yet switch off.
        is_train = not lead.is_line and runs == [(True, 8)]
        is_there = max(glance.peak for glance in glances) > max(
            lead.peak - _VISIBLE_DB, lead.floor + _SAME_DB
        )
        if is_there and (is_train or len(runs) > 6):
            break
    if not is_there:
        return Habit(observation_s, is_lost=True)
    gaps = [length for is_on, length in runs if not is_on]
    has_whole_gap = any(not is_on for is_on, _ in runs[1:-1])
    if gaps and not has_whole_gap:
        return Habit(observation_s)
    return Habit(min((max(gaps) + 2) * _WINDOW_S, observation_s) if gaps else _WINDOW_S)
