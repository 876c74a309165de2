"""Kills runs with SIGKILL at random moments, then opens each record and resumes it. Not on Windows.

With --upsets the EUT latches up once, the run is killed soon after its console has said so, and the EUT is sound
when the run is resumed. None of those may pass.
"""

import argparse
import multiprocessing
import os
import random
import signal
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from immunity import weak
from night_runs import METHODS, keywords, run_killed, write_files
from simulated import Watcher

from emclab.runner import resume, run
from emclab.simulators.eut import Disturbance, SimulatedEut


class _Killer(Watcher):
    """Upsets the EUT at one message after the first stress, and kills this process some messages after the FAULT."""

    def __init__(self, draw):
        super().__init__(faults=self._count)
        self._until_upset, self._until_kill, self._has_told = draw.randint(1, 12), draw.randint(1, 8), False

    def _count(self, device, _):
        eut = self.world.part(SimulatedEut)
        self._until_kill -= self._has_told
        if not self._until_kill:
            os.kill(os.getpid(), signal.SIGKILL)
        self._until_upset -= bool(eut.received)
        if not self._until_upset:
            eut.hit(Disturbance("once", 1.0))
        self._has_told |= self._until_upset <= 0 and device == "eut_console"


def killed_after_upset(folder, seed):
    """The resumed run's verdict, or "not killed" if the run was over first."""
    own = keywords(("rf", "surge", "dips")[seed % 3], folder)
    files, out = (
        write_files(folder, own, weak(method="once", threshold=1, response="latches")),
        folder / "run",
    )
    options = {
        "simulate": True,
        "only": own.get("only", ()),
        "out": out,
        "listener": _Killer(random.Random(seed)),
    }
    child = multiprocessing.get_context("fork").Process(target=run, args=files, kwargs=options)
    child.start()
    child.join()
    return resume(out).verdict.value if child.exitcode == -signal.SIGKILL else "not killed"


def upsets(count):
    endings = Counter()
    for seed in range(count):
        with tempfile.TemporaryDirectory() as folder:
            endings[killed_after_upset(Path(folder), seed)] += 1
    print(f"{count} runs: {dict(endings)}")
    return 1 if endings["pass"] else 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--methods", nargs="+", choices=sorted(set(METHODS)), default=METHODS)
    parser.add_argument("--upsets", action="store_true")
    options = parser.parse_args()
    if options.upsets:
        return upsets(options.count)
    kept, errors = [], 0
    for seed in range(options.count):
        with tempfile.TemporaryDirectory() as folder:
            steps, wrong = run_killed(Path(folder), seed, options.methods)
        kept.append(steps)
        errors += len(wrong)
        for line in wrong:
            print(line, flush=True)
    print(f"{options.count} kills, {errors} errors")
    print(f"{sum(map(bool, kept))} records held finished steps, {max(kept)} at the most")
    return 1 if errors else 0


if __name__ == "__main__":
    sys.exit(main())
