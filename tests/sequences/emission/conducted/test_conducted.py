import numpy as np
import pytest
from conducted_scenes import class_b_limit, run_scene
from simulated import Watcher, simulate

from emclab.simulators.world.emission.conducted import Conducted

STEPPED = {"instruments": {"receiver": {"time_domain": False}}}
QUICK_PASSES = {"settings": {"9816-2-1": {"burst_passes": 60}}}
NO_QUICK_PASSES = {"settings": {"9816-2-1": {"burst_passes": 0}}}
WITH_AMBIENT = {"settings": {"9816-2-1": {"ambient": True}}}


def tone(frequency, level, **more):
    return {"frequency": frequency, "level": level, **more}


def measure(folder, *sources, **options):
    options.setdefault("session", NO_QUICK_PASSES)
    return simulate(folder, only="9816-2-1", scene={"conducted": {"sources": list(sources)}}, **options)


@pytest.mark.parametrize("seed", range(4))
def test_seeded_scenes_get_the_true_verdict_and_levels(tmp_path, seed):
    done = run_scene(tmp_path, seed)
    assert done.verdict == ("pass" if done.true_margin_db > 0 else "fail")
    assert max(map(abs, done.errors_db)) <= 0.5


def test_the_default_eut_passes_and_its_six_highest_are_listed(tmp_path):
    done = simulate(tmp_path, only="9816-2-1")
    assert done.run.verdict == "pass"
    detectors = [row[2].en for row in done.outcome.tables[0].rows]
    assert detectors == ["quasi-peak"] * 6 + ["average"] * 6
    worst = done.outcome.worst
    assert worst.limit == pytest.approx(class_b_limit(worst.detector, worst.frequency_hz))
    truth = done.world.part(Conducted).true_levels(worst.position, worst.detector, worst.frequency_hz)
    assert worst.level == pytest.approx(truth[0], abs=0.2)


@pytest.mark.parametrize("bench", [None, STEPPED])
def test_a_tone_between_steps_on_one_line_is_found_and_corrected(tmp_path, bench):
    done = measure(tmp_path, tone("1.234567 MHz", 46.6, lines={"L": -10}), bench=bench)
    worst = done.outcome.worst
    assert (done.run.verdict, worst.position, worst.detector) == ("fail", "N", "av")
    assert worst.frequency_hz == pytest.approx(1_234_567, abs=200)
    assert worst.margin_db == pytest.approx(-0.6, abs=0.05)


def test_every_one_of_many_points_over_the_limit_is_measured(tmp_path):
    comb = tone("300 kHz", 53, kind="harmonics", slope=0, even=0, lines={"N": -40})
    done = measure(tmp_path, comb)
    over = {round(one.frequency_hz / 300e3) for one in done.outcome.findings if one.margin_db < 0}
    assert over == set(range(1, 101))


def test_a_skirt_that_reaches_under_a_step_of_the_limit_fails_there(tmp_path):
    # 2 kHz off tune a Gaussian filter loses 1.19 dB, and at 5 MHz itself the limit is 46, not 50.
    worst = measure(tmp_path, tone("5.002 MHz", 48)).outcome.worst
    assert (worst.frequency_hz, worst.limit) == (5e6, 46)
    assert worst.margin_db == pytest.approx(-0.81, abs=0.05)


@pytest.mark.parametrize("bench", [None, STEPPED])
@pytest.mark.parametrize(("peak", "verdict"), [(61.5, "pass"), (63.5, "fail")])
def test_pulses_are_judged_by_quasi_peak_not_by_their_peak(tmp_path, bench, peak, verdict):
    # At 100 Hz the quasi-peak is 6.5 dB under the peak, and the limit is 56.
    done = measure(tmp_path, tone("2 MHz", peak, kind="pulses", rate="100 Hz", q=8), bench=bench)
    assert done.run.verdict == verdict
    assert done.outcome.worst.margin_db == pytest.approx(56 - (peak - 6.5), abs=0.2)


def test_a_steady_tone_hidden_under_pulses_fails_the_average_limit(tmp_path):
    pulses = tone("3 MHz", 70, kind="pulses", rate="5 Hz")
    worst = measure(tmp_path, pulses, tone("3.3 MHz", 47), bench=STEPPED).outcome.worst
    assert (worst.detector, round(worst.frequency_hz, -4)) == ("av", 3.3e6)
    assert worst.margin_db < 0


def test_a_rare_burst_is_watched_until_it_comes(tmp_path):
    # On for the meter's time constant, the average reads 9.0 dB low.
    done = measure(tmp_path, tone("8 MHz", 52, on="160 ms", every="11 s"))
    average = next(one for one in done.outcome.findings if one.detector == "av")
    assert average.level == pytest.approx(52 - 9.03, abs=0.2)


@pytest.mark.parametrize(("level", "verdict"), [(51, "pass"), (53, "fail")])
def test_a_stepped_receiver_catches_a_burst_in_its_quick_passes(tmp_path, level, verdict):
    # On for 0.5 s, the average reads 1.6 dB low, and its limit is 50.
    burst = tone("8 MHz", level, on="0.5 s", every="9.3 s", lines={"L": -30})
    clock = tone("1 MHz", 30)  # or L would have nothing but noise
    assert measure(tmp_path, burst, clock, bench=STEPPED, session=QUICK_PASSES).run.verdict == verdict


