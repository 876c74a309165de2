import pytest

from emclab.errors import InputError
from emclab.rulebook.facts import vocabulary
from emclab.rulebook.requirements.reader import load_requirements
from emclab.rulebook.requirements.selection import select_requirements


def select(annex, port, own=(), **typed):
    facts = {name: vocabulary().fact(name).parse(value) for name, value in typed.items()}
    return select_requirements(annex, facts, {"port": port}, own=own)


def applying(annex, port, method, **typed):
    selection = select(annex, port, **typed)
    waiting = [fact for fact, ones in selection.missing.items() if any(r.method == method for r in ones)]
    assert not waiting
    return [one for one in selection.applies if one.method == method]


PLC = {"kinds": "plc"}
LAMP = {"lighting_kind": "luminaire"}
RADIO = {"radio_use": "fixed"}
LIFT = {"safety_circuit": False}
BREAKER = {"switchgear_kind": "breaker"}
DRIVE = {"drive_environment": "second", "phases": 3, "auxiliary_supply": False}
BURST, SURGE = "9610-4-4", "9610-4-5"


@pytest.mark.parametrize(
    ("annex", "port", "method", "facts", "fact", "levels"),
    [
        (1, "signal", BURST, {}, "cable_length", {"3 m": [], "3.01 m": [500]}),
        (9, "signal", BURST, RADIO, "cable_length", {"2.99 m": [], "3 m": [500]}),
        (1, "signal", SURGE, {"outdoor": False}, "cable_length", {"29.9 m": [], "30 m": [1000]}),
        (1, "dc-power", SURGE, {"outdoor": True, "removable_battery": False}, "dc_network", {True: [500, 1000], False: [1000]}),
        (2, "ac-mains", BURST, PLC, "distribution_voltage", {"119 V": [1000], "120 V": [2000], "300 V": [2000], "301 V": [4000]}),
        ("3-3", "ac-mains", BURST, {}, "welder_category", {1: [], 2: [2000]}),
        ("3-4", "earth", BURST, {}, "relay_zone", {"A": [4000], "B": [2000]}),
        (6, "ac-mains", SURGE, LAMP, "rated_active_power", {"25 W": [500, 1000], "25.1 W": [1000, 2000]}),
        (7, "ac-mains", BURST, {"railway_use": "on-board"}, "port_voltage", {"480 V": [2000], "481 V": []}),
        (11, "ac-mains", BURST, BREAKER, "port_voltage", {"99 V": [2000], "100 V": [4000]}),
        (13, "ac-mains", "voltage-unbalance", DRIVE, "rated_voltage", {"1000 V": [3], "1001 V": [2]}),
        (13, "ac-mains", SURGE, DRIVE, "light_load_current", {"62 A": [1000, 2000], "63 A": []}),
        (14, "ac-mains", BURST, LIFT, "port_current", {"100 A": [1000], "101 A": [2000]}),
        (15, "ac-mains", BURST, {"marine_use": "general"}, "marine_form", {"portable": [], "submerged": [2000]}),
        (18, "dc-power", "aircraft-spike", {"aircraft_spike_category": 2}, "rated_voltage", {"28 V": [56], "115 V": [200]}),
        (20, "ac-mains", BURST, {}, "class", {"A": [2000], "B": [1000]}),
        ("kosha", "ac-mains", "9610-4-11", {"environment": "residential"}, "rated_current", {"15.9 A": [70, 40, 5], "16 A": []}),
    ],
)  # fmt: skip
def test_both_sides_of_each_threshold(annex, port, method, facts, fact, levels):
    found = {v: [r.level for r in applying(annex, port, method, **facts, **{fact: v})] for v in levels}
    assert found == levels


def test_a_missing_fact_is_asked_for_by_name_and_only_if_it_decides():
    assert set(select(1, "signal").missing) == {"cable_length", "outdoor"}
    assert select(1, "signal", cable_length="50 m").missing == {}


def test_what_does_not_apply_says_why():
    ((_, reason), *_) = select(1, "signal", cable_length="2 m", outdoor=False).not_applicable
    assert "2 m" in reason.en and "> 3 m" in reason.en and "연결선" in reason.ko


def test_a_ports_facts_override_the_products():
    port = {"port": "signal", "safety_circuit": True, "remote_alarm": False}
    selection = select_requirements(14, {"safety_circuit": False}, port)
    assert {one.criterion.letter for one in selection.applies} == {"D"}


@pytest.mark.parametrize("port", ["enclosure", "ac-mains", "dc-power", "signal", "network"])
def test_appliance_family_1_takes_no_test(port):
    selection = select(5, port, appliance_family=1)
    assert not selection.applies and not selection.missing and selection.not_applicable


