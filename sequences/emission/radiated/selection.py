"""Selects the suspects to maximise: any that may be over the limit, and any that may be among the highest."""

import math
from dataclasses import dataclass
from functools import cache, partial
from itertools import permutations, takewhile
from operator import is_not

import numpy as np

from emclab.verdict import Detector

from ..peaks import LOUDER_DB
from ..prescan import STEP_LOSS_DB
from ..search import Search
from .maximisation import Maximum
from .patterns import is_narrow_beam
from .rig import Pose
from .settings import RadiatedSettings
from .steadiness import UNSTEADY_DB
from .suspects import RadiatedSuspect
from .tuning import TimeBehaviour

_AMBIENT_WITHIN_DB = 3.0  # an ambient this near explains a suspect, which must not displace the EUT's own
_SAME_SINE = 0.75  # bandwidths; two prescans may place one sine a step apart, and it must count once
_UNSEEN_TOP_DB = 15.0  # the most by which the prescan is taken to have missed a narrow beam, or a loud level
_FEW = 3  # so many of the highest get a whole height scan, in case the prescan misjudged their height
_MOST_PLANNED = 8  # the time to plan a route more than doubles with each suspect in it
_TURNING_DEG_PER_S, _RISING_M_PER_S, _POLARISING_S = 12.0, 0.2, 3.0  # typical; only to order the moves


