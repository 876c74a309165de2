"""Random EUTs whose true highest emissions are known, and how a run's results compare with that truth."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from simulated import Simulated, Watcher, merged, write_session, write_toml

from emclab import templates
from emclab.bench import load_bench_file
from emclab.clock import VirtualClock
from emclab.runner import run
from emclab.simulators.world.emission.radiated import Radiated
from emclab.simulators.world.world import World

MULTIMEDIA = Path(__file__).parents[2] / "examples" / "multimedia.toml"
BELOW_1_GHZ = "9816-2-3/enclosure/radiated/streaming"
ABOVE_1_GHZ = "9816-2-3/enclosure/radiated-above-1ghz/streaming"
REPORTED = 6

# The radiated part of the shipped bench, and a receiver.
_SHIPPED = tomllib.loads(templates.bench_text())
BENCH = {
    "instruments": {name: _SHIPPED["instruments"][name] for name in ("controller", "turntable", "mast")}
    | {"receiver": {"driver": "rs-esr", "time_domain": True}},
    "paths": {name: _SHIPPED["paths"][name] for name in ("bilog", "horn", "loop", "large_loop")},
}


def write_bench(folder, changes=None):
    return write_toml(folder / "lab.toml", merged(BENCH, changes))


def simulate(folder, *, only, base=MULTIMEDIA, session=None, bench=None, scene=None, watcher=None, **options):
    watcher = watcher or Watcher()
    files = write_session(folder, session, base=base, scene=scene), write_bench(folder, bench)
    done = run(*files, simulate=True, only=only, out=folder / "run", listener=watcher, **options)
    return Simulated(done, watcher.world)


@dataclass(frozen=True)
class Site:
    test: str
    path: str
    distance_m: float
    start_hz: float
    stop_hz: float
    detectors: tuple

    def limit(self, detector, frequency_hz):
        """Class B of annex 12, written out again so that the truth does not rest on the rulebook."""
        if self.path == "horn":
            return {"av": 50.0, "peak": 70.0}[detector] + 4 * (frequency_hz > 3e9)
        return (30.0 if frequency_hz <= 230e6 else 37.0) + 10 * (self.distance_m == 3)


SITES = (
    Site(BELOW_1_GHZ, "bilog", 10, 30e6, 1e9, ("qp",)),
    Site(BELOW_1_GHZ, "bilog", 3, 30e6, 1e9, ("qp",)),
    Site(BELOW_1_GHZ, "bilog", 10, 30e6, 1e9, ("qp",)),
    Site(BELOW_1_GHZ, "bilog", 3, 30e6, 1e9, ("qp",)),
    Site(ABOVE_1_GHZ, "horn", 3, 1e9, 6e9, ("av",)),
)


def random_sources(random, site):
    """A clock's harmonics, lone tones, broadband peaks, and now and then a source that drifts or comes and goes."""

    def log_uniform(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def source(kind, frequency_hz, over_db, **more):
        uniform = random.uniform
        angles = {
            "azimuth": uniform(0, 360), "beamwidth": uniform(40, 180), "twist": uniform(-90, 90),
            "lean": uniform(-6, 6), "split": uniform(-90, 90), "polarisation": uniform(0, 90),
            "elevation": uniform(-5, 35),
        }  # fmt: skip
        return {
            "kind": kind,
            "frequency": f"{frequency_hz:.0f} Hz",
            "level": site.limit(site.detectors[0], max(frequency_hz, site.start_hz)) + over_db,
            "back": -uniform(4, 20),
            "ripple": -uniform(0, 8),
            "size": f"{uniform(0.1, 0.6):.2f} m",
            "height": f"{uniform(0.8, 1.5):.2f} m",
            **{key: f"{value:.1f} deg" for key, value in angles.items()},
            **more,
        }

    def anywhere():
        return log_uniform(1.05 * site.start_hz, 0.97 * site.stop_hz)

    clock_hz = log_uniform(site.stop_hz / 45, site.stop_hz / 8)
    comb = {"slope": -random.uniform(0, 12), "even": -random.uniform(0, 12)}
    sources = [source("harmonics", clock_hz, random.uniform(-6, 3), **comb)]
    sources += [source("tone", anywhere(), -random.uniform(0, 12)) for _ in range(random.integers(3, 8))]
    for _ in range(random.integers(0, 3) if site.path == "bilog" else 0):
        pulses = {"rate": f"{log_uniform(100, 5000):.0f} Hz", "q": random.uniform(2, 10)}
        sources.append(source("pulses", log_uniform(35e6, 400e6), random.uniform(-8, 6), **pulses))
    if random.random() < 0.3:
        frequency_hz = anywhere()
        drift = {"drift": f"{frequency_hz * log_uniform(1e-4, 1e-3):.0f} Hz"}
        drift["drift_period"] = f"{random.uniform(20, 120):.0f} s"
        sources.append(source("tone", frequency_hz, -random.uniform(0, 8), **drift))
    if random.random() < 0.25:
        bursts = {"on": f"{log_uniform(0.1, 1):.2f} s", "every": f"{random.uniform(1.2, 3):.2f} s"}
        sources.append(source("tone", anywhere(), -random.uniform(0, 8), **bursts))
    return sources


@dataclass(frozen=True)
class Truth:
    margin_db: float
    frequency_hz: float
    span_hz: tuple  # a final anywhere in it is a final of this emission


def true_emissions(radiated, site):
    """Each sine, and the worst frequency of each broadband peak, at its own best angle, height and polarisation."""
    detector, emissions = site.detectors[0], []

    def margin_db(frequency_hz):
        maximum = radiated.true_maximum(site.path, site.distance_m, detector, frequency_hz)
        return site.limit(detector, frequency_hz) - maximum.level

    half_band_hz = 500e3 if site.path == "horn" else 60e3
    for source in (one for one in radiated.sources if one.kind != "pulses"):
        count = int(site.stop_hz // source.frequency) if source.kind == "harmonics" else 1
        for frequency_hz in source.frequency * np.arange(1, count + 1):
            if frequency_hz >= site.start_hz:
                reach_hz = source.drift + half_band_hz
                span_hz = frequency_hz - reach_hz, frequency_hz + reach_hz
                emissions.append(Truth(margin_db(frequency_hz), frequency_hz, span_hz))
    skirts_hz = [(one.span_hz[0] - 3 * half_band_hz, one.span_hz[1] + 3 * half_band_hz) for one in emissions]

    # Sines within half a bandwidth make one peak on any receiver, so they are one emission.
    sines, emissions = sorted(emissions, key=lambda one: one.margin_db), []
    for sine in sines:
        if all(abs(sine.frequency_hz - one.frequency_hz) > half_band_hz for one in emissions):
            emissions.append(sine)

    for source in (one for one in radiated.sources if one.kind == "pulses"):
        centre_hz = source.frequency
        span_hz = max(centre_hz * (1 - 1 / source.q), site.start_hz), centre_hz * (1 + 1 / source.q)
        tried_hz = [*np.geomspace(*span_hz, 9), centre_hz, *[230e6] * (span_hz[0] < 230e6 < span_hz[1])]
        # On a sine the level is the sine's, which is counted already. The broadband peak is read beside it.
        tried_hz = [
            beside_hz
            for one in tried_hz
            for beside_hz in next((skirt for skirt in skirts_hz if _is_in(one, [skirt])), [one])
        ]
        emissions.append(Truth(*min((margin_db(one), one) for one in tried_hz), span_hz))
    return sorted(emissions, key=lambda emission: emission.margin_db)


@dataclass
class SceneResult:
    truths: list
    verdict: str
    errors_db: list  # of the six highest: found level less true level, -inf if there is no final
    bench_time_s: float
    done: object

    @property
    def true_margin_db(self):
        return self.truths[0].margin_db


def make_scene(folder, seed):
    """Every source is moved by the same dB, to put the truth 1 to 3 dB over the limit or 1 to 6 dB under it."""
    random, site = np.random.default_rng(seed), SITES[seed % len(SITES)]
    sources = random_sources(random, site)
    scene = {"seed": seed, "radiated": {"sources": sources}}
    bench = load_bench_file(write_bench(folder))
    world = World(bench, VirtualClock(), write_toml(folder / "scene.toml", scene))
    truths = true_emissions(world.part(Radiated), site)
    wanted_db = -1 - 2 * random.random() ** 2 if random.random() < 0.5 else random.uniform(1, 6)
    shift_db = truths[0].margin_db - wanted_db
    for source in sources:
        source["level"] = float(source["level"] + shift_db)
    return site, scene, [Truth(one.margin_db - shift_db, one.frequency_hz, one.span_hz) for one in truths]


def run_scene(folder, made, strategy="fast", bench=None):
    site, scene, truths = made
    settings = {"strategy": strategy, "distance": f"{site.distance_m} m"}
    session = {
        "settings": {"9816-2-3": settings},
        "product": {"highest_frequency": "2 GHz"},
        "monitors": None,
    }
    done = simulate(folder, base=MULTIMEDIA, only=site.test, scene=scene, session=session, bench=bench)
    findings = [one for one in done.outcome.findings if one.detector == site.detectors[0]]
    sines = [truth.span_hz for truth in truths if truth.span_hz[1] < 1.01 * truth.span_hz[0]]

    def error_db(truth):
        inside = [one for one in findings if _is_in(one.frequency_hz, [truth.span_hz])]
        if truth.span_hz not in sines:
            inside = [one for one in inside if not _is_in(one.frequency_hz, sines)]
        return truth.margin_db - min((one.margin_db for one in inside), default=np.inf)

    errors_db = [error_db(truth) for truth in truths[:REPORTED]]
    return SceneResult(truths, str(done.run.verdict), errors_db, done.run.bench_time_s, done)


def _is_in(frequency_hz, spans_hz):
    return any(low_hz <= frequency_hz <= high_hz for low_hz, high_hz in spans_hz)
