"""Seeded runs with a silent fault, for benchmarks/silent_faults.py and the tests.

Each other module here is a family of methods. Its `case(seed, is_over)` returns a Case whose EUT is 1 to 6 dB
beyond its limit or threshold, or else 1 to 6 dB within it.
"""

import io
import json
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path

from simulated import Watcher, merged, write_bench, write_session, write_toml

import emclab
from emclab.cli.main import main
from emclab.roles.operator import Operator


@dataclass
class Case:
    """`bench`, `session` and `scene` give a sound bench, in keys that release 0.1 knows too."""

    method: str
    fault: str  # its kind, in a few words
    faulty: dict  # laid over `scene`: usually {"mishaps": [...]}
    only: str  # selects one test
    scene: dict
    session: dict = field(default_factory=dict)  # changes to `base`
    bench: dict = field(default_factory=dict)  # changes to the shipped bench
    base: Path | None = None
    checked_bench: dict = field(default_factory=dict)  # further changes, which turn checks on
    checked_session: dict = field(default_factory=dict)
    when_new: list = field(default_factory=list)  # `emclab` commands, run while the bench is still sound
    that_day: list = field(default_factory=list)  # commands run just before the test, with the fault there
    instruments: tuple = ()  # those whose settings the result depends on
    duration_s: float = 10.0  # about how long the sound test takes on the bench
    can_be_served: bool = False  # under 40 s of real time, and the operator only has to press Enter


class Obliging(Operator):
    """Does whatever is asked by hand, and answers no question."""

    is_present = True

    def ask(self, question, choices, *, topic, **details):
        return super().ask(question, choices, topic=topic, **details) if choices else ""


def run_case(case, folder, *, is_faulty=True, is_served=False):
    """Returns the run, and the simulated world unless it was served."""
    scene = merged(case.scene, case.faulty) if is_faulty else case.scene
    lab = write_bench(folder, merged(case.bench, case.checked_bench))
    session = write_session(folder, merged(case.session, case.checked_session), base=case.base, scene=scene)
    sound = write_toml(folder / "sound.toml", case.scene)
    for commands, world in ((case.when_new, sound), (case.that_day, folder / "scene.toml")):
        for command in commands:
            _quietly([*command, "--lab", lab, "--simulate", "--scene", world])
    options = {"only": case.only, "out": folder / "run"}
    if is_served:
        with _served(lab, session) as served:
            return emclab.run(session, served, operator=Obliging(), **options), None
    watcher = Watcher()
    return emclab.run(session, lab, simulate=True, listener=watcher, **options), watcher.world


def _quietly(arguments):
    """A check that finds a fault ends with exit status 4. The test is then run all the same."""
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as messages:
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as end:
            assert end.code in (0, 4) and "internal error" not in messages.getvalue(), messages.getvalue()


@contextmanager
def _served(lab, session):
    served = lab.with_name("served.toml")
    command = [
        sys.executable,
        "-m",
        "emclab",
        "simulate",
        "--lab",
        lab,
        "--session",
        session,
        "--write",
        served,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            assert "error" not in json.loads(server.stdout.readline())
            yield served
        finally:
            with suppress(OSError):
                server.terminate()