@pytest.mark.parametrize(
    ("facts", "stops"),
    [
        ({"appliance_family": 2}, []),
        ({"appliance_family": 3, "toy": "no"}, []),
        ({"appliance_family": 3, "toy": "ride-on", "highest_frequency": "200 MHz"}, [1e9]),
        ({"appliance_family": 3, "toy": "ride-on", "highest_frequency": "201 MHz"}, [6e9]),
        ({"appliance_family": 4}, [1e9]),
        ({"appliance_family": 5}, [6e9]),
    ],
)
def test_the_appliance_family_sets_the_top_frequency(facts, stops):
    assert [one.stop_hz for one in applying(5, "enclosure", "9610-4-3", door_lock=False, **facts)] == stops


def test_a_notes_exception_changes_the_criterion():
    assert "backup_battery" in select(9, "ac-mains", **RADIO).missing
    for backup, letter in ((True, "B"), (False, "C")):
        *_, interruption = applying(9, "ac-mains", "9610-4-11", **RADIO, backup_battery=backup)
        assert interruption.criterion.letter == letter


def test_an_emergency_light_for_high_risk_areas_has_half_a_second():
    facts = {"lighting_kind": "emergency", "rated_active_power": "5 W"}
    times = [applying(6, "ac-mains", SURGE, **facts, high_risk_area=risk)[0] for risk in (True, False)]
    assert [one.criterion.recover_within_s for one in times] == [0.5, 60]


def test_an_agreed_criterion_is_used_but_never_asked_for():
    assert applying("3-2", "ac-mains", BURST)[0].criterion.id == "unstated"
    assert applying("3-2", "ac-mains", BURST, criterion_transient="B")[0].criterion.letter == "B"


def test_a_dip_to_under_5_per_cent_is_applied_at_zero():
    assert [one.level for one in applying("3-2", "ac-mains", "9610-4-11")] == [0, 40, 70, 0]


def test_the_maker_declares_a_relays_ride_through_within_the_printed_range():
    assert "ride_through_cycles" in select("3-4", "ac-mains").missing
    assert applying("3-4", "ac-mains", "9610-4-11", ride_through_cycles=5)[0].duration_at(50) == 0.1
    with pytest.raises(InputError, match=r"0\.5 to 25"):
        select("3-4", "ac-mains", ride_through_cycles=0.1)


def test_a_radios_exclusion_band_spares_general_circuits_only():
    radio = {"has_radio": True, "exclusion_band_start": "2.35 GHz", "exclusion_band_stop": "2.5 GHz"}
    assert "exclusion_band_start" in select(14, "enclosure", **LIFT, has_radio=True).missing
    (general,) = applying(14, "enclosure", "9610-4-3", **LIFT, **radio)
    (safety,) = applying(14, "enclosure", "9610-4-3", safety_circuit=True, **radio)
    assert (general.level_at(2.4e9), safety.level_at(2.4e9)) == (None, 10)
    assert [f for f in general.frequencies() if 2.35e9 <= f <= 2.5e9] == [2.35e9, 2.5e9]


def test_one_of_the_five_vehicle_methods_is_chosen():
    facts = {"kinds": "vehicle-component", "charging_mode": False}
    assert list(select(4, "enclosure", **facts).missing) == ["vehicle_rf_method"]
    (bci,) = select(4, "enclosure", **facts, vehicle_rf_method="bci").applies
    assert (bci.level, bci.minimum_level, bci.band_share_percent) == (0.06, 0.05, 90)


def test_a_suspended_clause_is_not_applicable():
    reasons = {one.method: why.en for one, why in select(10, "ac-mains", category="C1").not_applicable}
    assert "suspended" in reasons["9610-4-13"]


def test_a_lab_can_stand_in_for_an_unavailable_level_but_for_no_other(tmp_path):
    file = tmp_path / "agreed.toml"
    file.write_text(
        """format = 1
        [[table]]
        id = "ups"
        replaces = ["rra2023/10/c4/immunity", "rra2023/10/c1/esd-air"]
        rows = [{ from = "rra2023/10/c1/esd-air", level = "2 kV" }]""",
        "utf-8",
    )
    own = load_requirements(file)
    assert [bool(one.unavailable) for one in select(10, "enclosure", category="C4").applies] == [True]
    assert select(10, "enclosure", own, category="C4").applies == ()
    assert "rra2023/10/c1/esd-air" in [one.id for one in select(10, "enclosure", own, category="C1").applies]


def test_a_lift_with_a_safety_circuit_keeps_the_general_dip_that_no_safety_dip_covers():
    dips = applying(14, "ac-mains", "9610-4-11", safety_circuit=True, port_current="15 A")
    assert [(one.level, one.cycles) for one in dips if one.criterion.letter != "D"] == [(0, 1)]


def test_a_lifts_motor_port_is_an_ac_output():
    assert [one.level for one in applying(14, "load", BURST, **LIFT, rated_current="15 A")] == [1000]
