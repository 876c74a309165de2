"""No entry of the rulebook lacks a sequence."""

import re
from functools import cache

import pytest

from emclab.plugins import find_plugins
from emclab.rulebook.entry import ANNEXES
from emclab.rulebook.limits.limit import Limit
from emclab.rulebook.limits.lookup import emission_entries, find_limit
from emclab.rulebook.limits.tables import Clicks, Referral
from emclab.rulebook.requirements.reader import requirements_of
from emclab.sequence_api import Sequence
from emclab.sequences.immunity.compass import CompassDeflection
from emclab.sequences.immunity.guided import GuidedSequence
from emclab.session import PlannedTest, Port


@cache
def sequences():
    return [kind for kind in find_plugins("emclab.sequences", Sequence) if kind.methods]


def accepting(entry, side, **what):
    port = Port("port", entry.ports[0])
    test = PlannedTest(
        "", side, entry.method, entry.name, ((entry.annex, entry.clause),), port, "normal", **what
    )
    return [kind for kind in sequences() if kind.accepts(test)]


@pytest.mark.parametrize("annex", ANNEXES)
def test_every_immunity_requirement_has_one_sequence(annex):
    applied = [one for one in requirements_of(annex) if not (one.waived or one.unavailable)]
    counts = {one.id: len(accepting(one, "immunity", requirements=(one,))) for one in applied}
    assert {name: count for name, count in counts.items() if count != 1} == {}


def demands(entry):
    if isinstance(entry, Limit):
        return {"options": ((entry,),)}
    # Clicks relax a continuous limit, which for this purpose may be any.
    options = ((find_limit("rra2023/12/ac-mains/class-b"),),) if isinstance(entry, Clicks) else ()
    return {"table": entry, "options": options}


@pytest.mark.parametrize("annex", ANNEXES)
def test_every_emission_entry_has_a_sequence(annex):
    """A lost figure is measured against the lab's own line. A referral to another standard has nothing to run."""
    entries = [one for one in emission_entries(annex) if not isinstance(one, Referral)]
    assert [one.id for one in entries if not accepting(one, "emission", **demands(one))] == []


def test_the_docs_say_of_every_method_whether_it_is_automatic_or_guided(repository):
    page = (repository / "docs" / "coverage.md").read_text("utf-8")
    rows = re.findall(r"^\| (`.*?) \|.*?\| (automatic|guided) \|", page, re.MULTILINE)
    listed = {method: how for methods, how in rows for method in re.findall(r"`(.+?)`", methods)}
    assert listed == {
        method: "guided" if issubclass(kind, GuidedSequence | CompassDeflection) else "automatic"
        for kind in sequences()
        for method in kind.methods
    }
