import math
import random

import pytest

from emclab.errors import InputError
from emclab.rulebook.entry import ANNEXES
from emclab.rulebook.facts import vocabulary
from emclab.rulebook.limits.limit import LimitLine, Segment
from emclab.rulebook.limits.lookup import emission_entries, find_limit
from emclab.rulebook.limits.selection import resolve_emission

MULTIMEDIA = {"class": "B", "small": True, "fm_receiver": "no", "highest_frequency": "50 MHz"}
OVEN = {"kinds": "ism", "group": 2, "class": "B", "small": False, "site": "test-site"}
OVEN |= {"working_frequency": "2.45 GHz", "magnetron": True, "fluctuating": True, "rf_lighting": False}
APPLIANCE = {"door_lock": False, "appliance_type": "general", "small": False, "click_source": "iron"}
APPLIANCE |= {"highest_frequency": "8 MHz"}


def resolve(annex, port, typed, **options):
    facts = {key: vocabulary().fact(key).parse(value) for key, value in typed.items()}
    return resolve_emission(annex, facts | {"port": port}, **options)


def obligations(annex, port, typed, **options):
    demands = resolve(annex, port, typed, **options)
    assert not demands.missing
    return {one.id.removeprefix(f"rra2023/{annex}/"): one for one in demands.obligations}


def option_names(obligation):
    return [[limit.id.removeprefix(f"{obligation.id}/") for limit in option] for option in obligation.options]


def test_the_capacitive_probe_needs_both_its_limits_and_the_others_stand_alone():
    network = obligations("12", "network", MULTIMEDIA | {"cable_length": "10 m"})["network/class-b"]
    probes = ["capacitive-probe/voltage", "capacitive-probe/current"]
    assert option_names(network) == [["aan"], probes, ["current-probe"]]


@pytest.mark.parametrize(("small", "distances"), [(True, [10, 3]), (False, [10])])
def test_3_m_is_for_small_equipment(small, distances):
    radiated = obligations("12", "enclosure", MULTIMEDIA | {"small": small})["radiated"]
    assert [limit.distance_m for limit in radiated.limits] == distances


def test_peak_may_replace_quasi_peak_but_not_average():
    facts = {"charging_mode": True, "rated_current": "100 A"}
    mains = obligations("4", "ac-mains", facts)["charging/ac-mains"]
    levels = [{line.detector: line.level_at(1e6) for line in limit.lines} for (limit,) in mains.options]
    assert levels == [{"qp": 56, "av": 46}, {"peak": 76, "av": 46}]


def test_missing_facts_are_named_and_nothing_is_assumed():
    demands = resolve("12", "enclosure", {"class": "B"})
    assert set(demands.missing) == {"fm_receiver", "small", "highest_frequency"}
    assert not demands.obligations


def test_what_does_not_apply_says_why():
    demands = resolve("12", "network", MULTIMEDIA | {"cable_length": "3 m"})
    assert not demands.obligations
    assert all("3 m" in reason.en for _, reason in demands.not_applicable)


@pytest.mark.parametrize(
    ("category", "current", "level"), [("C1", "100 A", 70), ("C1", "101 A", 56), ("C3", "101 A", 139)]
)
def test_a_ups_output_over_100_a_keeps_its_allowance_only_in_c3(category, current, level):
    facts = {"category": category, "output_current": current, "cable_length": "11 m"}
    (output,) = obligations("10", "ac-output", facts).values()
    assert output.limits[0].line("qp").level_at(1e6) == level


def test_a_suspended_clause_is_not_applicable():
    demands = resolve("10", "ac-mains", {"category": "C1"})
    assert "유보" in {entry.id: why.ko for entry, why in demands.not_applicable}["rra2023/10/harmonics"]


@pytest.mark.parametrize(
    ("annex", "highest", "top_hz"),
    [
        ("12", "108 MHz", 1e9),
        ("12", "108.1 MHz", 2e9),
        ("12", "500 MHz", 2e9),
        ("12", "501 MHz", 5e9),
        ("12", "1.1 GHz", 5.5e9),
        ("12", "unknown", 6e9),
        ("2", "107 MHz", 1e9),
        ("2", "108 MHz", 2e9),
        ("2", "1.1 GHz", 6e9),
        ("3-4", "1.1 GHz", 5.5e9),
        ("7", "108 MHz", 1e9),
        ("7", "1.1 GHz", 6e9),
        ("6", "30 MHz", 300e6),
        ("6", "31 MHz", 1e9),
        ("1", "1 MHz", 6e9),
    ],
)
def test_top_frequency(annex, highest, top_hz):
    facts = MULTIMEDIA | {
        "highest_frequency": highest,
        "railway_use": "signalling",
        "working_frequency": "60 Hz",
    }
    found = obligations(annex, "enclosure", facts).values()
    assert max(limit.stop_hz for one in found for limit in one.limits) == pytest.approx(top_hz)


