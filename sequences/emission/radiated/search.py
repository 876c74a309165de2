"""Everything that is measured at one station, as recorded steps."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emclab.sequence_api import Context
from emclab.text import Text, tr
from emclab.units import format_quantity
from emclab.verdict import Verdict

from ..finals import Final, take_final
from ..judge import Emission, emissions_of
from ..meter import Meter
from ..peaks import Suspect
from ..prescan import Prescan
from ..search import Search
from ..settings import SearchSettings
from ..target import Target, targets_of
from .maximisation import Spot, maximise, part_of_height_m
from .prescan import Survey, take_ambient, take_survey
from .rig import Pose, Rig
from .selection import Candidate, first_of_route, is_critical, still_wanted
from .settings import RadiatedSettings
from .stations import Station
from .suspects import FLICKERING_DB
from .tuning import Habit, study

_SAME_ALL_ROUND_DB = 1.5


@dataclass(frozen=True)
class Place:
    side: str
    polarisation: str
    search: Search


@dataclass(frozen=True)
class Found:
    """One final against one limit line, and where it was taken."""

    emission: Emission
    station: Station
    place: Place
    final: Final
    spot: Spot | None = None
    is_retested: bool = False  # over the limit, so that a retest is judged in its place
    is_retest: bool = False

    @property
    def is_same_all_round(self) -> bool:
        """As a signal from outside is, whatever the turntable does."""
        return self.spot is not None and float(np.ptp(self.spot.turn.level)) < _SAME_ALL_ROUND_DB


class _CompactSearch(Search):
    """Keeps a prescan's levels in single precision, as receivers send them. A site has dozens of long ones."""

    def _prescan(self, context: Context, settings: SearchSettings) -> Prescan:
        prescan = super()._prescan(context, settings)
        passes = [
            replace(
                scan, levels={detector: level.astype(np.float32) for detector, level in scan.levels.items()}
            )
            for scan in prescan.passes
        ]
        return replace(prescan, passes=passes)


