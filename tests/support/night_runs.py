"""Short runs of several methods, put through random faults and kills, and checked against the world's truth."""

import multiprocessing
import os
import random
import signal
import time
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import supply_runs
from immunity import only_instruments, weak
from pulse_runs import SURGE, short_run
from simulated import Watcher, merged, write_bench, write_session

from emclab.bench import load_bench_file
from emclab.bench.file import driver_of
from emclab.drivers.link import Link
from emclab.errors import BenchError
from emclab.record import Run
from emclab.runner import resume, run
from emclab.simulators.faults import WireFaults
from emclab.simulators.pulse_generators.engine import PulseBench
from emclab.simulators.wire.faults import KINDS

EXAMPLES = Path(__file__).parents[2] / "examples"
NIGHTLY = EXAMPLES / "nightly.toml"
RF_INSTRUMENTS = ("signal_generator", "amplifier", "forward_sensor", "reflected_sensor", "level_sensor")
RF_BENCH = merged(
    only_instruments(*RF_INSTRUMENTS, "eut_console", paths=["cdn"]), {"paths": {"cdn": {"stop": "300 kHz"}}}
)
CONDUCTED_BENCH = only_instruments("receiver", "lisn", paths=["mains"])
METHODS = (
    *("conducted", "rf", "surge", "dips") * 3,
    "radiated",
)  # which costs as much as the others together
_TIMEOUT_S = 0.3


def rf_session(**settings):
    return {"settings": {"9610-4-6": {"stop": "200 kHz", "step": "10 %"} | settings}}


def keywords(method, folder, fails=False):
    """For `simulate`. If it `fails`, the EUT is well over its limit or well under its level."""
    if method == "conducted":
        tone = {"frequency": "1 MHz", "level": 70 if fails else 35}
        session = {"settings": {"9816-2-1": {"reported": 1}}}
        own = {"base": NIGHTLY, "only": "9816-2-1", "bench": CONDUCTED_BENCH, "session": session}
        return own | {"scene": {"conducted": {"sources": [tone]}}}
    if method == "radiated":
        tone = {"frequency": "120 MHz", "level": 55 if fails else 20}
        bench = only_instruments("receiver", "controller", "turntable", "mast", paths=["bilog"])
        session = {"settings": {"9816-2-3": {"reported": 1, "alternatives": False, "angle_step": "45 deg"}}}
        own = {"base": EXAMPLES / "multimedia.toml", "only": "9816-2-3/enclosure/radiated/streaming"}
        return own | {"bench": bench, "session": session, "scene": {"radiated": {"sources": [tone]}}}
    if method == "rf":
        own = {"base": NIGHTLY, "only": "9610-4-6", "bench": RF_BENCH, "session": rf_session()}
        weakness = {"method": "9610-4-6", "threshold": "1 V", "start": "160 kHz", "stop": "170 kHz"}
    elif method == "surge":
        own = short_run(folder, SURGE | {"level": "1 kV"})
        weakness = {"method": "9610-4-5", "threshold": "500 V", "polarity": "negative"}
    else:
        own, weakness = supply_runs.keywords(folder, "9610-4-11"), {"method": "9610-4-11", "threshold": 60}
    return own | {"scene": weak(**weakness, response="latches") if fails else {}}


def write_files(folder, own, scene=None, *, timeout_s=None):
    """The session file and the bench file."""
    bench = own["bench"]
    if timeout_s:  # a late or truncated reply costs a whole timeout of real time
        entries = load_bench_file(write_bench(folder, bench)).instruments
        linked = [
            name for name, one in entries.items() if driver_of(one).has_address and name != "eut_console"
        ]
        bench = merged(bench, {"instruments": {name: {"timeout": f"{timeout_s} s"} for name in linked}})
    session = write_session(folder, own["session"], base=own["base"], scene=merged(own["scene"], scene))
    return session, write_bench(folder, bench)


@dataclass(frozen=True)
class Usual:
    """An undisturbed run."""

    verdict: str
    messages: int
    steps: list
    instruments: list


_usual = {}


def usual(method, fails, folder):
    if (method, fails) not in _usual:
        folder, watcher = folder / "usual", Watcher()
        own = keywords(method, folder, fails)
        done = run(
            *write_files(folder, own), simulate=True, only=own.get("only", ()), out=folder, listener=watcher
        )
        assert done.verdict == ("fail" if fails else "pass"), (method, done.tests[0].reason)
        # What goes wrong on the EUT's own port is the EUT's doing, and a true failure.
        instruments = [name for name in watcher.world.simulators if name != "eut_console"]
        _usual[method, fails] = Usual(
            done.verdict.value, watcher.bench.messages_sent, keys_of(done), instruments
        )
    return _usual[method, fails]


def keys_of(done):
    return [key for test in done.tests for key, _ in test.steps() if not key.startswith("observation ")]


