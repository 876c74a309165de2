"""Radiated emission against the world's truth. Most cases use a short range, where a sweep costs little."""

import math
from dataclasses import replace

import numpy as np
import pytest
from radiated_runs import AT_4_M, FINE, TEN_M, THREE_M, cut, measurer, sequence_for, tone
from radiated_scenes import BENCH, MULTIMEDIA, make_scene, run_scene, write_bench

from emclab.bench import load_bench_file, open_bench
from emclab.planner import make_plan
from emclab.rulebook.limits.lookup import emission_entries, find_limit
from emclab.sequence_api import find_sequence
from emclab.sequences.emission.meter import Meter
from emclab.session import load_session
from emclab.simulators.world.emission.radiated import Radiated
from emclab.simulators.world.motion import Motion
from emclab.text import Text

ANNEXES = MULTIMEDIA.parent / "annexes"
BY_HAND = {"instruments": {"turntable": {"driver": "manual-turntable"}, "mast": {"driver": "manual-mast"}}}
ANALYSER = {"instruments": {"receiver": {"driver": "siglent-ssa3000x", "time_domain": None}}}
STEPPED = {"instruments": {"receiver": {"time_domain": False}}}


@pytest.fixture
def measure(tmp_path):
    return measurer(tmp_path)


def words(outcome):
    return " ".join(note.en for note in outcome.notes)


def test_the_world_gives_the_two_ray_maximum(tmp_path):
    # At 300 MHz a source 1 m up is in phase with its image at 10 m when the antenna is about 2.6 m up.
    source = tone(20, 300e6, elevation=9)
    with open_bench(write_bench(tmp_path), simulate=True, scene={"radiated": {"sources": [source]}}) as bench:
        top = bench.simulation.world.part(Radiated).true_maximum("bilog", 10, "qp", 300e6)
    rays = 10 / math.hypot(10, 1.6) + 0.95 * 10 / math.hypot(10, 3.6)
    assert top.level == pytest.approx(20 + 20 * math.log10(rays), abs=0.05)
    assert (top.angle_deg, top.height_m) == (pytest.approx(137, abs=1), pytest.approx(2.6, abs=0.1))


@pytest.mark.parametrize("seed", [1, 4])
def test_seeded_scenes_get_the_true_verdict_and_levels(tmp_path, seed):
    one = run_scene(tmp_path, make_scene(tmp_path, seed))
    assert one.verdict == ("pass" if one.true_margin_db > 0 else "fail")
    assert max(map(abs, one.errors_db)) <= 1
    assert [plot.scale for plot in one.done.outcome.plots] == ["log", "log", "polar", "linear"]
    assert (tmp_path / "run" / "record.sqlite").stat().st_size < 5e6


def test_both_strategies_find_the_same_and_the_fast_one_takes_half_the_time(measure):
    sources = [tone(26 - n, 96e6 + 1.5e6 * n, azimuth=65 * n, polarisation=90 * (n % 2)) for n in range(6)]
    seconds = {}
    for strategy in ("fast", "baseline"):
        outcome = measure(*sources, settings=FINE | {"strategy": strategy, "sweep_time": "0.75 s"})
        seconds[strategy] = measure.world.clock.now()
        assert len(outcome.tables[0].rows) == 6
        for megahertz, polarisation, angle, height, *_, level, _, _, _ in outcome.tables[0].rows:
            top = measure.truth("bilog", 10, "qp", megahertz * 1e6)
            assert (level, polarisation.en) == (pytest.approx(top.level, abs=0.3), top.polarisation)
            assert abs((angle - top.angle_deg + 180) % 360 - 180) < 6
            assert height == pytest.approx(top.height_m, abs=0.4)
    assert seconds["fast"] <= seconds["baseline"] / 2


@pytest.mark.parametrize(
    ("more", "bench"),
    [
        ({"on": 0.15, "every": 2.2}, None),  # in step with every second sweep
        ({"drift": 400e3, "drift_period": 45}, None),
        ({"kind": "pulses", "rate": 10, "q": 40, "level": 56}, None),
        ({"level": 125}, None),  # overloads the receiver
        ({}, BY_HAND),
        ({"drift": 100e3}, STEPPED),
        ({}, ANALYSER),
    ],
    ids=["bursts", "drift", "slow pulses", "overload", "by hand", "stepped", "analyser"],
)
def test_an_awkward_source_or_bench_still_gives_the_true_maximum(measure, more, bench):
    settings = FINE if "on" in more else AT_4_M if bench in (STEPPED, ANALYSER) or "level" in more else {}
    outcome = measure(tone(32) | more, bench=bench, settings=settings)
    truth = measure.truth("bilog", 10, "qp", 100e6).level
    assert truth > 30.5
    assert (outcome.verdict, outcome.worst.level) == ("fail", pytest.approx(truth, abs=0.5))
    assert "수평" in outcome.reason.ko


