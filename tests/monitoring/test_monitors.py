"""Each kind of monitor, watching a simulated EUT through a short run of surges."""

import os
import socket
import threading
import time

import pytest
from immunity import HEARTBEAT, weak
from pulse_runs import SURGE, received, run_short, short_run
from simulated import Watcher, write_bench, write_session

from emclab.bench import open_bench
from emclab.errors import InputError
from emclab.monitoring import Sign, Watch
from emclab.monitoring.entries import monitor_entries
from emclab.runner import resume
from emclab.session import load_session
from emclab.simulators.eut import SimulatedEut
from emclab.simulators.wire import NthMessage

STREAM = {"kind": "heartbeat", "expect": "ALIVE *", "silence": "2 s", "interval": "0.5 s"}
METER = {"instruments": {"dmm": {"driver": "eut-meter", "address": ""}}}
SERIAL = {"instruments": {"eut_console": {"address": "ASRL1::INSTR", "line_end": "crlf"}}}
WATCH_FILE = "def is_working(bench):\n    return bench['eut_console'].ask('STATUS?') == 'OK'\n"


def is_working(bench):
    return bench.simulation.world.part(SimulatedEut).is_working()


MONITORS = {
    "function": {"session": {"monitors": []}, "monitors": [is_working]},
    "function in a file": {"session": {"monitors": [{"call": "watch.py:is_working"}]}},
    "heartbeat": {"session": {"monitors": [HEARTBEAT | {"reset": ""}]}},
    "serial heartbeat": {"session": {"monitors": [HEARTBEAT]}, "bench": SERIAL},
    "unasked heartbeat": {"session": {"monitors": [STREAM]}},
    "reading": {"session": {"monitors": [{"kind": "reading", "unit": "V", "low": "3.2 V", "high": 3.4}]}, "bench": METER},
    "operator": {"session": {"monitors": [{"kind": "operator"}]}},
    "several": {"session": {"monitors": [{"kind": "operator"}, HEARTBEAT]}, "monitors": [is_working]},
}  # fmt: skip


def upset(response, **keys):
    return weak(method="4-5", threshold="800 V", response=response, **keys)


def judged(outcome):
    table = outcome.tables[0]
    return dict(zip(table.headings("en"), table.texts("en")[0], strict=True))


@pytest.mark.parametrize("monitor", MONITORS)
@pytest.mark.parametrize(
    ("scene", "verdict", "met"),
    [({}, "pass", "A"), (upset("recovers"), "pass", "B"), (upset("latches"), "fail", "C"), (upset("damaged"), "fail", "–")],
    ids=["sound", "recovers", "latches", "damaged"],
)  # fmt: skip
def test_every_monitor_gives_the_criterion_met(tmp_path, monitor, scene, verdict, met):
    if monitor == "serial heartbeat" and os.name != "posix":
        pytest.skip("a simulated serial port needs a pty")
    (tmp_path / "watch.py").write_text(WATCH_FILE, "utf-8")
    outcome = run_short(tmp_path, scene=scene, **MONITORS[monitor]).outcome
    assert (outcome.verdict, judged(outcome)["Criterion met"]) == (verdict, met), outcome.reason
    assert outcome.entered_by_hand == (monitor in ("operator", "several"))


def test_no_monitor_is_no_pass_and_nothing_is_fired(tmp_path):
    done = run_short(tmp_path, session={"monitors": []})
    assert done.outcome.verdict == "inconclusive"
    assert "[[monitors]]" in done.outcome.reason.en
    assert not received(done.world)


@pytest.mark.parametrize(
    ("misbehave", "said"),
    [
        (lambda: 1 / 0, "crashed (ZeroDivisionError"),
        (lambda: time.sleep(2), "hung"),
        (lambda: None, "returned None"),
    ],
)
def test_a_monitor_that_fails_during_the_stress_ends_it(tmp_path, misbehave, said):
    def monitor(bench):
        return misbehave() if received(bench.simulation.world) else True

    done = run_short(tmp_path, SURGE | {"level": "1 kV"}, monitors=[{"call": monitor, "timeout": 0.4}])
    assert done.outcome.verdict == "inconclusive"
    assert said in done.outcome.reason.en
    assert len(received(done.world)) == 1
    assert not done.world.outputs_on()
    with pytest.raises(InputError, match="same monitors"):
        resume(done.run)
    assert resume(done.run, monitors=[is_working]).verdict == "pass"


def test_an_eut_that_does_not_work_is_not_stressed(tmp_path):
    done = run_short(tmp_path, monitors=[lambda: Sign("degraded", "no picture")])
    assert done.outcome.verdict == "inconclusive"
    assert "even without stress (callable: no picture)" in done.outcome.reason.en
    assert not received(done.world)


@pytest.mark.parametrize(
    ("reset", "criterion", "verdict"), [("RESET", "C", "pass"), ("", "C", "inconclusive"), ("", "B", "fail")]
)
def test_a_latch_up_with_nobody_there(tmp_path, reset, criterion, verdict):
    session = {"monitors": [HEARTBEAT | {"reset": reset}]}
    done = run_short(
        tmp_path, SURGE | {"criterion": criterion}, session=session, scene=upset("latches"), unattended=True
    )
    assert done.outcome.verdict == verdict, done.outcome.reason
    assert done.world.part(SimulatedEut).resets == bool(reset)


def test_the_operator_cannot_watch_an_unattended_run(tmp_path):
    done = run_short(tmp_path, unattended=True, **MONITORS["operator"])
    assert done.outcome.verdict == "inconclusive"
    assert not received(done.world)


