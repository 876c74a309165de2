import math

import pytest

from emclab.errors import InputError
from emclab.rulebook.limits.lookup import find_entry, find_limit

HARMONICS = ["rra2023/4/charging/harmonics", "rra2023/13/harmonics"]


@pytest.mark.parametrize("table", HARMONICS)
def test_harmonic_currents(table):
    limits_a = find_entry(f"{table}/up-to-16a").limits_a()
    assert list(limits_a) == list(range(2, 41))
    expected = {2: 1.08, 3: 2.3, 8: 0.23, 13: 0.21, 15: 0.15, 39: 0.15 * 15 / 39, 40: 0.23 * 8 / 40}
    assert {order: limits_a[order] for order in expected} == pytest.approx(expected)


@pytest.mark.parametrize("table", HARMONICS)
def test_ratios_are_interpolated_between_rows_and_held_above_the_last(table):
    ratios = find_entry(f"{table}/balanced")
    halfway = ratios.at((66 + 120) / 2)
    assert (halfway.orders_percent[5], halfway.thd_percent, halfway.pwhd_percent) == (16.5, 19, 26.5)
    assert (halfway.orders_percent[2], halfway.orders_percent[12]) == (8, 16 / 12)
    assert not {3, 9, 14} & set(halfway.orders_percent)
    assert ratios.at(1000).orders_percent[5] == 40
    with pytest.raises(InputError, match="33 or more"):
        ratios.at(32.9)


def test_only_drives_have_a_limit_on_dmax():
    assert find_entry("rra2023/4/charging/flicker").dmax_percent is None
    assert [find_entry(f"rra2023/13/flicker/dmax-{n}").dmax_percent for n in (4, 6, 7)] == [4, 6, 7]


@pytest.mark.parametrize(
    ("table", "rate", "relaxation_db"),
    [
        ("5/clicks", 0.19, 44),
        ("5/clicks", 0.2, 20 * math.log10(150)),
        ("5/clicks", 3, 20),
        ("5/clicks", 30, 0),
        ("1/clicks", 3, 20),
        ("3/clicks/welder/class-b", 0.2, 44),
        ("3/clicks/welder/class-a", 5, math.inf),
        ("3/clicks/welder/class-a", 15, 20 * math.log10(2)),
        ("3/clicks/x-ray", 100, 20),
        ("7/signalling/clicks", 4.9, math.inf),
        ("7/signalling/clicks", 5, 20 * math.log10(6)),
        ("14/clicks", 0.01, 20 * math.log10(150)),
        ("14/clicks", 60, 0),
    ],
)
def test_click_relaxation(table, rate, relaxation_db):
    assert find_entry(f"rra2023/{table}").relaxation_db(rate) == pytest.approx(relaxation_db)


def test_the_clamp_margin_grows_to_10_db_at_300_mhz():
    limit = find_limit("rra2023/5/disturbance-power/household")
    line = limit.clamp_margin.line(limit.line("qp"))
    printed = [45 + 10 * (mhz - 30) / 270 for mhz in (100, 200, 250, 300)]
    expected = [level - margin for level, margin in zip(printed, (0, 0, 5, 10), strict=True)]
    assert line.levels([100e6, 200e6, 250e6, 300e6]) == pytest.approx(expected)
    assert limit.clamp_margin.waives == (300e6, 1e9)


def test_the_compass_angle_follows_the_earths_field_beyond_10_percent():
    compass = find_entry("rra2023/18/compass/category-2")
    assert [compass.allowed_deflection_deg(field) for field in (14.4, 15.84, 28.8)] == [1, 1, 0.5]
