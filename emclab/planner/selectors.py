"""A selector names tests in a session or in `--only`: `emission`, `9610-4-5`, `lan`, `9610-4-5/lan` or an id."""

import re
from collections.abc import Iterable, Sequence

from emclab.errors import InputError, suggest
from emclab.rulebook.facts import spelling
from emclab.rulebook.requirements.terms import immunity_methods
from emclab.session import PlannedTest
from emclab.session.model import id_word

_STANDARD_PREFIX = re.compile(r"^(?:ks-?[cr]-?)?(?:iec-?|iso-?)?(?=\d)")


def names_of(test: PlannedTest) -> set[str]:
    """Every word by which the test can be selected."""
    names = {*test.id.split("/"), test.side, test.port.kind}
    names |= {annex if annex == "kosha" else f"annex-{annex}" for annex, _ in test.clauses}
    if known := immunity_methods().get(test.method):
        names.add(known.short)
    return {spelling(name) for name in names}


def _word(typed: str) -> str:
    """`KS C 9610-4-3`, `IEC 61000-4-3` and `-4-3` all name 9610-4-3."""
    word = _STANDARD_PREFIX.sub("", id_word(typed))
    return re.sub(r"^(?:61000-)?([34]-\d+)$", r"9610-\1", word)


def select(selector: str, tests: Sequence[PlannedTest]) -> list[PlannedTest]:
    """The tests that match every word of the selector."""
    if exact := [test for test in tests if test.id == selector.strip().lower()]:
        return exact
    parts = selector.split("/")
    return [test for test in tests if not _unknown(parts, names_of(test))]


def _unknown(parts: Iterable[str], names: set[str]) -> list[str]:
    return [part for part in parts if id_word(part) not in names and _word(part) not in names]


def select_some(selector: str, tests: Sequence[PlannedTest]) -> list[PlannedTest]:
    """As `select`, but a selector that selects nothing is an error."""
    if found := select(selector, tests):
        return found
    names = {name for test in tests for name in names_of(test)}
    unknown = _unknown(selector.split("/"), names)
    remedy = "`emclab plan` lists the tests."
    if unknown and unknown[0].strip()[:1].isdigit():  # the nearest number is another test, not a spelling
        remedy = f"Its methods are: {', '.join(dict.fromkeys(test.method for test in tests)) or 'none'}."
    elif unknown:
        remedy = suggest(unknown[0], names) or remedy
    raise InputError(f"'{selector[:200]}' names no test of this plan", remedy=remedy)
