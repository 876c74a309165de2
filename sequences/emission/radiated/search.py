"""The radiated search finds the highest emissions at one station (one antenna at one distance).

An emission must be measured where it is highest: at its best angle, height and polarisation. A quasi-peak
reading takes about a second, so it cannot be taken at every frequency in every position. The steps are:

1. Ambient (prescan.py), with the EUT off, so that a signal from outside is not blamed on the EUT.
2. Prescan (prescan.py, sweeps.py). The table turns at three heights while the receiver sweeps with the peak
   and average detectors, which are quick enough to read on the move. All frequencies share this travel.
3. Suspects (suspects.py) are picked from the sweeps. The prescan may have missed a suspect's best position,
   so each has an allowance: how much higher it may really be.
4. Selection (selection.py). Maximisation takes most of the time, so only suspects that may be near the limit
   or among the highest get it. Each final may rule out others, so the selection is made again after each.
5. Time behaviour (tuning.py). An intermittent suspect needs a dwell that always catches it, or a pause would
   look like a bad angle. A pulsed one gets one quasi-peak reading, from which the others are estimated.
6. Maximisation (maximisation.py). The receiver stays on the suspect while the mast and the table move.
7. Final (../finals.py), at the best position. If it fails and the limit has a retest, that is measured too.

Without a turntable, each side and polarisation is searched as one line of a conducted test is (../search.py).
Each measurement is a recorded step, and decisions use only what steps return, so a run can be resumed.
"""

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
from .maximisation import Maximum, maximise, part_of_height_m
from .prescan import PolarisationPrescan, take_ambient, take_prescans
from .rig import Pose, Rig
from .selection import Candidate, first_of_route, is_critical, still_wanted
from .settings import RadiatedSettings
from .stations import Station
from .suspects import INTERMITTENT_DB
from .tuning import TimeBehaviour, Tuner, observe_behaviour

_SAME_ALL_ROUND_DB = 1.5  # a level that varies less in a whole turn may be an ambient, not the EUT


@dataclass(frozen=True)
class Place:
    """A place is one side of the EUT and one polarisation, with the search of one target there."""

    side: str
    polarisation: str
    search: Search


@dataclass(frozen=True)
class LocatedEmission:
    """This is one final against one limit line, with the station and the place where it was taken."""

    emission: Emission
    station: Station
    place: Place
    final: Final
    maximum: Maximum | None = None
    is_retested: bool = False  # over the limit, so that a retest is judged in its place
    is_retest: bool = False

    @property
    def is_same_all_round(self) -> bool:
        """Whether the level stays the same while the table turns, as that of an ambient signal does."""
        return self.maximum is not None and float(np.ptp(self.maximum.turn.level)) < _SAME_ALL_ROUND_DB


class _CompactSearch(Search):
    """This search keeps prescan levels in single precision, as receivers send them: a site has dozens."""

    def _prescan(self, context: Context, settings: SearchSettings) -> Prescan:
        prescan = super()._prescan(context, settings)
        passes = [
            replace(scan, levels={one: level.astype(np.float32) for one, level in scan.levels.items()})
            for scan in prescan.passes
        ]
        return replace(prescan, passes=passes)


