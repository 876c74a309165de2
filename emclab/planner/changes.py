"""This module applies the lab's changes to a plan, and records each as a deviation."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from emclab.errors import InputError, suggest
from emclab.planner.plan import Deviation
from emclab.planner.selectors import select_some
from emclab.planner.sources import Source
from emclab.rulebook.facts import spelling
from emclab.rulebook.requirements.requirement import Requirement
from emclab.session import PlannedTest, Session
from emclab.session.model import LevelChange
from emclab.session.reader import at
from emclab.text import Text, tr
from emclab.units import format_quantity, parse_quantity

Changed = tuple[list[PlannedTest], list[Deviation]]


def narrow(tests: Sequence[PlannedTest], session: Session, only: Sequence[str]) -> Changed:
    """The tests that stay. `only` comes from the command line, and narrows what the session leaves."""
    kept, deviations = list(tests), []
    steps = (("plan.only", session.changes.only), ("plan.skip", session.changes.skip), ("--only", only))
    for place, selectors in steps:
        with at(None if place == "--only" else session.file, place):
            named = {test.id for selector in selectors for test in select_some(selector, tests)}
            dropped = [test.id for test in kept if selectors and (test.id in named) == (place == "plan.skip")]
            if dropped and len(dropped) == len(kept):
                remedy = "Narrow it less."
                if place == "--only":
                    remedy = "The session's [plan] table leaves that test out: widen it, or remove it."
                raise InputError("this leaves no test in the plan", remedy=remedy)
        if dropped:
            gone = set(dropped)
            kept = [test for test in kept if test.id not in gone]
            text = tr(
                "{count} of {total} tests left out ({selection})",
                count=len(dropped),
                total=len(tests),
                selection=f"{place} {', '.join(selectors)}",
            )
            reason = "" if place == "--only" else session.changes.reason
            deviations.append(Deviation("narrowed", text, tuple(dropped), reason))
    return kept, deviations


def raise_levels(tests: Sequence[PlannedTest], session: Session) -> Changed:
    by_id, deviations = {test.id: test for test in tests}, []
    for number, change in enumerate(session.changes.levels, 1):
        with at(session.file, f"plan.levels, entry {number}"):
            named = select_some(change.test, list(by_id.values()))
            raised = _raised(change, [test for test in named if not test.blocked])
        by_id |= {test.id: test for test, _ in raised}
        for test, steps in raised:
            heading = tr("level raised in {test}", test=test.id)
            text = Text.join([heading, Text.join(steps)], ": ")
            deviations.append(Deviation("level", text, (test.id,), change.reason or session.changes.reason))
    return list(by_id.values()), deviations


def _raised(change: LevelChange, tests: Sequence[PlannedTest]) -> list[tuple[PlannedTest, list[Text]]]:
    """Each test that the change alters, with what it does there."""
    named = _named_requirements(change, tests)
    levels = _levels(change.level, {one.unit for one in named})
    raised = []
    for test in tests:
        pairs = [
            (one, one.raised(**levels[one.unit]) if one in named and one.unit in levels else one)
            for one in test.requirements
        ]
        if steps := [_step(old, new) for old, new in pairs if new != old]:
            raised.append((replace(test, requirements=tuple(new for _, new in pairs)), steps))
    if not raised:
        asked = ", ".join(dict.fromkeys(_level(one).en for one in named))
        cause = f"{change.level} is no more severe than what the regulation asks ({asked})"
        remedy = (
            "A level is never lowered. To try a milder one, put it in a file of your own (plan.requirements)."
        )
        raise InputError(cause, remedy=remedy)
    return raised


def _named_requirements(change: LevelChange, tests: Sequence[PlannedTest]) -> list[Requirement]:
    requirements = [one for test in tests for one in test.requirements if one.level is not None]
    if not requirements:
        remedy = "Name an immunity test. For emission, use plan.margin."
        raise InputError(f"'{change.test}' names no test with a level", remedy=remedy)
    if change.requirement is None:
        return requirements
    wanted = spelling(change.requirement)
    if named := [one for one in requirements if wanted in (one.coupling, one.variant, one.id)]:
        return named
    known = [word for one in requirements for word in (one.coupling, one.variant) if word]
    remedy = suggest(wanted, known or [one.id for one in requirements])
    raise InputError(f"'{change.requirement}' names no requirement of {change.test}", remedy=remedy)


def _levels(typed: str, units: set[str]) -> dict[str, dict[str, float]]:
    """For each unit that the typed level can be read in, the arguments of `Requirement.raised`."""
    if typed.lower().endswith("db"):
        return {unit: {"by_db": parse_quantity(typed, "dB")} for unit in units}
    levels = {}
    for unit in sorted(units):
        try:
            levels[unit] = {"to": parse_quantity(typed.lstrip("±"), unit, unit_required=True)}
        except InputError:
            continue
    if not levels:
        remedy = f'Give it in {" or ".join(sorted(units))}, or as a step such as "+6 dB".'
        raise InputError(f"'{typed}' is not a level of this test", remedy=remedy)
    return levels


def _level(requirement: Requirement) -> Text:
    ends = [level for band in requirement.bands for level in (band.level, band.stop_level)]
    levels = [*ends, *requirement.spot_levels] or [requirement.level or 0.0]
    low, high = (format_quantity(one, requirement.unit, 4) for one in (min(levels), max(levels)))
    if min(levels) == max(levels):
        return Text(low)
    return tr("{low} to {high}", low=low, high=high)


def _step(old: Requirement, new: Requirement) -> Text:
    return tr("{name} {old} → {new}", name=old.name, old=_level(old), new=_level(new))


def other_deviations(
    tests: Sequence[PlannedTest], session: Session, sources: Iterable[Source]
) -> list[Deviation]:
    """The deviations that were applied while choosing entries: margin, supplied lines and the lab's own files."""
    changes, deviations = session.changes, []
    if changes.margin_db:
        margin = f"{changes.margin_db:g} dB"
        text = tr("every emission limit line is lowered by {margin}", margin=margin)
        deviations.append(Deviation("margin", text, tuple(test.id for test in tests if test.limits)))
    for limit_id, line in changes.lines.items():
        name, lost = line.file.name, limit_id.strip().lower()
        text = tr("the lab's line in {file} stands for the lost figure {limit_id}", file=name, limit_id=lost)
        ids = (test.id for test in tests if any(limit.id == lost for limit in test.limits))
        deviations.append(Deviation("line", text, tuple(ids)))
    for source in sources:
        if source.file:
            name = source.file.name
            text = tr("the lab's own {file} is added", file=name)
            own = (test for test in tests if test.side == source.side and source.annex in dict(test.clauses))
            deviations.append(Deviation("added", text, tuple(test.id for test in own)))
    return [replace(deviation, reason=changes.reason) for deviation in deviations]
