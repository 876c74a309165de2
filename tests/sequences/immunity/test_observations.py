"""Every bad sign and every answer is in the record at once, and counts after any stop."""

import os
import signal
from itertools import count

import pytest
import rf_scenes
from immunity import HEARTBEAT, weak
from night_runs import NIGHTLY, rf_session
from pulse_runs import SURGE, received, run_short
from served import running, seconds_until, serving
from simulated import Watcher, merged, simulate, write_session

from emclab.errors import Interrupted, SettingChanged
from emclab.monitoring import Sign
from emclab.record import Run
from emclab.report import write_report
from emclab.runner import resume
from emclab.simulators.eut import Disturbance, SimulatedEut

ALONE = {"monitors": []}
TWO_STEPS = SURGE | {"level": "1 kV", "count": 1}
FAULT = Sign("degraded", "FAULT")
BLOW = Disturbance("9610-4-5", 1e6)


def observed(run):
    return " ".join(event.message for event in run.events if event.kind in ("observation", "answer"))


def reported(run, folder):
    write_report(run, out=folder / "report.html")
    return (folder / "report.html").read_text("utf-8")


def resumed(folder, **options):
    return resume(folder / "run", repeat_pulses=True, **options).tests[0]


class BetweenSteps(Watcher):
    """Gives the EUT a blow as the second stress is about to begin."""

    def progress(self, fraction, activity):
        if activity.startswith("2. "):
            self.world.part(SimulatedEut).hit(BLOW)


def after_blow(response):
    return weak(method="4-5", threshold=1e5, response=response)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_fault_before_a_real_kill_counts_on_resuming(tmp_path):
    changes = merged(
        rf_session(stop="165 kHz", dwell="0.5 s"), {"monitors": [HEARTBEAT | {"interval": "50 ms"}]}
    )
    session, out = write_session(tmp_path, changes, base=NIGHTLY), tmp_path / "run"
    with serving(tmp_path, scene=weak(method="4-6", threshold="1 V", response="latches")) as simulation:
        arguments = (
            "run",
            session,
            "--lab",
            simulation.file,
            "--only",
            "9610-4-6",
            "--unattended",
            "--out",
            out,
        )
        with running("-m", "emclab", *arguments) as process:
            seconds_until(lambda: (out / "record.sqlite").exists() and "FAULT" in observed(Run(out)))
            process.send_signal(signal.SIGKILL)
            assert process.wait() == -signal.SIGKILL
        assert "heartbeat: FAULT" in reported(Run(out), tmp_path)
        eut = simulation.world.part(SimulatedEut)
        eut.scene = SimulatedEut.Scene()
        eut.reset()
        eut.report_to("eut_console")
        test = resume(out).tests[0]
    assert (test.verdict, test.is_finished) == ("inconclusive", True)
    assert "heartbeat: FAULT; degraded in an attempt that was cut short" in test.reason.en


def test_a_sign_is_in_the_record_before_the_next_message(tmp_path):
    said_fault, in_record = [], []

    def monitor(bench):
        if received(bench.simulation.world) and not said_fault:
            said_fault.append(True)
            return FAULT
        return True

    def at_each_message(*_):
        if said_fault and not in_record:
            in_record.append(observed(Run(tmp_path / "run")))

    run_short(tmp_path, session=ALONE, monitors=[monitor], watcher=Watcher(at_each_message))
    assert "callable: FAULT" in in_record[0]


@pytest.mark.parametrize("second", [{}, weak(method="4-5", threshold=800)], ids=["clean", "recovers"])
def test_the_very_last_sign_before_a_stop_counts(tmp_path, second):
    def monitor(bench):
        if received(bench.simulation.world):
            bench.clock.stop(Interrupted())
            return FAULT
        return True

    with pytest.raises(Interrupted):
        run_short(tmp_path, monitors=[monitor], scene=second)
    test = resumed(tmp_path, monitors=[lambda: True])
    assert test.verdict == "inconclusive"
    assert "FAULT" in test.reason.en


