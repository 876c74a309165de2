"""The `[plan]` table: every change is made, recorded, and never makes a test milder."""

import pytest
from planning import levels, limits_at, on, plan_of

from emclab.errors import InputError
from emclab.planner import MissingFacts


def plan_with(**changes):
    return plan_of("multimedia", plan=changes)


def test_an_unchanged_plan_has_no_deviation():
    plan = plan_of("multimedia")
    assert (plan.deviations, plan.left_out, plan.warnings) == ((), (), ())


@pytest.mark.parametrize(
    ("selector", "kept"),
    [
        ("9610-4-4", ["9610-4-4/mains", "9610-4-4/lan"]),
        ("KS C 9610-4-4", ["9610-4-4/mains", "9610-4-4/lan"]),
        ("IEC 61000-4-4/LAN", ["9610-4-4/lan"]),
        ("-4-2", ["9610-4-2/enclosure"]),
        ("surge", ["9610-4-5/mains"]),
        ("emission/mains", ["9816-2-1/mains"]),
        ("network", ["9816-2-1/lan", "9610-4-6/lan", "9610-4-4/lan"]),
        ("9816-2-3/enclosure/radiated/streaming", ["9816-2-3/enclosure/radiated"]),
    ],
)
def test_only(selector, kept):
    assert [test.id for test in plan_with(only=selector).tests] == [f"{stem}/streaming" for stem in kept]


def test_tests_left_out_stay_listed_with_the_labs_reason():
    plan = plan_with(skip=["9610-4-5", "9610-4-2"], reason="The only sample must survive.")
    assert [test.method for test in plan.left_out] == ["9610-4-2", "9610-4-5"]
    assert not on(plan, "9610-4-5")
    (deviation,) = plan.deviations
    assert (deviation.kind, deviation.reason) == ("narrowed", "The only sample must survive.")
    assert deviation.tests == tuple(test.id for test in plan.left_out)


def test_the_command_lines_only_narrows_what_the_session_leaves():
    plan = plan_of("multimedia", plan={"skip": "lan"}, only="9816-2-1")
    assert [test.id for test in plan.tests] == ["9816-2-1/mains/streaming"]
    assert len(plan.deviations) == 2
    assert len(plan.left_out) == len(plan_of("multimedia").tests) - 1


def test_a_fact_is_not_asked_for_if_its_test_is_left_out():
    plan = plan_of("multimedia", {"magnetically_sensitive": None}, plan={"only": "emission"})
    (undecided,) = [test for test in plan.left_out if test.method == "9610-4-8"]
    assert "magnetically_sensitive" in undecided.blocked.en
    with pytest.raises(MissingFacts):
        plan_of("multimedia", {"magnetically_sensitive": None}, plan={"only": "immunity"})


def test_a_half_decided_method_cannot_be_narrowed_to_its_decided_half():
    with pytest.raises(MissingFacts, match="small"):
        plan_of("multimedia", {"small": None}, only="9816-2-3/enclosure/radiated/streaming")


def test_a_margin_lowers_every_limit_line():
    plan = plan_with(margin="6 dB")
    assert limits_at(plan, "mains", 1e6) == [56 - 6]
    assert limits_at(plan, "enclosure", 100e6) == [30 - 6, 40 - 6]
    assert [(one.kind, len(one.tests)) for one in plan.deviations] == [("margin", 4)]


def test_a_raised_level_leaves_those_above_it_alone():
    plan = plan_with(levels=[{"test": "9610-4-5", "level": "1.5 kV"}])
    assert levels(plan, "9610-4-5") == [1500, 2000]
    assert "1 kV → 1.5 kV" in plan.deviations[0].text.en


def test_one_requirement_of_a_test_can_be_raised():
    plan = plan_with(levels=[{"test": "9610-4-2", "requirement": "Air", "level": "±15 kV"}])
    assert levels(plan, "9610-4-2") == [4000, 15_000]


def test_a_level_can_be_raised_by_decibels_on_one_port():
    plan = plan_with(levels=[{"test": "9610-4-6/lan", "level": "+6 dB"}])
    assert levels(plan, "9610-4-6", "lan") == [pytest.approx(3 * 10 ** (6 / 20))]
    assert levels(plan, "9610-4-6", "mains") == [3]


