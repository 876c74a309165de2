"""Keeps the receiver on one suspect, and reads it with the dwell that its time behaviour needs."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from emclab.errors import Inconclusive
from emclab.results import Array
from emclab.text import tr
from emclab.units import format_quantity
from emclab.verdict import Detector

from ..meter import Meter
from ..target import Target
from .patterns import Pattern
from .rig import Pose
from .suspects import RadiatedSuspect
from .sweeps import QUICK

STEADY_DWELL_S = 0.02  # a shorter dwell could miss pulses that come at twice the mains frequency
WINDOW_S = 0.5  # the dwell of each reading in a watch; slow pulses would leave a shorter one empty
_SAME_DB = 3.0  # levels this near count as the same, so that scatter is not taken for a change
_RETUNE_REACH = 0.02  # of the frequency; keeps the retuning from wandering to another broadband peak
_LONGEST_RETUNE_S = 60.0  # keeps a stepped receiver from spending minutes on that retuning
_FLAT_TOP_DB = 0.5  # further down is a skirt, whose level would jump from scan to scan
_TRIES = 3  # one invalid reading must not end the maximisation, nor a dead receiver hold it up


@dataclass(frozen=True)
class Watch:
    """This is what a suspect did while it was watched in one position. The levels are the highest."""

    pose: Pose
    peak: float
    average: float
    swing_db: float  # from the lowest to the highest
    burst_s: float = 0.0  # how long it stays loud, if it switches between two levels
    pause_s: float = 0.0  # ... and quiet


@dataclass(frozen=True)
class TimeBehaviour:
    """A suspect's time behaviour gives the dwell that it needs, and the estimate of its quasi-peak."""

    dwell_s: float = STEADY_DWELL_S  # a reading this long always catches it
    weight: float = 1.0  # how far the limit's detector reads from the average towards the peak, in volts
    is_lost: bool = False  # it did not come again
    over_average_db: float | None = None  # in the place of the weight, where the peak is another source's
    watch: Watch | None = None

    @staticmethod
    def steady(suspect: RadiatedSuspect) -> "TimeBehaviour":
        """Every detector reads a steady sine alike, and the average has the least noise."""
        return TimeBehaviour(weight=float(suspect.is_impulsive or not suspect.is_narrowband))

    @property
    def is_unsteady(self) -> bool:
        return self.dwell_s > STEADY_DWELL_S

    @property
    def has_pauses(self) -> bool:
        """Whether it is quiet for so long at a time that the prescan may have passed its top meanwhile."""
        return self.dwell_s > 2 * WINDOW_S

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
        in_turns = max(float(turn.level.max()) for turn in self.turns(suspect, detector))
        return max(in_turns, self.watched(detector))

    def watched(self, detector: Detector) -> float:
        return float(self.level(detector, self.watch.peak, self.watch.average)) if self.watch else -np.inf


@dataclass(frozen=True)
class QuickReading:
    """This is one reading of a suspect with the peak and average detectors."""

    level: float  # as the limit's detector would read it
    peak: float
    average: float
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
        """Takes one reading that is sure to catch the suspect."""
        behaviour = self.behaviour
        return self._read(behaviour.dwell_s) if behaviour.is_unsteady else self.read_window(STEADY_DWELL_S)

    def read_window(self, window_s: float) -> QuickReading:
        """Takes a reading of about that length, however many steps the receiver needs to cover the suspect."""
        if not self.suspect.is_wide:
            return self._read(window_s)
        dwell_s = window_s**2 / self.meter.scan_time_s(*self.reach_hz, QUICK, window_s)
        return self._read(max(dwell_s, STEADY_DWELL_S if self.suspect.is_impulsive else 1e-3))

    def _read(self, dwell_s: float) -> QuickReading:
        """An invalid reading is taken again, since it may hide the very top."""
        for _ in range(_TRIES):
            if np.isfinite((quick := self._read_once(dwell_s)).level):
                return quick
        at = format_quantity(self.suspect.frequency_hz, "Hz", 6)
        reason = tr("the readings at {frequency} are invalid", frequency=at)
        raise Inconclusive(reason)

    def _read_once(self, dwell_s: float) -> QuickReading:
        suspect, detector = self.suspect, self.suspect.detectors[0]
        if suspect.is_wide:
            scan = self.meter.scan(*self.reach_hz, QUICK, dwell_s)
            # A flat top may lie across a step of the limit, or on a slope of the corrections.
            margin_db = self.target.margin_db(detector, scan.frequency_hz, scan.levels["av"])
            is_high = scan.levels["av"] > np.fmax.reduce(scan.levels["av"]) - _FLAT_TOP_DB
            top = int(np.argmin(np.where(is_high, margin_db, np.inf)))
            frequency_hz, levels = float(scan.frequency_hz[top]), [scan.levels[one][top] for one in QUICK]
        else:
            reading = self.meter.measure(suspect.frequency_hz, QUICK, dwell_s)
            frequency_hz, levels = suspect.frequency_hz, [reading.levels[one] for one in QUICK]
        peak, average = map(float, levels)
        return QuickReading(float(self.behaviour.level(detector, peak, average)), peak, average, frequency_hz)