@dataclass(eq=False)
class Candidate:
    """A candidate is a suspect, with its estimated margins and what has been measured of it so far."""

    suspect: RadiatedSuspect
    search: Search
    polarisation: str
    behaviour: TimeBehaviour | None = None  # None until it has been observed, if it has to be
    maximum: Maximum | None = None
    is_done: bool = False

    def __post_init__(self) -> None:
        suspect, target = self.suspect, self.search.target
        # Beside a step of the limit, a signal's skirt or its drift may meet the lower side.
        ends_hz = suspect.span_hz if suspect.is_narrowband else ()
        near_hz = np.clip([*ends_hz, suspect.frequency_hz], target.start_hz, target.stop_hz)
        self._room_db = {one: float(target.margin_db(one, near_hz, 0.0).min()) for one in suspect.detectors}
        self._known: dict[tuple[Detector, TimeBehaviour | None], tuple[float, float]] = {}
        self.is_ambient = False
        if ambient := self.search.ambient:
            is_near = np.abs(ambient.frequency_hz - suspect.frequency_hz) <= target.bandwidth_hz / 2
            self.is_ambient = bool(ambient.held("peak")[is_near].max() > suspect.peak - _AMBIENT_WITHIN_DB)
        is_weighted = any(one not in ("peak", "av") for one in suspect.detectors)
        turns = suspect.average_turns if suspect.is_narrowband else suspect.turns
        self._best_turn = max(turns, key=lambda turn: turn.level.max())
        if not self.seems_unsteady and not (suspect.is_impulsive and is_weighted):
            self.behaviour = TimeBehaviour.steady(suspect)

    @property
    def seems_unsteady(self) -> bool:
        """A lone lobe may be a narrow beam or a loud moment, unless the survey has settled that."""
        suspect = self.suspect
        if suspect.swing_db is None:
            return suspect.is_intermittent or (suspect.is_distinct and is_narrow_beam(self._best_turn))
        return suspect.is_intermittent or suspect.swing_db >= UNSTEADY_DB

    @property
    def is_watched(self) -> bool:
        return bool(self.behaviour and self.behaviour.watch) or self.suspect.swing_db is not None

    @property
    def is_watched_steady(self) -> bool:
        return bool(self.behaviour and self.behaviour.watch and not self.behaviour.is_unsteady)

    def seen_db(self, detector: Detector) -> float:
        """The margin of what has been seen of it, which maximising can only lessen."""
        level = self.maximum.final.reading.levels[detector] if self.maximum else self._levels(detector)[0]
        return self._room_db[detector] - level

    def likely_db(self, detector: Detector) -> float:
        return self._room_db[detector] - self._levels(detector)[1]

    def _levels(self, detector: Detector) -> tuple[float, float]:
        """The level seen and the likely one. With no quasi-peak reading yet, they go by average and by peak."""
        suspect, key = self.suspect, (detector, self.behaviour)
        if key not in self._known:
            behaviour = self.behaviour or TimeBehaviour()
            highest = float(behaviour.level(detector, suspect.peak, suspect.average))
            highest = max(highest, behaviour.watched(detector))
            seen = (self.behaviour or TimeBehaviour(weight=0.0)).seen(suspect, detector)
            self._known[key] = seen, highest + suspect.height_gain_db
        return self._known[key]

    def least_db(self, detector: Detector) -> float:
        return self.likely_db(detector) - self.suspect.allowance_db

    def worst_db(self, detector: Detector) -> float:
        """The margin if the prescan had ill luck too. It counts against the limit, but not for the ranking."""
        suspect, behaviour = self.suspect, self.behaviour
        unseen_db = suspect.swing_db or 0.0
        if behaviour and behaviour.watch:
            swing_db = behaviour.watch.swing_db * behaviour.has_pauses
            # If the watch read more than the prescan, so much of the swing is in the likely level already.
            gained_db = behaviour.watched(detector) - behaviour.level(detector, suspect.peak, suspect.average)
            unseen_db = max(swing_db - max(float(gained_db), 0), 0)
        if is_narrow_beam(self._best_turn, unseen_db):
            unseen_db += max(_UNSEEN_TOP_DB - suspect.allowance_db, 0)
        return self.least_db(detector) - suspect.is_distinct * min(unseen_db, _UNSEEN_TOP_DB)

    def touches(self, other: "Candidate") -> bool:
        one, two = self.suspect, other.suspect
        overlap = one.span_hz[0] <= two.span_hz[1] and two.span_hz[0] <= one.span_hz[1]
        return self.is_same_emission(other) or (overlap and not (one.is_narrowband or two.is_narrowband))

    def is_same_emission(self, other: "Candidate") -> bool:
        one, two = self.suspect, other.suspect
        if one.is_narrowband != two.is_narrowband:
            return False
        if one.is_narrowband and not (one.is_wide or two.is_wide):
            return abs(one.frequency_hz - two.frequency_hz) <= _SAME_SINE * self.search.target.bandwidth_hz
        if one.is_narrowband:
            return one.span_hz[0] <= two.span_hz[1] and two.span_hz[0] <= one.span_hz[1]
        # Two broadband peaks of one spectrum have a dip between them, however their slopes overlap.
        are_distinct = one.is_distinct and two.is_distinct and one.is_hidden == two.is_hidden
        if self.search is other.search and are_distinct:
            return self is other
        return all(a.span_hz[0] <= b.frequency_hz <= a.span_hz[1] for a, b in ((one, two), (two, one)))

    def travel_s(self, pose: Pose, polarisation: str, heights_m: tuple[float, float]) -> float:
        """The time to the start of its height scan, while the table turns, and from the end to its top."""
        turning_s = abs(self.suspect.pose.angle_deg - pose.angle_deg) / _TURNING_DEG_PER_S
        moving_s = min(
            max(turning_s, abs(start_m - pose.height_m) / _RISING_M_PER_S)
            + abs(stop_m - self.suspect.pose.height_m) / _RISING_M_PER_S
            for start_m, stop_m in (heights_m, heights_m[::-1])
        )
        return moving_s + _POLARISING_S * (polarisation != self.polarisation)