def test_a_source_that_never_comes_again_gives_no_pass(measure):
    def once(self, start_s, dwell_s):
        return np.where((start_s > 26) & (start_s < 30), dwell_s, 0.0)  # the mast is up after 16 s

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("emclab.simulators.world.emission.signals.Bursts.seen_s", once)
        outcome = measure(tone(33, on=4, every=5000), settings=FINE | AT_4_M)
    assert outcome.verdict == "inconclusive"
    assert "did not come again" in outcome.reason.en
    assert "lower than in the prescan" in outcome.tables[0].rows[0][-1].en


def test_a_rare_source_that_only_the_final_catches_gives_no_pass(measure, monkeypatch):
    def seen_s(self, start_s, dwell_s):
        # Once far from its best angle, and then only for the final's long dwell.
        return np.where(((start_s > 19) & (start_s < 21)) | (dwell_s > 5), dwell_s, 0.0)

    monkeypatch.setattr("emclab.simulators.world.emission.signals.Bursts.seen_s", seen_s)
    outcome = measure(tone(36, on=4, every=4), settings=FINE | AT_4_M)
    assert outcome.worst.margin_db > 0 > 30 - measure.truth("bilog", 10, "qp", 100e6).level
    assert outcome.verdict == "inconclusive"
    assert "too seldom" in outcome.reason.en


@pytest.mark.parametrize("apart_hz", [170e3, 300e3])
def test_a_sine_close_to_a_higher_one_gets_its_own_maximum(measure, apart_hz):
    outcome = measure(tone(24), tone(21, 100e6 + apart_hz, azimuth=290), settings=AT_4_M)
    weaker = next(one for one in outcome.findings if abs(one.frequency_hz - 100e6 - apart_hz) < 20e3)
    assert weaker.level == pytest.approx(measure.truth("bilog", 10, "qp", 100e6 + apart_hz).level, abs=0.3)


def test_quick_pulses_under_higher_slow_ones_are_found(measure):
    slow = tone(46, 103e6, kind="pulses", rate=10, q=2, azimuth=300, beamwidth=360)
    quick = tone(32, 98e6, kind="pulses", rate=8000, q=30, back=-25)
    outcome = measure(slow, quick, settings=AT_4_M)
    assert outcome.verdict == "fail"
    assert outcome.worst.level == pytest.approx(measure.truth("bilog", 10, "qp", 98e6).level, abs=0.5)


def test_two_broadband_peaks_whose_slopes_overlap_each_get_a_final(measure):
    peaks = [tone(30 - n, 97e6 + 9e6 * n, kind="pulses", rate=500, q=14, azimuth=180 * n) for n in range(2)]
    outcome = measure(*peaks, limits=[cut(TEN_M, 92, 112)], settings=FINE | AT_4_M)
    assert [one.frequency_hz for one in outcome.findings[:2]] == pytest.approx([97e6, 106e6], rel=0.01)


def test_sines_in_one_bandwidth_keep_their_own_patterns_in_the_truth(tmp_path):
    def top(*sources):
        with open_bench(
            write_bench(tmp_path), simulate=True, scene={"radiated": {"sources": sources}}
        ) as bench:
            return bench.simulation.world.part(Radiated).true_maximum("bilog", 10, "qp", 100e6).level

    # Each is 40 dB down where the other points, so together they add 1 %.
    one, other = tone(20, back=-40), tone(20, 100.01e6, azimuth=317, back=-40)
    assert top(one, other) == pytest.approx(top(one) + 0.09, abs=0.05)


def test_every_one_of_many_points_over_the_limit_gets_a_final(measure):
    outcome = measure(tone(34, 1.1e6, kind="harmonics", slope=0, even=0), settings=AT_4_M | {"reported": 1})
    over = {round(one.frequency_hz / 1.1e6) for one in outcome.findings if one.margin_db < 0}
    assert over == set(range(87, 96))


def test_a_tone_under_pulses_with_a_far_higher_peak_is_found(measure):
    pulses = tone(55, 103e6, kind="pulses", rate=50, q=5, azimuth=300, polarisation=90)
    outcome = measure(tone(30, 97e6, polarisation=90), pulses | {"level": 38})
    assert outcome.worst.frequency_hz == pytest.approx(97e6, abs=20e3)
    assert outcome.worst.level == pytest.approx(measure.truth("bilog", 10, "qp", 97e6).level, abs=0.5)


