"""Real processes are frozen, held up and killed, and links go silent. What is on is asked of the world itself.

Each trial asserts what must follow, and returns the seconds until RF was off.
"""

import math
import signal
import subprocess
import time
from contextlib import closing, contextmanager

from night_runs import NIGHTLY, RF_BENCH, keywords, rf_session, write_files
from served import running, seconds_until, serving
from simulated import merged, write_session

from emclab.bench import load_bench_file
from emclab.bench.lock import BenchLock
from emclab.record import Run
from emclab.record.writer import RecordWriter
from emclab.simulators.pulse_generators.engine import PulseBench
from emclab.simulators.wire import Fault
from emclab.simulators.world.eut.state import SimulatedEut

OUTPUTS = ("signal_generator", "amplifier")
LINKS = {
    "socket": ({}, None),
    "one client": ({}, {"faults": {"one_client": OUTPUTS}}),
    "serial": (
        {"instruments": {name: {"address": f"ASRL{n}::INSTR"} for n, name in enumerate(OUTPUTS, 1)}},
        None,
    ),
}
DWELL_S = 2.0
SCRIPT = """
import pdb, sys, time
from emclab.bench import open_bench
from emclab.errors import InstrumentFault
with open_bench(sys.argv[1]) as bench:
    generator = bench["signal_generator"]
    bench["amplifier"].operate(1)
    generator.set_output(True)
    {}
    try:
        generator.set_output(True)
    except InstrumentFault as fault:
        sys.exit(str(fault))
"""
HOLD_UPS = {"pdb": "pdb.set_trace()", "blocked printing": "print('.' * 1_000_000, flush=True)"}
WAITS = {
    "sleep": "time.sleep(4)",
    "prompt": "input()",
    "computation": "end = time.monotonic() + 4\n    while time.monotonic() < end: pass",
}


def served_bench(folder, link="socket", **lab):
    changes, scene = LINKS[link]
    return serving(folder, merged(merged(RF_BENCH, changes), {"lab": lab}), scene)


def is_on(served, names=OUTPUTS):
    return [name for name in names if name in served.world.outputs_on()]


def await_rf(served, process):
    seconds_until(lambda: len(is_on(served)) == len(OUTPUTS) or process.poll() is not None)
    assert process.poll() is None, process.communicate()


def seconds_until_off(served, names=OUTPUTS):
    return seconds_until(lambda: not is_on(served, names), 20)


def silence(served, name):
    served.servers[name].faults = lambda *_: Fault("hang", math.inf)


def cut(served, name):
    served.servers[name].faults = lambda *_: Fault("drop_before")


def mend(served, name):
    served.servers[name].faults = None
    served.servers[name].recover()


def events(folder):
    return " ".join(event.message for event in Run(folder / "run").events)


def staying_guard(served):
    return BenchLock(load_bench_file(served.file)).staying_guard()


@contextmanager
def rf_run(served, folder, after_s):
    """A run of two dwells, `after_s` after RF came on."""
    session = write_session(folder, rf_session(stop="160 kHz", dwell=f"{DWELL_S} s"), base=NIGHTLY)
    arguments = ("--lab", served.file, "--unattended", "--only", "9610-4-6", "--out", folder / "run")
    with running("-m", "emclab", "run", session, *arguments) as process:
        await_rf(served, process)
        time.sleep(after_s)
        yield process


def require_repeated(served, process, since_s):
    """The frequency that was cut short was applied again, for a whole dwell."""
    said = process.communicate(timeout=90)
    assert process.returncode == 0, said
    received = list(served.world.part(SimulatedEut).received)
    cut_short = [one for one in received if one.at_s < since_s][-1].disturbance.frequency_hz
    again = [one.at_s for one in received if one.at_s > since_s and one.disturbance.frequency_hz == cut_short]
    later = [one.at_s for one in received if one.at_s > again[-1]]
    assert min(later, default=served.world.clock.now()) - again[0] >= DWELL_S
    assert not is_on(served)


