"""Random EUTs whose true worst margin is known, and how a run's results compare with that truth."""

from dataclasses import dataclass

import numpy as np
from simulated import simulate, write_bench, write_toml

from emclab.bench import load_bench_file
from emclab.clock import VirtualClock
from emclab.simulators.world.emission.conducted import Conducted
from emclab.simulators.world.world import World

LINES = ("L", "N")
FINE_GRID_HZ = np.arange(150e3, 30e6 + 1, 500.0)


def class_b_limit(detector, frequency_hz):
    """Annex 12, 1.가.1), written out again so that the truth does not rest on the rulebook."""
    sloped = 66 - 10 * np.log10(frequency_hz / 150e3) / np.log10(500e3 / 150e3)
    quasi_peak = np.where(frequency_hz < 500e3, sloped, np.where(frequency_hz <= 5e6, 56.0, 60.0))
    return quasi_peak if detector == "qp" else quasi_peak - 10


def true_margin_db(conducted):
    return min(
        float(
            np.min(
                class_b_limit(detector, FINE_GRID_HZ) - conducted.true_levels(line, detector, FINE_GRID_HZ)
            )
        )
        for line in LINES
        for detector in ("qp", "av")
    )


def random_sources(random, *, intermittent=True):
    def log_uniform(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def source(kind, frequency_hz, level, **more):
        lines = {LINES[random.integers(2)]: -random.uniform(0, 8)}
        return {"kind": kind, "frequency": f"{frequency_hz:.0f} Hz", "level": level, "lines": lines, **more}

    switching = {
        "slope": -random.uniform(10, 30),
        "even": -random.uniform(0, 15),
        "drift": f"{random.choice([0, 30])} Hz",
    }
    sources = [source("harmonics", log_uniform(50e3, 600e3), random.uniform(45, 65), **switching)]
    for _ in range(random.integers(1, 3)):
        pulses = {"rate": f"{log_uniform(5, 2000):.0f} Hz", "q": random.uniform(0.5, 5)}
        sources.append(source("pulses", log_uniform(200e3, 25e6), random.uniform(45, 68), **pulses))
    sources.append(source("tone", log_uniform(160e3, 29e6), random.uniform(35, 52)))
    drift = {
        "drift": f"{random.uniform(1e3, 3e4):.0f} Hz",
        "drift_period": f"{random.uniform(30, 300):.0f} s",
    }
    sources.append(source("tone", log_uniform(600e3, 29e6), random.uniform(35, 52), **drift))
    if intermittent:
        bursts = {"on": f"{log_uniform(0.02, 0.8):.3f} s", "every": f"{random.uniform(1, 10):.2f} s"}
        sources.append(source("tone", log_uniform(160e3, 29e6), random.uniform(42, 62), **bursts))
    return sources


@dataclass
class SceneResult:
    true_margin_db: float
    verdict: str
    errors_db: list
    bench_time_s: float

    @property
    def is_wrong(self):
        is_over, is_under = self.true_margin_db <= -0.5, self.true_margin_db >= 0.5
        return (is_over and self.verdict == "pass") or (is_under and self.verdict == "fail")


def run_scene(folder, seed, *, time_domain=True, intermittent=True, observation_s=15):
    """Every source is moved by the same dB, to put the truth 0.5 to 3 dB to one side of the limit."""
    random = np.random.default_rng(seed)
    sources = random_sources(random, intermittent=intermittent)
    scene = {"seed": seed, "conducted": {"sources": sources}}
    world = World(
        load_bench_file(write_bench(folder)), VirtualClock(), write_toml(folder / "scene.toml", scene)
    )
    wanted_db = random.choice([-1, 1]) * (0.5001 + 2.5 * random.random() ** 2)
    shift_db = true_margin_db(world.part(Conducted)) - wanted_db
    for source in sources:
        source["level"] = float(source["level"] + shift_db)

    bench = {"instruments": {"receiver": {"time_domain": time_domain}}}
    session = {"settings": {"9816-2-1": {"observation": f"{observation_s} s"}}}
    done = simulate(folder, only="9816-2-1", scene=scene, bench=bench, session=session)
    truth = done.world.part(Conducted)
    errors_db = [
        finding.level - float(truth.true_levels(finding.position, finding.detector, finding.frequency_hz)[0])
        for finding in done.outcome.findings
    ]
    return SceneResult(true_margin_db(truth), done.run.verdict, errors_db, done.run.bench_time_s)
