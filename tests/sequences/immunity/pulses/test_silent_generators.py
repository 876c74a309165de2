"""A generator that counts pulses which never reach the EUT earns no pass."""

import pytest
from pulse_runs import SHORT_ROWS, SURGE, received, run_short, short_run
from simulated import Watcher, merged, simulate

from emclab.simulators.pulse_generators.own_scpi import ScpiPulseSimulator

BURST = SHORT_ROWS["9610-4-4"] | {"method": "9610-4-4"}
CONTACT = SHORT_ROWS["9610-4-2"] | {"method": "9610-4-2", "coupling": "contact", "points": 1}
VERIFY = {"settings": {"9610-4-4": {"verify": True}}}


def mishap(kind, at="pulse_generator", **keys):
    return {"mishaps": [{"kind": kind, "at": at, **keys}]}


def results(outcome):
    return [check.result for check in outcome.checks if check.topic == "stress"]


@pytest.mark.parametrize(
    ("row", "scene", "words"),
    [
        (BURST, mishap("kill"), "monitor read 0 V for 1 kV"),
        (SURGE, mishap("loss", size=1.2, after="1.5 s"), "check its high voltage"),
        (SURGE, mishap("unplug"), "drove no current"),
        (CONTACT, mishap("unplug", "esd", part="return"), "return cable"),
        (SURGE | {"level": "1 kV"}, mishap("freeze", after="1.5 s"), "is frozen"),
    ],
)
def test_its_own_monitor_shows_it(tmp_path, row, scene, words):
    done = run_short(tmp_path, row, scene=scene)
    assert done.outcome.verdict == "inconclusive" and words in done.outcome.reason.en
    assert not done.world.outputs_on()


def test_a_surge_that_the_load_pulls_down_is_no_fault(tmp_path):
    outcome = run_short(tmp_path, SURGE | {"coupling": "line-earth"}).outcome  # 12 Ω into 30 Ω
    assert (outcome.verdict, results(outcome)) == ("pass", ["confirmed", "not_checked"])


def test_the_first_command_set_still_works(tmp_path, monkeypatch):
    monkeypatch.setattr(ScpiPulseSimulator, "dialect", "EMCLAB-PULSE-1")
    outcome = run_short(tmp_path).outcome
    assert (outcome.verdict, results(outcome)) == ("pass", ["not_checked"])


@pytest.mark.parametrize(
    ("scene", "verdict", "words"),
    [
        ({}, "pass", "measured 1 kV before the test and 1 kV after it"),
        (mishap("unplug"), "inconclusive", "measured 0 V for 1 kV"),
        (
            mishap("loss", part="coupling", size=6, after="0.1 s"),
            "inconclusive",
            "after the test, the operator",
        ),
    ],
)
def test_a_person_shows_what_lies_behind_the_monitor(tmp_path, scene, verdict, words):
    outcome = run_short(tmp_path, BURST, scene=scene, session=VERIFY).outcome
    assert outcome.verdict == verdict and any(words in check.detail.en for check in outcome.checks)


@pytest.mark.parametrize(("unattended", "verdict"), [(False, "pass"), (True, "inconclusive")])
def test_a_lab_can_require_the_verification(tmp_path, unattended, verdict):
    options = merged(short_run(tmp_path, BURST), {"bench": {"lab": {"required_checks": ["stress"]}}})
    assert simulate(tmp_path, unattended=unattended, **options).outcome.verdict == verdict


def test_a_train_with_a_changed_setting_does_not_count(tmp_path):
    scene = mishap("setting", send="OUTP OFF;:PULS:POL NEG;:OUTP ON;:INIT", after="0.1 s")
    done = run_short(tmp_path, scene=scene)
    assert done.outcome.verdict == "inconclusive" and "negative for PULS:POL" in done.outcome.reason.en


def test_a_setting_that_changes_before_the_train_is_put_right(tmp_path):
    def turn_up(bench):
        generator = bench.simulation.world.simulators["pulse_generator"]
        if not generator.engine.starts:
            generator.respond(b"PULS:VOLT 4000")
        return True

    watcher = Watcher()
    done = run_short(tmp_path, monitors=[turn_up], watcher=watcher)
    assert done.outcome.verdict == "pass" and "PULS:VOLT" in watcher.warnings[0]
    assert {pulse.disturbance.level for pulse in received(done.world)} == {1000}