def frozen_run(folder, link, after_s=0.5):
    with served_bench(folder, link) as served, rf_run(served, folder, after_s) as process:
        process.send_signal(signal.SIGSTOP)
        took_s, off_s = seconds_until_off(served), served.world.clock.now()
        process.send_signal(signal.SIGCONT)
        require_repeated(served, process, off_s)
    assert "the program stopped answering" in events(folder)
    return took_s


def frozen_surges(folder):
    """The train is stopped, and is not fired again unasked."""
    own = keywords("surge", folder)
    session, _ = write_files(folder, own)
    with serving(folder, own["bench"]) as served:
        engine, out = served.world.part(PulseBench).engine("pulse_generator"), folder / "run"
        with running(
            "-m", "emclab", "run", session, "--lab", served.file, "--unattended", "--out", out
        ) as process:
            seconds_until(lambda: served.world.outputs_on() and engine.total)
            process.send_signal(signal.SIGSTOP)
            took_s = seconds_until(lambda: not served.world.outputs_on(), 20)
            process.send_signal(signal.SIGCONT)
            seconds_until(lambda: "the program stopped answering" in events(folder), 30)
            time.sleep(2)
            process.terminate()
            process.wait(30)
    said = events(folder)
    assert not any(one["kind"] == "repeated" for one in Run(out).facts["plan"]["deviations"]), said
    with closing(RecordWriter(Run(out).file)) as record:
        assert record.steps_cut_short(Run(out).tests[0].id), said
    return took_s


def silent_link(folder, name, after_s=0.5):
    with served_bench(folder) as served, rf_run(served, folder, after_s) as process:
        silence(served, name)
        took_s = seconds_until_off(served, ["signal_generator" if name == "amplifier" else "amplifier"])
        off_s = served.world.clock.now()
        mend(served, name)
        require_repeated(served, process, off_s)
    assert name in events(folder)
    return took_s


def held_up_script(folder, how):
    script = SCRIPT.format(HOLD_UPS[how])
    with (
        served_bench(folder, "one client") as served,
        running("-c", script, served.file, stdin=subprocess.PIPE) as process,
    ):
        await_rf(served, process)
        took_s, heard = seconds_until_off(served), []
        served.servers["signal_generator"].faults = lambda _, message: heard.append(message)
        assert "stopped answering" in process.communicate("continue\n", 30)[1]
        assert not any(b" ON" in message for message in heard)
    return took_s


def waiting_script(folder, wait):
    """RF must stay on."""
    with (
        served_bench(folder) as served,
        running("-c", SCRIPT.format(wait), served.file, stdin=subprocess.PIPE) as process,
    ):
        await_rf(served, process)
        time.sleep(3.7)
        assert len(is_on(served)) == len(OUTPUTS)
        said = process.communicate("\n", 30)
        assert process.returncode == 0, said


@contextmanager
def abandoned_amplifier(folder, *, is_killed, how=cut, **lab):
    """The run has ended, pipes and all, with the amplifier on and its link down."""
    with served_bench(folder, reconnect_time="1 s", **lab) as served:
        with rf_run(served, folder, 0.5) as process:
            how(served, "amplifier")
            if is_killed:
                process.kill()
            said = process.communicate(timeout=60)[1]
        assert "NOT CONFIRMED OFF: amplifier" in said
        assert is_on(served) == ["amplifier"]
        seconds_until(lambda: staying_guard(served), 10)
        yield served
        seconds_until(lambda: not staying_guard(served), 20)


def returning_link(folder, *, is_killed, how=cut, after_s=0.0):
    with abandoned_amplifier(folder, is_killed=is_killed, how=how) as served:
        time.sleep(after_s)
        mend(served, "amplifier")
        took_s = seconds_until_off(served)
    assert "has now confirmed off: amplifier" in events(folder)
    return took_s