def test_a_chargers_fundamental_is_cut_out_and_its_harmonics_are_not():
    facts = {"class": "B", "small": False, "allocated_frequency": True}
    facts |= {"power_transfer_start": "79 kHz", "power_transfer_stop": "90 kHz"}
    found = obligations("20", "enclosure", facts)
    (low,), (high,) = found["magnetic-below-150khz/class-b"].limits, found["magnetic/class-b"].limits
    assert (low.exempt_bands, low.bands()) == (((79e3, 90e3),), [(9e3, 79e3), (90e3, 150e3)])
    assert (high.exempt_bands, high.bands()) == ((), [(150e3, 30e6)])
    with pytest.raises(InputError, match="power_transfer_start"):
        resolve("20", "enclosure", facts | {"power_transfer_start": "95 kHz"})


def test_a_radio_is_asked_for_its_exclusion_band_only_up_to_30_mhz():
    facts = {"class": "B", "radio_use": "fixed", "cable_length": "10 m"}
    assert not resolve("9", "network", facts | {"working_frequency": "2.4 GHz"}).missing
    missing = resolve("9", "network", facts | {"working_frequency": "13.56 MHz"}).missing
    assert set(missing) == {"exclusion_band_start", "exclusion_band_stop"}


def test_a_microwave_oven_is_measured_again_where_it_exceeds():
    found = obligations("3", "enclosure", OVEN, margin_db=3)
    (below,), (above,) = found["radiated/group-2/class-b"].limits, found["radiated-above-1ghz/class-b"].limits
    assert (below.line("qp").level_at(100e6), below.retest.line("av").level_at(100e6)) == (27, 22)
    assert (above.exempt_bands, above.retest.line("av").video_bandwidth_hz) == (((2.4e9, 2.5e9),), 10)
    assert any("ISM" in doubt.read_as.en for doubt in above.doubts)
    plain = obligations("3", "enclosure", OVEN | {"magnetron": False, "fluctuating": False})
    assert not any(limit.retest for one in plain.values() for limit in one.limits)


def test_class_a_is_relaxed_only_inside_the_harmonic_bands():
    (limit,) = obligations("3", "enclosure", OVEN | {"class": "A"})["radiated-above-1ghz/class-a"].limits
    assert limit.line("peak").levels([4.7e9, 4.8e9, 4.9e9, 7.35e9, 7.6e9]).tolist() == [70, 70, 82, 82, 70]


@pytest.mark.parametrize(
    ("oscillator", "levels"), [("108.7 MHz", [60, 40, 52, 56]), ("0 Hz", [40, 40, 40, 47])]
)
def test_an_fm_receiver_is_relaxed_only_at_its_oscillator(oscillator, levels):
    facts = MULTIMEDIA | {"fm_receiver": "alone", "oscillator_frequency": oscillator}
    (limit,) = obligations("12", "enclosure", facts)["radiated-fm"].limits
    assert limit.line("qp").levels([108.7e6, 108.8e6, 217.4e6, 326.1e6]).tolist() == levels


@pytest.mark.parametrize(
    ("boundary_m", "distances_m"), [(10, [30]), (45, [45, 40]), (90, [66, 50]), (900, [100])]
)
def test_the_distance_on_site_follows_the_boundary(boundary_m, distances_m):
    facts = OVEN | {"class": "A", "site": "in-situ", "near_safety_radio": False}
    found = obligations("3", "enclosure", facts | {"boundary_distance": f"{boundary_m} m"})
    assert [line.distance_m for line in found["in-situ/group-2/magnetic"].limits[0].lines] == distances_m


