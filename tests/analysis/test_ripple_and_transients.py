import numpy as np
import pytest
from scipy import signal

from emclab.analysis.pulses.transients import measure_transient
from emclab.analysis.ripple import measure_ripple
from emclab.rulebook.limits.lookup import find_entry, find_limit


def welding(ripple_a, frequency_hz, rate_hz=60e6, seconds=1.2e-3, ringing_a=0.0):
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    slow = 200 + 20 * np.sin(2 * np.pi * 360 * time_s)
    ringing = ringing_a / 2 * np.sin(2 * np.pi * 10e6 * time_s + 0.5)
    return slow + ripple_a / 2 * signal.sawtooth(2 * np.pi * frequency_hz * time_s, 0.5) + ringing


def ripple(samples, rate_hz=60e6, **options):
    return measure_ripple(
        np.array_split(samples, 3), rate_hz, find_limit("rra2023/3/welder-ripple").line("peak"), **options
    )


@pytest.mark.parametrize("frequency_hz", [10e3, 47e3, 150e3])
@pytest.mark.parametrize(("over_db", "verdict"), [(-0.3, "pass"), (0.3, "fail")])
def test_ripple_on_both_sides_of_the_limit(frequency_hz, over_db, verdict):
    limit_dba = 55.6 - 47 * np.log(frequency_hz / 10e3) / np.log(15)
    ripple_a = 10 ** ((limit_dba + over_db) / 20)
    found, judgement = ripple(welding(ripple_a, frequency_hz))
    assert (found.frequency_hz, found.peak_to_peak_a) == pytest.approx((frequency_hz, ripple_a), rel=0.01)
    assert judgement.verdict == verdict


def test_a_small_fast_ripple_cannot_hide_under_a_large_slow_one():
    found, judgement = ripple(welding(10, 20e3, ringing_a=0.2))
    assert (found.line_hz, found.line_peak_to_peak_a) == pytest.approx((10e6, 0.2), rel=0.01)
    assert [check.verdict for check in judgement.checks] == ["pass", "fail"]


def test_the_worst_stretch_of_a_long_record_counts():
    samples = np.concatenate([welding(5, 50e3, 1e6, 0.025), welding(50, 50e3, 1e6, 0.002)])
    assert ripple(samples, 1e6)[1].verdict == "fail"


def test_ripple_that_was_not_fully_seen_is_no_pass():
    reasons = {
        "samples reach 5 MHz": ripple(welding(5, 50e3, 10e6), 10e6),
        "too short": ripple(welding(5, 50e3, seconds=0.5e-3)),
        "clipped": ripple(welding(5, 50e3), full_scale=210),
        "no ripple frequency": ripple(np.random.default_rng(1).normal(0, 0.001, 70_000)),
    }
    for words, (_, judgement) in reasons.items():
        assert (judgement.verdict, words in judgement.reason.en) == ("inconclusive", True), words


def switching(peak_v, supply_v=13.5, samples=20_000):
    after = np.maximum(np.arange(samples) - samples // 2, 0)
    pulse = np.exp(-after / 500) - np.exp(-after / 20)
    return np.where(after > 0, peak_v * pulse / pulse.max(), supply_v)


def transient(samples, volts=12, rate_hz=100e6, **options):
    return measure_transient(
        np.array_split(samples, 3), rate_hz, find_entry(f"rra2023/4/transients/{volts}v"), **options
    )


@pytest.mark.parametrize(
    ("volts", "peak_v", "origin", "verdict"),
    [
        (12, 74, "stricter", "pass"),
        (12, 76, "stricter", "fail"),
        (12, 88, "supply", "pass"),
        (12, -86, "stricter", "pass"),
        (12, -87, "stricter", "fail"),
        (12, -99, "zero", "pass"),
        (12, -101, "zero", "fail"),
        (24, 149, "stricter", "pass"),
        (24, -451, "zero", "fail"),
    ],
)
def test_transients_on_both_sides(volts, peak_v, origin, verdict):
    assert transient(switching(peak_v, 1.125 * volts), volts, origin=origin)[1].verdict == verdict


def test_a_long_record_keeps_its_pulse_in_a_small_outline():
    found, _ = transient(switching(-60, samples=1_200_000))
    assert (found.outline_v.min(), found.lowest_v, found.supply_v) == pytest.approx((-60, -60, 13.5))
    assert found.outline_s[found.outline_v.argmin()] == pytest.approx(6e-3, rel=0.01)
    assert len(found.outline_v) <= 2002


def test_transients_that_were_not_fully_seen_are_no_pass():
    reasons = {
        "clipped": transient(switching(-200).clip(-60)),
        "too slowly": transient(switching(-60), rate_hz=1e6),
        "no switching event": transient(np.full(1000, 13.5)),
        "supply voltage": transient(switching(-60) / 10),
        "still growing": transient(switching(-200)[:10_005]),
    }
    for words, (_, judgement) in reasons.items():
        assert (judgement.verdict, words in judgement.reason.en) == ("inconclusive", True), words
    assert transient(switching(-300).clip(-150))[1].verdict == "fail"
