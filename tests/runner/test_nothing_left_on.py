"""A run that stops answering, a link that goes silent, and one that stays down. benchmarks/guard.py has more."""

import sys
import threading
import time
import types

import guard_trials as trials
import pytest
from immunity import only_instruments
from night_runs import RF_BENCH
from served import running, seconds_until, serving
from simulated import merged

from emclab.bench import guard_process, liveness, open_bench
from emclab.errors import BenchError, InstrumentFault, UnsafeBench
from emclab.simulators.wire import Fault

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.fixture
def no_guard_process(monkeypatch):
    monkeypatch.setattr("emclab.bench.guard.Guard.ensure", lambda *_: None)


def switch_on(bench):
    bench["amplifier"].operate(1)
    bench["signal_generator"].set_output(True)


@posix
def test_a_frozen_run_is_made_safe_through_its_own_connections_and_repeats_the_step(tmp_path):
    assert trials.frozen_run(tmp_path, "one client") < 5


def test_a_script_in_pdb_is_made_safe_and_cannot_switch_on_again(tmp_path):
    assert trials.held_up_script(tmp_path, "pdb") < 5


def test_the_guard_outlives_the_run_and_locks_the_bench_until_off_is_confirmed(tmp_path, cli, monkeypatch):
    monkeypatch.setattr("emclab.bench.lock._STAYING_GUARD_WAIT_S", 0)
    with trials.abandoned_amplifier(tmp_path, is_killed=False) as served:
        with pytest.raises(BenchError, match="amplifier may still be ON"), open_bench(served.file):
            pass
        done = cli("safe", "--lab", served.file)
        assert (done.status, "--release" in done.err) == (4, True)
        trials.mend(served, "amplifier")
        assert trials.seconds_until_off(served) < 5
    assert "has now confirmed off: amplifier" in trials.events(tmp_path)


@pytest.mark.parametrize("ending", ["time", "release"])
def test_the_guard_stops_trying_when_its_time_is_up_or_it_is_released(tmp_path, cli, ending):
    lab = {"keep_trying_time": "1 s" if ending == "time" else "60 s"}
    with trials.served_bench(tmp_path, **lab) as served:
        with pytest.raises(UnsafeBench), open_bench(served.file) as bench:
            switch_on(bench)
            trials.cut(served, "amplifier")
        seconds_until(lambda: trials.staying_guard(served), 10)
        if ending == "release":
            assert cli("safe", "--lab", served.file, "--release").status == 4
        seconds_until(lambda: not trials.staying_guard(served), 15)


def test_a_frozen_run_that_holds_a_port_is_ended(tmp_path):
    def turn_off(names):
        busy = "amplifier (ASRL3::INSTR) cannot be opened (could not open port 'COM3': PermissionError(13))"
        return {"amplifier": busy} if frozen.poll() is None else {}

    with running("-c", "import time; time.sleep(100)") as frozen:
        orders = {"file": tmp_path, "instruments": {}, "lab": {}, "signals": None, "lender": None}
        guard = guard_process._GuardProcess(orders | {"parent": frozen.pid, "may_be_on": ["amplifier"]})
        guard._outputs, guard._is_frozen = types.SimpleNamespace(turn_off=turn_off), lambda: True
        guard._stand_in()
        assert frozen.wait(10)


@pytest.mark.usefixtures("no_guard_process")
def test_an_open_bench_turns_off_an_output_whose_link_returns(tmp_path):
    with trials.served_bench(tmp_path) as served, open_bench(served.file) as bench:
        switch_on(bench)
        trials.cut(served, "amplifier")
        with pytest.raises(UnsafeBench):
            bench.make_safe()
        trials.mend(served, "amplifier")
        assert trials.seconds_until_off(served) < 5


@pytest.mark.usefixtures("no_guard_process")
@pytest.mark.parametrize("name", ["signal_generator", "forward_sensor", "field_probe"])
def test_the_amplifier_goes_off_when_an_idle_link_goes_silent(tmp_path, name):
    changes = only_instruments("signal_generator", "amplifier", "forward_sensor", "field_probe", paths=[])
    with serving(tmp_path, changes) as served, open_bench(served.file) as bench:
        bench[name]
        switch_on(bench)
        bench.clock.sleep(0.6)  # it is asked, and answers
        trials.silence(served, name)
        assert trials.seconds_until_off(served, ["amplifier"]) < 2
        trials.mend(served, name)
        with pytest.raises(InstrumentFault, match=f"{name} did not reply"):
            bench.check()


@pytest.mark.usefixtures("no_guard_process")
def test_slow_replies_do_no_harm_once_they_are_known(tmp_path):
    def late(_, message):
        return Fault("late", 1.5) if b"FETC?" in message or b"*OPC?" in message else None

    changes = merged(RF_BENCH, {"instruments": {"reflected_sensor": {"averages": 70}}})
    with serving(tmp_path, changes) as served, open_bench(served.file) as bench:
        forward, averaging = bench["forward_sensor"], bench["reflected_sensor"]
        served.servers["forward_sensor"].faults = late
        bench["amplifier"].operate(1)
        forward.zero()
        bench["signal_generator"].set_output(True)
        averaging.read_dbm(1e6)
        with pytest.raises(InstrumentFault, match="forward_sensor did not reply"):
            forward.read_dbm(1e6)
        assert not trials.is_on(served)
        bench.make_safe()
        switch_on(bench)
        forward.read_dbm(2e6)
        assert len(trials.is_on(served)) == 2


def hold_up_in(action, monkeypatch):
    """What is made of a thread that is in `action`, which is given an event to wait for."""
    monkeypatch.setattr(liveness, "LAPSE_S", 0.05)
    made, ended = [], threading.Event()
    thread = threading.Thread(target=lambda: (made.append(liveness.HoldUps()), action(ended)))
    thread.start()
    try:
        seconds_until(lambda: made)
        return [(time.sleep(0.1), made[0].lasting())[1] for _ in range(3)][-1]
    finally:
        ended.set()
        thread.join()


def traced(ended):
    sys.settrace(lambda *_: lambda *_: ended.wait() and None)
    (lambda: None)()
    sys.settrace(None)


def printing(ended):
    gate = threading.Lock()
    gate.acquire()
    threading.Thread(target=lambda: (ended.wait(), gate.release())).start()
    types.SimpleNamespace(write=gate.acquire).write()


def computing(ended):
    while not ended.is_set():
        sum(range(100))


@pytest.mark.parametrize(
    ("action", "said"),
    [(traced, "debugger"), (printing, "terminal"), (threading.Event.wait, ""), (computing, "")],
)
def test_only_a_debugger_or_blocked_printing_is_a_hold_up(action, said, monkeypatch):
    how = hold_up_in(action, monkeypatch)
    assert (said in how, bool(how)) == (True, bool(said))
