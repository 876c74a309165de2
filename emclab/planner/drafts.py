"""Turns what the annexes demand of each port into tests: merged, named, in each mode and in order."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from emclab import korean_input
from emclab.errors import InputError
from emclab.planner.questions import Question
from emclab.planner.sources import AnyEntry
from emclab.rulebook.entry import ANNEXES
from emclab.rulebook.facts import spelling
from emclab.rulebook.limits.limit import Limit
from emclab.rulebook.limits.selection import Obligation
from emclab.rulebook.requirements.requirement import Requirement
from emclab.rulebook.requirements.terms import immunity_methods
from emclab.session import PlannedTest, Port, Session
from emclab.session.model import id_word
from emclab.text import Text, tr

MOST_TESTS = 5000

_STATES = {"running": tr("running"), "charging": tr("charging")}
_CHARGING = ("charging", korean_input.CHARGING)

# Tests that can damage the product run last, in order of rising risk.
_DAMAGING = (
    *("9610-4-4", "9610-4-18", "7637-2", "aircraft-spike", "9610-4-2", "9610-4-5"),
    *("aircraft-lightning-induced", "aircraft-lightning-direct"),
)
_USUAL = ("9816-2-1", "9814-1", "9816-2-2", "9816-2-3", "9610-4-3", "9610-4-6", "9610-4-8")


@dataclass(frozen=True)
class Draft:
    """A test before it has a mode and an id."""

    test: PlannedTest
    words: tuple[str, ...] = ()
    """The words that distinguish it from other tests of its method on its port, the most useful first."""
    least_words: int = 0
    questions: tuple[Question, ...] = ()
    """The facts that it waits for. Until they are given it is only a placeholder."""


def table_words(entry_id: str, annex: str) -> tuple[str, ...]:
    """An id without its book and annex."""
    return tuple(entry_id.removeprefix("rra2023/").removeprefix(f"{annex}/").split("/"))


def method_name(method: str) -> Text:
    known = immunity_methods().get(method)
    return known.name if known else Text(method)


def emission_drafts(obligations: Iterable[Obligation], port: Port, session: Session) -> list[Draft]:
    same: dict[str, list[Obligation]] = {}
    for obligation in obligations:
        same.setdefault(_what_is_measured(obligation), []).append(obligation)
    return [_emission_draft(identical, port, session) for identical in same.values()]


def _what_is_measured(obligation: Obligation) -> str:
    """A key that is equal for obligations which one measurement and one judgement cover."""
    options = sorted(repr(sorted(map(_limit_figures, option))) for option in obligation.options)
    figures = obligation.table.figures() if obligation.table else {}
    figures.pop("continuous", None)
    return repr((obligation.method, obligation.state, options, figures, obligation.blocked))


def _limit_figures(limit: Limit) -> str:
    set_up = limit.transducer, limit.site, limit.antenna_height_m, limit.loop_diameter_m
    lines, retest = sorted(map(repr, limit.lines)), limit.retest and _limit_figures(limit.retest)
    return repr((set_up, limit.field_component, lines, limit.converts, limit.clamp_margin, retest))


def _emission_draft(identical: list[Obligation], port: Port, session: Session) -> Draft:
    first = identical[0]
    test = PlannedTest(
        id="",
        side="emission",
        method=first.method,
        title=first.name,
        clauses=_clauses(entry for one in identical for entry in one.entries),
        port=port,
        mode="",
        facts=session.facts_of(port),
        state=first.state,
        options=first.options,
        table=first.table,
        notes=tuple(dict.fromkeys(note for one in identical for note in one.notes)),
        doubts=tuple(dict.fromkeys(doubt for one in identical for doubt in one.doubts)),
        blocked=first.blocked,
    )
    words = table_words(first.id, first.annex)
    if first.annex not in ANNEXES:
        return Draft(test, (first.annex, *words), 2)
    # Class and group are the product's, so they never tell two of its tests apart.
    telling = [word for word in words if not word.startswith(("class-", "group-"))]
    own = tuple(word for word in telling if word not in (port.kind, port.name, first.method))
    return Draft(test, own, 1 if len(own) == len(telling) and own else 0)


def immunity_drafts(requirements: Iterable[Requirement], port: Port, session: Session) -> list[Draft]:
    """One test for each method and prescribed state, whichever annexes its requirements come from.

    A lab's own requirements are tests of their own, so that failing them does not fail the regulation's.
    """
    groups: dict[tuple[str, ...], list[Requirement]] = {}
    for one in requirements:
        on_supply = one.on_supply(session.supply.frequency_hz) if session.supply else one
        groups.setdefault((one.method, *_apart(one)), []).append(on_supply)
    return [_immunity_draft(group, port, session) for group in groups.values()]


def _immunity_draft(group: list[Requirement], port: Port, session: Session) -> Draft:
    first, distinct = group[0], dict[str, Requirement]()
    for requirement in group:
        distinct.setdefault(_what_is_applied(requirement), requirement)
    test = PlannedTest(
        id="",
        side="immunity",
        method=first.method,
        title=method_name(first.method),
        clauses=_clauses(group),
        port=port,
        mode="",
        facts=session.facts_of(port),
        state=_STATES.get(first.mode),
        requirements=tuple(distinct.values()),
        notes=tuple(dict.fromkeys(note for one in group for note in one.notes)),
        doubts=tuple(dict.fromkeys(doubt for one in group for doubt in one.doubts)),
        blocked=Text.join(one.unavailable for one in group if one.unavailable) or None,
    )
    return Draft(test, _apart(first), len(_apart(first)))


def _apart(requirement: Requirement) -> tuple[str, ...]:
    """What keeps a requirement out of its method's ordinary test."""
    own = "" if requirement.annex in ANNEXES else requirement.annex
    return tuple(filter(None, (own, requirement.mode, "unavailable" if requirement.unavailable else "")))