@pytest.mark.parametrize("bench", [None, STEPPED])
@pytest.mark.parametrize(
    "more", [{"on": "0.7 s", "every": "14 s", "irregular": 0.3, "quiet": -7}, {"spread": 0.01, "level": 54}]
)
def test_a_two_level_or_spread_source_is_read_at_its_true_maximum(tmp_path, bench, more):
    done = measure(tmp_path, tone("8 MHz", 52, lines={"L": -10}) | more, bench=bench)
    truth = done.world.part(Conducted).true_levels("N", "av", 8e6)[0]
    assert (done.run.verdict, done.outcome.worst.level) == ("fail", pytest.approx(truth, abs=0.3))


def test_an_emission_that_does_not_come_again_is_inconclusive(tmp_path):
    def begin_just_before_the_burst(bench):
        ((_, signal),) = bench.simulation.world.part(Conducted).sources
        bench.clock.sleep(signal.bursts.offset_s - 1)

    once = tone("8 MHz", 70, on="3 s", every="100 h")
    done = measure(tmp_path, once, watcher=Watcher(on_bench=begin_just_before_the_burst))
    assert done.run.verdict == "inconclusive"
    assert "did not come again" in done.outcome.reason.en


def test_overload_raises_the_attenuation_and_the_level_is_still_right(tmp_path):
    done = measure(tmp_path, tone("20 kHz", 128), tone("1 MHz", 60))
    assert done.outcome.worst.level == pytest.approx(60, abs=0.3)
    assert {name.en: str(value) for name, value in done.outcome.setup}["Attenuation"] == "30 dB"


def test_overload_that_no_attenuation_cures_is_inconclusive(tmp_path):
    done = measure(tmp_path, tone("20 kHz", 190))
    assert done.run.verdict == "inconclusive"
    assert "overloaded" in done.outcome.reason.en


def test_the_receivers_own_noise_never_fails_an_eut(tmp_path):
    done = measure(tmp_path, tone("20 kHz", 162))
    assert done.run.verdict == "inconclusive"
    assert "own noise" in done.outcome.reason.en


def test_an_ambient_over_the_limit_is_not_blamed_on_the_eut(tmp_path):
    done = measure(tmp_path, tone("9.6 MHz", 55, ambient=True), session=WITH_AMBIENT)
    assert done.run.verdict == "inconclusive"
    assert "ambient" in done.outcome.reason.en


def test_a_low_ambient_does_not_excuse_the_eut(tmp_path):
    done = measure(tmp_path, tone("9.6 MHz", 30, ambient=True), tone("9.6 MHz", 55), session=WITH_AMBIENT)
    assert done.run.verdict == "fail"


def test_corrections_that_stop_short_give_no_pass(tmp_path):
    short = [{"name": "LISN", "kind": "loss", "points": [["150 kHz", 10], ["20 MHz", 10]]}]
    done = measure(tmp_path, bench={"paths": {"mains": {"corrections": short}}})
    assert done.run.verdict == "inconclusive"
    assert "corrections" in done.outcome.reason.en


def test_an_invalid_point_gives_no_pass(tmp_path, mocker):
    from emclab.simulators.world.emission.pickup import FrontEnd

    read = FrontEnd.read

    def with_a_hole(self, arrivals, look, detectors, random):
        levels, overloaded = read(self, arrivals, look, detectors, random)
        return {one: np.where(look.frequency_hz == 600e3, 9.91e37, levels[one]) for one in levels}, overloaded

    mocker.patch.object(FrontEnd, "read", with_a_hole)
    done = measure(tmp_path, tone("1 MHz", 30))
    assert done.run.verdict == "inconclusive"
    assert "1 invalid readings" in done.outcome.reason.en


THREE_PHASE = {"ports": {"mains": {"lines": ["L1", "L2", "L3", "N"]}}}
MANUAL_LISN = {"instruments": {"lisn": {"driver": "manual-lisn", "type": None}}}


@pytest.mark.parametrize("bench", [None, MANUAL_LISN])
def test_four_lines_are_each_measured(tmp_path, bench):
    only_on_l3 = tone("1 MHz", 20, lines={"L3": 30})
    done = measure(tmp_path, only_on_l3, session=THREE_PHASE, bench=bench)
    assert (done.run.verdict, done.outcome.worst.position) == ("fail", "L3")
    assert len(done.outcome.plots) == 4


def test_a_two_line_network_cannot_pass_a_three_phase_eut(tmp_path):
    done = measure(tmp_path, session=THREE_PHASE, bench={"instruments": {"lisn": {"type": "ENV216"}}})
    assert done.run.verdict == "inconclusive"
    assert "no line L2" in done.outcome.reason.en


def test_a_manual_lisn_with_nobody_there_is_inconclusive(tmp_path):
    done = measure(tmp_path, bench=MANUAL_LISN, unattended=True)
    assert done.run.verdict == "inconclusive"
    assert "needs an operator" in done.outcome.reason.en
