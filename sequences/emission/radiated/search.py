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
5. Time behaviour (watching.py). An unsteady suspect needs a dwell that always catches its loud level, or a
   pause would look like a bad angle. A pulsed one gets one quasi-peak reading, from which the others are estimated.
6. Maximisation (maximisation.py, bursts.py). The receiver stays on the suspect while the mast and the table
   move. It is then watched at its best position, and maximised again if it is not steady after all.
7. Final (../finals.py), at the best position. If it fails and the limit has a retest, that is measured too.
8. The other suspects that a louder level would bring near the limit are watched, unless a survey at the end of
   the prescan (steadiness.py) has shown them steady. Those that are not go back to 4.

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
from .prescan import PolarisationPrescan, take_ambient, take_prescans, watch_ambient
from .rig import Pose, Rig
from .selection import Candidate, first_of_route, is_critical, still_unwatched, still_wanted
from .settings import RadiatedSettings
from .stations import Station
from .suspects import INTERMITTENT_DB
from .tuning import TimeBehaviour, Tuner
from .watching import observe_behaviour

_SAME_ALL_ROUND_DB = 1.5  # a level that varies less in a whole turn may be an ambient, not the EUT
_NEW_AMBIENT_DB = 3.0  # noise alone reads a little higher in a long watch than in the ambient scan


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
        self._watch_ambients()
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

    def _watch_ambients(self) -> None:
        """Watches with the EUT off wherever it would be failed for a level that stays the same all round."""
        blamed = [one for one in self.found if one.emission.verdict == Verdict.FAIL and one.is_same_all_round]
        for found in blamed:
            search, frequency_hz = found.place.search, found.emission.frequency_hz
            key = f"{self.station.key}, {search.position}: ambient at {frequency_hz:.0f} Hz, {found.emission.detector}"
            peak = self.context.attempt(key, float, partial(self._watch_ambient, found), eut_on=False)
            if peak is not None and (ambient := search.ambient):
                is_near = np.abs(ambient.frequency_hz - frequency_hz) <= search.target.bandwidth_hz / 2
                if peak > ambient.held("peak")[is_near].max() + _NEW_AMBIENT_DB:
                    earlier = -np.inf if ambient.bursts is None else ambient.bursts
                    search.ambient = replace(ambient, bursts=np.where(is_near, peak, earlier))
        if blamed:
            self._collect()

    def _watch_ambient(self, found: LocatedEmission) -> float:
        assert found.maximum
        meter = self._meter(found.place.search)
        return watch_ambient(self.rig, meter, found.maximum.pose, found.emission.frequency_hz)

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
        while True:
            for_finals = still_wanted(self.candidates, self.settings)
            if not (wanted := for_finals or still_unwatched(self.candidates)):
                return
            wanted = [one for one in wanted if one.behaviour is None] or wanted
            if is_by_hand:
                wanted = [one for one in wanted if one.polarisation == polarisation] or wanted
            scans_m = [self._scan_m(one, bool(for_finals)) for one in wanted]
            candidate = first_of_route(wanted, scans_m, pose, polarisation)
            suspect, polarisation = candidate.suspect, candidate.polarisation
            number = self.candidates.index(candidate) + 1
            key = f"{self.station.key}, {polarisation}: suspect {number} at {suspect.frequency_hz:.0f} Hz"
            if candidate.behaviour is None or not for_finals:
                is_watched = candidate.seems_unsteady or candidate.behaviour is not None
                key += ", timing" if candidate.behaviour is None else ", watch"
                observe = partial(self._observe, candidate, is_watched)
                candidate.behaviour = self.context.attempt(key, TimeBehaviour, observe)
                candidate.is_done = candidate.behaviour is None
                pose = suspect.pose if is_watched or suspect.is_hidden else pose
            else:
                measure = partial(self._maximise, candidate)
                candidate.maximum = self.context.attempt(f"{key}, final", Maximum, measure)
                candidate.is_done = True
                if maximum := candidate.maximum:
                    pose, candidate.behaviour = maximum.pose, maximum.behaviour or candidate.behaviour
                self._check_maximised(candidate)

    def _scan_m(self, candidate: Candidate, is_for_final: bool) -> tuple[float, float]:
        """The heights that the candidate's next step will run through."""
        suspect, behaviour = candidate.suspect, candidate.behaviour
        if behaviour is None or not is_for_final:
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

    def _tuner(self, candidate: Candidate) -> Tuner:
        search = candidate.search
        return Tuner(
            self._meter(search), search.target, candidate.suspect, candidate.behaviour or TimeBehaviour()
        )

    def _observe(self, candidate: Candidate, is_watched: bool) -> TimeBehaviour:
        return observe_behaviour(self.rig, self._tuner(candidate), is_watched)

    def _maximise(self, candidate: Candidate) -> Maximum:
        return maximise(self.rig, self._tuner(candidate), is_critical(candidate, self.candidates))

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
