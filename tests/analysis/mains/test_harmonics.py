import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from emclab.analysis.mains.harmonic_rules import (
    judge_currents,
    judge_distortion,
    judge_ratios,
    short_term_limits,
)
from emclab.analysis.mains.harmonics import HarmonicAnalyser
from emclab.errors import InputError
from emclab.rulebook.limits.lookup import find_entry

RATE_HZ = 6400


def wave(orders, mains_hz=60, seconds=1.0, rate_hz=RATE_HZ, shift=0.0):
    """`orders` gives r.m.s. values: numbers, or functions of time."""
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    angle = 2 * np.pi * mains_hz * time_s + 0.7 + shift
    return math.sqrt(2) * sum(
        (rms(time_s) if callable(rms) else rms) * np.sin(order * angle + order - 1)
        for order, rms in orders.items()
    )


def analyse(current, voltage=None, rate_hz=RATE_HZ, **options):
    analyser = HarmonicAnalyser(rate_hz, **options)
    analyser.feed(current, voltage)
    return analyser.finish()


def load(orders, seconds=0.5, **options):
    return analyse(wave(orders, seconds=seconds), wave({1: 220}, seconds=seconds), **options)


def three_phases(*phases):
    currents = [wave(orders, seconds=0.5, shift=-n * 2 * np.pi / 3) for n, orders in enumerate(phases)]
    return analyse(currents, [wave({1: 220}, seconds=0.5, shift=-n * 2 * np.pi / 3) for n in range(3)])


@pytest.fixture(scope="module")
def class_a():
    return find_entry("rra2023/13/harmonics/up-to-16a")


@pytest.mark.parametrize("rate_hz", [6400, 44_100])
@pytest.mark.parametrize("mains_hz", [49.5, 50.5, 59.5, 60.5, 57.3])
@pytest.mark.parametrize("with_voltage", [True, False])
def test_known_currents_off_nominal(mains_hz, rate_hz, with_voltage):
    truth = {1: 16, 2: 0.02, 3: 2.3, 5: 1.1, 21: 0.1, 39: 0.05, 40: 0.01}
    voltage = wave({1: 220, 5: 8}, mains_hz, 0.7, rate_hz) + 5 if with_voltage else None
    result = analyse(wave(truth, mains_hz, 0.7, rate_hz), voltage, rate_hz)
    phase = result.phases[0]
    assert (result.windows, result.doubts) == (3, ())
    assert result.frequency_hz == pytest.approx(mains_hz, abs=1e-3)
    assert {order: phase.mean[order] for order in truth} == pytest.approx(truth, rel=0.001)
    assert np.delete(phase.highest, list(truth)).max() < 1e-4
    assert phase.thd_percent == pytest.approx(
        100 * math.hypot(0.02, 2.3, 1.1, 0.1, 0.05, 0.01) / 16, rel=1e-3
    )
    assert phase.pwhd_percent == pytest.approx(100 * math.sqrt(0.21 + 0.0975 + 0.004) / 16, rel=1e-3)


def test_windows_follow_a_drifting_mains():
    time_s = np.arange(5 * RATE_HZ) / RATE_HZ
    angle = 2 * np.pi * (59.5 * time_s + 0.1 * time_s**2)
    phase = analyse(10 * np.sin(angle) + 0.1 * np.sin(39 * angle), 311 * np.sin(angle)).phases[0]
    assert phase.mean[39] == pytest.approx(0.1 / math.sqrt(2), rel=0.01)


@pytest.mark.parametrize(("mains_hz", "cycles"), [(50, 10), (60, 12)])
def test_groups_take_in_interharmonics_and_share_the_midpoint(mains_hz, cycles):
    orders = {1: 5, 1 + 2 / cycles: 0.5, 3: 0.3, 3 + 2 / cycles: 0.4, 7.5: 1}
    mean = analyse(wave(orders, mains_hz), wave({1: 220}, mains_hz)).phases[0].mean
    assert mean[[1, 3, 7, 8]] == pytest.approx([5, 0.5, math.sqrt(0.5), math.sqrt(0.5)], rel=0.002)


def test_smoothing_has_a_time_constant_of_one_and_a_half_seconds():
    phase = load({1: 5, 5: lambda t: (t > 1.003) & (t < 2.603)}, seconds=4).phases[0]
    assert phase.highest[5] == pytest.approx(1 - math.exp(-1.6 / 1.5), rel=0.01)


