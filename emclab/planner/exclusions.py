"""This module lists the tests that do not apply, with one line for each test instead of each table column."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from emclab.planner.drafts import method_name
from emclab.planner.plan import NotApplicable
from emclab.planner.sources import AnyEntry, Demands
from emclab.rulebook.conditions import why_not
from emclab.rulebook.facts import Facts
from emclab.rulebook.limits.limit import Limit
from emclab.rulebook.requirements.requirement import Requirement
from emclab.session import Port
from emclab.text import Text

_HARMONICS = {"9610-3-2", "9610-3-12"}


@dataclass(frozen=True)
class Exclusion:
    """A rulebook entry that does not apply to a port."""

    entry: AnyEntry
    reason: Text
    port: Port
    facts: Facts
    variant_applies: bool
    """Another column of its table, or another row for the same method, does apply."""
    port_is_tested: bool

    @property
    def misses(self) -> set[str]:
        """The facts that rule the entry out. It is empty if the entry is waived, or above the top frequency."""
        return {check.fact.key for check in self.entry.when.failed(self.facts)}

    @property
    def distance(self) -> tuple[bool, int]:
        """How far the entry is from applying. Those for another kind of product are farthest."""
        return "kinds" in self.misses, len(self.misses)

    @property
    def is_set_aside(self) -> bool:
        if isinstance(self.entry, Requirement) and self.entry.waived:
            return bool(self.misses)  # a waiver is listed only for the products that it covers
        is_for_others = "kinds" in self.misses or bool(self.entry.unavailable and self.misses)
        return self.variant_applies or (is_for_others and self.port_is_tested)


def exclusions_of(demands: Demands, port: Port, facts: Facts) -> list[Exclusion]:
    applying: list[AnyEntry] = [entry for one in demands.obligations for entry in one.entries]
    applying += demands.requirements
    applying += [entry for entries in demands.missing.values() for entry in entries]
    return [
        Exclusion(entry, reason, port, facts, any(_same_test(entry, one) for one in applying), bool(applying))
        for entry, reason in demands.not_applicable
    ]


def _same_test(entry: AnyEntry, other: AnyEntry) -> bool:
    """Whether two entries are the same test, for different products."""
    if isinstance(entry, Requirement) and isinstance(other, Requirement):
        return (entry.method, entry.mode) == (other.method, other.mode)
    if isinstance(entry, Limit) and isinstance(other, Limit) and entry.method == other.method:
        overlap = entry.start_hz < other.stop_hz and other.start_hz < entry.stop_hz
        return overlap and (entry.state == other.state or None in (entry.state, other.state))
    return entry.method == other.method or {entry.method, other.method} == _HARMONICS


def _subject(entry: AnyEntry) -> tuple[object, ...]:
    """Entries with one subject share a line of the list."""
    if isinstance(entry, Requirement):
        return entry.method, entry.mode
    if isinstance(entry, Limit) and entry.method == "9816-2-3":
        return entry.method, entry.state, entry.start_hz >= 1e9, entry.stop_hz <= 30e6
    return (entry.method,)


def summarise_exclusions(exclusions: Iterable[Exclusion]) -> tuple[list[NotApplicable], list[NotApplicable]]:
    """Returns the tests that do not apply, each with its nearest reason, and the entries that are set aside."""
    by_test: dict[tuple[object, ...], list[Exclusion]] = {}
    set_aside = []
    for one in exclusions:
        if one.is_set_aside:
            set_aside.append(one)
        else:
            by_test.setdefault((one.entry.annex, one.port.name, *_subject(one.entry)), []).append(one)
    not_applicable = []
    for group in by_test.values():
        nearest = min(one.distance for one in group)
        not_applicable.append(_summary([one for one in group if one.distance == nearest]))
        set_aside += [one for one in group if one.distance > nearest]
    return not_applicable, [_summary([one]) for one in set_aside]


def _summary(group: Sequence[Exclusion]) -> NotApplicable:
    first, facts = group[0].entry, group[0].facts
    failed = [check for one in group for check in one.entry.when.failed(facts)]
    return NotApplicable(
        title=_title(group),
        reason=why_not(failed, facts) if failed else Text.join(one.reason for one in group),
        annex=first.annex,
        clause=", ".join(dict.fromkeys(one.entry.clause for one in group)),
        method=first.method,
        port=group[0].port.name,
        ids=tuple(one.entry.id for one in group),
        doubts=tuple(dict.fromkeys(doubt for one in group for doubt in one.entry.doubts)),
    )


def _title(group: Sequence[Exclusion]) -> Text:
    first = group[0].entry
    if len(group) == 1 and (group[0].variant_applies or not isinstance(first, Requirement) or first.waived):
        return first.name
    if isinstance(first, Requirement):
        return method_name(first.method)
    # A limit's name goes on, after a comma, to its column.
    return Text(first.name.en.split(", ")[0], first.name.to("ko").split(", ")[0])