def case_of(seed, methods):
    return methods[seed % len(methods)], bool(seed // len(methods) % 2)


def _bad_night(seed, method, expected, kinds):
    draw = random.Random(seed)
    rate = draw.uniform(1, 5) / expected.messages
    faults = {
        "rate": rate,
        "kinds": list(kinds),
        "instruments": expected.instruments,
        "seconds": f"{1.5 * _TIMEOUT_S} s",
    }
    scene = {"seed": seed, "faults": faults}
    if method == "rf" and draw.random() < 0.5:
        scene["rf"] = {"mishaps": [{"kind": "trip", "after": f"{draw.uniform(0, 2):.2f} s"}]}
    if method == "radiated" and draw.random() < 0.5:
        scene["positioners"] = {
            "stalls": [{"axis": "mast", "at": draw.uniform(1.2, 3.8), "times": draw.choice([1, 2, 9])}]
        }
    return scene


_exchange = Link._exchange


def _impatient(link, messages, take, timeout_s):
    """Some commands are given a minute whatever the bench file says, which a truncated reply would use up."""
    return _exchange(link, messages, take, timeout_s and min(timeout_s, 5 * _TIMEOUT_S))


@mock.patch.object(Link, "_exchange", _impatient)
def run_with_faults(folder, seed, methods=METHODS, kinds=KINDS):
    """Returns how it ended, how many faults it met, and whatever is wrong."""
    method, fails = case_of(seed, methods)
    expected, own, watcher = usual(method, fails, folder), keywords(method, folder, fails), Watcher()
    files = write_files(folder, own, _bad_night(seed, method, expected, kinds), timeout_s=_TIMEOUT_S)
    try:
        done = run(*files, simulate=True, only=own.get("only", ()), out=folder / "run", listener=watcher)
        ending, said = "bench error" if done.exit_status == 4 else done.verdict.value, done.tests[0].reason.en
    except BenchError as error:
        ending, said = "bench error", str(error)
    world, wrong = watcher.world, []
    if ending not in (expected.verdict, "inconclusive", "bench error") or "internal error" in said:
        wrong.append(f"{ending} in place of {expected.verdict}: {said}")
    if left_on := world.outputs_on():
        wrong.append(f"left on: {left_on} ({said})")
    wrong += [
        f"crashed: {error!r}"
        for server in watcher.bench.simulation.servers.values()
        for error in server.crashes
    ]
    if method == "surge":
        fired, due = (
            world.part(PulseBench).engine("pulse_generator").total,
            SURGE["count"] * len(expected.steps),
        )
        if fired > due or (ending == "pass" and fired != due):
            wrong.append(f"{fired} surges were fired for {due}")
    ending = "as without faults" if ending == expected.verdict else ending
    return ending, len(world.part(WireFaults).injected), [f"seed {seed}, {method}: {one}" for one in wrong]


class _Reporter(Watcher):
    """Tells the parent of each message, and of the start of each step, by when the one before is finished."""

    def __init__(self, pipe):
        super().__init__(faults=lambda *_: self._tell(b"m"))
        self._pipe = pipe

    def progress(self, fraction, activity):
        if activity:
            self._tell(b"s")

    def _tell(self, what):
        os.write(self._pipe, what)


def _kill_in_mid_run(files, only, out, events, delay_s):
    """Returns how many steps had begun, or None if the run was over first."""
    heard, telling = os.pipe()
    child = multiprocessing.get_context("fork").Process(
        target=lambda: run(*files, simulate=True, only=only, out=out, listener=_Reporter(telling))
    )
    child.start()
    os.close(telling)
    with os.fdopen(heard, "rb") as stream:
        told = stream.read(events)
        time.sleep(delay_s)
        child.kill()
        child.join()
        told += stream.read()
    return told.count(b"s") if child.exitcode == -signal.SIGKILL else None


def run_killed(folder, seed, methods=METHODS):
    """Returns how many steps the record held, and whatever is wrong."""
    (method, fails), draw = case_of(seed, methods), random.Random(seed)
    expected, own = usual(method, fails, folder), keywords(method, folder, fails)
    files = write_files(folder, own)
    for attempt in range(50):
        out, moment = folder / f"run-{attempt}", (draw.randint(1, expected.messages), draw.uniform(0, 0.003))
        begun = _kill_in_mid_run(files, own.get("only", ()), out, *moment)
        if begun is not None and not Run(out).is_finished:
            break
    killed, wrong = Run(out), []
    kept = keys_of(killed)
    if killed.is_finished or killed.verdict == "pass":
        wrong.append("it was not stopped, or passes though it was")
    if kept != expected.steps[: len(kept)] or len(kept) < begun - 1:
        wrong.append(f"{begun} steps were begun, and the record holds {kept}")
    resumed = resume(out)
    if resumed.verdict != expected.verdict or keys_of(resumed)[: len(kept)] != kept:
        wrong.append(f"resumed to {resumed.verdict}: {resumed.tests[0].reason}")
    return len(kept), [f"seed {seed}, {method}: {one}" for one in wrong]