def test_chunks_make_no_difference():
    current, voltage = wave({1: 5, 3: lambda t: t}, 59.7, 2), wave({1: 220}, 59.7, 2)
    analyser = HarmonicAnalyser(RATE_HZ)
    cuts = [0, 1, 2, 500, 3200, 9000]
    for amperes, volts in zip(np.split(current, cuts), np.split(voltage, cuts), strict=True):
        analyser.feed(amperes, volts)
    assert analyser.finish().to_json() == analyse(current, voltage).to_json()


def test_memory_does_not_grow():
    second, analyser, held = wave({1: 5}), HarmonicAnalyser(RATE_HZ), []
    tracemalloc.start()
    for _ in range(20):
        analyser.feed(second)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[4] < second.nbytes


def test_power_is_right_with_the_clamp_on_backwards():
    phase = analyse(-wave({1: 4, 3: 3}, shift=-math.acos(0.8)), wave({1: 220})).phases[0]
    assert (phase.power_w, phase.rms, phase.power_factor) == pytest.approx((704, 5, 0.64), rel=1e-4)


@pytest.mark.parametrize(
    ("equipment_class", "fundamental_a", "order", "limit_a"),
    [
        ("A", 5, 2, 1.08),
        ("A", 5, 3, 2.3),
        ("A", 5, 19, 0.15 * 15 / 19),
        ("A", 5, 40, 0.046),
        ("B", 5, 5, 1.71),
        ("C", 1, 5, 0.1),
        ("C", 1, 3, 0.2883),  # 30 % of the power factor, which this harmonic itself lowers
        ("D", 1, 3, 0.748),
        ("D", 1, 13, 3.85 / 13 * 0.22),
        ("D", 2.72, 15, 0.15),  # capped at class A
    ],
)
def test_each_class_on_both_sides_of_its_limit(class_a, equipment_class, fundamental_a, order, limit_a):
    for share, verdict in ((0.99, "pass"), (1.01, "fail")):
        harmonics = load({1: fundamental_a, order: share * limit_a})
        assert judge_currents(harmonics, class_a, equipment_class, needed_s=0).verdict == verdict


def test_the_power_of_classes_c_and_d(class_a):
    def verdict(harmonics, equipment_class, **options):
        return judge_currents(harmonics, class_a, equipment_class, needed_s=0, **options).verdict

    assert verdict(load({1: 0.3, 3: 0.3}), "D") == "not_applicable"
    assert verdict(load({1: 0.1}), "C") == "inconclusive"
    assert verdict(analyse(wave({1: 1})), "D") == "inconclusive"
    assert verdict(load({1: 1, 3: 0.78}), "D", declared_power_w=235) == "pass"
    assert verdict(load({1: 1, 3: 0.78}), "D", declared_power_w=300) == "fail"


def test_small_currents_are_disregarded(class_a):
    assert judge_currents(load({1: 15, 40: 0.08}), class_a, needed_s=0).verdict == "pass"
    assert judge_currents(load({1: 15, 40: 0.1}), class_a, needed_s=0).verdict == "fail"


@pytest.mark.parametrize(
    ("orders", "verdict"),
    [
        ({21: 1.45 * 2.25 / 21}, "pass"),
        ({21: 1.55 * 2.25 / 21}, "fail"),
        ({22: 1.1 * 1.84 / 22}, "fail"),
        ({order: 1.02 * 2.25 / order for order in range(21, 40, 2)}, "fail"),
    ],
)
def test_the_partial_odd_harmonic_allowance(class_a, orders, verdict):
    assert judge_currents(load({1: 5} | orders), class_a, needed_s=0).verdict == verdict


def test_short_bursts_under_the_150_and_200_per_cent_rules(class_a):
    burst = {1: 5, 5: lambda t: np.where((t > 1.003) & (t < 2.003), 4.2, 0)}
    harmonics = load(burst, seconds=10.3, thresholds=short_term_limits(class_a))
    phase = harmonics.phases[0]
    assert phase.highest[5] == pytest.approx(4.2 * (1 - math.exp(-1 / 1.5)), rel=0.01)
    assert phase.time_above_s[5] == pytest.approx(0.4, abs=0.21)
    assert "200 %" in judge_currents(harmonics, class_a)["h5/max"].note.en

    def verdict(field, order, value):
        values = getattr(phase, field).copy()
        values[order] = value
        return judge_currents(
            replace(harmonics, phases=(replace(phase, **{field: values}),)), class_a
        ).verdict

    assert verdict("highest", 5, 2.27) == "pass"
    assert verdict("highest", 5, 2.29) == "fail"
    assert verdict("time_above_s", 5, 1.1) == "fail"
    assert verdict("mean", 5, 0.91 * 1.14) == "fail"
    assert verdict("mean", 21, 0.12) == "fail"  # the two allowances do not combine
    assert judge_currents(replace(harmonics, thresholds=None), class_a).verdict == "fail"