def test_clicks_carry_the_continuous_limit_and_the_switching_factor():
    clicks = obligations("5", "ac-mains", APPLIANCE)["clicks"]
    assert [(limit.id, limit.detectors) for limit in clicks.limits] == [
        ("rra2023/5/ac-mains/household", ("qp",))
    ]
    assert clicks.table.switching_factor == 0.66
    assert (
        obligations("1", "ac-mains", {"click_source": "other"})["clicks"].limits[0].id == "rra2023/1/ac-mains"
    )
    assert "clicks" not in obligations("5", "ac-mains", APPLIANCE | {"click_source": "manual-only"})


@pytest.mark.parametrize(("clock", "offered"), [("29 MHz", True), ("30 MHz", False)])
def test_the_clamp_margin_rule_is_for_clocks_under_30_mhz(clock, offered):
    power = obligations("5", "ac-mains", APPLIANCE | {"highest_frequency": clock})[
        "disturbance-power/household"
    ]
    assert bool(power.limits[0].clamp_margin) == offered


def test_a_lost_figure_blocks_until_a_line_that_fits_is_supplied():
    facts = {"railway_use": "other", "railway_system": "substation"}
    assert obligations("7", "enclosure", facts)["substation/electric"].blocked

    def supply(detector, stop_hz):
        line = LimitLine(detector, "dBuV/m", None, (Segment(30e6, stop_hz, 60, 50),))
        own = find_limit("rra2023/14/radiated").with_lines([line])
        return obligations("7", "enclosure", facts, supplied={"rra2023/7/substation/electric": own})

    found = supply("qp", 1e9)
    assert not found["substation/electric"].blocked
    assert found["substation/electric"].limits[0].distance_m == 10
    assert found["substation/magnetic"].blocked
    for detector, stop_hz in [("peak", 1e9), ("qp", 900e6)]:
        with pytest.raises(InputError, match="qp line in dBuV/m at 10 m"):
            supply(detector, stop_hz)


def test_an_agreed_line_stands_for_a_clause_with_no_figures():
    assert obligations("10", "enclosure", {"category": "C4"})["c4"].blocked
    supplied = {"rra2023/10/c4": find_limit("rra2023/10/radiated/c3")}
    agreed = obligations("10", "enclosure", {"category": "C4"}, supplied=supplied)["c4"]
    assert (agreed.blocked, agreed.clause, agreed.limits[0].line("qp").level_at(100e6)) == (None, "2.라", 50)


def random_facts(annex, chance):
    """An answer to every question, with quantities on and beside the annex's thresholds."""
    checks = [check for entry in emission_entries(annex) for case in entry.when.cases for check in case]
    facts = {}
    for key, fact in vocabulary().facts.items():
        bounds = [bound for check in checks if check.fact.key == key for _, bound in check.bounds] or [100.0]
        if fact.type == "quantity":
            facts[key] = chance.choice(bounds) * chance.choice([0.99, 1, 1.01])
        else:
            facts[key] = fact.parse(chance.choice(fact.choices or [True, False]))
    return facts | {"power_transfer_stop": 90e3, "exclusion_band_stop": 1e6, "oscillator_frequency": 1e8}


@pytest.mark.parametrize("annex", [annex for annex in ANNEXES if annex not in ("3-2", "3-3")])
def test_no_product_gets_to_choose_between_two_columns_of_one_table(annex):
    chance = random.Random(annex)
    for _ in range(25):
        facts = random_facts(annex, chance)
        for port in ("enclosure", "ac-mains", "network"):
            demands = resolve_emission(annex, facts | {"port": port})
            assert not demands.missing
            for one in demands.obligations:
                ways = [
                    tuple((limit.transducer, limit.distance_m, limit.detectors) for limit in option)
                    for option in one.options
                ]
                assert len(set(ways)) == len(ways), one.id


@pytest.mark.parametrize(
    ("annex", "fixed"),
    [
        ("3", {"site": "test-site"}),
        ("5", {}),
        ("6", {}),
        ("9", {"radio_use": ("fixed",)}),
        ("10", {"category": "C3"}),
        ("13", {}),
        ("14", {}),
        ("20", {}),
        ("kosha", {}),
    ],
)
def test_the_thresholds_leave_every_mains_port_exactly_one_conducted_limit(annex, fixed):
    chance = random.Random(annex)
    for _ in range(40):
        demands = resolve_emission(annex, random_facts(annex, chance) | fixed | {"port": "ac-mains"})
        (conducted,) = [one for one in demands.obligations if one.method == "9816-2-1"]
        assert not math.isnan(conducted.limits[0].line("qp").levels(1e6))