def _what_is_applied(requirement: Requirement) -> str:
    """A key that is equal for requirements which one exposure and one observation cover."""
    parameters: dict[str, Any] = requirement.parameters()
    for name in ("cites", "printed", "one_of", "replaces", "radio_exclusion"):
        parameters.pop(name, None)
    criterion = requirement.criterion
    judged_by = criterion and criterion.model_dump(exclude={"id", "annex", "clause"})
    return repr((requirement.level, requirement.unit, parameters, judged_by))


def _clauses(entries: Iterable[AnyEntry]) -> tuple[tuple[str, str], ...]:
    by_annex: dict[str, dict[str, None]] = {}
    for entry in entries:
        by_annex.setdefault(entry.annex, {})[entry.clause] = None
    return tuple((annex, ", ".join(filter(None, clauses))) for annex, clauses in by_annex.items())


def undecided_drafts(waiting: Iterable[tuple[AnyEntry, list[Question]]], port: Port) -> list[Draft]:
    """Placeholders, so that a session that leaves a method out is not asked for that method's facts."""
    by_method: dict[str, list[tuple[AnyEntry, list[Question]]]] = {}
    for entry, questions in waiting:
        by_method.setdefault(entry.method, []).append((entry, questions))
    drafts = []
    for method, group in by_method.items():
        first, asked = group[0][0], tuple(question for _, questions in group for question in questions)
        names = ", ".join(dict.fromkeys(question.key for question in asked))
        test = PlannedTest(
            id="",
            side="immunity" if isinstance(first, Requirement) else "emission",
            method=method,
            title=method_name(method) if isinstance(first, Requirement) else first.name,
            clauses=_clauses(entry for entry, _ in group),
            port=port,
            mode="",
            blocked=tr("whether and how it applies depends on {facts}", facts=names),
        )
        drafts.append(Draft(test, ("undecided",), 1, asked))
    return drafts


def in_each_mode(drafts: Sequence[Draft], session: Session) -> list[Draft]:
    """The drafts in the order of running, each once for every mode, with its id."""
    if len(drafts) * len(session.eut.modes) > MOST_TESTS:
        cause = f"its ports and modes make more than {MOST_TESTS} tests"
        raise InputError(cause, file=session.file, remedy="List one port of each sort, or split the session.")
    ordered = sorted(drafts, key=lambda draft: _rank(draft.test))
    runs = [
        (draft, mode, f"{stem}/{id_word(mode)}")
        for draft, stem in zip(ordered, _stems(ordered), strict=True)
        for mode in _modes(draft.test, session.eut.modes)
    ]
    taken = {test_id for *_, test_id in runs}

    def shortened(test_id: str) -> str:
        short = test_id.replace("/charging/charging", "/charging")
        return test_id if short in taken else short

    return [
        replace(draft, test=replace(draft.test, id=shortened(test_id), mode=mode))
        for draft, mode, test_id in runs
    ]


def _rank(test: PlannedTest) -> tuple[Any, ...]:
    risk = _DAMAGING.index(test.method) + 1 if test.method in _DAMAGING else 0
    usual = _USUAL.index(test.method) if test.method in _USUAL else len(_USUAL)
    return test.side, risk, usual, test.method


def _modes(test: PlannedTest, modes: tuple[str, ...]) -> tuple[str, ...]:
    """A mode called `charging` takes the tests of the charging state, and none of another state."""
    if test.state is None:
        return modes
    while_charging = "charging" in test.state.en.lower()
    return tuple(mode for mode in modes if (spelling(mode) in _CHARGING) == while_charging) or modes


def _stems(drafts: Sequence[Draft]) -> list[str]:
    """Ids without the mode: as few words as keep them apart, then the annex, then a number."""

    def stem(draft: Draft, length: int) -> str:
        return "/".join([draft.test.method, id_word(draft.test.port.name), *draft.words[:length]])

    def shorter(draft: Draft) -> list[str]:
        return [stem(draft, length) for length in range(draft.least_words, len(draft.words))]

    whole = [stem(draft, len(draft.words)) for draft in drafts]
    claims = Counter([*whole, *(one for draft in drafts for one in shorter(draft))])
    stems: list[str] = []
    for draft, own in zip(drafts, whole, strict=True):
        name = next((one for one in shorter(draft) if claims[one] == 1), own)
        name += f"/annex-{draft.test.annex}" if name == own and whole.count(own) > 1 else ""
        stems.append(f"{name}/{len(stems)}" if name in stems else name)
    return stems