def test_what_cannot_be_trusted_is_no_pass(class_a):
    current, voltage = wave({1: 5}, 59.9), wave({1: 220}, 59.9)
    cases = {
        "too short": analyse(current[:300]),
        "clipped": analyse(current.clip(-6, 6), voltage),
        "higher range": analyse(current, voltage, full_scale=7),
        "locked": analyse(current, voltage * (np.arange(len(voltage)) < 4000)),
        "too low for orders 30": analyse(wave({1: 5}, rate_hz=4000), rate_hz=4000),
        "hardly any current": analyse(current * 0, voltage),
        "its scale": analyse(current, voltage / 200),
    }
    for words, harmonics in cases.items():
        judgement = judge_currents(harmonics, class_a, needed_s=0)
        assert (judgement.verdict, words in judgement.reason.en) == ("inconclusive", True), words
    assert "too short" in judge_currents(analyse(current, voltage), class_a).reason.en


def test_a_coarse_converter_is_not_mistaken_for_clipping():
    current = wave({1: 5}, 59.9, rate_hz=50_000)
    assert analyse(np.round(current * 8) / 8, rate_hz=50_000).doubts == ()
    assert analyse(np.maximum(current, 0), rate_hz=50_000).doubts == ()


def test_the_short_circuit_ratio_is_interpolated():
    table = find_entry("rra2023/13/harmonics/unbalanced")
    harmonics = load({1: 30 * math.sqrt(1 - 0.14**2), 5: 0.14 * 30})  # midway from 13 % at 66 to 15 % at 120
    verdicts = [judge_ratios(harmonics, table, r_sce, needed_s=0).verdict for r_sce in (None, 92, 94, 900)]
    assert verdicts == ["fail", "fail", "pass", "pass"]
    assert judge_ratios(harmonics, table, needed_s=0).notes[-1].en[-2:] in ("93", "94")
    with pytest.raises(InputError, match="33 or more"):
        judge_ratios(harmonics, table, 20)


def test_each_of_three_phases_is_judged():
    table, good = find_entry("rra2023/13/harmonics/balanced"), {1: 30, 5: 3, 7: 2}
    assert judge_ratios(three_phases(good, good, good), table, needed_s=0).verdict == "pass"
    assert judge_ratios(load(good), table, needed_s=0).verdict == "inconclusive"
    for bad, key in (({5: 3.15, 7: 2.1, 3: 1.5}, "thd"), ({37: 1.2}, "pwhd"), ({4: 1.25}, "h4")):
        judgement = judge_ratios(three_phases(good, {1: 30} | bad, good), table, needed_s=0)
        assert [check.key for check in judgement.checks if check.verdict == "fail"] == [f"L2/{key}/mean"]


@pytest.mark.parametrize(
    ("reference", "fifth", "thd"), [("notice", 60, 75), ("rms", 60, 60), ("fundamental", 75, 75)]
)
def test_the_reference_current(reference, fifth, thd):
    table = find_entry("rra2023/13/harmonics/unbalanced")
    judgement = judge_ratios(load({1: 40, 5: 30}), table, reference=reference, needed_s=0)
    assert (judgement["h5/mean"].value, judgement["thd/mean"].value) == pytest.approx((fifth, thd), rel=1e-4)


@pytest.mark.parametrize(
    ("mains_hz", "orders", "verdict"),
    [(60, {5: 17.4}, "pass"), (60, {5: 17.8}, "fail"), (50, {39: 20}, "fail"), (60, {39: 20}, "pass")],
)
def test_an_outlet_is_judged_up_to_two_kilohertz(mains_hz, orders, verdict):
    harmonics = analyse(wave({1: 220} | orders, mains_hz))
    assert (
        judge_distortion(harmonics, find_entry("rra2023/7/on-board/outlet-thd"), needed_s=0).verdict
        == verdict
    )


def test_mismatched_channels_are_refused():
    with pytest.raises(InputError, match="do not go with"):
        analyse(np.zeros(100), np.zeros(99))
