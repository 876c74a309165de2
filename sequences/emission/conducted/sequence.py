"""Measures conducted emission at any port, through a LISN, an AAN, a probe or a matching pad (KS C 9816-2-1)."""

from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from emclab.bench import BenchFile
from emclab.bench.paths.emission import EmissionPath
from emclab.results import Outcome
from emclab.rulebook.limits.limit import Limit
from emclab.sequence_api import Context
from emclab.session import PlannedTest
from emclab.text import Text, tr
from emclab.units import format_quantity
from emclab.verdict import Verdict

from ..bench_checks import check_bench, open_checks
from ..judge import emissions_of
from ..outcome import outcome_of
from ..prescan import STEP_LOSS_DB, stretches_around
from ..search import Search
from ..settings import FFT_SPAN_HZ, SearchSettings
from ..target import targets_of
from .ports import PortSequence, PortSettings
from .routes import Route
from .wiring import Wiring, is_line_by_line

_WHOLE_CABLE = {"current-probe": "{} (I)", "capacitive-probe": "{} (V)"}


class ConductedEmission(PortSequence):
    """This sequence searches each line of a port, or its whole cable, for emissions."""

    methods = ("9816-2-1",)

    class Settings(SearchSettings, PortSettings):
        burst_passes: Annotated[int, Field(ge=0, le=10_000)] = 150

    @classmethod
    def accepts(cls, test: PlannedTest) -> bool:
        is_conducted = all(limit.transducer in EmissionPath.kinds for limit in test.limits)
        return super().accepts(test) and bool(test.options) and is_conducted

    def estimate_s(self, bench: BenchFile | None) -> float:
        settings, total_s = self.settings, 0.0
        finals_s = settings.reported * (3 * settings.final_dwell + settings.observation / 2)
        for limit, _ in self.options(bench)[0].routes:
            spans = np.ceil((limit.stop_hz - limit.start_hz) / FFT_SPAN_HZ)
            lines = len(self.test.port.lines or "12") if is_line_by_line(limit, self.test) else 1
            total_s += lines * (spans * settings.observation * (1 + settings.ambient) + finals_s)
        return float(total_s)

    def measure(self, context: Context, limit: Limit, routes: list[Route], label: str) -> Outcome:
        lines = self.lines(context) if is_line_by_line(limit, self.test) else ()
        cable = _WHOLE_CABLE.get(limit.transducer, "{}").format(self.test.port.name)
        by_route = [
            [
                Search(
                    line or cable,
                    target,
                    partial(Wiring(context, route.path, lines).connect, line),
                    label=label,
                )
                for line in lines or [""]
                for target in targets_of(route.limit, route.path)
            ]
            for route in routes
        ]
        searches = [search for own in by_route for search in own]
        for route in routes:
            open_checks(context, route.path)
        for search in searches if self.settings.ambient else []:
            search.scan_ambient(context, self.settings)
        for own in by_route:
            for search in own:
                context.progress(sum(one.prescan is not None for one in searches) / len(searches))
                search.scan_and_measure(context, self.settings)
                for again in _retests(search, limit.retest):
                    again.scan_and_measure(context, self.settings)
                    searches.append(again)
            emissions = [emission for search in searches for emission in emissions_of(search)]
            check_bench(context, self.session, own, emissions, self.settings)
        heading = tr("Line") if lines else tr("Port")
        outcome = outcome_of(searches, limit, self.settings, heading)
        outcome.notes.extend(_retest_notes(searches, limit))
        return outcome


def _retests(search: Search, retest: Limit | None) -> list[Search]:
    """The searches that measure each stretch over the limit again, if the retest limit covers all of it."""
    over_hz = [one.frequency_hz for one in emissions_of(search) if one.verdict == Verdict.FAIL]
    # No receiver driver has a video filter, and leaving a retest out is only stricter.
    if not (retest and over_hz and search.prescan) or any(line.video_bandwidth_hz for line in retest.lines):
        return []
    target, frequency_hz = search.target, search.prescan.frequency_hz
    margins_db = [target.margin_db(one, frequency_hz, search.prescan.ceiling(one)) for one in target.lines]
    near_hz = np.union1d(over_hz, frequency_hz[np.min(margins_db, axis=0) < STEP_LOSS_DB])
    searches, label = [], f"retest {search.label}".strip()
    for low_hz, high_hz in stretches_around(near_hz, target):
        part = retest.within(low_hz, high_hz)
        if part.bands() == [(low_hz, high_hz)] and any(low_hz <= one <= high_hz for one in over_hz):
            search.retested.append((low_hz, high_hz))
            for own in targets_of(part, target.path):
                searches.append(Search(search.position, own, search.connect, search.ambient, label=label))
    return searches


def _retest_notes(searches: list[Search], limit: Limit) -> list[Text]:
    notes = []
    for search in searches:
        for stretch in search.retested:
            note = tr(
                "{place} is over {limit}, and was measured again and judged by {retest_limit}.",
                place=f"{search.position}, " + " – ".join(format_quantity(edge, "Hz", 5) for edge in stretch),
                limit=limit.id,
                retest_limit=limit.retest.id if limit.retest else "",
            )
            notes.append(note)
    return notes
