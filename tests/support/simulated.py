"""Runs a session on a simulated bench, as a user would, and keeps the world at hand to check it against."""

import tomllib
from dataclasses import dataclass

import tomli_w

from emclab import templates
from emclab.sequence_api import Listener

_SHIPPED_BENCH = tomllib.loads(templates.bench_text())


def merged(base, changes):
    """`changes` laid over `base`, table by table. None removes a key."""
    result = dict(base)
    for key, value in (changes or {}).items():
        if value is None:
            result.pop(key, None)
        elif isinstance(value, dict) and isinstance(result.get(key), dict):
            result[key] = merged(result[key], value)
        else:
            result[key] = value
    return result


def write_toml(file, tables):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(tomli_w.dumps(tables), "utf-8")
    return file


def write_bench(folder, changes=None):
    """The shipped bench file, with changes."""
    return write_toml(folder / "lab.toml", merged(_SHIPPED_BENCH, changes))


def write_session(folder, changes=None, *, base=None, scene=None):
    """The session file `base` (or that of `emclab init`, with its whole plan), with changes."""
    tables = tomllib.loads((base or templates.FOLDER / "session.toml").read_text("utf-8"))
    tables = merged(tables if base else merged(tables, {"plan": None}), changes)
    if scene is not None:
        tables = merged(tables, {"simulation": {"scene": write_toml(folder / "scene.toml", scene).name}})
    return write_toml(folder / "session.toml", tables)


@dataclass
class Simulated:
    run: object
    world: object

    @property
    def outcome(self):
        return self.run.tests[0].outcome


class Watcher(Listener):
    def __init__(self, faults=None, on_bench=None):
        self.faults, self.on_bench = faults, on_bench
        self.warnings = []

    def run_started(self, bench, folder):
        self.bench, self.folder, self.world = bench, folder, bench.simulation.world
        bench.simulation.inject(self.faults)
        if self.on_bench:
            self.on_bench(bench)

    def warn(self, message):
        self.warnings.append(message)


def simulate(folder, *, only=(), session=None, base=None, bench=None, scene=None, watcher=None, **options):
    """`session` and `bench` are changes to the shipped files. Each call needs a folder of its own."""
    from emclab.runner import run

    watcher = watcher or Watcher()
    files = write_session(folder, session, base=base, scene=scene), write_bench(folder, bench)
    done = run(*files, simulate=True, only=only, out=folder / "run", listener=watcher, **options)
    return Simulated(done, watcher.world)
