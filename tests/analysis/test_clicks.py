import math

import numpy as np
import pytest
from click_signals import CHECKS, LIMIT_DBUV, RATE_HZ, check_signal, pulse_train, signal

from emclab.analysis.click_analyser import ClickAnalyser, ClickObservation, Disturbance
from emclab.analysis.click_rules import ClickRules, Switching, judge_clicks
from emclab.rulebook.limits.lookup import find_entry

HOUSEHOLD = "rra2023/5/clicks"


def analyse(samples, piece=10**9, **options):
    analyser = ClickAnalyser(LIMIT_DBUV, RATE_HZ, 500e3, 500e3, **options)
    for first in range(0, len(samples), piece):
        analyser.feed(samples[first : first + piece])
    return analyser.finish()


@pytest.mark.parametrize("piece", [7919, 10**9])
@pytest.mark.parametrize("number", CHECKS)
def test_the_twelve_check_signals(number, piece):
    seen = analyse(check_signal(number), piece)
    assert ([one.is_click for one in seen.disturbances], seen.doubts) == (CHECKS[number][2], [])


@pytest.mark.parametrize("milliseconds", [9.5, 30, 190, 1333])
def test_duration_and_amplitude(milliseconds):
    (found,) = analyse(signal([(12, milliseconds)])).disturbances
    assert found.start_s == pytest.approx(1.5, abs=1e-3)
    assert found.duration_s == pytest.approx(milliseconds / 1e3, rel=0.05)
    assert found.level_dbuv == pytest.approx(LIMIT_DBUV + 12, abs=0.1)


@pytest.mark.parametrize(("over_db", "count"), [(-0.3, 0), (0.3, 1)])
def test_an_impulse_counts_from_the_limit_up(over_db, count):
    assert len(analyse(signal([(over_db, 0.11)])).clicks) == count


@pytest.mark.parametrize(("over_db", "found"), [(-0.5, []), (0.5, [False])])
def test_weak_pulses_that_hold_the_meter_over_the_limit_are_no_click(over_db, found):
    samples = np.pad(pulse_train(over_db, 1000, int(3 * RATE_HZ)), int(RATE_HZ)).astype(complex)
    assert [one.is_click for one in analyse(samples, 30_000).disturbances] == found


def test_clipped_missing_and_cut_samples_are_doubts():
    samples = signal([(20, 30)])
    assert analyse(samples, full_scale=samples.real.max() / 2).doubts
    assert analyse(np.where(np.arange(len(samples)) == 1000, np.nan, samples)).doubts
    (result,) = judge_clicks([analyse(samples[: int(1.52 * RATE_HZ)])], find_entry(HOUSEHOLD))
    assert "at 1.5 s was cut short" in result.reason.en


def clicks(over_db, every_s, duration_s=0.05):
    return [
        Disturbance(number * every_s - duration_s, duration_s, LIMIT_DBUV + own_db, 1, duration_s)
        for number, own_db in enumerate(over_db, 1)
    ]


def judged(disturbances, table=HOUSEHOLD, watched_s=7202, switching=None, factor=None, **rules):
    seen = ClickObservation(500e3, LIMIT_DBUV, watched_s, sorted(disturbances, key=lambda one: one.start_s))
    entry = find_entry(table).changed(switching_factor=factor)
    return judge_clicks([seen], ClickRules(entry, **rules), switching)[0]


@pytest.mark.parametrize(("over", "verdict"), [(10, "pass"), (11, "fail")])
def test_a_quarter_may_exceed_the_click_limit(over, verdict):
    result = judged(clicks([20.1] * over + [19.9] * (40 - over) + [60] * 9, 20))
    assert (result.time_s, result.rate_per_min, result.relaxation_db) == pytest.approx((800, 3, 20))
    assert (result.verdict, result.over, result.allowed) == (verdict, over, 10)