def test_an_ambient_over_the_limit_is_named_and_neither_passes_nor_fails(measure):
    outcome = measure(tone(20), tone(45, 97.3e6, ambient=True), settings=AT_4_M)
    assert outcome.verdict == "inconclusive"
    assert "97.3 MHz" in outcome.reason.en and "ambient" in outcome.reason.en
    table = next(table for table in outcome.tables if "Ambient" in table.title.en)
    assert [row[0] for row in table.rows] == pytest.approx([97.3, 97.3], abs=0.03)


def test_a_high_noise_floor_is_flagged_and_never_blamed_on_the_eut(measure):
    outcome = measure(settings=AT_4_M | {"attenuation": "50 dB"})
    assert outcome.verdict == "inconclusive"
    assert "noise floor" in words(outcome)


def test_a_stalled_mast_is_tried_again(measure):
    outcome = measure(tone(20), scene={"positioners": {"stalls": [{"axis": "mast", "at": 3.0}]}})
    assert any("mast stalled" in call.args[1] for call in measure.record.add_event.call_args_list)
    assert outcome.worst.level == pytest.approx(measure.truth("bilog", 10, "qp", 100e6).level, abs=0.2)


def test_invalid_readings_on_the_way_leave_the_suspect_open(measure, monkeypatch):
    real = Meter.measure

    def blind_above_2_m(self, *arguments):
        reading = real(self, *arguments)
        is_blind = 2 < measure.world.part(Motion).motors["mast"].position < 3.9
        return replace(reading, levels=dict.fromkeys(reading.levels, math.nan)) if is_blind else reading

    monkeypatch.setattr(Meter, "measure", blind_above_2_m)
    measure(tone(20))
    assert "MHz are invalid" in measure.context.open_points[0].reason.en


def test_a_height_scan_that_the_session_cut_short_is_reported(measure):
    assert "height scan to 1 – 1.5 m" in words(measure(tone(20), settings={"highest_height": "1.5 m"}))


def test_soft_limits_that_cut_the_search_short_leave_it_open(measure):
    outcome = measure(tone(20), bench={"instruments": {"mast": {"highest": "3 m"}}})
    assert outcome.verdict == "inconclusive"
    assert "soft limits" in measure.context.open_points[0].reason.en
    assert measure.world.part(Motion).motors["mast"].travelled == 0


def test_a_failed_alternative_is_followed_by_the_next_and_both_are_reported(measure):
    # A vertical source gains less than 10 dB from 10 m to 3 m.
    source, limits = tone(25.5, polarisation=90), [cut(TEN_M), cut(THREE_M)]
    outcome = measure(source, limits=limits)
    assert measure.truth("bilog", 10, "qp", 100e6).level > 30
    assert (outcome.verdict, outcome.worst.limit) == ("pass", 40)
    assert "only by the alternative" in outcome.reason.en
    assert "over the limit" in words(outcome)


@pytest.mark.parametrize(("on_s", "verdict"), [(0.01, "pass"), (0.099, "fail")])
def test_a_magnetron_over_the_quasi_peak_limit_is_judged_by_its_retest(measure, on_s, verdict):
    name = "rra2023/3/radiated/group-2/class-b/10m"
    limit = cut(name).changed(retest=find_limit(f"{name}/magnetron"))
    outcome = measure(tone(31, on=on_s, every=0.1), limits=[limit], settings=AT_4_M)
    assert (outcome.verdict, outcome.worst.detector) == (verdict, "av")
    assert any("retested" in row[-1].en for row in outcome.tables[0].rows)


def test_a_band_that_the_clamp_has_cleared_is_not_measured(measure, monkeypatch):
    waiver = (99e6, 105e6), Text("deemed met")
    monkeypatch.setattr("emclab.sequences.emission.radiated.sequence.waived_band", lambda *_: waiver)
    outcome = measure(tone(60), settings=AT_4_M)
    assert outcome.verdict == "pass" and "deemed met" in words(outcome)


def test_an_exempt_band_is_left_out(measure):
    limit = cut(TEN_M)
    limit = limit.with_lines([limit.lines[0].without([(99e6, 101e6)])]).changed(exempt_bands=((99e6, 101e6),))
    outcome = measure(tone(60), tone(20, 103e6), limits=[limit], settings=AT_4_M)
    assert (outcome.verdict, round(outcome.worst.frequency_hz / 1e6)) == ("pass", 103)


