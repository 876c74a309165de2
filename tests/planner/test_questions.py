"""A fact that decides something is asked for; one that does not is not."""

import random

import pytest
from planning import plan_of
from random_products import bare_product, give

from emclab.errors import InputError
from emclab.planner import MissingFacts, make_plan
from emclab.rulebook.facts import vocabulary
from emclab.session import session_from


def asked(*arguments, **keywords):
    with pytest.raises(MissingFacts) as refusal:
        plan_of(*arguments, **keywords)
    return refusal.value


def test_all_are_asked_for_at_once_with_their_place_and_values():
    error = asked(
        "multimedia", {"class": None, "highest_frequency": None}, ports={"lan": {"cable_length": None}}
    )
    assert error.missing == {"product": ["class", "highest_frequency"], "ports.lan": ["cable_length"]}
    for words in ("multimedia.toml", "[product]", 'class = <one of "A", "B">', '"unknown"', "[ports.lan]"):
        assert words in str(error)


def test_a_fact_that_matters_only_for_some_answers_says_for_which():
    error = asked("20", {"class": None, "rated_power": None})
    assert error.missing == {"product": ["class", "rated_power", "isolated_neutral"]}
    assert "input power? Needed only if class is A." in str(error)


def test_a_fact_that_decides_nothing_is_not_asked_for():
    assert plan_of("20", {"class": "B", "rated_power": None}).tests
    # Screening matters to annex 12 only on a line that leaves the building.
    assert plan_of("multimedia", ports={"lan": {"screened": None}}).tests
    assert (
        "screened"
        in asked("multimedia", ports={"lan": {"screened": None, "outdoor": True}}).missing["ports.lan"]
    )


def test_without_the_environment_both_generic_annexes_facts_are_asked_for():
    error = asked("1", {"environment": None})
    assert sorted(error.missing["product"]) == ["environment", "highest_frequency"]
    assert "Needed only if environment is industrial." in str(error)


def test_the_lines_of_a_mains_port_are_never_assumed():
    assert asked("multimedia", ports={"mains": {"lines": None}}).missing == {"product": ["phases"]}


def test_an_outputs_phases_are_not_taken_from_the_input():
    assert asked("10", {"phases": 1}, ports={"output": {"lines": None}}).missing == {
        "ports.output": ["phases"]
    }


@pytest.mark.parametrize("kind", [name for name, kind in vocabulary().kinds.items() if not kind.deemed])
def test_one_round_of_answers_is_enough_and_every_port_is_accounted_for(kind):
    ports, answers = ["ac-mains", "dc-power", "network", "load"], random.Random(kind)
    with pytest.raises(MissingFacts) as refusal:
        make_plan(session_from(bare_product([kind], ports)))
    for _ in range(3):
        document = bare_product([kind], ports)
        give(document, refusal.value.missing, answers)
        try:
            plan = make_plan(session_from(document))
        except InputError as error:
            assert "contradict" in str(error)
            continue
        spoken_of = {test.port.name for test in plan.tests} | {item.port for item in plan.not_applicable}
        assert spoken_of == {"enclosure", *ports}
        assert len({test.id for test in plan.tests}) == len(plan.tests)


def test_a_dc_input_is_asked_for_the_voltage_that_its_levels_are_a_share_of():
    ports = {"auxiliary": {"rated_voltage": None}}
    with pytest.raises(MissingFacts) as asked:
        plan_of("3-4", {"rated_voltage": None}, ports=ports)
    assert asked.value.missing == {"ports.auxiliary": ["rated_voltage"]}
    assert plan_of("3-4", {"rated_voltage": None}, ports=ports, only="9610-4-2").tests