def test_a_dip_is_raised_by_leaving_less_voltage():
    assert levels(plan_with(levels=[{"test": "9610-4-11", "level": "40 %"}]), "9610-4-11")[-1] == 40


def test_choosing_among_alternatives():
    plan = plan_with(choose=["3 m", "lan/Current probe"])
    assert limits_at(plan, "enclosure", 100e6) == [40]
    assert [limit.transducer for limit in on(plan, "9816-2-1", "lan")[0].limits] == ["current-probe"]
    assert [one.kind for one in plan.deviations] == ["choice", "choice"]


def test_3_m_cannot_be_chosen_for_large_equipment():
    with pytest.raises(InputError, match="small equipment: no"):
        plan_of("multimedia", {"small": False}, plan={"choose": "3 m"})


def test_a_labs_own_table_is_a_test_on_the_port_named(tmp_path):
    (tmp_path / "acme.csv").write_text("Frequency (MHz),QP (dBuV)\n0.15,50\n30,50\n", "utf-8")
    plan = plan_of("multimedia", folder=tmp_path, plan={"limits": [{"file": "acme.csv", "port": "Mains"}]})
    assert limits_at(plan, "mains", 1e6) == [50, 56]
    assert [(one.kind, one.tests) for one in plan.deviations] == [
        ("added", ("9816-2-1/mains/lab/acme/streaming",))
    ]
    with pytest.raises(InputError, match="which port"):
        plan_of("multimedia", folder=tmp_path, plan={"limits": "acme.csv"})


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"only": "9610-4-18"}, "Its methods are: 9816-2-1"),
        ({"skip": "emision"}, "Did you mean 'emission'"),
        ({"only": "emission", "skip": "emission"}, "leaves no test"),
        ({"levels": [{"test": "9610-4-3", "level": "1 V/m"}]}, "never lowered"),
        ({"levels": [{"test": "9610-4-11", "level": "80 %"}]}, "never lowered"),
        ({"levels": [{"test": "9610-4-3", "level": "-3 dB"}]}, "only be raised"),
        ({"levels": [{"test": "9610-4-3", "level": "10 V"}]}, "Give it in V/m"),
        ({"levels": [{"test": "9610-4-3", "level": 10}]}, "Give it in V/m"),
        ({"levels": [{"test": "9816-2-1", "level": "6 dB"}]}, "plan.margin"),
        ({"levels": [{"test": "9610-4-2", "requirement": "contakt", "level": "8 kV"}]}, "'contact'"),
        ({"choose": "5 m"}, "not an alternative"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(changes, said):
    with pytest.raises(InputError, match=said) as refusal:
        plan_with(**changes)
    assert "multimedia.toml, plan." in str(refusal.value)


def test_settings_under_a_misspelt_method_are_refused():
    with pytest.raises(InputError, match="Did you mean '9816-2-1'"):
        plan_of("multimedia", settings={"9816-21": {}})


OWN_LEVELS = """
format = 1
[[table]]
id = "enclosure"
ports = "enclosure"
when = { environment = "industrial" }
rows = [{ method = "9610-4-2", coupling = "air", level = "15 kV", criterion = "B" }]
"""


def test_a_labs_own_levels_are_a_test_beside_the_regulations(tmp_path):
    (tmp_path / "in-house.toml").write_text(OWN_LEVELS, "utf-8")

    def plan_in(environment):
        changes = {"requirements": "in-house.toml"}
        return plan_of("multimedia", {"environment": environment}, folder=tmp_path, plan=changes)

    tests = on(plan_in("industrial"), "9610-4-2")
    assert [[one.level for one in test.requirements] for test in tests] == [[4000, 8000], [15_000]]
    assert tests[1].id == "9610-4-2/enclosure/in-house/streaming"
    assert "changes no test" in plan_in("residential").warnings[0].en
    with pytest.raises(MissingFacts, match="environment"):
        plan_in(None)


def test_a_plan_too_large_to_be_meant_is_refused():
    ports = {f"in{number}": {"kind": "ac-mains", "phases": 1} for number in range(25)}
    with pytest.raises(InputError, match="more than 5000 tests"):
        plan_of("multimedia", ports=ports, eut={"name": "Box", "modes": list(map(str, range(50)))})
