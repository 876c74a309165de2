import math

import numpy as np
import pytest
from immunity import fail_every_command, weak
from rf_scenes import METHODS, SHORTEST_SPANS_HZ, bad_bench_is_caught, score_scene, short, small_bench, sweep
from simulated import Watcher, write_bench

from emclab.bench import open_bench
from emclab.calibration import read_calibration
from emclab.errors import EmclabError, InputError, Interrupted
from emclab.runner import resume
from emclab.simulators.world.rf.power import RfPower

CONDUCTED = ("9610-4-6", 1e6, 1.1e6)


def assert_levelled(swept):
    assert swept.outcome.verdict == "pass", swept.outcome.reason
    assert swept.errors_db().min() >= 0
    assert swept.errors_db(dwelling=False).max() <= 1
    assert not (swept.power.hot_switchings or swept.world.outputs_on())


def mishap(kind, after="0 s", size="20 dB"):
    return {"rf": {"mishaps": [{"kind": kind, "after": after, "size": size}]}}


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_seeded_scenes(tmp_path, seed):
    score = score_scene(tmp_path, seed, steps=24)
    assert not score.wrong
    assert all(abs(error_db) <= 1 for error_db in score.threshold_errors_db)
    assert min(score.dwell_errors_db) >= 0
    assert score.overshoot_db <= 1
    assert score.readings_per_step <= 3


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_bad_field_and_a_compressed_amplifier_are_caught(tmp_path, seed):
    assert bad_bench_is_caught(tmp_path, seed, steps=2)


@pytest.mark.parametrize(
    ("flaw", "words"), [({"holes": 5}, "not uniform"), ({"saturation": "50 W"}, "saturated")]
)
def test_no_rf_comes_on_with_a_failed_calibration(tmp_path, flaw, words):
    swept = sweep(tmp_path, scene={"rf": flaw}, **short("9610-4-3", 100e6, 110e6))
    assert swept.outcome.verdict == "inconclusive"
    assert words in swept.outcome.reason.en
    assert not swept.power.deliveries


def test_a_sloped_level_is_swept_in_steps_of_one_percent(tmp_path):
    keywords = short("9610-4-6", 9.5e6, 31e6, dwell="0.5 s", spots=["13.56 MHz", "1 GHz"])
    keywords |= {"base": keywords["base"].with_name("12.toml")}
    keywords["session"]["ports"]["cable"] = None
    swept = sweep(tmp_path, **keywords)
    assert_levelled(swept)
    dwells = [one for one in swept.power.deliveries if one.envelope.kind == "am"]
    frequencies_hz = np.array([one.frequency_hz for one in dwells])
    assert (frequencies_hz[0], frequencies_hz[-1]) == (9.5e6, 31e6) and 13.56e6 in frequencies_hz
    assert (frequencies_hz[1:] / frequencies_hz[:-1]).max() < 1.010001
    assert np.diff([one.at_s for one in dwells]).min() >= 0.5
    assert (dwells[0].level, dwells[-1].level) == pytest.approx((3.14, 1.05), rel=0.03)
    assert {(one.envelope.rate_hz, one.envelope.depth_percent) for one in dwells} == {(1e3, 80)}
    assert "1 GHz is outside" in swept.outcome.notes[0].en


@pytest.mark.parametrize("has_positioners", [True, False])
def test_the_weak_face_and_polarisation_are_named(tmp_path, has_positioners):
    keywords = short("9610-4-3", 100e6, 101e6, faces=None, polarisations=None)
    if has_positioners:
        for name in ("controller", "turntable", "mast"):
            del keywords["bench"]["instruments"][name]
        del keywords["bench"]["paths"]["chamber"]["instruments"]
    swept = sweep(
        tmp_path, scene=weak(method="9610-4-3", threshold=2, position="left horizontal"), **keywords
    )
    assert {finding.position for finding in swept.outcome.findings} == {"left, horizontal"}
    assert len({one.position for one in swept.power.deliveries}) == 8
    assert ("face" in swept.world.setup) != has_positioners


@pytest.mark.parametrize(
    "amplifier", [{}, {"driver": "manual-amplifier", "address": None}], ids=["remote", "manual"]
)
def test_the_amplifier_changes_band_with_rf_off(tmp_path, amplifier):
    keywords = short("vehicle-bci", 240e6, 260e6)
    keywords["bench"]["instruments"]["amplifier"] = amplifier
    swept = sweep(tmp_path, **keywords)
    assert_levelled(swept)
    assert swept.world.setup.get("amplifier", "standby") == "standby"


def test_an_exclusion_band_gets_no_rf(tmp_path):
    band = {"exclusion_band_start": "420 MHz", "exclusion_band_stop": "450 MHz"}
    keywords = short("9610-4-3", 410e6, 460e6, session={"product": band})
    swept = sweep(tmp_path, **keywords | {"base": keywords["base"].with_name("9.toml")})
    assert_levelled(swept)
    assert {one.frequency_hz for one in swept.power.deliveries if 420e6 <= one.frequency_hz <= 450e6} == {
        420e6,
        450e6,
    }


