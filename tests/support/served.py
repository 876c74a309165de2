"""A small RF bench served in real time, and a way to ask it over the wire what is on."""

import os
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager

from night_runs import RF_BENCH
from simulated import write_bench

from emclab.bench import load_bench_file
from emclab.bench.served import write_served_bench
from emclab.bench.simulation import find_simulation
from emclab.clock import Clock

_QUESTIONS = {"signal_generator": (b"OUTP?\n", b"1"), "amplifier": (b"AMP?\n", b"AMP_ON")}


def start(*arguments, cwd=None, **options):
    """Python, in a process group of its own."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL} | options
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.Popen(command, cwd=cwd, env=environment, text=True, start_new_session=True, **options)


@contextmanager
def running(*arguments, **options):
    with start(*arguments, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def serving(folder, changes=RF_BENCH, scene=None):
    """As `emclab simulate` does, but in this process, so that a test can reach into the world."""
    bench, calibrations = (
        load_bench_file(write_bench(folder, changes)),
        folder / f"calibrations-{time.time_ns()}",
    )
    with closing(find_simulation()(bench, Clock(), scene=scene)) as simulation:
        simulation.write_calibrations(calibrations, bench.paths.values())
        write_served_bench(
            bench, simulation.addresses, calibrations, folder / "served.toml", simulation.serve_world()
        )
        simulation.file = folder / "served.toml"
        yield simulation


class Wires:
    def __init__(self, file):
        self.file = file
        self._ports = {
            name: int(one.address.split("::")[2]) for name, one in load_bench_file(file).instruments.items()
        }

    def ask(self, name, message):
        with socket.create_connection(("127.0.0.1", self._ports[name]), timeout=10) as line:
            line.sendall(message)
            with line.makefile("rb") as replies:
                return replies.readline().strip()

    def switch_on(self):
        assert self.ask("amplifier", b"AMP_ON\nAMP?\n") == b"AMP_ON"
        assert self.ask("signal_generator", b"OUTP ON;:OUTP?\n") == b"1"

    def on(self, *names):
        return [
            name for name in names or _QUESTIONS if self.ask(name, _QUESTIONS[name][0]) == _QUESTIONS[name][1]
        ]

    def await_rf(self, process=None):
        seconds_until(lambda: len(self.on()) == len(_QUESTIONS) or (process and process.poll() is not None))
        assert not process or process.poll() is None, process.communicate()

    def seconds_until_off(self, *names):
        return seconds_until(lambda: not self.on(*names), 15)


def seconds_until(done, most_s=90):
    began = time.monotonic()
    while not done():
        assert time.monotonic() - began < most_s, "it never happened"
        time.sleep(0.05)
    return time.monotonic() - began
