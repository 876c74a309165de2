"""Which leads get maximised: any that may be over the limit, and any that may be among the highest."""

import math
from dataclasses import dataclass
from functools import cache, partial
from itertools import permutations, takewhile
from operator import is_not

import numpy as np

from emclab.verdict import Detector

from ..prescan import STEP_LOSS_DB
from ..search import Search
from .maximisation import Spot
from .rig import Pose
from .settings import RadiatedSettings
from .suspects import Lead
from .tuning import Habit

_AMBIENT_WITHIN_DB = 3.0
_FEW = 3
_MOST_PLANNED = 8
_TURNING_DEG_PER_S, _RISING_M_PER_S, _POLARISING_S = 12.0, 0.2, 3.0  # only to put the moves in order


@dataclass(eq=False)
class Candidate:
    lead: Lead
    search: Search
    polarisation: str
    habit: Habit | None = None  # None until it has been studied, if it has to be
    spot: Spot | None = None
    is_done: bool = False

    def __post_init__(self) -> None:
        lead, target = self.lead, self.search.target
        # Beside a step of the limit, a line's skirt or its drift may meet the lower side.
        near_hz = np.clip(
            [*lead.span_hz] * lead.is_line + [lead.frequency_hz], target.start_hz, target.stop_hz
        )
        self._room_db = {one: float(target.margin_db(one, near_hz, 0.0).min()) for one in lead.detectors}
        self._known: dict[tuple[Detector, Habit | None], tuple[float, float]] = {}
        self.is_ambient = False
        if ambient := self.search.ambient:
            is_near = np.abs(ambient.frequency_hz - lead.frequency_hz) <= target.bandwidth_hz / 2
            self.is_ambient = bool(ambient.held("peak")[is_near].max() > lead.peak - _AMBIENT_WITHIN_DB)
        is_weighted = any(one not in ("peak", "av") for one in lead.detectors)
        if not lead.flickers and not (lead.is_impulsive and is_weighted):
            self.habit = Habit()

    def seen_db(self, detector: Detector) -> float:
        """The margin of what has been seen of it, which maximising can only lessen."""
        if self.spot:
            reading = self.spot.final.reading
            return self._room_db[detector] - reading.levels[detector]
        return self._room_db[detector] - self._levels(detector)[0]

    def likely_db(self, detector: Detector) -> float:
        return self._room_db[detector] - self._levels(detector)[1]

    def _levels(self, detector: Detector) -> tuple[float, float]:
        """Seen, and likely. Until it has been weighed, the first goes by the average and the second by the peak."""
        lead, key = self.lead, (detector, self.habit)
        if key not in self._known:
            highest = float((self.habit or Habit()).level(detector, lead.peak, lead.average))
            seen = (self.habit or Habit(weight=0.0)).seen(lead, detector)
            self._known[key] = seen, highest + lead.height_gain_db
        return self._known[key]

    def least_db(self, detector: Detector) -> float:
        return self.likely_db(detector) - self.lead.allowance_db

    def touches(self, other: "Candidate") -> bool:
        one, two = self.lead, other.lead
        overlap = one.span_hz[0] <= two.span_hz[1] and two.span_hz[0] <= one.span_hz[1]
        return self.is_same_emission(other) or (overlap and not (one.is_line or two.is_line))

    def is_same_emission(self, other: "Candidate") -> bool:
        one, two = self.lead, other.lead
        if one.is_line != two.is_line:
            return False
        if one.is_line and not (one.is_wide or two.is_wide):
            return abs(one.frequency_hz - two.frequency_hz) <= 0.75 * self.search.target.bandwidth_hz
        if one.is_line:
            return one.span_hz[0] <= two.span_hz[1] and two.span_hz[0] <= one.span_hz[1]
        # Two humps of one spectrum have a dip between them, however their flanks overlap.
        if (
            self.search is other.search
            and one.is_distinct
            and two.is_distinct
            and one.is_hidden == two.is_hidden
        ):
            return self is other
        return all(a.span_hz[0] <= b.frequency_hz <= a.span_hz[1] for a, b in ((one, two), (two, one)))

    def travel_s(self, pose: Pose, polarisation: str, heights_m: tuple[float, float]) -> float:
        """To the start of its height scan, while the table turns, and from the end to its likely top."""
        turning_s = abs(self.lead.pose.angle_deg - pose.angle_deg) / _TURNING_DEG_PER_S
        moving_s = min(
            max(turning_s, abs(start_m - pose.height_m) / _RISING_M_PER_S)
            + abs(stop_m - self.lead.pose.height_m) / _RISING_M_PER_S
            for start_m, stop_m in (heights_m, heights_m[::-1])
        )
        return moving_s + _POLARISING_S * (polarisation != self.polarisation)


