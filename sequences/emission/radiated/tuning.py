"""Keeps the receiver on one suspect, and finds out how long a reading of it has to dwell."""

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
from .suspects import Pattern, RadiatedSuspect
from .sweeps import NO_READING_DB

STEADY_DWELL_S = 0.02  # a shorter dwell could miss pulses that come at twice the mains frequency
_WINDOW_S = 0.25  # the dwell while an on-off cycle is timed; slow pulses would leave a shorter one empty
_SAME_DB = 3.0  # levels this near count as the same, so that scatter is not taken for a change
_HALF_A_BURST_DB = 6.5  # what the average loses of a burst that straddles two windows; it still counts as on
_RETUNE_REACH = 0.02  # of the frequency; keeps the retuning from wandering to another broadband peak
_LONGEST_RETUNE_S = 60.0  # keeps a stepped receiver from spending minutes on that retuning
_VISIBLE_DB = 10.0  # nearer to the noise, or further under the prescan, a reading may not be the suspect's
_TRIES = 3  # one invalid reading must not end the maximisation, nor a dead receiver hold it up


@dataclass(frozen=True)
class TimeBehaviour:
    """A suspect's time behaviour gives the dwell that it needs, and the estimate of its quasi-peak."""

    dwell_s: float = STEADY_DWELL_S  # a reading this long always catches it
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

    def turns(self, suspect: RadiatedSuspect, detector: Detector) -> list[Pattern]:
        """The prescan's turns as that detector would have read them."""
        return [
            replace(peak, level=self.level(detector, peak.level, average.level))
            for peak, average in zip(suspect.turns, suspect.average_turns, strict=True)
        ]

    def seen(self, suspect: RadiatedSuspect, detector: Detector) -> float:
        return max(float(turn.level.max()) for turn in self.turns(suspect, detector))


@dataclass(frozen=True)
class QuickReading:
    """This is one reading of a suspect with the peak and average detectors."""

    level: float  # as the limit's detector would read it
    peak: float
    frequency_hz: float


@dataclass(frozen=True)
class Tuner:
    """A tuner takes quick readings of one suspect, and scans for it if it drifts."""

    meter: Meter
    target: Target
    suspect: RadiatedSuspect
    behaviour: TimeBehaviour

    @property
    def reach_hz(self) -> tuple[float, float]:
        """The span to scan. A drifting signal may go further than the prescan saw it go."""
        low_hz, high_hz = self.suspect.span_hz
        spare_hz = (high_hz - low_hz) / 2
        return max(low_hz - spare_hz, self.target.start_hz), min(high_hz + spare_hz, self.target.stop_hz)

    def broadband_top_hz(self) -> float:
        """Finds a broadband peak's top again, as the prescan caught slow pulses only here and there."""
        suspect, target = self.suspect, self.target
        low_hz = max(suspect.frequency_hz * (1 - _RETUNE_REACH), target.start_hz)
        high_hz = min(suspect.frequency_hz * (1 + _RETUNE_REACH), target.stop_hz)
        if self.meter.scan_time_s(low_hz, high_hz, QUICK, self.behaviour.dwell_s) > _LONGEST_RETUNE_S:
            return suspect.frequency_hz
        scan = self.meter.scan(low_hz, high_hz, QUICK, self.behaviour.dwell_s)
        margin_db = target.margin_db(suspect.detectors[0], scan.frequency_hz, scan.levels["peak"])
        is_pulses = scan.levels["av"] <= np.median(scan.levels["av"]) + _SAME_DB  # sines are other suspects
        margin_db = np.where(is_pulses & np.isfinite(margin_db), margin_db, np.inf)
        best = np.argmin(margin_db)
        return float(scan.frequency_hz[best]) if margin_db[best] < np.inf else suspect.frequency_hz

    def read(self) -> QuickReading:
        """Takes one reading. An invalid one is taken again, since it may hide the very top."""
        for _ in range(_TRIES):
            if np.isfinite((quick := self._read_once()).level):
                return quick
        at = format_quantity(self.suspect.frequency_hz, "Hz", 6)
        reason = tr("the readings at {frequency} are invalid", frequency=at)
        raise Inconclusive(reason)

    def _read_once(self) -> QuickReading:
        suspect, dwell_s = self.suspect, self.behaviour.dwell_s
        if suspect.is_wide:
            if dwell_s == STEADY_DWELL_S and not suspect.is_impulsive:
                dwell_s = max(dwell_s**2 / self.meter.scan_time_s(*self.reach_hz, QUICK, dwell_s), 1e-3)
            scan = self.meter.scan(*self.reach_hz, QUICK, dwell_s)
            top = int(np.argmax(np.nan_to_num(scan.levels["av"], nan=NO_READING_DB)))
            frequency_hz, levels = float(scan.frequency_hz[top]), [scan.levels[one][top] for one in QUICK]
        else:
            reading = self.meter.measure(suspect.frequency_hz, QUICK, dwell_s)
            frequency_hz, levels = suspect.frequency_hz, [reading.levels[one] for one in QUICK]
        peak, average = map(float, levels)
        level = float(self.behaviour.level(suspect.detectors[0], peak, average))
        return QuickReading(level, peak, frequency_hz)


