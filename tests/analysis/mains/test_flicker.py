import math
from dataclasses import replace

import flicker_tables as tables
import numpy as np
import pytest

from emclab.analysis.mains.flicker import Flickermeter, judge_flicker
from emclab.errors import InputError
from emclab.rulebook.limits.lookup import find_entry

RATE_HZ = 2400


def stepped(levels, mains_hz=60, volts=220, rate_hz=RATE_HZ):
    """A supply that holds each (percent, seconds) in turn."""
    envelope = np.concatenate([np.full(round(s * rate_hz), 1 + percent / 100) for percent, s in levels])
    return envelope * volts * np.sqrt(2) * np.sin(2 * np.pi * mains_hz * np.arange(len(envelope)) / rate_hz)


def read(voltage, rate_hz=RATE_HZ, **options):
    return tables.read([voltage], rate_hz, **options)


@pytest.fixture(scope="module")
def limits():
    return find_entry("rra2023/13/flicker/dmax-4")


@pytest.fixture(scope="module")
def quiet():
    return read(stepped([(0, 3)]))


@pytest.mark.parametrize("row", [row for row in tables.PST_ROWS if row[:2] != (120, 50)], ids=str)
def test_the_pst_table(row):
    assert tables.pst_of(row, 1200) == pytest.approx(1, abs=tables.PST_TOLERANCE)


@pytest.mark.parametrize("supply", tables.SUPPLIES, ids=str)
def test_the_sensation_table(supply):
    """Every row for Korean mains, and a fifth of the others. benchmarks/flicker.py runs them all."""
    rows = [row for row in tables.PINST_ROWS if row[:2] == supply]
    assert len(rows) > 75
    rows = rows if supply == (230, 60) else rows[::5]
    readings = {row: tables.pinst_of(row, RATE_HZ) for row in rows}
    assert readings == pytest.approx(dict.fromkeys(rows, 1), abs=tables.PINST_TOLERANCE)


def test_korean_mains_uses_the_230_volt_lamp_and_pst_is_proportional():
    assert tables.pst_of((220, 60, "rectangular", 110 / 120, 3 * 0.723), 1200) == pytest.approx(3, rel=0.02)


def test_a_steady_distorted_supply_off_nominal_does_not_flicker():
    angle = 2 * np.pi * 59.5 * np.arange(50_000) / 10_000 + 1
    reading = read(311 * (np.sin(angle) + 0.05 * np.sin(5 * angle)) + 8, 10_000)
    assert reading.highest_sensation < 0.01
    assert reading.frequency_hz == pytest.approx(59.5, abs=1e-3)
    assert (reading.dc_percent, reading.dmax_percent) == pytest.approx((0, 0), abs=0.01)
    assert reading.voltage_v == pytest.approx(311 / math.sqrt(2) * math.hypot(1, 0.05), rel=2e-4)


def test_chunks_make_no_difference_even_from_a_reused_buffer():
    voltage = stepped([(0, 20), (-5, 0.3), (-2, 20)])
    meter, buffer = Flickermeter(RATE_HZ), np.empty(9973)
    meter.feed([])
    for part in np.array_split(voltage, range(len(buffer), len(voltage), len(buffer))):
        buffer[: len(part)] = part
        meter.feed(buffer[: len(part)])
    assert meter.finish() == read(voltage)


@pytest.mark.parametrize("mains_hz", [50, 60, 60.5])
@pytest.mark.parametrize(
    ("levels", "dc", "dmax", "time_s"),
    [
        ([(0, 2), (-2, 2)], 2, 2, 0),
        ([(0, 2), (-5, 0.3), (-2, 2)], 2, 5, 0.3),
        ([(0, 2), (4, 0.6), (0, 2)], 0, 4, 0.6),
        ([(0, 2), (-2, 2), (-4, 2), (-4.5, 2)], 2, 2, 0),
        ([(0, 2), (-4, 0.2), (-1, 0.2), (-4, 0.2), (0, 2), (-4, 0.3), (0, 2)], 0, 4, 0.4),
        ([(0, 27), (-6, 0.7), (-1, 2)], 1, 6, 0.7),  # across the end of a block
        ([(0, 2), (-6, 0.5)], 0, 6, 0.5),  # the record ends during the change
    ],
)
def test_voltage_changes(levels, dc, dmax, time_s, mains_hz):
    reading = read(stepped(levels, mains_hz), nominal_v=220)
    assert (reading.dc_percent, reading.dmax_percent) == pytest.approx((dc, dmax), abs=0.05)
    assert reading.time_above_s == pytest.approx(time_s, abs=0.021)


def test_a_supply_that_is_never_steady_still_has_a_dmax():
    reading = read(stepped([(0, 0.3), (3, 0.3), (-2, 0.3)] * 4), nominal_v=220)
    assert not reading.was_steady
    assert reading.dmax_percent == pytest.approx(5, abs=0.05)


def test_plt_is_the_cubic_mean_of_the_worst_two_hours(quiet):
    assert math.isnan(replace(quiet, pst=(0.5,) * 11).plt)
    assert replace(quiet, pst=(0.0,) * 12 + (1.2,)).plt == pytest.approx(1.2 / 12 ** (1 / 3))


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({"pst": (0.64,) * 12}, "pass"),
        ({"pst": (0.66,) * 12}, "fail"),
        ({"pst": (0.1,) * 11}, "inconclusive"),
        ({"pst": (1.01,)}, "fail"),
        ({"dc_percent": 3.4}, "fail"),
        ({"dmax_percent": 4.1}, "fail"),
        ({"time_above_s": 0.5}, "pass"),
        ({"time_above_s": 0.51}, "fail"),
        ({"threshold_percent": 5}, "inconclusive"),
        ({"voltage_v": 1.1}, "inconclusive"),
    ],
)
def test_verdicts(quiet, limits, changes, verdict):
    good = replace(quiet, pst=(0.1,) * 12)
    assert judge_flicker([good, replace(good, **changes), good], limits).verdict == verdict


def test_ten_minutes_are_enough_only_without_plt(quiet, limits):
    assert judge_flicker([replace(quiet, pst=(0.9,))], limits, long_term=False).verdict == "pass"
    assert "too short" in judge_flicker([quiet], limits, long_term=False).reason.en


def test_interruptions_and_clipping_are_noticed():
    assert "gaps" in read(stepped([(0, 2), (-100, 1), (0, 2)])).doubts[0].en
    assert "gaps" in read(stepped([(0, 2), (-100, 3)])).doubts[0].en
    assert "clipped" in read(stepped([(0, 2)], 59.9).clip(-280, 280)).doubts[0].en


@pytest.mark.parametrize(
    ("voltage", "rate_hz", "words"),
    [
        (np.zeros(5000), RATE_HZ, "no 50 Hz or 60 Hz"),
        (stepped([(0, 1)], 400), RATE_HZ, "no 50 Hz or 60 Hz"),
        (np.array([1, np.nan]), RATE_HZ, "not numbers"),
        (np.zeros(0), RATE_HZ, "no samples"),
        (np.ones(9, dtype=complex), RATE_HZ, "complex"),
        (np.zeros(5000), 100, "cannot be used"),
    ],
)
def test_unusable_samples_are_refused(voltage, rate_hz, words):
    with pytest.raises(InputError, match=words):
        read(voltage, rate_hz)