class StationSearch:
    """This runs the steps above at one station, and leaves the results in `found`."""

    def __init__(self, context: Context, station: Station, settings: RadiatedSettings) -> None:
        self.context, self.station, self.settings = context, station, settings
        self.rig = Rig(context, station, settings)
        self.places = [
            Place(side, polarisation, self._search(side, polarisation, target))
            for side, polarisation in station.places
            for target in station.targets
        ]
        self.candidates: list[Candidate] = []
        self.found: list[LocatedEmission] = []

    def run(self) -> None:
        station = self.station
        has_ambient = self.settings.ambient or station.path.open_site or station.limit.site == "in-situ"
        if has_ambient:
            self._scan_ambient()
        if station.is_turned:
            self._take_prescans()
            self._maximise_suspects()
        else:
            for place in self.places:
                place.search.scan_and_measure(self.context, self.settings)
        self._collect()
        is_suspicious = any(one.emission.margin_db < 0 and one.is_same_all_round for one in self.found)
        if is_suspicious and not has_ambient:
            self._scan_ambient()
            self._collect()
        self.found = [one for found in self.found for one in self._with_retest(found)]

    def _search(self, side: str, polarisation: str, target: Target) -> Search:
        position = Text.join([side, polarisation], ", ").en or "antenna feed"
        connect = partial(self.rig.connect, side, polarisation)
        # Two alternatives may share a position, so the limit's id tells their steps apart.
        return _CompactSearch(position, target, connect, label=self.station.limit.id)

    def _searches(self, polarisation: str) -> list[Search]:
        return [place.search for place in self.places if place.polarisation == polarisation]

    def _scan_ambient(self) -> None:
        if not self.station.is_turned:
            for place in self.places:
                place.search.scan_ambient(self.context, self.settings)
            return
        # Backwards, so that the prescan begins with the polarisation that this ends with.
        for polarisation in reversed(self.station.polarisations):
            action = partial(take_ambient, self.rig, self.station.targets, polarisation)
            key = f"{self.station.key}, {polarisation}: ambient"
            scans = self.context.attempt(key, list[Prescan], action, eut_on=False)
            for search, scan in zip(self._searches(polarisation), scans or [], strict=False):
                search.ambient = scan

    def _take_prescans(self) -> None:
        for polarisation in self.station.polarisations:
            action = partial(take_prescans, self.rig, self.station.targets, polarisation)
            key = f"{self.station.key}, {polarisation}: prescan"
            if result := self.context.attempt(key, PolarisationPrescan, action):
                searches = self._searches(polarisation)
                for search, prescan in zip(searches, result.prescans, strict=True):
                    search.prescan = prescan
                self.candidates += [
                    Candidate(one, searches[one.target], polarisation) for one in result.suspects
                ]

    def _maximise_suspects(self) -> None:
        """Observes and maximises the suspects that are still wanted, in the order with the least travel."""
        pose, polarisation = Pose(0.0, self.rig.heights_m[0]), self.station.polarisations[-1]
        # Turning a loop or an antenna by hand takes far longer than any move.
        is_by_hand = not self.station.path.is_on_mast or not self.rig.mast.is_motorised
        while wanted := still_wanted(self.candidates, self.settings):
            wanted = [one for one in wanted if one.behaviour is None] or wanted
            if is_by_hand:
                wanted = [one for one in wanted if one.polarisation == polarisation] or wanted
            candidate = first_of_route(wanted, [self._scan_m(one) for one in wanted], pose, polarisation)
            suspect, polarisation = candidate.suspect, candidate.polarisation
            number = self.candidates.index(candidate) + 1
            # "lead" is a suspect and "habit" its time behaviour. The keys show in the terminal and in reports.
            key = f"{self.station.key}, {polarisation}: lead {number} at {suspect.frequency_hz:.0f} Hz"
            if candidate.behaviour is None:
                observe = partial(self._observe, candidate)
                candidate.behaviour = self.context.attempt(f"{key}, habit", TimeBehaviour, observe)
                candidate.is_done = candidate.behaviour is None
                pose = suspect.pose if suspect.is_intermittent or suspect.is_hidden else pose
            else:
                measure = partial(self._maximise, candidate)
                candidate.maximum = self.context.attempt(f"{key}, final", Maximum, measure)
                candidate.is_done = True
                pose = candidate.maximum.pose if candidate.maximum else pose
                self._check_maximised(candidate)

    def _scan_m(self, candidate: Candidate) -> tuple[float, float]:
        """The heights that the candidate's next step will run through."""
        suspect, behaviour = candidate.suspect, candidate.behaviour
        if behaviour is None:
            return suspect.pose.height_m, suspect.pose.height_m
        part_m = part_of_height_m(self.rig, suspect, behaviour)
        return part_m if part_m and not is_critical(candidate, self.candidates) else self.rig.heights_m

    def _check_maximised(self, candidate: Candidate) -> None:
        """A final that happens to catch a rare source says nothing of its best angle and height."""
        suspect, maximum = candidate.suspect, candidate.maximum
        if maximum is None or maximum.is_maximised or not maximum.final.is_found_again:
            return
        if min(map(candidate.seen_db, suspect.detectors)) < max(suspect.allowance_db, INTERMITTENT_DB):
            reason = tr(
                "the emission at {frequency} comes too seldom to be maximised: raise observation to the EUT's cycle",
                frequency=format_quantity(suspect.frequency_hz, "Hz", 6),
            )
            candidate.search.unresolved.append(reason)

    def _meter(self, search: Search, target: Target | None = None) -> Meter:
        assert search.prescan
        search.connect()
        return self.rig.meter(target or search.target, search.prescan.attenuation_db)

    def _observe(self, candidate: Candidate) -> TimeBehaviour:
        search, suspect = candidate.search, candidate.suspect
        meter = self._meter(search)
        return observe_behaviour(self.rig, meter, search.target, suspect, suspect.is_intermittent)

    def _maximise(self, candidate: Candidate) -> Maximum:
        search, behaviour = candidate.search, candidate.behaviour or TimeBehaviour()
        tuner = Tuner(self._meter(search), search.target, candidate.suspect, behaviour)
        return maximise(self.rig, tuner, is_critical(candidate, self.candidates))

    def _collect(self) -> None:
        self.found = []
        for place in self.places:
            search = place.search
            maxima = [one.maximum for one in self.candidates if one.search is search and one.maximum]
            maximised = [(one.suspect, one.final, one) for one in maxima]
            finals = [*maximised, *((suspect, final, None) for suspect, final in search.finals)]
            # Judged together, finals of one emission count once; judged alone, each keeps its place.
            distinct = emissions_of(replace(search, finals=[one[:2] for one in finals]))
            for suspect, final, maximum in finals:
                for emission in emissions_of(replace(search, finals=[(suspect, final)])):
                    if emission in distinct or emission.verdict == Verdict.INCONCLUSIVE:
                        distinct = [one for one in distinct if one != emission]
                        self.found.append(LocatedEmission(emission, self.station, place, final, maximum))

    def _with_retest(self, found: LocatedEmission) -> list[LocatedEmission]:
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

    def _retest(self, found: LocatedEmission, target: Target, suspect: Suspect) -> Final:
        meter = self._meter(found.place.search, target)
        if found.maximum:
            self.rig.go(found.maximum.pose)
        settings = self.settings.model_copy(update={"final_dwell": self.settings.observation})
        return take_final(meter, target, suspect, settings)