@pytest.mark.parametrize(("ohm", "is_limited"), [(300, False), (50, True)])
def test_a_clamps_current_is_held_to_the_level_over_150_ohm(tmp_path, ohm, is_limited):
    bench = small_bench("9610-4-6", (1e6, 1.2e6), "injection_clamp")
    swept = sweep(
        tmp_path, scene={"rf": {"loop_impedance": f"{ohm} Ohm"}}, **short("9610-4-6", 1e6, 1.2e6, bench=bench)
    )
    currents_a = [one.level / ohm for one in swept.power.deliveries]
    assert swept.outcome.verdict == "pass"
    assert max(currents_a) <= 0.02
    assert swept.errors_db().min() >= (20 * math.log10(50 / 150) - 0.5 if is_limited else 0)
    assert any("current was held" in note.en for note in swept.outcome.notes) == is_limited
    assert swept.readings_per_step <= 3


@pytest.mark.parametrize(
    ("scene", "words", "most_db"),
    [
        (mishap("loose-sensor"), "20.0 dB below", -15),
        (mishap("loose-sensor", "4 s", "90 dB"), "below what this drive gave", 1),
        (mishap("loose-sensor", "4 s", "3 dB"), "3.0 dB below", 1),
        (mishap("gain", size="15 dB"), "15.0 dB above", 0),
        (mishap("open-load", "4 s"), "reflected", 1),
        (mishap("interlock", "4 s"), "interlock", 1),
    ],
)
def test_a_runaway_is_stopped_before_the_eut_is_overstressed(tmp_path, scene, words, most_db):
    watcher = Watcher()
    try:
        outcome = sweep(tmp_path, scene=scene, watcher=watcher, **short(*CONDUCTED)).outcome
        assert outcome.verdict == "inconclusive"
        reason = outcome.reason.en
    except EmclabError as error:  # an open interlock ends the whole run
        reason = str(error)
    assert words in reason
    assert 20 * math.log10(max(one.level for one in watcher.world.part(RfPower).deliveries) / 3) <= most_db
    assert not watcher.world.outputs_on()


@pytest.mark.parametrize("after", ["3 s", "11.5 s"], ids=["on the way", "in the last dwell"])
def test_the_dwells_that_a_trip_cut_short_are_repeated(tmp_path, after):
    watcher = Watcher()
    swept = sweep(tmp_path, scene=mishap("trip", after), watcher=watcher, **short(*CONDUCTED))
    assert_levelled(swept)
    assert ["tripped" in warning for warning in watcher.warnings] == [True]
    assert sum(one.frequency_hz == 1e6 and one.envelope.kind == "am" for one in swept.power.deliveries) == 2


@pytest.mark.parametrize(("size", "words"), [("27 dB", "clipped"), ("34 dB", "not reached")])
def test_an_amplifier_that_has_weakened_since_its_calibration_is_no_pass(tmp_path, size, words):
    outcome = sweep(tmp_path, scene=mishap("compression", size=size), **short(*CONDUCTED)).outcome
    assert outcome.verdict == "inconclusive"
    assert words in outcome.reason.en


@pytest.mark.parametrize(
    ("short_share", "deepest_db", "words"),
    [(0.05, None, "criterion"), (0.2, None, "where 90 % is required"), (None, 2.0, "not reached")],
)
def test_a_vehicle_needs_its_level_over_90_percent_of_the_band(tmp_path, short_share, deepest_db, words):
    """The ceiling is set from the world's truth. The minimum of 50 mA is 1.6 dB under the level of 60 mA."""
    span_hz = (100e6, 160e6)
    with open_bench(write_bench(tmp_path, small_bench("vehicle-bci")), simulate=True) as bench:
        coupling_db = (
            bench.simulation.world.part(RfPower).physics("bci").coupling_db(np.geomspace(*span_hz), "")
        )
    needed_dbm = 20 * math.log10(0.06) - coupling_db
    top_dbm = needed_dbm.max() - deepest_db if deepest_db else np.quantile(needed_dbm, 1 - short_share)
    keywords = short("vehicle-bci", *span_hz)
    keywords["bench"]["paths"]["bci"]["max_forward"] = f"{10 ** ((top_dbm + 0.5) / 10 - 3):.5f} W"
    swept = sweep(tmp_path, **keywords)
    assert (swept.outcome.verdict == "pass") == (words == "criterion")
    assert words in swept.outcome.reason.en
    assert swept.errors_db().min() < 0


def test_vehicles_get_am_and_then_pulses_with_the_level_as_their_crest(tmp_path):
    swept = sweep(tmp_path, **short("vehicle-stripline", 790e6, 810e6))
    assert_levelled(swept)
    dwells = [one for one in swept.power.deliveries if one.envelope.kind != "cw"]
    assert {(one.frequency_hz > 800e6, one.envelope.kind) for one in dwells} == {
        (False, "am"),
        (True, "pulse"),
    }
    assert dwells[-1].envelope.width_s == pytest.approx(577e-6)


