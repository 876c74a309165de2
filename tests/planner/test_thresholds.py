"""Both sides of each threshold. Every expected value is the notice's or the KOSHA guide's."""

import pytest
from planning import levels, limits_at, on, plan_of, radiated_top_hz

cases = pytest.mark.parametrize
GROUP_1 = {"group": 1, "far_from_radio": True}
SIGNAL = {"kind": "signal", "outdoor": False, "screened": False, "on_ac_network": False}


@cases(("power", "limit"), [("20 kVA", 79), ("20.1 kVA", 100), ("75 kVA", 100), ("75.1 kVA", 130)])
@cases(("annex", "facts"), [("3", GROUP_1), ("20", {})])
def test_class_a_mains_limits_step_at_20_and_75_kva(annex, facts, power, limit):
    plan = plan_of(annex, facts | {"rated_power": power, "isolated_neutral": False})
    assert limits_at(plan, "mains", 200e3) == [limit]


@cases(
    ("power", "isolated", "limit"), [("75 kVA", False, 100), ("75.1 kVA", False, 130), ("75 kVA", True, 130)]
)
def test_group_2_mains_limits_step_at_75_kva(power, isolated, limit):
    assert limits_at(plan_of("3", {"rated_power": power, "isolated_neutral": isolated}), "mains", 200e3) == [
        limit
    ]


@cases(("power", "far", "limit"), [("20 kVA", True, 40), ("20.1 kVA", True, 50), ("20.1 kVA", False, 40)])
def test_radiated_limits_relax_above_20_kva_only_far_from_radio_services(power, far, limit):
    plan = plan_of("3", {"group": 1, "rated_power": power, "far_from_radio": far})
    assert limits_at(plan, "enclosure", 100e6) == [limit]


@cases(("power", "limit"), [("20 kVA", 97), ("20.1 kVA", 116), ("75 kVA", 116), ("75.1 kVA", 132)])
def test_photovoltaic_dc_limits(power, limit):
    array = {
        "kind": "dc-power",
        "cable_length": "50 m",
        "outdoor": True,
        "dc_network": True,
        "removable_battery": False,
    }
    plan = plan_of(
        "3", GROUP_1 | {"kinds": "pv-inverter", "rated_power": power}, ports={"array": array}, only="emission"
    )
    assert limits_at(plan, "array", 150e3, unit="dBuV") == [limit]


@cases(("frequency", "top"), [("399 MHz", 1e9), ("400 MHz", 18e9)])
def test_group_2_is_measured_to_18_ghz_from_400_mhz(frequency, top):
    assert radiated_top_hz(plan_of("3", {"working_frequency": frequency})) == top


@cases(
    ("power", "voltage", "clamp"),
    [("699 W", 59, 45), ("700 W", 63, 49), ("1000 W", 63, 49), ("1001 W", 69, 55)],
)
def test_tool_limits_step_at_700_and_1000_w(power, voltage, clamp):
    plan = plan_of("5", {"appliance_type": "tool", "rated_active_power": power})
    assert limits_at(plan, "mains", 1e6) == [voltage]
    assert limits_at(plan, "mains", 30e6, unit="dBpW") == [clamp]


@cases(
    ("frequency", "top"),
    [
        *[("108 MHz", 1e9), ("108.1 MHz", 2e9), ("500 MHz", 2e9), ("501 MHz", 5e9), ("1 GHz", 5e9)],
        *[("1.1 GHz", 5.5e9), ("1.3 GHz", 6e9), ("unknown", 6e9)],
    ],
)
@cases(("annex", "facts"), [("12", {}), ("9", {}), ("5", {"appliance_family": 5})])
def test_top_frequency_up_to_five_times_the_clock(annex, facts, frequency, top):
    assert radiated_top_hz(plan_of(annex, facts | {"highest_frequency": frequency}, only="emission")) == top


@cases(
    ("annex", "frequency", "top"),
    [
        *[("2", "107.9 MHz", 1e9), ("2", "108 MHz", 2e9), ("2", "499 MHz", 2e9), ("2", "501 MHz", 5e9)],
        *[("2", "999 MHz", 5e9), ("2", "1 GHz", 6e9), ("2", "unknown", 6e9)],
        *[("3-4", "107.9 MHz", 1e9), ("3-4", "108 MHz", 2e9), ("3-4", "1.1 GHz", 5.5e9)],
        *[("6", "30 MHz", 300e6), ("6", "30.1 MHz", 1e9), ("1", "1 MHz", 6e9)],
    ],
)
def test_top_frequency_where_the_rule_differs(annex, frequency, top):
    assert radiated_top_hz(plan_of(annex, {"highest_frequency": frequency})) == top


@cases(("small", "limits"), [(True, [30, 40]), (False, [30])])
def test_3_m_is_for_small_equipment(small, limits):
    assert limits_at(plan_of("12", {"small": small}), "enclosure", 100e6) == limits


