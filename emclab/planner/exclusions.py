"""What does not apply, said once for each test and not once for each column of each table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from emclab.planner.drafts import method_name
from emclab.planner.plan import NotApplicable
from emclab.planner.sources import AnyEntry, Demands
from emclab.rulebook.facts import Facts
from emclab.rulebook.limit import Limit
from emclab.rulebook.requirement import Requirement
from emclab.session import PlannedTest, Port
from emclab.text import Text


@dataclass(frozen=True)
class Exclusion:
    entry: AnyEntry
    reason: Text
    port: Port
    misses: tuple[str, ...]
    """The facts that rule the entry out. None do if it is waived, or lies above the top frequency."""
    has_twin: bool
    """Another column of its table, or another row for the same stress, does apply."""

    def is_alternative_to(self, test: PlannedTest) -> bool:
        choices = {limit.choice for limit in test.limits if limit.choice}
        same_table = isinstance(self.entry, Limit) and self.entry.choice in choices
        return same_table and self.port == test.port and len(self.misses) == 1 and "class" not in self.misses


def exclusions_of(demands: Demands, port: Port, facts: Facts) -> list[Exclusion]:
    applying: list[AnyEntry] = [entry for one in demands.obligations for entry in one.entries]
    applying += [*demands.requirements, *(entry for entries in demands.missing.values() for entry in entries)]
    covered = {_subject(entry) for entry in applying}
    return [
        Exclusion(entry, reason, port, _misses(entry, facts), _subject(entry) in covered)
        for entry, reason in demands.not_applicable
    ]


def _misses(entry: AnyEntry, facts: Facts) -> tuple[str, ...]:
    return tuple(dict.fromkeys(check.fact.key for check in entry.when.failed(facts)))


def _subject(entry: AnyEntry) -> tuple[object, ...]:
    """Entries with the same subject are the same test, for different products."""
    if isinstance(entry, Requirement):
        return entry.method, entry.mode
    if isinstance(entry, Limit):
        return entry.method, entry.state, entry.start_hz >= 1e9, entry.stop_hz <= 30e6
    return (entry.method,)


def sort_out(exclusions: Iterable[Exclusion]) -> tuple[list[NotApplicable], list[NotApplicable]]:
    """The tests that do not apply, each with its nearest reason; and all the other entries, one by one."""
    by_test: dict[tuple[object, ...], list[Exclusion]] = {}
    set_aside = []
    for one in exclusions:
        if one.has_twin:
            set_aside.append(one)
        else:
            by_test.setdefault((one.entry.annex, one.port.name, *_subject(one.entry)), []).append(one)
    not_applicable = []
    for group in by_test.values():
        fewest = min(len(one.misses) for one in group)
        not_applicable.append(_summary([one for one in group if len(one.misses) == fewest]))
        set_aside += [one for one in group if len(one.misses) > fewest]
    return not_applicable, [_summary([one]) for one in set_aside]


def _summary(group: Sequence[Exclusion]) -> NotApplicable:
    first = group[0].entry
    whole_method = isinstance(first, Requirement) and not group[0].has_twin
    return NotApplicable(
        title=method_name(first.method) if whole_method else first.name,
        reason=Text.join(one.reason for one in group),
        annex=first.annex,
        clause=", ".join(dict.fromkeys(one.entry.clause for one in group)),
        method=first.method,
        port=group[0].port.name,
        ids=tuple(one.entry.id for one in group),
        doubts=tuple(dict.fromkeys(doubt for one in group for doubt in one.entry.doubts)),
    )
