"""What the tests of all immunity methods share."""

import tomllib
from unittest import mock

from simulated import Watcher, write_bench, write_session

from emclab import templates
from emclab.bench import load_bench_file
from emclab.errors import BenchError
from emclab.planner import make_plan
from emclab.runner import run
from emclab.session import load_session
from emclab.simulators.wire import Fault
from emclab.verdict import Verdict

HEARTBEAT = {
    "kind": "heartbeat",
    "send": "STATUS?",
    "expect": "OK",
    "interval": "5 s",
    "reset": "RESET",
    "effects": ["function-stopped", "data-lost", "state-changed", "hazard"],
}
QUICK_FAULTS = ("drop_before", "drop_after", "reboot", "garble", "reject")


def weak(**keys):
    """A scene with one susceptibility."""
    return {"eut": {"susceptibilities": [keys]}}


def only_instruments(*names, paths=()):
    """Changes to the shipped bench that leave only these, so that fewer simulators have to start."""
    tables = tomllib.loads(templates.bench_text())
    return {
        "instruments": {name: None for name in tables["instruments"] if name not in names},
        "paths": {name: None for name in tables["paths"] if name not in paths},
    }


class _FailOne:
    """Fails message number `n`, and hears what the world shows as each test ends."""

    def __init__(self, n=0, kind=None):
        self.n, self.kind, self.seen, self.failed = n, kind, 0, None

    def __call__(self, device, message):
        self.seen += 1
        if self.seen != self.n:
            return None
        self.failed = f"{self.kind} at message {self.n}, {message!r} to {device}"
        return Fault(self.kind)


class _OutputWatcher(Watcher):
    left_on = ()

    def test_ended(self, test, outcome):
        self.left_on = [*self.left_on, *self.world.outputs_on()]


def fail_every_command(
    folder,
    *,
    kinds=QUICK_FAULTS,
    every=1,
    check=None,
    session=None,
    base=None,
    bench=None,
    scene=None,
    **options,
):
    """Runs once for each instrument message, with a fault there. Returns the verdicts; None is a bench error."""
    files = (
        load_session(write_session(folder, session, base=base, scene=scene)),
        load_bench_file(write_bench(folder, bench)),
    )

    plan = make_plan(*files, only=options.get("only", ()))

    @mock.patch("emclab.runner.start.make_plan", lambda *_, **__: plan)  # planning is most of a short run
    def run_with(faults):
        watcher = _OutputWatcher(faults)
        try:
            verdict = run(
                *files, simulate=True, out=folder / f"run-{faults.n}", listener=watcher, **options
            ).verdict
        except BenchError:
            verdict = None
        assert not [*watcher.left_on, *watcher.world.outputs_on()], faults.failed
        if check:
            check(watcher.world, verdict)
        return verdict

    counter = _FailOne()
    expected = run_with(counter)
    assert expected in (Verdict.PASS, Verdict.FAIL)
    verdicts = []
    for turn, n in enumerate(range(1, counter.seen + 1, every)):
        faults = _FailOne(n, kinds[turn % len(kinds)])
        verdicts.append(run_with(faults))
        # How often an instrument that reports unasked is polled varies a little from run to run.
        assert faults.failed or n > 0.8 * counter.seen, f"message {n} was never sent"
        assert verdicts[-1] in (expected, Verdict.INCONCLUSIVE, None), faults.failed
    return verdicts