def test_a_sign_from_the_thread_that_looks_during_a_prompt_counts(tmp_path):
    is_prompting = []

    def on_bench(bench):
        ask = bench.operator.ask

        def asking(*question, topic, **details):
            if topic == "pulse-trigger":
                is_prompting.append(True)
                seconds_until(lambda: "FAULT" in observed(Run(tmp_path / "run")), 20)
                raise Interrupted
            return ask(*question, topic=topic, **details)

        bench.operator.ask = asking

    row = {
        "method": "9610-4-2",
        "ports": "enclosure",
        "coupling": "air",
        "level": "+8 kV",
        "lower_levels": False,
    }
    monitor = {"call": lambda: FAULT if is_prompting else True, "interval": 0.01}
    with pytest.raises(Interrupted):
        run_short(tmp_path, row, monitors=[monitor], watcher=Watcher(on_bench=on_bench))
    assert resumed(tmp_path, monitors=[lambda: True]).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("stop_at", "kept"), [("eut-note", "degraded"), ("eut-working", "simulated observation")]
)
def test_the_operators_words_survive_a_stop_at_the_next_prompt(tmp_path, stop_at, kept):
    def on_bench(bench):
        ask = bench.operator.ask

        def asking(*question, topic, **details):
            if topic == stop_at and received(bench.simulation.world):
                raise Interrupted
            return ask(*question, topic=topic, **details)

        bench.operator.ask = asking

    session, scene = {"monitors": [{"kind": "operator"}]}, weak(method="4-5", threshold=800)
    with pytest.raises(Interrupted):
        run_short(tmp_path, session=session, scene=scene, watcher=Watcher(on_bench=on_bench))
    assert kept in observed(Run(tmp_path / "run"))
    test = resumed(tmp_path)
    assert test.verdict == "inconclusive"
    assert kept in test.reason.en


def test_an_eut_that_died_between_two_steps_and_was_replaced_does_not_pass(tmp_path):
    done = run_short(
        tmp_path, TWO_STEPS | {"criterion": "C"}, scene=after_blow("damaged"), watcher=BetweenSteps()
    )
    assert not done.run.is_finished
    test = resumed(tmp_path)
    assert (test.verdict, test.is_finished) == ("inconclusive", True)
    assert "between two stresses" in test.reason.en


@pytest.mark.parametrize(("criterion", "verdict"), [("A", "inconclusive"), ("B", "pass")])
def test_a_passing_upset_between_two_steps_is_judged(tmp_path, criterion, verdict):
    row, scene = TWO_STEPS | {"criterion": criterion}, after_blow("recovers")
    outcome = run_short(tmp_path, row, scene=scene, watcher=BetweenSteps()).outcome
    assert outcome.verdict == verdict
    assert "heartbeat: FAULT" in outcome.reason.en


def test_an_eut_found_dead_on_resuming_counts_though_no_step_was_finished(tmp_path):
    def stop_at_the_first_pulse(bench):
        if received(bench.simulation.world):
            bench.clock.stop(Interrupted())
        return True

    with pytest.raises(Interrupted):
        run_short(tmp_path, session=ALONE, monitors=[stop_at_the_first_pulse])
    assert not resumed(tmp_path, monitors=[lambda: False]).is_finished
    assert resumed(tmp_path, monitors=[lambda: True]).verdict == "inconclusive"


def test_an_eut_that_was_not_ready_before_any_stress_can_pass(tmp_path):
    assert run_short(tmp_path, session=ALONE, monitors=[lambda: FAULT]).outcome.verdict == "inconclusive"
    test = resumed(tmp_path, monitors=[lambda: True])
    assert test.verdict == "pass"
    assert "FAULT; seen while the EUT was being set up" in test.outcome.notes[0].en


def test_an_upset_in_a_threshold_search_counts_after_a_stop(tmp_path):
    def monitor(bench):
        if len({one.disturbance.level for one in received(bench.simulation.world)}) > 1:
            bench.clock.stop(Interrupted())
            return Sign("degraded", "smoke", ["hazard"])
        return True

    session = {"settings": {"9610-4-5": {"threshold_search": "all"}}}
    with pytest.raises(Interrupted):
        run_short(tmp_path, session=session, monitors=[monitor], scene=weak(method="4-5", threshold=800))
    test = resumed(tmp_path, monitors=[lambda: True])
    assert test.verdict == "inconclusive"
    assert "smoke" in test.reason.en


def test_an_upset_is_not_wiped_out_when_a_changed_setting_repeats_the_step(tmp_path):
    upsets, changes = count(), count()

    def monitor(bench):
        return FAULT if received(bench.simulation.world) and not next(upsets) else True

    def on_bench(bench):
        confirm = bench.confirm_settings

        def confirming():
            if "recovered" in observed(Run(tmp_path / "run")) and not next(changes):
                raise SettingChanged("the level is not as it was set")
            confirm()

        bench.confirm_settings = confirming

    keywords = rf_scenes.short("9610-4-6", 1e6, 1.01e6)
    outcome = simulate(tmp_path, monitors=[monitor], watcher=Watcher(on_bench=on_bench), **keywords).outcome
    assert outcome.verdict == "inconclusive"
    assert "FAULT" in outcome.reason.en
