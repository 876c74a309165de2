"""This module applies the lab's choice among the regulation's alternatives, such as 3 m or 10 m."""

from collections.abc import Sequence
from dataclasses import replace

from emclab.errors import InputError
from emclab.planner.exclusions import Exclusion
from emclab.planner.plan import Deviation
from emclab.planner.selectors import select_some
from emclab.rulebook.facts import spelling
from emclab.rulebook.limits.limit import Limit
from emclab.session import PlannedTest, Session
from emclab.session.reader import at
from emclab.text import tr


def choose_options(
    tests: Sequence[PlannedTest], session: Session, exclusions: Sequence[Exclusion]
) -> tuple[list[PlannedTest], list[Deviation]]:
    """A choice is `3 m` or `current-probe`, or `lan/current-probe` for some tests only."""
    by_id, deviations = {test.id: test for test in tests}, []
    for choice in session.changes.choose:
        selector, _, word = choice.rpartition("/")
        with at(session.file, "plan.choose"):
            among = select_some(selector, list(by_id.values())) if selector else list(by_id.values())
            chosen = _chosen(word, among, exclusions)
        by_id |= {test.id: test for test in chosen}
        if chosen:
            text = tr("of the regulation's alternatives, {alternative} is chosen", alternative=word)
            ids = tuple(test.id for test in chosen)
            deviations.append(Deviation("choice", text, ids, session.changes.reason))
    return list(by_id.values()), deviations


def option_names(test: PlannedTest) -> list[str]:
    """For each of the test's options, the words of its id that tell it from the others."""
    words = [_id_words(option) for option in test.options]
    distinct = [[word for word in own if not all(word in other for other in words)] for own in words]
    return [
        " ".join(own) or option[0].detectors[0] for own, option in zip(distinct, test.options, strict=True)
    ]


def _chosen(word: str, tests: Sequence[PlannedTest], exclusions: Sequence[Exclusion]) -> list[PlannedTest]:
    """The tests that the choice leaves with fewer options."""
    chosen, is_known = [], False
    for test in tests:
        named = zip(test.options, option_names(test), strict=True)
        options = tuple(option for option, name in named if _matches(word, option, name))
        is_known |= bool(options)
        if not options:
            _refuse_if_barred(word, test, exclusions)
        elif options != test.options:
            chosen.append(replace(test, options=options))
    if not is_known:
        offered = {name for test in tests if len(test.options) > 1 for name in option_names(test)}
        remedy = f"Use one of: {', '.join(sorted(offered))}." if offered else "These tests have none."
        raise InputError(f"'{word[:100]}' is not an alternative in this plan", remedy=remedy)
    return chosen


def _refuse_if_barred(word: str, test: PlannedTest, exclusions: Sequence[Exclusion]) -> None:
    """Refuses an alternative that the table has but not for this product, such as 3 m for large equipment."""
    tables = {limit.choice for limit in test.limits if limit.choice}
    barred = [
        one
        for one in exclusions
        if one.port == test.port
        and isinstance(one.entry, Limit)
        and one.entry.choice in tables
        and _matches(word, [one.entry])
    ]
    if barred:
        reason = min(barred, key=lambda one: one.distance).reason
        cause = f"'{word}' is not allowed in {test.id} ({reason})"
        raise InputError(cause, remedy="Choose another alternative.")


def _id_words(option: Sequence[Limit]) -> list[str]:
    ids = [limit.id.split("/") for limit in option]
    return [word for word in ids[0] if all(word in other for other in ids)]


def _matches(word: str, option: Sequence[Limit], name: str = "") -> bool:
    first = option[0]
    names = {name, *_id_words(option), first.transducer, *first.detectors}
    names |= {f"{first.distance_m:g}m"} if first.distance_m else set()
    return _plain(word) in {_plain(one) for one in names if one}


def _plain(name: str) -> str:
    return spelling(name).replace("-", "")