class Hunt:
    def __init__(self, context: Context, station: Station, settings: RadiatedSettings) -> None:
        self.context, self.station, self.settings = context, station, settings
        self.rig = Rig(context, station, settings)
        self.places = [
            Place(side, polarisation, self._search(side, polarisation, target))
            for side, polarisation in station.places
            for target in station.targets
        ]
        self.candidates: list[Candidate] = []
        self.found: list[Found] = []

    def run(self) -> None:
        station = self.station
        has_ambient = self.settings.ambient or station.path.open_site or station.limit.site == "in-situ"
        if has_ambient:
            self._scan_ambient()
        if station.is_turned:
            self._survey()
            self._follow_leads()
        else:
            for place in self.places:
                self._keyed(place).scan_and_measure(self.context, self.settings)
                place.search.position = _position(place.side, place.polarisation)
        self._collect()
        is_suspicious = any(one.emission.margin_db < 0 and one.is_same_all_round for one in self.found)
        if is_suspicious and not has_ambient:
            self._scan_ambient()
            self._collect()
        self.found = [one for found in self.found for one in self._with_retest(found)]

    def _search(self, side: str, polarisation: str, target: Target) -> Search:
        return _CompactSearch(
            _position(side, polarisation), target, partial(self.rig.connect, side, polarisation)
        )

    def _keyed(self, place: Place) -> Search:
        """A search names its steps by its position, which two alternatives may share."""
        place.search.position = f"{self.station.limit.id}, {_position(place.side, place.polarisation)}"
        return place.search

    def _searches(self, polarisation: str) -> list[Search]:
        return [place.search for place in self.places if place.polarisation == polarisation]

    def _scan_ambient(self) -> None:
        if not self.station.is_turned:
            for place in self.places:
                self._keyed(place).scan_ambient(self.context, self.settings)
                place.search.position = _position(place.side, place.polarisation)
            return
        # Backwards, so that the survey begins with the polarisation that this ends with.
        for polarisation in reversed(self.station.polarisations):
            action = partial(take_ambient, self.rig, self.station.targets, polarisation)
            key = f"{self.station.key}, {polarisation}: ambient"
            scans = self.context.attempt(key, list[Prescan], action, eut_on=False)
            for search, scan in zip(self._searches(polarisation), scans or [], strict=False):
                search.ambient = scan

    def _survey(self) -> None:
        for polarisation in self.station.polarisations:
            action = partial(take_survey, self.rig, self.station.targets, polarisation)
            if survey := self.context.attempt(f"{self.station.key}, {polarisation}: prescan", Survey, action):
                searches = self._searches(polarisation)
                for search, prescan in zip(searches, survey.prescans, strict=True):
                    search.prescan = prescan
                self.candidates += [
                    Candidate(lead, searches[lead.target], polarisation) for lead in survey.leads
                ]

    def _follow_leads(self) -> None:
        """Each turn of the loop takes the next on the shortest way through those that are still wanted."""
        pose, polarisation = Pose(0.0, self.rig.heights_m[0]), self.station.polarisations[-1]
        # Turning a loop or an antenna by hand takes far longer than any move.
        is_by_hand = not self.station.path.is_on_mast or not self.rig.mast.is_motorised
        while wanted := still_wanted(self.candidates, self.settings):
            wanted = [one for one in wanted if one.habit is None] or wanted
            if is_by_hand:
                wanted = [one for one in wanted if one.polarisation == polarisation] or wanted
            candidate = first_of_route(wanted, [self._scan_m(one) for one in wanted], pose, polarisation)
            lead, polarisation = candidate.lead, candidate.polarisation
            number = self.candidates.index(candidate) + 1
            key = f"{self.station.key}, {polarisation}: lead {number} at {lead.frequency_hz:.0f} Hz"
            if candidate.habit is None:
                candidate.habit = self.context.attempt(
                    f"{key}, habit", Habit, partial(self._study, candidate)
                )
                candidate.is_done = candidate.habit is None
                pose = lead.pose if lead.flickers or lead.is_hidden else pose
            else:
                candidate.spot = self.context.attempt(
                    f"{key}, final", Spot, partial(self._maximise, candidate)
                )
                candidate.is_done = True
                pose = candidate.spot.pose if candidate.spot else pose
                self._check_maximised(candidate)

    def _scan_m(self, candidate: Candidate) -> tuple[float, float]:
        """The heights that its next step should run through."""
        lead, habit = candidate.lead, candidate.habit
        if habit is None:
            return lead.pose.height_m, lead.pose.height_m
        part_m = part_of_height_m(self.rig, lead, habit)
        return part_m if part_m and not is_critical(candidate, self.candidates) else self.rig.heights_m

    def _check_maximised(self, candidate: Candidate) -> None:
        """A final that happens to catch a rare source says nothing of its best angle and height."""
        lead, spot = candidate.lead, candidate.spot
        if spot is None or spot.is_maximised or not spot.final.is_found_again:
            return
        if min(map(candidate.seen_db, lead.detectors)) < max(lead.allowance_db, FLICKERING_DB):
            at = format_quantity(lead.frequency_hz, "Hz", 6)
            candidate.search.loose_ends.append(tr("the emission at {at} comes too seldom to be maximised: raise observation to the EUT's cycle", at=at, ko="{at}의 방출이 드물어 최대화하지 못함: observation을 시험기자재의 동작 주기 이상으로 설정하십시오"))  # fmt: skip

    def _meter(self, search: Search, target: Target | None = None) -> Meter:
        assert search.prescan
        search.connect()
        return self.rig.meter(target or search.target, search.prescan.attenuation_db)

    def _study(self, candidate: Candidate) -> Habit:
        search, lead = candidate.search, candidate.lead
        return study(self.rig, self._meter(search), search.target, lead, flickers=lead.flickers)

    def _maximise(self, candidate: Candidate) -> Spot:
        search, habit = candidate.search, candidate.habit or Habit()
        critical = is_critical(candidate, self.candidates)
        return maximise(self.rig, self._meter(search), search.target, candidate.lead, habit, critical)

    def _collect(self) -> None:
        self.found = []
        for place in self.places:
            search = place.search
            spots = [one.spot for one in self.candidates if one.search is search and one.spot]
            finals: list[tuple[Suspect, Final, Spot | None]] = [
                (one.suspect, one.final, one) for one in spots
            ]
            finals += [(*one, None) for one in search.finals]
            # Judged together, finals of one emission count once; judged alone, each keeps its place.
            distinct = emissions_of(replace(search, finals=[one[:2] for one in finals]))
            for suspect, final, spot in finals:
                for emission in emissions_of(replace(search, finals=[(suspect, final)])):
                    if emission in distinct or emission.verdict == Verdict.INCONCLUSIVE:
                        distinct = [one for one in distinct if one != emission]
                        self.found.append(Found(emission, self.station, place, final, spot))

    def _with_retest(self, found: Found) -> list[Found]:
        retest, emission = self.station.limit.retest, found.emission
        if retest is None or emission.verdict != Verdict.FAIL:
            return [found]
        frequency_hz = emission.frequency_hz
        targets = targets_of(retest.within(*self.station.path.range_hz), self.station.path)
        target = next((one for one in targets if one.start_hz <= frequency_hz <= one.stop_hz), None)
        if target is None:
            return [found]
        # Its margin is negative, so a retest that misses the emission cannot pass.
        margins_db = dict.fromkeys(target.lines, emission.margin_db)
        suspect = Suspect(frequency_hz, margins_db, {"peak": found.final.reading.levels["peak"]}, 0.0, False)
        key = f"{self.station.key}, {emission.position}: retest at {frequency_hz:.0f} Hz, {emission.detector}"
        final = self.context.attempt(key, Final, partial(self._retest, found, target, suspect))
        search = replace(found.place.search, target=target, finals=[(suspect, final)] if final else [])
        retests = [
            replace(found, emission=one, final=search.finals[0][1], is_retest=True)
            for one in emissions_of(search)
        ]
        return [replace(found, is_retested=True), *retests] if retests or final is None else [found]

    def _retest(self, found: Found, target: Target, suspect: Suspect) -> Final:
        meter = self._meter(found.place.search, target)
        if found.spot:
            self.rig.go(found.spot.pose)
        settings = self.settings.model_copy(update={"final_dwell": self.settings.observation})
        return take_final(meter, target, suspect, settings)


def _position(side: str, polarisation: str) -> str:
    return Text.join([side, polarisation], ", ").en or "antenna feed"
