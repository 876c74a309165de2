"""Measures disturbance power on a lead, with the absorbing clamp (KS C 9816-2-2)."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from emclab.bench import BenchFile
from emclab.files.schema import Metres
from emclab.results import Array, Column, Outcome, Plot, Series
from emclab.roles.positioner import SLIDE, Positioner
from emclab.rulebook.limits.limit import Limit
from emclab.sequence_api import Context, Needs
from emclab.session import PlannedTest
from emclab.text import Text, tr
from emclab.units import format_quantity
from emclab.verdict import Detector, Verdict

from ..bench_checks import Visit, check_bench, open_checks
from ..finals import Final
from ..judge import decide, emissions_of, gaps_of
from ..outcome import outcome_of
from ..peaks import Suspect
from ..prescan import Prescan
from ..search import Search
from ..settings import FFT_SPAN_HZ, SearchSettings
from ..target import targets_of
from ..waiver import MARGIN_STEP
from .ports import PortSequence, PortSettings
from .routes import Route
from .standing_wave import check_slide
from .wiring import Wiring

_LIGHT_M_PER_S = 299_792_458.0
_EVEN_STEPS_TO_M = 0.5  # half a wavelength at 300 MHz
_LEAST_TRAVEL = 0.9  # of half the longest wavelength: a maximum just beyond it reads under 0.5 dB low
_PLOTTED = 3


def clamp_places_m(travel_m: tuple[float, float], step_m: float) -> list[float]:
    """Each frequency has its highest maximum within half a wavelength, so the steps may grow with the distance."""
    nearest_m, farthest_m = travel_m
    places = [nearest_m]
    while places[-1] < farthest_m:
        stride_m = step_m * max((places[-1] - nearest_m) / _EVEN_STEPS_TO_M, 1)
        places.append(min(round(places[-1] + stride_m, 2), farthest_m))
    return places


@dataclass(frozen=True)
class AlongLead(Prescan):
    """This prescan combines those of all the clamp's places along the lead, and keeps the maximum."""

    places: dict[float, Prescan] = field(default_factory=dict)

    @staticmethod
    def of(places: dict[float, Prescan]) -> "AlongLead":
        parts = list(places.values())
        passes, weighted = [s for p in parts for s in p.passes], [s for p in parts for s in p.weighted]
        seen = [part.bursts for part in parts if part.bursts is not None]
        bursts = np.max(seen, axis=0) if seen else None
        return AlongLead(passes, parts[0].dwell_s, weighted, parts[0].stand_ins, bursts, places)

    def ceiling(self, detector: Detector) -> Array:
        return np.asarray(np.max([part.ceiling(detector) for part in self.places.values()], axis=0))

    def slow_reading(self, detector: Detector) -> Array:
        """The slow scans' reading at the place where each frequency is highest."""
        parts = list(self.places.values())
        highest = np.argmax([np.nan_to_num(part.ceiling(detector), nan=-300.0) for part in parts], axis=0)
        readings = np.array([part.slow_reading(detector) for part in parts])
        return np.asarray(readings[highest, np.arange(len(highest))])

    def standing_wave(self, frequency_hz: float, detector: Detector) -> Array:
        index = np.argmin(np.abs(self.frequency_hz - frequency_hz))
        return np.array([part.ceiling(detector)[index] for part in self.places.values()])


@dataclass
class ClampSearch(Search):
    """This search scans at each place along the lead, and takes each final where it was highest."""

    slide: Callable[[float], None] = lambda place_m: None

    def scan_along(self, context: Context, settings: SearchSettings, places_m: list[float]) -> None:
        def scan_at(place_m: float) -> Prescan:
            self.connect()
            self.slide(place_m)
            return self._prescan(context, settings)

        places: dict[float, Prescan] = {}
        for done, place_m in enumerate(places_m):
            context.progress(done / (len(places_m) + 1))
            key = f"{self.key}: prescan at {place_m:g} m"
            if not (prescan := context.attempt(key, Prescan, partial(scan_at, place_m))):
                break
            places[place_m] = prescan
        self.prescan = AlongLead.of(places) if places else None

    def place_m(self, suspect: Suspect) -> float:
        assert isinstance(self.prescan, AlongLead)
        levels = np.nan_to_num(self.prescan.standing_wave(suspect.frequency_hz, suspect.detector), nan=-300.0)
        return list(self.prescan.places)[int(np.argmax(levels))]

    def visits(self) -> list[Visit]:
        return [
            Visit(self, final, partial(self.slide, self.place_m(suspect))) for suspect, final in self.finals
        ]

    def remark_on(self, suspect: Suspect) -> str:
        return f"{self.place_m(suspect):.2f} m"

    def _in_order(self, suspects: list[Suspect]) -> list[Suspect]:
        return sorted(suspects, key=lambda suspect: (-self.place_m(suspect), suspect.frequency_hz))

    def _final(
        self, context: Context, settings: SearchSettings, suspect: Suspect, attenuation_db: float
    ) -> Final:
        self.connect()
        self.slide(self.place_m(suspect))
        return super()._final(context, settings, suspect, attenuation_db)