def test_a_vehicle_is_measured_from_both_sides_at_a_fixed_height(measure):
    outcome = measure(tone(42, azimuth=270), limits=[cut("rra2023/4/broadband/10m")])
    _, place, angle, height, *_ = outcome.tables[0].rows[0]
    assert (outcome.verdict, place.en, angle, height) == ("fail", "left, horizontal", None, 3)
    assert len(outcome.plots) == 4
    assert measure.world.part(Motion).motors["turntable"].position == 0


def test_a_loop_and_an_antenna_share_a_limit_in_volts_through_a_switch(measure):
    bench = {
        "instruments": {"switch": {"driver": "rs-osp"}},
        "paths": {"loop": {"route": "F01M01(0101)"}, "bilog": {"route": "F01M01(0201)"}},
    }
    limit = cut("rra2023/15/radiated/bridge-deck/vhf-qp", 29, 35)
    outcome = measure(tone(25, 33e6), magnetic=[tone(-15, 29.5e6)], limits=[limit], bench=bench)
    levels = {round(one.frequency_hz / 1e5): one.level for one in reversed(outcome.findings)}
    assert levels[295] == pytest.approx(-15 + 51.5, abs=0.3)
    assert levels[330] == pytest.approx(measure.truth("bilog", 3, "qp", 33e6).level, abs=0.3)


def test_a_large_loop_reads_each_of_its_three_loops(measure):
    source = tone(0, 1e6, polarisation=90)
    outcome = measure(magnetic=[source], limits=[cut("rra2023/6/large-loop/loop-2m", 0.9, 1.1)])
    assert (outcome.worst.position, outcome.worst.unit) == ("Z", "dBuA")
    assert outcome.worst.level == pytest.approx(36, abs=0.1)


def test_on_site_the_ambient_is_always_scanned_and_any_distance_will_do(measure):
    outcome = measure(
        tone(40), tone(20, 97e6, ambient=True), limits=[cut("rra2023/3/in-situ/group-1/electric")]
    )
    assert measure.world.setup["bilog"] == "30 m"
    assert any("Ambient" in table.title.en for table in outcome.tables)


@pytest.mark.parametrize(
    ("bilog", "lack"),
    [
        ({"distances": ["5 m"]}, "10 m is not among the distances"),
        ({"stop": "800 MHz"}, "corrections from 800 MHz"),
        ({"height": "1.5 m"}, "height must be scanned"),
        ({"corrections": BENCH["paths"]["bilog"]["corrections"][1:]}, "the limit is in"),
        ({"route": "1"}, "no rf_switch"),
    ],
)
def test_a_bench_that_cannot_measure_the_limit_says_why(tmp_path, bilog, lack):
    bench = load_bench_file(write_bench(tmp_path, {"paths": {"bilog": bilog}}))
    assert lack in sequence_for(((find_limit(TEN_M),),)).needs(bench).lacking[0].en


def test_a_limit_is_carried_to_another_distance_only_where_the_text_allows(measure):
    limit = next(one for one in emission_entries("kosha") if one.id.endswith("group-1/10m"))
    outcome = measure(
        tone(20), limits=[limit.within(95e6, 105e6)], bench={"paths": {"bilog": {"distances": ["5 m"]}}}
    )
    assert outcome.worst.limit == pytest.approx(limit.lines[0].level_at(100e6) + 6.02, abs=0.01)


def test_the_shipped_bench_can_measure_every_example(tmp_path):
    bench, count = load_bench_file(write_bench(tmp_path)), 0
    for file in ANNEXES.glob("*.toml"):
        session = load_session(file)
        for test in (one for one in make_plan(session).tests if one.method == "9816-2-3"):
            sequence = find_sequence(test, session)
            assert sequence.needs(bench).lacking == [], file.name
            assert sequence.estimate_s(bench) > 0 and "receiver" in sequence.needs(None).equipment
            count += 1
    assert count > 35


def test_uncertainty_beyond_u_cispr_is_added_and_shown_in_the_row(measure):
    # U_cispr is 6.3 dB on this site, so 10.3 dB adds 4 dB to a level that is truly under the limit of 30.
    outcome = measure(tone(25), bench={"paths": {"bilog": {"uncertainty": "10.3 dB"}}})
    truth = measure.truth("bilog", 10, "qp", 100e6).level
    assert 26 < truth < 30
    table = outcome.tables[0]
    row = {column.heading.en: cell for column, cell in zip(table.columns, table.rows[0], strict=True)}
    assert (outcome.verdict, row["Uncertainty added"]) == ("fail", pytest.approx(4))
    assert row["Level"] == pytest.approx(truth + 4, abs=0.5)
    assert row["Level"] == pytest.approx(row["Reading"] + row["Correction"] + 4)