def first_of_route(
    wanted: list[Candidate], scans_m: list[tuple[float, float]], pose: Pose, polarisation: str
) -> Candidate:
    """The one to begin with for the least travel through the nearest few. Each has its height scan's ends."""
    from_here_s = [
        one.travel_s(pose, polarisation, ends_m) for one, ends_m in zip(wanted, scans_m, strict=True)
    ]
    near = np.argsort(from_here_s, kind="stable")[:_MOST_PLANNED].tolist()
    between_s = {
        (a, b): wanted[b].travel_s(wanted[a].lead.pose, wanted[a].polarisation, scans_m[b])
        for a, b in permutations(near, 2)
    }

    @cache
    def rest_s(at: int, left: frozenset[int]) -> float:
        return min((between_s[at, one] + rest_s(one, left - {one}) for one in left), default=0.0)

    first: int = min(near, key=lambda one: from_here_s[one] + rest_s(one, frozenset(near) - {one}))
    return wanted[first]


def still_wanted(candidates: list[Candidate], settings: RadiatedSettings) -> list[Candidate]:
    """The likely ones if any are left. Their finals may well rule out the rest."""
    likely: list[Candidate] = []
    possible: list[Candidate] = []
    for detector in dict.fromkeys(one for candidate in candidates for one in candidate.lead.detectors):
        own = sorted(
            (one for one in candidates if detector in one.lead.detectors),
            key=lambda one: one.seen_db(detector),
        )
        highest = [one for one in own if one.lead.is_distinct and not one.is_ambient]
        counted = _surely_distinct(highest, settings.reported)
        last_db = counted[-1].seen_db(detector) if len(counted) == settings.reported else math.inf
        bar_db = max(min(last_db, settings.reported_within), settings.margin)
        has_final = any(one.spot for one in own)
        for candidate in (one for one in own if not one.is_done):
            higher = takewhile(partial(is_not, candidate), highest)
            twins = (one for one in higher if one.is_same_emission(candidate))
            to_beat_db = min([bar_db, *(twin.seen_db(detector) for twin in twins)])
            if candidate.is_ambient or not candidate.lead.is_distinct:
                to_beat_db = -math.inf
            if not has_final and candidate is (highest or own)[0]:
                to_beat_db = math.inf  # however quiet the EUT is, each detector gets one final
            to_beat_db = max(to_beat_db, STEP_LOSS_DB / 2)
            if candidate.likely_db(detector) < to_beat_db:
                likely.append(candidate)
            elif candidate.least_db(detector) < to_beat_db:
                possible.append(candidate)
    return likely or possible


def is_critical(candidate: Candidate, candidates: list[Candidate]) -> bool:
    """Near the limit, or among the few highest."""

    def margin_db(one: Candidate) -> float:
        return min(one.seen_db(detector) for detector in one.lead.detectors)

    higher = sum(margin_db(one) < margin_db(candidate) for one in candidates if not one.is_ambient)
    likely_db = min(candidate.likely_db(detector) for detector in candidate.lead.detectors)
    return candidate.lead.is_distinct and (higher < _FEW or likely_db < STEP_LOSS_DB / 2)


def _surely_distinct(candidates: list[Candidate], count: int) -> list[Candidate]:
    """The first few. Neighbouring humps may be one source, and must not push another off the list."""
    kept: list[Candidate] = []
    for candidate in candidates:
        if len(kept) < count and not any(candidate.touches(one) for one in kept):
            kept.append(candidate)
    return kept