@cases(("side", "limits"), [("1 m", [30, 40.5]), ("1.01 m", [30])])
def test_power_line_equipment_up_to_1_m_may_be_measured_at_3_m(side, limits):
    assert limits_at(plan_of("8", {"longest_side": side}), "enclosure", 100e6) == limits


@cases(("side", "limit"), [("1.59 m", 88), ("1.6 m", 81), ("2.59 m", 81), ("2.6 m", 75), ("3.59 m", 75)])
def test_the_large_loop_follows_the_luminaires_size(side, limit):
    assert limits_at(plan_of("6", {"longest_side": side}), "enclosure", 50e3, unit="dBuA") == [limit]


@cases(("frequency", "limits"), [("100 Hz", []), ("101 Hz", [88])])
def test_lighting_up_to_100_hz_has_no_magnetic_limit(frequency, limits):
    assert limits_at(plan_of("6", {"working_frequency": frequency}), "enclosure", 50e3) == limits


@cases(("power", "surge"), [("25 W", [500, 1000]), ("25.1 W", [1000, 2000])])
def test_lighting_surge_steps_at_25_w(power, surge):
    assert levels(plan_of("6", {"rated_active_power": power}), "9610-4-5") == surge


@cases(("length", "tested"), [("3 m", False), ("3.01 m", True)])
@cases(
    ("annex", "port"),
    [("1", "sensor"), ("2", "ethernet"), ("8", "lan"), ("17", "detector-loop"), ("kosha", "light-curtain")],
)
def test_signal_lines_over_3_m_take_burst_and_conducted_rf(annex, port, length, tested):
    plan = plan_of(annex, ports={port: {"cable_length": length}})
    assert [bool(on(plan, method, port)) for method in ("9610-4-4", "9610-4-6")] == [tested, tested]


@cases(("length", "tested"), [("2.99 m", False), ("3 m", True)])
@cases(("annex", "port"), [("9", "lan"), ("15", "sensors")])
def test_where_the_text_says_3_m_or_more(annex, port, length, tested):
    assert bool(on(plan_of(annex, ports={port: {"cable_length": length}}), "9610-4-4", port)) is tested


@cases(("length", "limits"), [("3 m", []), ("3.01 m", [74])])
def test_network_emission_is_limited_over_3_m(length, limits):
    assert (
        limits_at(plan_of("multimedia", ports={"lan": {"cable_length": length}}), "lan", 1e6, unit="dBuV")
        == limits
    )


@cases(
    ("annex", "length", "outdoor", "surge"),
    [
        *[("1", "29.9 m", False, []), ("1", "30 m", False, [1000]), ("1", "5 m", True, [1000])],
        *[("2", "29.9 m", False, []), ("2", "30 m", False, [1000])],
        *[("17", "30 m", True, []), ("17", "30.1 m", True, [1000]), ("17", "100 m", False, [])],
        *[("kosha", "30 m", False, []), ("kosha", "30.1 m", False, [1000])],
    ],
)
def test_surge_on_long_lines(annex, length, outdoor, surge):
    plan = plan_of(annex, ports={"line": SIGNAL | {"cable_length": length, "outdoor": outdoor}})
    assert levels(plan, "9610-4-5", "line") == surge


@cases(("length", "limits"), [("30 m", []), ("30.1 m", [73])])
def test_a_battery_port_is_limited_over_30_m(length, limits):
    port = {"kind": "dc-power", "dc_network": False, "battery_port": True, "cable_length": length}
    assert limits_at(plan_of("1", ports={"battery": port}, only="emission"), "battery", 1e6) == limits


# Two headings claim 120 V itself, so there the higher level holds.
@cases(("voltage", "burst"), [("119 V", 1000), ("120 V", 2000), ("300 V", 2000), ("301 V", 4000)])
def test_programmable_controllers_step_at_120_and_300_v(voltage, burst):
    plan = plan_of("2", {"kinds": "plc", "distribution_voltage": voltage}, ports={"ethernet": None})
    assert levels(plan, "9610-4-4", "mains") == [burst]


@cases(("frequency", "top"), [("200 MHz", 1e9), ("201 MHz", 6e9)])
def test_a_ride_on_toy_is_swept_to_6_ghz_above_200_mhz(frequency, top):
    toy = {"appliance_family": 3, "toy": "ride-on", "highest_frequency": frequency}
    (test,) = on(plan_of("5", toy, ports={"mains": None}), "9610-4-3")
    assert max(one.stop_hz for one in test.requirements) == top


@cases(("frequency", "limits"), [("8.9 kHz", []), ("9 kHz", [53])])
def test_a_vehicle_component_under_9_khz_has_no_narrowband_test(frequency, limits):
    assert limits_at(plan_of("4", {"highest_frequency": frequency}), "enclosure", 500e6, "av") == limits


@cases(("frequency", "limits"), [("8.9 kHz", []), ("9 kHz", [73])])
def test_fire_equipment_under_9_khz_has_no_emission_test(frequency, limits):
    assert limits_at(plan_of("17", {"highest_frequency": frequency}), "mains", 1e6) == limits