@pytest.mark.parametrize(
    ("table", "rate", "relaxation_db"),
    [
        (HOUSEHOLD, 0.1, 44),
        (HOUSEHOLD, 15, 6.02),
        ("rra2023/14/clicks", 0.1, 43.52),
        ("rra2023/3/clicks/x-ray", 15, 20),
        ("rra2023/3/clicks/welder/class-a", 4, math.inf),
        ("rra2023/3/clicks/welder/class-a", 6, 13.98),
        ("rra2023/3/clicks/welder/class-b", 0.1, 44),
        ("rra2023/7/signalling/clicks", 4, math.inf),
        ("rra2023/7/signalling/clicks", 10, 9.54),
    ],
)
def test_each_annex_relaxes_the_limit_its_own_way(table, rate, relaxation_db):
    for offset_db, verdict in ((-0.1, "pass"), (0.1, "pass" if math.isinf(relaxation_db) else "fail")):
        result = judged(clicks([min(relaxation_db, 70) + offset_db] * 50, 60 / rate), table)
        assert (result.relaxation_db, result.verdict) == (pytest.approx(relaxation_db, abs=0.01), verdict)


def test_no_click_of_an_x_ray_generator_may_exceed():
    assert judged(clicks([21] + [5] * 39, 20), "rra2023/3/clicks/x-ray").verdict == "fail"


def test_thirty_a_minute_fail_at_any_amplitude():
    assert "too frequent" in judged(clicks([0.1] * 40, 2)).reason.en


@pytest.mark.parametrize(
    ("every_s", "durations_s", "verdict"),
    [(15, [0.019] * 4, "pass"), (15, [0.019] * 5, "fail"), (15, [0.021], "fail"), (11, [], "fail")],
)
def test_rare_short_clicks_pass_at_any_amplitude(every_s, durations_s, verdict):
    found = clicks([60] * 40, every_s, 0.005)
    found[: len(durations_s)] = [clicks([60] * 9, every_s, own)[n] for n, own in enumerate(durations_s)]
    assert judged(found).verdict == verdict


def test_switching_operations_give_the_rate_and_the_quarter():
    found = clicks([27] * 15 + [5] * 25, 30)
    result = judged(found, factor=0.5, switching=Switching(60, 1200))
    assert (result.rate_per_min, result.allowed, result.over, result.verdict) == (1.5, 15, 15, "pass")
    assert judged(found, factor=0.5).verdict == "inconclusive"
    assert judged(found, factor=0.5, switching=Switching(0, 1200)).rate_per_min == 2
    assert judged(found, factor=1, switching=Switching(600, 1200)).rate_per_min == 2


def test_close_pairs_count_twice_while_clicks_are_rare():
    def pairs(every_s):
        return [
            Disturbance(n * every_s, 0.24, LIMIT_DBUV + 5, 2, 0.03) for n in range(1, int(7200 / every_s))
        ]

    assert (judged(pairs(60)).verdict, len(judged(pairs(60)).clicks)) == ("pass", 238)
    assert judged(pairs(20)).verdict == "fail"


def test_one_burst_under_600_ms_is_excused_but_never_a_long_disturbance():
    first, second = (Disturbance(start_s, 0.5, LIMIT_DBUV + 5, 3, 0.03) for start_s in (10, 900))
    assert [judged(found).verdict for found in ([first], [first, second])] == ["pass", "fail"]
    assert judged([first], burst_exception=False).verdict == "fail"
    assert judged(clicks([1], 10, 0.21), "rra2023/3/clicks/welder/class-a").verdict == "fail"


def test_too_short_an_observation_is_no_pass():
    assert judged(clicks([5] * 39, 20), watched_s=7100).verdict == "inconclusive"
    assert judged(clicks([5] * 40, 20), watched_s=802).verdict == "pass"
    assert judged(clicks([5] * 40, 20), watched_s=802, programme_s=600).verdict == "inconclusive"


def test_higher_frequencies_take_the_rate_at_500_khz():
    table, found = find_entry(HOUSEHOLD), clicks([21] * 11, 20)
    at_500 = ClickObservation(500e3, LIMIT_DBUV, 802, clicks([5] * 40, 20))
    above = ClickObservation(1.4e6, LIMIT_DBUV, 802, found)
    assert [one.verdict for one in judge_clicks([at_500, above], table)] == ["pass", "fail"]
    assert "not measured at 500 kHz" in judge_clicks([above], table)[0].reason.en
