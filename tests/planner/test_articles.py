"""Which annexes apply (articles 4 and 5), and how their tests come together."""

import pytest
from planning import levels, limits_at, on, plan_of

from emclab.errors import InputError
from emclab.rulebook.annexes import annexes_for

RADIO = {
    "radio_use": "fixed",
    "working_frequency": "2.44 GHz",
    "telecom_centre": False,
    "backup_battery": False,
}


@pytest.mark.parametrize(
    ("kinds", "environment", "emission", "immunity"),
    [
        ("generic", "residential", "1", "1"),
        ("generic", "industrial", "2", "2"),
        ("multimedia", "industrial", "12", "12"),
        ("ism", "residential", "3", "1"),
        ("ism", "industrial", "3", "2"),
        ("medical", "industrial", "3", "3-2"),
        ("ism arc-welder", "industrial", "3", "3-3"),
        ("household radio", "residential", "5 9", "5 9"),
        ("generic radio", "residential", "1 9", "1 9"),
        ("industrial-machine", "industrial", "kosha", "kosha"),
        ("industrial-machine ism", "industrial", "3 kosha", "2 kosha"),
        ("incandescent-lighting", "residential", "", ""),
        ("incandescent-lighting radio", "residential", "9", "9"),
    ],
)
def test_annexes(kinds, environment, emission, immunity):
    uses = annexes_for(kinds.split(), {"environment": environment})
    assert [use.annex for use in uses if use.side == "emission"] == emission.split()
    assert [use.annex for use in uses if use.side == "immunity"] == immunity.split()


def test_identical_tests_of_two_annexes_run_once_and_cite_both():
    plan = plan_of("multimedia", {"kinds": ["multimedia", "radio"], **RADIO})
    (conducted,) = on(plan, "9816-2-1", "mains")
    assert conducted.citation.en == "annex 9, 1.다.2); annex 12, 1.가.1)"
    (discharge,) = on(plan, "9610-4-2")
    assert [annex for annex, _ in discharge.clauses] == ["9", "12"]
    assert levels(plan, "9610-4-2") == [4000, 8000]


def test_differing_demands_of_two_annexes_are_both_kept():
    appliance = {"kinds": ["household", "radio"], "class": "B", **RADIO}
    plan = plan_of("5", appliance)
    assert limits_at(plan, "mains", 150e3, "av") == [56, 59]
    assert len({test.id for test in plan.tests}) == len(plan.tests)
    (dips,) = on(plan, "9610-4-11")
    half_cycle = [one.criterion.letter for one in dips.requirements if one.cycles == 0.5]
    assert sorted(half_cycle) == ["B", "C"]


def test_emission_comes_first_and_what_can_destroy_last():
    tests = plan_of("multimedia").tests
    assert [test.side for test in tests] == sorted(test.side for test in tests)
    assert [test.method for test in tests[-2:]] == ["9610-4-2", "9610-4-5"]


def test_each_test_is_made_in_each_mode():
    one_mode = plan_of("multimedia").tests
    two_modes = plan_of("multimedia", eut={"name": "Speaker", "modes": ["Radio / AUX", "대기"]}).tests
    assert [test.mode for test in two_modes] == ["Radio / AUX", "대기"] * len(one_mode)
    assert [test.id for test in two_modes[:2]] == ["9816-2-1/mains/radio-aux", "9816-2-1/mains/대기"]


def test_a_mode_called_charging_takes_the_tests_of_that_state():
    discharges = on(plan_of("19"), "9610-4-2")
    assert [(test.state.en, test.mode) for test in discharges] == [
        ("running", "riding"),
        ("charging", "charging"),
    ]


def test_an_incandescent_luminaire_is_deemed_to_comply_and_says_so():
    plan = plan_of("6", {"kinds": "incandescent-lighting"})
    assert plan.tests == ()
    assert "article 9" in plan.not_applicable[0].reason.en
    assert "cannot pass" in plan.warnings[0].en


@pytest.mark.parametrize(
    ("annex", "facts"), [("3-3", {"welder_category": 1}), ("5", {"appliance_family": 1})]
)
def test_equipment_without_electronic_control_is_deemed_immune(annex, facts):
    plan = plan_of(annex, facts)
    assert {test.side for test in plan.tests} == {"emission"}
    assert any("deemed" in note.en for note in plan.notes)


def test_a_port_with_no_test_is_pointed_out():
    usb = {"kind": "signal", "cable_length": "2 m", "outdoor": False}
    plan = plan_of("multimedia", ports={"usb": usb})
    assert ["usb" in warning.en for warning in plan.warnings] == [True]
    reasons = [item.reason.en for item in plan.not_applicable if item.port == "usb"]
    assert "cable length: 2 m (applies if > 3 m)" in reasons


def test_a_forgotten_power_port_is_pointed_out():
    assert "No power input" in plan_of("multimedia", ports={"mains": None}).warnings[0].en
    assert plan_of("multimedia", {"battery_powered": True}, ports={"mains": None}).warnings == ()


def test_another_classs_column_is_set_aside_and_not_listed_as_a_test():
    plan = plan_of("multimedia")
    assert [(item.method, item.port) for item in plan.not_applicable] == [("9610-4-5", "lan")]
    assert ("rra2023/12/ac-mains/class-a",) in [item.ids for item in plan.set_aside]


def test_a_suspended_clause_is_listed_with_that_reason():
    (harmonics,) = [item for item in plan_of("10").not_applicable if item.method == "9610-3-2"]
    assert "suspended" in harmonics.reason.en


def test_a_doubtful_reading_reaches_the_plan():
    assert any("criterion C" in doubt.read_as.en for doubt in plan_of("2").doubts)


def test_a_lost_figure_blocks_its_test_until_the_user_gives_the_line():
    assert all(test.blocked for test in plan_of("7", plan=None).tests)
    plan = plan_of("7")
    assert not any(test.blocked for test in plan.tests)
    assert [(one.kind, len(one.tests)) for one in plan.deviations] == [("line", 1)] * 4


def test_a_line_must_cover_the_lost_figures_range(tmp_path):
    (tmp_path / "short.csv").write_text("Frequency (MHz),Limit\n30,60\n500,60\n", "utf-8")
    with pytest.raises(InputError, match="30 MHz to 1 GHz"):
        plan_of("7", folder=tmp_path, plan={"lines": {"rra2023/7/stationary/electric": "short.csv"}})


def test_a_printed_limit_cannot_be_replaced():
    with pytest.raises(InputError, match="not the id of a lost figure"):
        plan_of("12", plan={"lines": {"rra2023/12/ac-mains/class-b": "lines/example-electric.csv"}})


def test_facts_that_contradict_each_other_are_refused():
    with pytest.raises(InputError, match="15 MHz at most"):
        plan_of("5", {"highest_frequency": "16 MHz"})
