import pytest
from port_runs import run_annex
from simulated import Watcher

from emclab.simulators.wire import NthMessage

COUNTED = {"product": {"click_source": "other"}}


def observe(folder, *sources, annex=5, scene=None, **options):
    scene = {"clicks": {"sources": list(sources), **(scene or {})}}
    return run_annex(folder, annex, "9814-1", scene=scene, **options).outcome


def clicks(levels, duration="1.5 s", every="10 s", **more):
    """Only on L, and at 150 kHz, where the continuous limit is 66 dBµV."""
    return {
        "levels": levels,
        "duration": duration,
        "every": every,
        "slope": -120,
        "lines": {"N": -80},
        **more,
    }


def test_the_default_refrigerator_passes_by_its_switching_operations(tmp_path):
    done = run_annex(tmp_path, 5, "9814-1")
    line, megahertz, minutes, count, rate, limit, click_limit, *_ = done.outcome.tables[0].rows[0]
    assert (done.outcome.verdict, line, megahertz, minutes, count) == ("pass", "L", 0.15, 120, 7)
    assert (rate, limit, click_limit) == pytest.approx((0.5 * 7 / 120, 66, 110))
    assert done.run.bench_time_s > 2 * 7200


@pytest.mark.parametrize(
    ("levels", "verdict"), [([100, 78, 78, 78], "pass"), ([100, 78, 100, 78, 78], "fail")]
)
def test_the_upper_quartile_decides(tmp_path, levels, verdict):
    # 20 a minute relax the limit by 3.5 dB. A burst of 30 ms reads 10 dB low.
    outcome = observe(tmp_path, clicks(levels, "30 ms", "3 s"), session=COUNTED)
    assert outcome.verdict == verdict
    assert outcome.worst.limit == pytest.approx(66 + 3.52, abs=0.02)


def test_a_long_disturbance_fails_at_once_against_the_continuous_limit(tmp_path):
    outcome = observe(tmp_path, clicks([67]), annex="3-3")
    assert (outcome.verdict, outcome.worst.margin_db) == ("fail", pytest.approx(-1, abs=0.1))


def test_a_gap_in_the_observation_is_no_pass(tmp_path):
    outcome = observe(tmp_path, scene={"gap_at": "5 min"})
    assert (outcome.verdict, "gap in the observation" in outcome.reason.en) == ("inconclusive", True)


def test_after_a_restart_the_observation_begins_again(tmp_path):
    watcher = Watcher(NthMessage(80, "reboot", device="click_receiver", matching="FETC"))
    done = run_annex(tmp_path, 5, "9814-1", watcher=watcher)
    assert (done.outcome.verdict, len(watcher.warnings)) == ("pass", 1)
    assert done.run.bench_time_s > 2 * 7200 + 900


def test_clipped_clicks_are_no_pass(tmp_path):
    bench = {"instruments": {"click_receiver": {"full_scale": "10 mV"}}}
    outcome = observe(tmp_path, clicks([100], "30 ms", "1 h"), bench=bench)
    assert (outcome.verdict, "clip" in outcome.reason.en) == ("inconclusive", True)
