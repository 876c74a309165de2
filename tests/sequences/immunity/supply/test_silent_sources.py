"""A source whose disturbance never reaches the EUT earns no pass."""

import pytest
from simulated import Watcher
from supply_runs import delivered, run_short

from emclab.simulators.sources.own_scpi_tone import CoilSourceSimulator

KNOWN_COIL = {"paths": {"coil": {"resistance": "90 mOhm", "inductance": 0.0004}}}
UNKNOWN_COIL = {"paths": {"coil": {"resistance": None, "inductance": None}}}
NETWORK = {"bands": None, "level": "10 V", "frequency": "60 Hz", "source": "200 Ω", "capacitor": "1 µF"}


def mishap(kind, at, **keys):
    return {"mishaps": [{"kind": kind, "at": at, **keys}]}


def results(outcome):
    return [check.result for check in outcome.checks if check.topic == "stress"]


@pytest.mark.parametrize(
    ("method", "scene", "options", "words"),
    [
        ("9610-4-11", mishap("unplug", "ac_source"), {}, "not from the wall"),
        ("9610-4-11", {"supply": {"load_current": "1 mA"}}, {}, "draws no current"),
        ("9610-4-17", mishap("unplug", "dc_source", after="9 s"), {}, "not from the wall"),
        ("9610-4-11", {"supply": {"dip_floor": "50 %"}}, {}, "lowest voltage was 109.9 V, not 88 V"),
        ("9610-4-11", mishap("kill", "ac_source", part="programme"), {}, "lowest voltage was 219.8 V, not 88 V"),
        ("9610-4-29", mishap("loss", "dc_source", size=1), {}, "lowest voltage"),
        ("9610-4-8", mishap("kill", "coil"), {"bench": UNKNOWN_COIL}, "short circuit"),
        ("9610-4-8", mishap("loss", "coil", size=3, after="30 s"), {"bench": UNKNOWN_COIL}, "shorted turns"),
        ("9610-4-8", mishap("loss", "coil", size=1), {"bench": KNOWN_COIL}, "shorted turns"),
        ("9610-4-8", mishap("loss", "coil", size=1), {"settings": {"verify": True}}, "measured 26.74 A/m"),
        ("9610-4-8", mishap("freeze", "coil_source", after="30 s"), {}, "does not follow its drive"),
        ("9610-4-16", mishap("unplug", "lf_generator"), {}, "check the leads and the coupling"),
        ("9610-4-16", mishap("unplug", "lf_generator"), {"row": NETWORK, "settings": {"verify": True}}, "measured 0 V"),
    ],
)  # fmt: skip
def test_it_is_caught_and_named(tmp_path, method, scene, options, words):
    done = run_short(tmp_path, method, scene=scene, **options)
    assert done.outcome.verdict == "inconclusive" and words in done.outcome.reason.en
    assert "failed" in results(done.outcome) and not done.world.outputs_on()


@pytest.mark.parametrize(
    ("method", "options", "result"),
    [
        ("9610-4-11", {"row": {"remaining": "0 %", "cycles": 0.5, "phase": ["90 deg"]}}, "confirmed"),
        ("9610-4-8", {"bench": UNKNOWN_COIL}, "not_checked"),
        ("9610-4-8", {"bench": KNOWN_COIL}, "confirmed"),
        ("9610-4-16", {}, "confirmed"),
        ("9610-4-16", {"row": NETWORK}, "not_checked"),
    ],
)
def test_a_sound_bench_passes_and_says_what_was_checked(tmp_path, method, options, result):
    outcome = run_short(tmp_path, method, **options).outcome
    assert (outcome.verdict, results(outcome)) == ("pass", [result])


def test_a_coil_source_without_a_voltmeter_still_works(tmp_path, monkeypatch):
    monkeypatch.setattr(CoilSourceSimulator, "dialect", "EMCLAB-COIL-1")
    outcome = run_short(tmp_path, "9610-4-8", bench=KNOWN_COIL).outcome
    assert (outcome.verdict, results(outcome)) == ("pass", ["not_checked"])


def test_a_dwell_with_a_changed_setting_is_repeated(tmp_path):
    watcher, scene = Watcher(), mishap("setting", "coil_source", send="CURR 0.1", after="10 s")
    done = run_short(tmp_path, "9610-4-8", scene=scene, watcher=watcher)
    assert done.outcome.verdict == "pass" and "for CURR" in watcher.warnings[0]
    assert done.world.clock.now() == pytest.approx(4 * 60, abs=10)


def test_a_dip_with_a_changed_setting_is_not_fired_again(tmp_path):
    scene = mishap("setting", "ac_source", send="TRIG:SYNC:PHAS 45", after="6.1 s")
    done = run_short(tmp_path, "9610-4-11", scene=scene)
    assert done.outcome.verdict == "inconclusive" and "TRIG:SYNC:PHAS" in done.outcome.reason.en
    assert len(delivered(done.world, "ac_source")) == 1


def test_a_short_field_that_is_switched_off_early_does_not_count(tmp_path):
    scene = mishap("setting", "coil_source", send="OUTP OFF", after="0.5 s")
    row = {"level": "300 A/m", "variant": "short", "duration": "1 s"}
    assert "turned itself off" in run_short(tmp_path, "9610-4-8", row, scene=scene).outcome.reason.en


def test_an_event_that_is_aborted_does_not_count(tmp_path):
    scene = mishap("setting", "ac_source", send="ABOR", after="8 s")
    assert "ended early" in run_short(tmp_path, "9610-4-11", {"cycles": 300}, scene=scene).outcome.reason.en