def observe_behaviour(
    rig: Rig, meter: Meter, target: Target, suspect: RadiatedSuspect, is_intermittent: bool
) -> TimeBehaviour:
    """Finds a suspect's time behaviour. The table and mast move only if it is not seen well from here."""
    behaviour = TimeBehaviour()
    if suspect.is_hidden:
        rig.go(suspect.pose)
        detectors = (*QUICK, suspect.detectors[0])
        levels = meter.measure(suspect.frequency_hz, detectors, rig.settings.final_dwell).levels
        over_db = levels[suspect.detectors[0]] - levels["av"]
        if not is_intermittent and np.isfinite(over_db) and levels["av"] > suspect.average - _SAME_DB:
            return TimeBehaviour(over_average_db=over_db)
    if is_intermittent:
        rig.go(suspect.pose)
        windows = TimeBehaviour(_WINDOW_S, weight=float(not suspect.is_narrowband))
        behaviour = _on_off_cycle(rig, Tuner(meter, target, suspect, windows))
    quick = Tuner(meter, target, suspect, behaviour).read() if not behaviour.is_lost else None
    visible = min(suspect.floor + _VISIBLE_DB, suspect.peak - _SAME_DB)
    if quick and not is_intermittent and quick.peak < visible:
        rig.go(suspect.pose)
    detector = next((one for one in suspect.detectors if one not in QUICK), None)
    if quick is None or detector is None or not suspect.is_impulsive:
        return behaviour
    dwell_s = max(rig.settings.final_dwell, behaviour.dwell_s)
    levels = meter.measure(quick.frequency_hz, (*QUICK, detector), dwell_s).levels
    peak, average, own = (10 ** (levels[one] / 20) for one in (*QUICK, detector))
    # A weight from a reading that missed the emission, or an invalid one, must not make it seem small.
    is_sound = peak > 1.05 * average and levels["peak"] > quick.peak - _SAME_DB and np.isfinite(own)
    weight = float(np.clip((own - average) / (peak - average), 0, 1)) if is_sound else 1.0
    return TimeBehaviour(behaviour.dwell_s, weight)


def _on_off_cycle(rig: Rig, tuner: Tuner) -> TimeBehaviour:
    """Times the pauses of an intermittent suspect. The dwell must be longer than the longest."""
    suspect, observation_s = tuner.suspect, rig.settings.observation
    least_peak = max(suspect.peak - _VISIBLE_DB, suspect.floor + _SAME_DB)
    readings: list[QuickReading] = []
    runs: list[tuple[bool, int]] = []
    for _ in range(round(observation_s / _WINDOW_S)):
        readings.append(tuner.read())
        top = max(quick.level for quick in readings)
        states = (one.level > top - _HALF_A_BURST_DB for one in readings)
        runs = [(is_on, len(list(run))) for is_on, run in groupby(states)]
        # Pulses that fill eight windows in a row are just slow. A sine may yet switch off.
        is_train = not suspect.is_narrowband and runs == [(True, 8)]
        is_there = max(one.peak for one in readings) > least_peak
        if is_there and (is_train or len(runs) > 6):  # about three cycles
            break
    if not is_there:
        return TimeBehaviour(observation_s, is_lost=True)
    gaps = [length for is_on, length in runs if not is_on]
    has_whole_gap = any(not is_on for is_on, _ in runs[1:-1])
    if gaps and not has_whole_gap:
        return TimeBehaviour(observation_s)
    return TimeBehaviour(min((max(gaps) + 2) * _WINDOW_S, observation_s) if gaps else _WINDOW_S)