def first_of_route(
    wanted: list[Candidate], scans_m: list[tuple[float, float]], pose: Pose, polarisation: str
) -> Candidate:
    """The candidate that begins the shortest route through the nearest few. `scans_m` are their heights."""
    from_here_s = [one.travel_s(pose, polarisation, ends) for one, ends in zip(wanted, scans_m, strict=True)]
    near = np.argsort(from_here_s, kind="stable")[:_MOST_PLANNED].tolist()
    between_s = {
        (a, b): wanted[b].travel_s(wanted[a].suspect.pose, wanted[a].polarisation, scans_m[b])
        for a, b in permutations(near, 2)
    }

    @cache
    def rest_s(at: int, left: frozenset[int]) -> float:
        return min((between_s[at, one] + rest_s(one, left - {one}) for one in left), default=0.0)

    first: int = min(near, key=lambda one: from_here_s[one] + rest_s(one, frozenset(near) - {one}))
    return wanted[first]


def still_wanted(candidates: list[Candidate], settings: RadiatedSettings) -> list[Candidate]:
    """The candidates that likely need a final, or else those that may. The first may rule out the rest."""
    likely: list[Candidate] = []
    possible: list[Candidate] = []
    for detector in dict.fromkeys(one for candidate in candidates for one in candidate.suspect.detectors):
        own = [one for one in candidates if detector in one.suspect.detectors]
        own.sort(key=lambda one: one.seen_db(detector))
        highest = [one for one in own if one.suspect.is_distinct and not one.is_ambient]
        counted = _surely_distinct(highest, settings.reported)
        last_db = counted[-1].seen_db(detector) if len(counted) == settings.reported else math.inf
        bar_db = max(min(last_db, settings.reported_within), settings.margin)
        has_final = any(one.maximum for one in own)
        for candidate in (one for one in own if not one.is_done):
            higher = takewhile(partial(is_not, candidate), highest)
            twins = (one for one in higher if one.is_same_emission(candidate))
            to_beat_db = min([bar_db, *(twin.seen_db(detector) for twin in twins)])
            if candidate.is_ambient or not candidate.suspect.is_distinct:
                to_beat_db = -math.inf
            if not has_final and candidate is (highest or own)[0]:
                to_beat_db = math.inf  # however quiet the EUT is, each detector gets one final
            to_beat_db = max(to_beat_db, STEP_LOSS_DB / 2)
            if candidate.likely_db(detector) < to_beat_db:
                likely.append(candidate)
            elif candidate.least_db(detector) < to_beat_db or candidate.worst_db(detector) < STEP_LOSS_DB / 2:
                possible.append(candidate)
    return likely or possible


def still_unwatched(candidates: list[Candidate]) -> list[Candidate]:
    """Those that get no final, but would come near the limit if they were louder at times."""
    steady = [one for one in candidates if one.is_watched_steady]
    return [
        candidate
        for candidate in candidates
        if candidate.suspect.is_distinct
        and not (candidate.is_done or candidate.is_watched)
        and min(map(candidate.worst_db, candidate.suspect.detectors)) < LOUDER_DB
        and not any(
            one.polarisation != candidate.polarisation and one.is_same_emission(candidate) for one in steady
        )
    ]


def is_critical(candidate: Candidate, candidates: list[Candidate]) -> bool:
    """Whether the candidate is near the limit, or among the few highest."""

    def margin_db(one: Candidate) -> float:
        return min(one.seen_db(detector) for detector in one.suspect.detectors)

    higher = sum(margin_db(one) < margin_db(candidate) for one in candidates if not one.is_ambient)
    likely_db = min(candidate.likely_db(detector) for detector in candidate.suspect.detectors)
    return candidate.suspect.is_distinct and (higher < _FEW or likely_db < STEP_LOSS_DB / 2)


def _surely_distinct(candidates: list[Candidate], count: int) -> list[Candidate]:
    """The first few. Neighbouring broadband peaks may be one source, and must not displace another."""
    kept: list[Candidate] = []
    for candidate in candidates:
        if len(kept) < count and not any(candidate.touches(one) for one in kept):
            kept.append(candidate)
    return kept