@pytest.mark.parametrize(
    ("monitor", "unattended", "effects", "verdict"),
    [
        (HEARTBEAT, True, [], "pass"),
        (HEARTBEAT, True, ["data-lost"], "fail"),
        (HEARTBEAT | {"effects": []}, True, [], "inconclusive"),
        (HEARTBEAT | {"effects": []}, False, [], "pass"),
        (HEARTBEAT | {"effects": []}, False, ["data-lost"], "fail"),
    ],
)
def test_a_forbidden_effect_must_be_ruled_out(tmp_path, monitor, unattended, effects, verdict):
    criteria = {
        "keeps-data": {"en": "Recovers with its data.", "allows": "recovered", "forbids": ["data-lost"]}
    }
    done = run_short(
        tmp_path, SURGE | {"criterion": "keeps-data"}, criteria=criteria, session={"monitors": [monitor]},
        scene=upset("recovers", effects=effects), unattended=unattended,
    )  # fmt: skip
    assert done.outcome.verdict == verdict, done.outcome.reason


@pytest.mark.parametrize("monitor", ["heartbeat", "operator"])
@pytest.mark.parametrize(
    ("allows", "scene", "verdict"),
    [
        ("recovered", upset("recovers", recovery="59 s"), "pass"),
        ("recovered", upset("recovers", recovery="61 s"), "fail"),
        ("needed-reset", upset("latches"), "pass"),
    ],
)
def test_a_time_limit_on_recovery(tmp_path, monitor, allows, scene, verdict):
    criteria = {"timed": {"en": "Back in a minute.", "allows": allows, "recover_within": "1 min"}}
    done = run_short(
        tmp_path, SURGE | {"criterion": "timed"}, criteria=criteria, scene=scene, **MONITORS[monitor]
    )
    assert done.outcome.verdict == verdict, done.outcome.reason


@pytest.mark.parametrize(("criterion", "verdict"), [("A", "inconclusive"), ("B", "pass")])
def test_one_lost_answer_neither_fails_the_eut_nor_is_forgotten(tmp_path, criterion, verdict):
    watcher = Watcher(NthMessage(3, "drop_after", device="eut_console"))
    assert run_short(tmp_path, SURGE | {"criterion": criterion}, watcher=watcher).outcome.verdict == verdict


def test_an_eut_that_falls_silent_at_the_last_pulse_is_noticed(tmp_path):
    scene = {"eut": upset("latches")["eut"] | {"silent": True}}
    session = {"monitors": [STREAM | {"recovery": "0.3 s", "silence": "4 s", "interval": "2 s"}]}
    outcome = run_short(tmp_path, SURGE | {"count": 1}, scene=scene, session=session).outcome
    assert outcome.verdict == "fail"
    assert "no heartbeat" in outcome.reason.en


def test_monitors_look_in_real_time_while_a_prompt_blocks(tmp_path):
    """A real socket on the real clock. It echoes, as consoles do, and is upset only during the prompt."""
    answer, was_upset = [b"OK"], threading.Event()

    def serve(server):
        with server.accept()[0] as client:
            for line in client.makefile("rb"):
                said = answer[0]
                client.sendall(b"> " + line + said + b"\r\n")
                if said != b"OK":
                    was_upset.set()

    def prompt():
        answer[0] = b"NOT OK"
        assert was_upset.wait(5)
        answer[0] = b"OK"

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, args=(server,), daemon=True).start()
        console = {"address": f"TCPIP::127.0.0.1::{server.getsockname()[1]}::SOCKET", "echo": True}
        session = load_session(write_session(tmp_path, {"monitors": [HEARTBEAT | {"interval": "10 ms"}]}))
        with open_bench(write_bench(tmp_path, {"instruments": {"eut_console": console}})) as bench:
            watch = Watch(monitor_entries(session), session, bench, after_s=0.02)
            assert not watch.baseline(lambda: None)
            watch.begin()
            watch.during(prompt)
            observation = watch.conclude(None, lambda: None)
    assert (observation.behaviour, observation.notes) == ("recovered", ("heartbeat: NOT OK",))


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ({"kind": "hartbeat"}, "Did you mean 'heartbeat'"),
        ({"kind": "heartbeat", "send": "A"}, "expect"),
        ({"kind": "heartbeat", "send": "A\nB", "expect": "OK"}, "send"),
        ({"kind": "heartbeat", "send": "A", "expect": "OK", "effects": ["lost"]}, "effects"),
        (STREAM | {"interval": "5 s"}, "half the silence"),
        ({"kind": "reading"}, "low, high or both"),
        ({"kind": "reading", "low": 2, "high": 1}, "below high"),
        ({"kind": "reading", "low": "2 V"}, "unit"),
        ({"call": "is_working"}, "watch.py:is_working"),
        ({"call": "absent.py:is_working"}, "no file 'absent.py'"),
    ],
)
def test_a_bad_table_is_refused_before_the_run(tmp_path, cli, table, said):
    changes = short_run(tmp_path, session={"monitors": [table]})
    session, lab = (
        write_session(tmp_path, changes["session"], base=changes["base"]),
        write_bench(tmp_path, changes["bench"]),
    )
    result = cli("run", session, "--lab", lab, "--simulate", "--out", tmp_path / "run")
    assert result.status == 2
    assert said in " ".join(result.err.split())
    assert "monitors" in result.err
