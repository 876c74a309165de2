import tomllib
from collections import Counter

import pytest

from emclab.errors import InputError
from emclab.rulebook.conditions import ALWAYS, Condition
from emclab.rulebook.facts import DATA, vocabulary


@pytest.mark.parametrize(
    ("wanted", "power_va", "holds"),
    [
        ("<= 20 kVA", 20_000, True),
        ("≤ 20 kVA", 20_001, False),
        ("< 20 kVA", 20_000, False),
        (">= 20 kVA", 20_000, True),
        ("> 20 kVA, <= 75 kVA", 20_000, False),
        ("> 20 kVA, <= 75 kVA", 75_000, True),
        ("> 20 kVA and <= 75 kVA", 75_001, False),
        ({"not": "> 20 kVA"}, 20_000, True),
    ],
)
def test_bounds(wanted, power_va, holds):
    assert Condition.parse({"rated_power": wanted}).evaluate({"rated_power": float(power_va)}).holds is holds


def test_a_list_of_values_or_of_tables_means_any():
    condition = Condition.parse([{"category": ["c1", "C2"]}, {"kinds": "drive", "small": True}])
    assert condition.evaluate({"category": "C2"}).holds is True
    assert condition.evaluate({"category": "C3", "kinds": ("ups", "drive"), "small": True}).holds is True
    assert condition.evaluate({"category": "C3", "kinds": ("ups",), "small": True}).holds is False


def test_a_failure_gives_the_nearest_reason_in_both_languages():
    condition = Condition.parse([{"class": "A", "group": 2}, {"cable_length": "> 3 m"}])
    reason = condition.evaluate({"class": "B", "group": "1", "cable_length": 2.0}).reason
    assert reason.en == "cable length: 2 m (applies if > 3 m)"
    assert reason.ko == "연결선 길이: 2 m (적용 조건: > 3 m)"


@pytest.mark.parametrize(
    ("when", "facts", "holds", "missing"),
    [
        ({"class": "A", "small": True}, {}, None, ("class", "small")),
        ({"class": "A", "small": True}, {"class": "B"}, False, ()),
        ([{"class": "A"}, {"small": True}], {"class": "A"}, True, ()),
        ([{"class": "A"}, {"class": "A", "small": True}], {}, None, ("class",)),
        ([{"cable_length": "<= 3 m"}, {"cable_length": "> 3 m"}], {}, True, ()),
        ([{"cable_length": "< 3 m"}, {"cable_length": "> 3 m"}], {}, None, ("cable_length",)),
    ],
)
def test_only_facts_that_can_change_the_outcome_are_missing(when, facts, holds, missing):
    outcome = Condition.parse(when).evaluate(facts)
    assert (outcome.holds, outcome.missing) == (holds, missing)


def test_both_conditions_must_hold():
    both = Condition.parse([{"class": "A"}, {"small": True}]) & Condition.parse({"class": "B"}) & ALWAYS
    assert both.evaluate({"class": "B", "small": True}).holds is True
    assert both.evaluate({"class": "A"}).holds is False


def test_an_undecided_outcome_cannot_be_mistaken_for_false():
    with pytest.raises(TypeError):
        bool(Condition.parse({"class": "A"}).evaluate({}))


@pytest.mark.parametrize(
    "when", [{"clas": "A"}, {"class": "C"}, {"class": []}, {"rated_power": "<= 20"}, [], "A"]
)
def test_a_condition_that_could_never_be_checked_is_refused(when):
    with pytest.raises(InputError):
        Condition.parse(when)


def test_no_fact_is_defined_twice_and_each_speaks_both_languages():
    documents = [tomllib.loads(file.read_text("utf-8")) for file in DATA.glob("facts*.toml")]
    counts = Counter(key for document in documents for key in document.get("facts", {}))
    assert [key for key, count in counts.items() if count > 1] == []
    assert [key for key, fact in vocabulary().facts.items() if not (fact.name.ko and fact.question.ko)] == []


def test_joined_conditions_show_nothing_impossible_or_twice():
    table = Condition.parse({"category": ["C1", "C2"]})
    row = Condition.parse([{"category": "C3"}, {"category": "C1"}])
    assert (table & row).to_json() == [{"category": "C1"}]
    assert (table & Condition.parse({"category": "C3"})).evaluate({"category": "C3"}).holds is False
