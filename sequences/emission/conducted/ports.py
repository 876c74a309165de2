"""The base of the tests of one port. It tries the limit's alternatives, with the paths that measure them."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import BeforeValidator, Field

from emclab.bench import BenchFile
from emclab.errors import InputError, suggest
from emclab.files.schema import Schema
from emclab.results import Outcome
from emclab.rulebook.limits.limit import Limit
from emclab.sequence_api import Context, Needs, Sequence
from emclab.session import PlannedTest, Session
from emclab.text import Text, tr
from emclab.verdict import Verdict, combine

from .routes import Route, find_routes
from .wiring import lines_of, need_instruments

_Names = Annotated[
    list[str],
    Field(max_length=100),
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
]


class PortSettings(Schema):
    """These settings choose a port's paths, conductors and alternatives."""

    path: _Names = []  # which paths, where several would do
    conductors: dict[str, _Names] = {}  # by port, for one that has no `lines`
    alternatives: bool = True  # go on to the limit's other alternatives if one does not pass


@dataclass(frozen=True)
class Option:
    """An option is one alternative of the regulation, with the paths that would measure it."""

    routes: list[tuple[Limit, list[Route]]]
    needs: Needs

    @property
    def name(self) -> str:
        return " + ".join(limit.id for limit, _ in self.routes)


class PortSequence(Sequence):
    """This is the base class of sequences that measure one port. A subclass measures one limit."""

    def __init__(self, test: PlannedTest, session: Session) -> None:
        super().__init__(test, session)
        self._lines: dict[Context, tuple[str, ...]] = {}  # asked for once in a run

    @abstractmethod
    def measure(self, context: Context, limit: Limit, routes: list[Route], label: str) -> Outcome:
        """Measures against one limit. `label` goes in every step's key."""

    def lines(self, context: Context) -> tuple[str, ...]:
        if context not in self._lines:
            self._lines[context] = lines_of(context, self.settings.conductors)
        return self._lines[context]

    def need_instruments(self, needs: Needs, limit: Limit, route: Route | None) -> None:
        need_instruments(needs, limit.transducer, route.path if route else None)

    def options(self, bench: BenchFile | None) -> list[Option]:
        """The options that the bench can measure, in the order to try them; or all, if there are none."""
        self._check_named_paths(bench)
        options = [self._option(limits, bench) for limits in self.test.options]
        able = [option for option in options if not option.needs.lacking]
        if not able:
            return options
        # One that rests on example figures would get the whole bench refused.
        able = [one for one in able if not any(path.example for path in one.needs.paths)] or able
        named = {name.casefold() for name in self.settings.path}
        able.sort(key=lambda one: not any(path.name.casefold() in named for path in one.needs.paths))
        return able if self.settings.alternatives and bench else able[:1]

    def needs(self, bench: BenchFile | None) -> Needs:
        needs, options = Needs(bench), self.options(bench)
        needs.equipment = list(dict.fromkeys(options[0].needs.equipment))
        for option in options:
            for name in option.needs.instruments:
                needs.instrument(name)
            known = {path.name for path in needs.paths}
            needs.paths += [path for path in option.needs.paths if path.name not in known]
            for lack in option.needs.lacking:
                needs.lack(lack)
        return needs

    def run(self, context: Context) -> Outcome:
        """Any one alternative that passes is enough. Short of that, a measured excess stands."""
        tried: list[tuple[Option, Outcome]] = []
        for number, option in enumerate(self.options(context.bench.file)):
            earlier = len(context.open_points)
            outcomes = [
                self.measure(context, limit, routes, limit.id if number or place else "")
                for place, (limit, routes) in enumerate(option.routes)
            ]
            outcome, points = _joined(outcomes), context.open_points
            if outcome.verdict == Verdict.PASS and len(points) > earlier:
                reason = Text.join(point.reason for point in points[earlier:])
                outcome = replace(outcome, verdict=Verdict.INCONCLUSIVE, reason=reason)
            tried.append((option, outcome))
            if outcome.verdict == Verdict.PASS:
                context.open_points.clear()  # they are of alternatives that are no longer needed
                break
            if any((check.topic, check.result) == ("eut", "failed") for check in context.checks):
                break  # another alternative would only measure the same dead EUT
        order = [Verdict.PASS, Verdict.FAIL, Verdict.INCONCLUSIVE]
        deciding = min(tried, key=lambda pair: order.index(pair[1].verdict))
        outcome = deciding[1]
        state = [(tr("Prescribed state"), self.test.state)] if self.test.state else []
        notes = [_other_note(*pair) for pair in tried if pair is not deciding]
        if outcome.verdict == Verdict.FAIL:
            notes += self._untried_note([option.name for option, _ in tried])
        return replace(outcome, setup=[*outcome.setup, *state], notes=[*outcome.notes, *notes])

    def _option(self, limits: tuple[Limit, ...], bench: BenchFile | None) -> Option:
        needs = Needs(bench)
        routes = [(limit, find_routes(needs, limit, self.test.port, self.settings.path)) for limit in limits]
        for limit, own in routes:
            for route in own:
                self.need_instruments(needs, limit, route)
            if not own:
                self.need_instruments(needs, limit, None)
        return Option(routes, needs)

    def _check_named_paths(self, bench: BenchFile | None) -> None:
        for name in self.settings.path if bench else []:
            if bench and name.casefold() not in map(str.casefold, bench.paths):
                raise InputError(
                    f"the bench has no path '{name}'",
                    file=self.session.file,
                    place=f'settings."{self.test.method}".path',
                    remedy=suggest(name, bench.paths),
                )

    def _untried_note(self, tried: list[str]) -> list[Text]:
        names = (" + ".join(limit.id for limit in option) for option in self.test.options)
        if not (untried := "; ".join(name for name in names if name not in tried)):
            return []
        note = tr(
            "Meeting one of these alternatives, which were not measured, would be enough: {alternatives}.",
            alternatives=untried,
        )
        return [note]


def _other_note(option: Option, outcome: Outcome) -> Text:
    return tr(
        "The alternative {alternative} was tried too: {verdict}, {reason}.",
        alternative=option.name,
        verdict=outcome.verdict.label,
        reason=outcome.reason,
    )


def _joined(outcomes: list[Outcome]) -> Outcome:
    """One outcome for several limits that must all be met."""
    verdict = combine(outcome.verdict for outcome in outcomes)
    by_margin = sorted(outcomes, key=lambda one: (one.worst.margin_db or 0.0) if one.worst else 0.0)
    setup: dict[Text, Text] = {}
    for name, value in (row for outcome in outcomes for row in outcome.setup):
        setup[name] = Text.join([setup.get(name, ""), value])
    return Outcome(
        verdict,
        next(outcome.reason for outcome in by_margin if outcome.verdict == verdict),
        findings=[finding for outcome in by_margin for finding in outcome.findings],
        setup=list(setup.items()),
        tables=[table for outcome in outcomes for table in outcome.tables],
        plots=[plot for outcome in outcomes for plot in outcome.plots],
        notes=list(dict.fromkeys(note for outcome in outcomes for note in outcome.notes)),
        entered_by_hand=any(outcome.entered_by_hand for outcome in outcomes),
    )