def test_aircraft_pulses_are_never_levelled_as_a_carrier(tmp_path):
    swept = sweep(
        tmp_path,
        **short("aircraft-radiated", 395e6, 410e6, session={"product": {"aircraft_rf_category": "1"}}),
    )
    assert swept.outcome.verdict == "pass"
    tops = {}
    for one in swept.power.deliveries:
        key = round(one.envelope.width_s * 1e6)
        tops[key] = max(tops.get(key, 0), one.level)
    assert tops == pytest.approx({0: 21, 500: 21, 4: 157}, rel=0.03)


@pytest.mark.parametrize(
    "settings", [{"dwell": "0.2 s"}, {"step": "5 %"}, {"skip": [{"start": "1 MHz", "stop": "1.05 MHz"}]}]
)
def test_less_than_the_method_asks_passes_only_as_a_deviation(tmp_path, settings):
    outcome = sweep(tmp_path, **short(*CONDUCTED, deviation=None, **settings)).outcome
    assert outcome.verdict == "inconclusive"
    assert all(value.split()[0] in outcome.reason.en for value in settings.values() if isinstance(value, str))
    assert "part of the frequency range" in outcome.reason.en


@pytest.mark.parametrize(("scene", "levels"), [(None, {3}), (weak(method="9610-4-3", threshold=2), {1, 3})])
def test_annex_8s_lower_level_is_applied_only_to_an_affected_eut(tmp_path, scene, levels):
    keywords = short("9610-4-3", 100e6, 102e6, session={"product": {"multimedia_use": "surveillance"}})
    swept = sweep(tmp_path, scene=scene, **keywords | {"base": keywords["base"].with_name("8.toml")})
    assert {exposure.stress.level for exposure in swept.exposures} == levels


def test_an_empty_or_uncovered_range_is_no_pass(tmp_path):
    bench = small_bench("9610-4-6", (1e6, 1.05e6))
    assert (
        sweep(tmp_path / "a", **short("9610-4-6", 90e6, 99e6, bench=bench)).outcome.verdict == "inconclusive"
    )
    assert (
        "path for mains that covers 1.0"
        in sweep(tmp_path / "b", **short(*CONDUCTED, bench=bench)).outcome.reason.en
    )
    with pytest.raises(InputError, match="Did you mean 'cdn'"):
        sweep(tmp_path / "c", **short(*CONDUCTED, paths="cnd"))


@pytest.mark.parametrize(
    ("wiring", "verdict"), [({"rf": "cdn", "cdn": "mains"}, "pass"), ({}, "inconclusive")]
)
def test_unattended_it_needs_only_the_wiring(tmp_path, wiring, verdict):
    swept = sweep(tmp_path, unattended=True, **short(*CONDUCTED, session={"wiring": wiring}))
    assert (swept.outcome.verdict, bool(swept.power.deliveries)) == (verdict, verdict == "pass")


def test_a_switch_changes_paths_with_nobody_there(tmp_path):
    bench = small_bench("9610-4-6", (1e6, 1.05e6), route="F01M01(0101)")
    bench["paths"]["injection_clamp"] = {"start": "1.05 MHz", "stop": "1.1 MHz", "route": "F01M01(0201)"}
    bench["instruments"]["switch"] = {"driver": "rs-osp"}
    wiring = {"rf": "switch", "cdn": "mains", "injection_clamp": "mains"}
    swept = sweep(tmp_path, unattended=True, **short(*CONDUCTED, bench=bench, session={"wiring": wiring}))
    assert_levelled(swept)
    assert {one.path for one in swept.power.deliveries} == {"cdn", "injection_clamp"}


def test_resume_goes_on_only_with_the_calibration_that_it_began_with(tmp_path):
    def stop_once_rf_is_on(device, message):
        if "AM:STAT ON" in str(message):
            watcher.bench.clock.stop(Interrupted())

    watcher = Watcher(stop_once_rf_is_on)
    with pytest.raises(Interrupted):
        sweep(tmp_path, watcher=watcher, **short(*CONDUCTED))
    (file,) = (tmp_path / "run" / "calibrations").rglob("*.json")
    original = file.read_text("utf-8")
    file.write_text(original.replace('"level":20.0', '"level":19.0'), "utf-8")
    with pytest.raises(InputError, match="calibration of cdn has changed"):
        resume(tmp_path / "run")
    file.write_text(original, "utf-8")
    run = resume(tmp_path / "run")
    assert run.verdict == "pass"
    assert read_calibration(file).checksum[:12] in run.tests[0].outcome.tables[-1].rows[0]


@pytest.mark.parametrize("method", METHODS)
def test_a_fault_at_any_command_leaves_every_output_off(tmp_path, method):
    """The methods share their commands, so one gets every message here, and the benchmark gives it to all."""
    every = {"9610-4-6": 1, "9610-4-3": 7}.get(method, 41)
    verdicts = fail_every_command(tmp_path, every=every, **short(method, *SHORTEST_SPANS_HZ[method]))
    assert "pass" in verdicts
