"""Real processes and real time. What is on is asked of the simulators, over their sockets."""

import json
import math
import os
import shutil
import signal
import sys
import threading
import time
from contextlib import contextmanager
from xml.etree import ElementTree

import pytest
from night_runs import NIGHTLY, RF_BENCH, rf_session
from served import Wires, running, seconds_until, serving
from simulated import write_bench, write_session

from emclab.bench import InterlockOpen, open_bench
from emclab.errors import BenchError, InstrumentFault, Interrupted, UnsafeBench
from emclab.record import Run
from emclab.roles.terminal_operator import TerminalOperator
from emclab.runner import resume, run
from emclab.simulators.wire import Fault
from emclab.simulators.world.rf.power import RfPower
from emclab.simulators.world.rf.scene import Mishap
from emclab.text import Text

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

WITHIN_S = 2.0
SCRIPT = """
import sys, time
from emclab.bench import open_bench
from emclab.errors import Interrupted
try:
    with open_bench(sys.argv[1]) as bench:
        bench["amplifier"].operate(1)
        bench["signal_generator"].set_output(True)
        print("on", flush=True)
        {}
except Interrupted as stop:
    sys.exit(stop.exit_status)
"""


@pytest.fixture(scope="module")
def wires(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    arguments = ("simulate", "--lab", write_bench(folder, RF_BENCH), "--write", folder / "served.toml")
    with running("-m", "emclab", *arguments) as server:
        assert "signal_generator" in json.loads(server.stdout.readline())
        yield Wires(folder / "served.toml")
        server.terminate()
        server.wait(20)


def long_dwells(folder, **settings):
    return write_session(folder, rf_session(**{"dwell": "60 s"} | settings), base=NIGHTLY)


@posix
def test_a_night_of_ctrl_c_sigterm_and_sigkill(wires, tmp_path):
    out, junit = tmp_path / "my run", tmp_path / "junit.xml"
    first = (
        "run",
        long_dwells(tmp_path),
        "--lab",
        wires.file,
        "--unattended",
        "--only",
        "9610-4-6",
        "--out",
        out,
    )
    with running("-m", "emclab", *first, "--junit", junit) as process:
        wires.await_rf(process)
        copy = shutil.copy(wires.file, tmp_path / "copy.toml")
        with pytest.raises(BenchError, match=rf"in use.* pid {process.pid},.*emclab run"), open_bench(copy):
            pass
        with pytest.raises(BenchError, match=f"run is in use.* pid {process.pid},"):
            resume(out)
        assert len(wires.on()) == 2  # being refused touched nothing

        def press_ctrl_c():
            process.send_signal(signal.SIGINT)
            return process.poll() is not None

        assert seconds_until(lambda: press_ctrl_c() or not wires.on()) < WITHIN_S
        seconds_until(press_ctrl_c)
        said = process.communicate()[1]
    assert (process.returncode, wires.on()) == (130, [])
    assert f'emclab resume "{out}"' in said
    assert "Traceback" not in said
    assert "stopped by SIGINT" in ElementTree.parse(junit).find(".//testcase[@name='run']/error").text

    with running("-m", "emclab", "resume", out, "--json") as process:
        process.stdout.close()
        process.stderr.close()
        wires.await_rf(process)
        process.terminate()
        assert wires.seconds_until_off() < WITHIN_S
        assert process.wait(20) == 143

    with running("-m", "emclab", "resume", out, "--junit", junit) as process:
        wires.await_rf(process)
        os.killpg(process.pid, signal.SIGKILL)
        assert wires.seconds_until_off() < WITHIN_S
        with open_bench(copy):  # which waits for the guard
            events = [event.message for event in Run(out).events]
    assert events == [
        "stopped by SIGINT",
        "stopped by SIGTERM",
        "The run's process died. Its guard turned the outputs off.",
    ]
    assert "was killed" in junit.read_text("utf-8")


@posix
def test_a_hang_up_reaches_a_script_that_sleeps_by_itself(wires):
    with running("-c", SCRIPT.format("time.sleep(100)"), wires.file) as process:
        assert process.stdout.readline() == "on\n"
        process.send_signal(signal.SIGHUP)
        assert wires.seconds_until_off() < WITHIN_S
        assert process.wait(20) == 130


@posix
def test_the_guard_stands_in_for_a_process_that_cannot_run_its_handler(wires):
    with running("-c", SCRIPT.format("sum(range(10**12))"), wires.file) as process:
        assert process.stdout.readline() == "on\n"
        wires.await_rf(process)
        process.terminate()
        assert wires.seconds_until_off() < WITHIN_S
        assert process.poll() is None


def test_ctrl_c_ends_a_prompt_that_nobody_answers(tmp_path, monkeypatch):
    (typed, keyboard), handler = os.pipe(), signal.getsignal(signal.SIGINT)
    with os.fdopen(typed) as stdin, os.fdopen(keyboard, "w"):
        monkeypatch.setattr(sys, "stdin", stdin)
        with pytest.raises(Interrupted), open_bench(write_bench(tmp_path, RF_BENCH), simulate=True) as bench:
            bench["signal_generator"].set_output(True)
            threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
            TerminalOperator(bench.clock).ask(Text("Is the picture steady?"), ("yes", "no"), topic="picture")
    assert bench.simulation.world.outputs_on() == []
    assert signal.getsignal(signal.SIGINT) is handler


def test_every_output_is_turned_off_when_a_bench_is_opened(wires):
    wires.switch_on()
    with open_bench(wires.file) as bench:
        assert (wires.on(), bench.in_use) == ([], [])


def test_safe_needs_no_more_of_the_file_than_the_addresses(wires, tmp_path, cli):
    text = wires.file.read_text("utf-8").replace(
        'calibration_due = ""', 'calibration_due = "soon"\ncolour = 1'
    )
    (tmp_path / "lab.toml").write_text(
        f'{text}\n[paths.x]\nkind = "lisn"\ncorrections = ["gone.csv"]\n', "utf-8"
    )
    wires.switch_on()
    done = cli("safe", "--lab", tmp_path / "lab.toml", "--json")
    assert (done.status, done.json["safe"], wires.on()) == (0, True, [])


def test_safe_says_loudly_what_it_cannot_reach(wires, tmp_path, cli):
    with serving(tmp_path) as gone:
        pass
    lost, there = (Wires(file)._ports["amplifier"] for file in (gone.file, wires.file))
    (tmp_path / "lab.toml").write_text(
        wires.file.read_text("utf-8").replace(f"::{there}::", f"::{lost}::"), "utf-8"
    )
    wires.switch_on()
    done = cli("safe", "--lab", tmp_path / "lab.toml")
    assert (done.status, wires.on("signal_generator")) == (4, [])
    assert "NOT CONFIRMED OFF: amplifier" in done.err


@contextmanager
def once_rf_is_on(wires, action, *names):
    """Yields a list that will hold the seconds from `action` until those outputs are off."""
    took_s = []

    def disturb():
        wires.await_rf()
        time.sleep(0.3)  # into the dwell
        action()
        took_s.append(wires.seconds_until_off(*names))

    thread = threading.Thread(target=disturb, daemon=True)
    thread.start()
    yield took_s
    thread.join(20)


def test_an_interlock_stops_the_run_in_mid_dwell(tmp_path):
    with serving(tmp_path) as served:
        power, out = served.world.part(RfPower), tmp_path / "run"
        with (
            once_rf_is_on(Wires(served.file), lambda: power.happen(Mishap(kind="interlock"))) as took_s,
            pytest.raises(InterlockOpen, match="amplifier"),
        ):
            run(long_dwells(tmp_path), served.file, unattended=True, only="9610-4-6", out=out)
    assert took_s[0] < WITHIN_S
    assert (Run(out).exit_status, Run(out).is_finished) == (4, False)


def test_a_script_that_sleeps_through_an_interlock_is_told_at_the_end(tmp_path, monkeypatch):
    monkeypatch.setattr("emclab.bench.guard.Guard.ensure", lambda *_: None)  # saves starting a process
    with serving(tmp_path) as served, pytest.raises(InterlockOpen), open_bench(served.file) as bench:
        bench["amplifier"].operate(1)
        bench["signal_generator"].set_output(True)
        served.world.part(RfPower).happen(Mishap(kind="interlock"))
        Wires(served.file).seconds_until_off()


def test_a_hung_amplifier_keeps_nothing_else_on_and_is_reported(tmp_path, capsys):
    with serving(tmp_path) as served:

        def hang_and_interrupt():
            served.servers["amplifier"].faults = lambda *_: Fault("hang", math.inf)
            signal.raise_signal(signal.SIGINT)

        with (
            once_rf_is_on(Wires(served.file), hang_and_interrupt, "signal_generator") as took_s,
            pytest.raises(UnsafeBench, match="NOT CONFIRMED OFF: amplifier"),
        ):
            run(long_dwells(tmp_path), served.file, unattended=True, only="9610-4-6", out=tmp_path / "run")
    assert took_s[0] < WITHIN_S
    assert "NOT CONFIRMED OFF: amplifier" in capsys.readouterr().err
    assert Run(tmp_path / "run").events[-1].kind == "unsafe"


def test_a_script_s_bench_is_watched_while_outputs_may_be_on(tmp_path, cli):
    with serving(tmp_path) as served, open_bench(served.file) as bench:
        power, wires = served.world.part(RfPower), Wires(served.file)
        amplifier, generator = bench["amplifier"], bench["signal_generator"]
        bench.make_safe()
        power.interlock_is_open = True  # somebody goes in to move a cable
        bench.clock.sleep(0.4)
        power.interlock_is_open = False

        amplifier.operate(1)
        generator.set_output(True)
        power.happen(Mishap(kind="trip"))
        assert wires.seconds_until_off() < WITHIN_S
        with pytest.raises(InstrumentFault, match="tripped"):
            bench.clock.sleep(1)

        bench.reconnect()
        generator.set_output(True)
        done = cli("safe", "--lab", served.file)
        assert (done.status, wires.on()) == (0, [])
        assert f"pid {os.getpid()}" in done.err
        with pytest.raises(BenchError, match="stopped by `emclab safe`"):
            generator.set_output(True)
