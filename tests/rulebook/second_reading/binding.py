"""Finds the entries that a check names, and makes the comparisons that suit both halves of the rulebook."""

import re
from fnmatch import fnmatchcase
from functools import cache

from emclab.rulebook.limits.limit import Limit
from emclab.rulebook.limits.lookup import emission_entries
from emclab.rulebook.requirements.reader import requirements_of
from emclab.rulebook.requirements.requirement import Requirement

from . import emission, immunity
from .comparing import Tally, facts_of, may_apply
from .printed import expand

# These say something of an entry, but do not stand for its figures.
SIDE_CHECKS = ("applies", "bandwidths", "distance", "factors", "margin", "only", "separation", "top")


@cache
def entries_of(annex):
    return (*emission_entries(annex), *requirements_of(annex))


def _matching(annex, pattern):
    prefix = "kosha" if annex == "kosha" else f"rra2023/{annex}"
    return [entry for entry in entries_of(annex) if fnmatchcase(entry.id, f"{prefix}/{pattern}")]


def _group(annex, patterns):
    return [entry for pattern in expand(patterns) for entry in _matching(annex, pattern)]


def _is_of_kind(entry, check):
    if check.kind in immunity.METHODS:
        in_force = isinstance(entry, Requirement) and not (entry.waived or entry.unavailable)
        is_failure = in_force and entry.variant == "supply-failure"
        return in_force and not is_failure and entry.method in immunity.METHODS[check.kind]
    return check.kind not in emission.KINDS or not isinstance(entry, Requirement)


def bound_entries(check):
    """In the order of the check's ids. An id that names nothing is an error."""
    entries = []
    for pattern in check.ids:
        found = [entry for entry in _matching(check.annex, pattern) if _is_of_kind(entry, check)]
        assert found, f"{check}: the rulebook has no {check.kind} entry {pattern}"
        entries += found
    assert entries, f"{check} is bound to nothing"
    return entries


def compare(checks):
    tally = Tally()
    for check in checks:
        tally.check, entries = check, bound_entries(check)
        (immunity.compare if check.kind in (*immunity.KINDS, "dip") else KINDS[check.kind])(
            tally, check, entries
        )
        if check.kind not in SIDE_CHECKS:
            _place(tally, check, entries)
        if check.kind not in (*SIDE_CHECKS, "none", "lost", "takes"):
            _thresholds(tally, check, entries)
            tally.same(
                "set aside", [], [entry.id for entry in entries if entry.unavailable or _waived(entry)]
            )
    return tally


def _waived(entry):
    return entry.waived if isinstance(entry, Requirement) else entry.suspended


def _place(tally, check, entries):
    """One of the entries cites the clause, or the clause that holds it."""
    clauses = {entry.clause for entry in entries}
    cited = any(check.clause in clause or check.clause.startswith(clause) for clause in clauses)
    tally.same(f"cited among {clauses}", True, cited)


def _thresholds(tally, check, entries):
    """The lengths and the size limit that the check's words give are in each entry's condition."""
    read = [(">", float(metres)) for metres in re.findall(r"over ([\d.]+) m\b", check.words)]
    read += [(">=", float(metres)) for metres in re.findall(r"([\d.]+) m or more", check.words)]
    for entry in entries:
        tests = [test for case in entry.when.cases for test in case]
        held = {bound for test in tests if test.fact.unit == "m" for bound in test.bounds}
        for bound in read:
            tally.same(f"{bound} m among {held}", True, bound in held)
        if "any length" in check.words:
            tally.same("length limits", set(), held)
        if isinstance(entry, Limit):
            tally.same("small equipment only", ", small" in check.words, "small" in entry.when.facts)
        if "sensitive only" in check.words:
            tally.same("sensitive only", True, "magnetically_sensitive" in entry.when.facts)


def takes(tally, check, entries):
    """The entries refer to everything under another clause, and carry its figures."""
    annex, *clauses = check.cells[0].split()
    halves = {isinstance(entry, Requirement) for entry in entries}
    sources = {
        entry.id: entry
        for entry in _group(annex, check.cells[1] if len(check.cells) > 1 else "*")
        if entry.clause.startswith(tuple(clauses) or "") and isinstance(entry, Requirement) in halves
    }
    taken = set()
    for entry in entries:
        source = next((sources[name] for name in entry.references if name in sources), None)
        tally.same(f"{entry.id} refers to {check.cells[0]}", True, source is not None)
        if source:
            taken.add(source.id)
            tally.same(f"figures of {entry.id}", _figures(source), _figures(entry))
    tally.same("not taken", [], sorted(sources.keys() - taken))


def _figures(entry):
    if isinstance(entry, Requirement):
        letter = entry.criterion and entry.criterion.letter
        return entry.method, entry.level, entry.unit, letter, entry.parameters()
    if isinstance(entry, Limit):
        return entry.lines, entry.unavailable, [step.up_to_hz for step in entry.top_frequency]
    return {name: value for name, value in entry.figures().items() if name != "continuous"}


def lost(tally, check, entries):
    """No figure is printed, so none may be invented."""
    for entry in entries:
        tally.same(f"{entry.id} is unavailable", True, bool(entry.unavailable))
        tally.same("figures", False, bool(getattr(entry, "lines", None) or getattr(entry, "level", None)))
        if check.cells[0] != "-":
            detector, distance = check.cells[0].split(" at=")
            tally.same("detector", (emission.DETECTORS[detector],), entry.detectors)
            tally.same("distance", float(distance), entry.distance_m)


def none(tally, check, entries):
    for entry in entries:
        tally.same(f"{entry.id} asks for no test", True, bool(_waived(entry)))


def applies(tally, check, entries):
    for entry in entries:
        tally.same(f"{entry.id} applies", True, may_apply(entry, facts_of(check.cells[0])))


def only(tally, check, entries):
    """Of the entries in a group, these facts leave exactly the bound ones."""
    facts, group = facts_of(check.cells[0]), _group(check.annex, check.cells[1])
    held = {entry.id for entry in group if may_apply(entry, facts)}
    tally.same("entries", {entry.id for entry in entries}, held)


KINDS = emission.KINDS | {
    kind.__name__: kind for kind in (takes, lost, none, applies, only, immunity.separation)
}