@cases(("power", "limits"), [("50 kVA", [40, 50]), ("50.1 kVA", [])])
def test_a_traction_converter_over_50_kva_is_tested_with_its_train(power, limits):
    converter = {"railway_use": "on-board", "traction_converter": True, "rated_power": power}
    facts = converter | {"highest_frequency": "50 MHz", "passenger_area": False, "accessible": False}
    assert limits_at(plan_of("7", facts, plan=None), "enclosure", 100e6) == limits


@cases(("current", "limit"), [("100 A", 100), ("101 A", 130)])
@cases(
    ("annex", "fact", "facts"),
    [
        ("10", "output_current", {"category": "C3"}),
        ("13", "rated_current", {"category": "C3"}),
        ("14", "rated_current", {"dedicated_supply": True}),
        ("kosha", "rated_current", {"group": 2, "edm_or_welder": False}),
    ],
)
def test_mains_limits_step_at_100_a(annex, fact, facts, current, limit):
    assert limits_at(plan_of(annex, facts | {fact: current}, only="9816-2-1"), "mains", 200e3) == [limit]


@cases(("current", "limit"), [("24.9 A", 79), ("25 A", 100)])
def test_lift_mains_limits_step_at_25_a(current, limit):
    assert limits_at(plan_of("14", {"rated_current": current}), "mains", 200e3) == [limit]


@cases(("current", "burst"), [("100 A", 1000), ("101 A", 2000)])
def test_lift_burst_steps_at_100_a(current, burst):
    plan = plan_of("14", {"safety_circuit": False}, ports={"mains": {"port_current": current}}, only="mains")
    assert levels(plan, "9610-4-4") == [burst]


@cases(
    ("length", "current", "limits"),
    [
        ("10 m", "13 A", []),
        ("10.1 m", "13 A", [73 + 14]),
        ("15 m", "100 A", [73 + 14]),
        ("15 m", "101 A", [73]),
    ],
)
def test_a_ups_output_is_limited_over_10_m_and_relaxed_up_to_100_a(length, current, limits):
    plan = plan_of("10", {"output_current": current}, ports={"output": {"cable_length": length}})
    assert limits_at(plan, "output", 1e6) == limits


@cases(
    ("annex", "length", "limits"),
    [("13", "1.9 m", []), ("13", "2 m", [74]), ("14", "2 m", []), ("14", "2.1 m", [74])],
)
def test_motor_cables_at_2_m(annex, length, limits):
    assert limits_at(plan_of(annex, ports={"motor": {"cable_length": length}}), "motor", 1e6) == limits


@cases(
    ("current", "methods"),
    [
        ("16 A", ["9610-3-2", "9610-3-3"]),
        ("16.1 A", ["9610-3-12", "9610-3-3"]),
        ("75 A", ["9610-3-12", "9610-3-3"]),
        ("75.1 A", []),
    ],
)
def test_harmonics_and_flicker_step_at_16_and_75_a(current, methods):
    plan = plan_of("13", {"rated_current": current, "supply_balance": "balanced", "short_circuit_ratio": 33})
    assert [t.method for t in plan.tests if t.method.startswith("9610-3-") and not t.blocked] == methods


@cases(("current", "surge"), [("62.9 A", [1000, 2000]), ("63 A", [])])
def test_a_drive_takes_the_surge_under_63_a(current, surge):
    assert levels(plan_of("13", {"light_load_current": current}), "9610-4-5", "mains") == surge


@cases(("voltage", "unbalance"), [("1000 V", 3), ("1001 V", 2)])
def test_a_drives_supply_tests_change_above_1000_v(voltage, unbalance):
    facts = {"category": "C4", "rated_voltage": voltage}
    plan = plan_of("13", facts, ports={"mains": {"auxiliary_supply": False}}, only="voltage-unbalance")
    assert levels(plan, "voltage-unbalance") == [unbalance]


@cases(("voltage", "burst"), [("99 V", 2000), ("100 V", 4000)])
def test_a_breakers_burst_steps_at_100_v(voltage, burst):
    assert levels(plan_of("11", ports={"mains": {"port_voltage": voltage}}), "9610-4-4", "mains") == [burst]


@cases(("length", "surge"), [("10 m", []), ("10.1 m", [1000, 2000])])
def test_a_breakers_signal_line_takes_the_surge_over_10_m(length, surge):
    plan = plan_of("11", ports={"modbus": {"cable_length": length, "screened": False}})
    assert levels(plan, "9610-4-5", "modbus") == surge


@cases(("current", "dips"), [("15.9 A", [5, 40, 40, 70]), ("16 A", [])])
def test_kosha_dips_apply_under_16_a(current, dips):
    assert levels(plan_of("kosha", {"rated_current": current}), "9610-4-11") == dips


@cases(("length", "burst"), [("9.9 m", []), ("10 m", [2000])])
def test_kosha_exempts_a_fixed_dc_line_under_10_m(length, burst):
    port = {"kind": "dc-power", "cable_length": length, "permanently_connected": True}
    assert levels(plan_of("kosha", ports={"dc": port}), "9610-4-4", "dc") == burst