class DisturbancePower(PortSequence):
    """This sequence measures the disturbance power on one lead, and checks the margin rule."""

    methods = ("9816-2-2",)

    class Settings(SearchSettings, PortSettings):
        step: Annotated[Metres, Field(ge=0.01, le=0.1)] = 0.07  # between the clamp's first places

    @classmethod
    def accepts(cls, test: PlannedTest) -> bool:
        is_clamp = all(limit.transducer == "absorbing-clamp" for limit in test.limits)
        return bool(test.options) and is_clamp

    def need_instruments(self, needs: Needs, limit: Limit, route: Route | None) -> None:
        super().need_instruments(needs, limit, route)
        needs.role(SLIDE, route.path if route else None)

    def estimate_s(self, bench: BenchFile | None) -> float:
        limit, settings = self.test.limits[0], self.settings
        scan_s = np.ceil((limit.stop_hz - limit.start_hz) / FFT_SPAN_HZ) * settings.observation
        scans = len(clamp_places_m((0, 5), settings.step)) + settings.ambient
        return float(scans * scan_s + settings.reported * (settings.observation + 3 * settings.final_dwell))

    def measure(self, context: Context, limit: Limit, routes: list[Route], label: str) -> Outcome:
        searches = [search for route in routes for search in self._searches(context, route, label)]
        outcome = outcome_of([*searches], limit, self.settings, tr("Lead"))
        outcome.plots.extend(_standing_waves(search, limit.unit) for search in searches if search.finals)
        prescans = [one.prescan for one in searches if isinstance(one.prescan, AlongLead)]
        places = {place for prescan in prescans for place in prescan.places}
        travel = f"{len(places)}: {min(places):g} – {max(places):g} m" if places else "0"
        outcome.setup.append((tr("Places of the clamp"), travel))
        if limit.clamp_margin and outcome.verdict == Verdict.PASS:
            outcome.notes.append(self._margin_rule(context, limit, searches))
        return outcome

    def _searches(self, context: Context, route: Route, label: str) -> list[ClampSearch]:
        def slide() -> Positioner:
            return context.bench.get(SLIDE, route.path)

        key = ", ".join(filter(None, (label, route.path.name, f"travel from {route.limit.start_hz:.0f} Hz")))
        nearest_m, farthest_m = context.step(key, list[float], lambda: list(slide().travel), eut_on=None)
        open_checks(context, route.path)
        searches = []
        for target in targets_of(route.limit, route.path):
            connect, half_wave_m = Wiring(context, route.path).connect, _LIGHT_M_PER_S / target.start_hz / 2
            search = ClampSearch(
                self.test.port.name, target, connect, label=label, slide=lambda m: slide().move_to(m)
            )
            if farthest_m - nearest_m < _LEAST_TRAVEL * half_wave_m:
                search.unresolved.append(_too_short(farthest_m - nearest_m, half_wave_m))
            if self.settings.ambient:
                search.scan_ambient(context, self.settings)
            travel_m = nearest_m, min(farthest_m, round(nearest_m + half_wave_m, 2))
            search.scan_along(context, self.settings, clamp_places_m(travel_m, self.settings.step))
            search.measure(context, self.settings)
            if isinstance(search.prescan, AlongLead):
                check_slide(context, f"{key}, {target.name}", search, search.prescan.places)
            searches.append(search)
        emissions = [emission for search in searches for emission in emissions_of(search)]
        visits = [visit for search in searches for visit in search.visits()]
        check_bench(context, self.session, [*searches], emissions, self.settings, visits)
        return searches

    def _margin_rule(self, context: Context, limit: Limit, searches: list[ClampSearch]) -> Text:
        """Checks the margin rule: it takes new finals from the same prescan, against the lowered limit line."""
        rule, earlier = limit.clamp_margin, len(context.open_points)
        assert rule is not None
        lowered = []
        for search in searches:
            target = search.target
            if "qp" in target.lines and (line := rule.line(target.lines["qp"]).within(*rule.band)):
                part = replace(target, start_hz=line.start_hz, stop_hz=line.stop_hz, lines={"qp": line})
                label = f"margin {search.label}"
                lowered.append(replace(search, target=part, finals=[], unresolved=[], label=label))
                lowered[-1].measure(context, self.settings)
        emissions = [emission for search in lowered for emission in emissions_of(search)]
        verdict, reason = decide(emissions, [gap for search in lowered for gap in gaps_of(search)])
        # The notice says "under": equal is not enough here.
        is_met = verdict == Verdict.PASS and all(emission.margin_db > 0 for emission in emissions)
        span = " – ".join(format_quantity(edge, "Hz") for edge in rule.waives)
        if is_met and not earlier and not context.open_points:
            context.step(MARGIN_STEP, list[float], lambda: list(rule.waives), eut_on=None)
            return tr(
                "The margin rule is met on this lead ({reason}). If it is on every lead, the "
                "radiated limit in {span} is deemed met.",
                reason=reason,
                span=span,
            )
        del context.open_points[earlier:]  # the rule is a shortcut, and the limit itself has been met
        return tr(
            "The margin rule is not met (against the lowered line: {reason}), so {span} must be "
            "measured as radiated emission.",
            reason=reason,
            span=span,
        )


def _too_short(travel_m: float, half_wave_m: float) -> Text:
    return tr(
        "the clamp travels {travel_m:.2f} m, and half a wavelength is {half_wave_m:.2f} m",
        travel_m=travel_m,
        half_wave_m=half_wave_m,
    )


def _standing_waves(search: ClampSearch, unit: str) -> Plot:
    prescan, series = search.prescan, []
    assert isinstance(prescan, AlongLead)
    suspects = sorted((suspect for suspect, _ in search.finals), key=lambda one: one.margins_db[one.detector])
    for suspect in suspects[:_PLOTTED]:
        level = prescan.standing_wave(suspect.frequency_hz, "peak")
        level += search.target.path.correction_db(suspect.frequency_hz) + search.target.added_db
        name = Text(format_quantity(suspect.frequency_hz, "Hz", 5))
        series.append(Series(name, np.array(list(prescan.places)), level))
    title = tr("Peak along the lead, {port}", port=search.position)
    place = Column(tr("Place of the clamp"), "m")
    return Plot(title, place, Column(tr("Level"), unit), series, "linear")
