"""Random EUTs whose true highest emissions are known, and how a run's results compare with that truth."""

import tomllib
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from simulated import Simulated, Watcher, merged, write_session, write_toml

from emclab import templates
from emclab.bench import load_bench_file
from emclab.clock import VirtualClock
from emclab.runner import run
from emclab.simulators.world.emission.radiated import Radiated
from emclab.simulators.world.world import World
from emclab.units import parse_quantity

MULTIMEDIA = Path(__file__).parents[2] / "examples" / "multimedia.toml"
BELOW_1_GHZ = "9816-2-3/enclosure/radiated/streaming"
ABOVE_1_GHZ = "9816-2-3/enclosure/radiated-above-1ghz/streaming"
REPORTED = 6
HARD_KINDS = ("two-level", "two sources", "aperiodic", "spread", "narrow beam", "by an ambient")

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
    Site(ABOVE_1_GHZ, "horn", 3, 1e9, 6e9, ("av", "peak")),
)


def _log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _source(random, site, kind, frequency_hz, over_db, **more):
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


def random_sources(random, site):
    """A clock's harmonics, lone tones, broadband peaks, and now and then a source that drifts or comes and goes."""
    log_uniform, source = partial(_log_uniform, random), partial(_source, random, site)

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


def hard_sources(random, site, kind):
    """One emission of that kind, made of one or two sources. Every cycle fits the default `observation`."""
    uniform, log_uniform = random.uniform, partial(_log_uniform, random)
    line = partial(_source, random, site, "tone", log_uniform(1.05 * site.start_hz, 0.97 * site.stop_hz))
    bursts = {"on": f"{log_uniform(0.5, 4):.2f} s", "every": f"{uniform(6, 14):.2f} s"}
    uneven = bursts | {"irregular": uniform(0.5, 1)}
    two_levels = (uneven if random.random() < 0.3 else bursts) | {"quiet": -uniform(3, 10)}
    if kind == "two-level":
        return [line(0, **two_levels)]
    if kind == "two sources":  # on one frequency, each with its own pattern
        return [line(-uniform(3, 10)), line(0, **bursts)]
    if kind == "aperiodic":
        return [line(0, **uneven)]
    if kind == "spread":
        return [line(0, spread=log_uniform(0.0025, 0.025), **(two_levels if random.random() < 0.2 else {}))]
    if kind == "narrow beam":
        beam = {"beamwidth": log_uniform(8, 25), "elevation_width": uniform(15, 40)}
        beam["elevation"] = uniform(0, 35 if site.distance_m == 3 else 15)
        beam = {key: f"{value:.1f} deg" for key, value in beam.items()} | {"back": -uniform(12, 25)}
        return [line(0, **beam, **(two_levels if random.random() < 0.2 else {}))]
    return [line(0)]  # "by an ambient", which is added once the levels are settled


def ambient_near(random, site, source):
    """A broadcast or a keyed transmitter, on the line or beside it, and at least 6 dB under the limit."""
    apart_hz = random.uniform(-2, 2) * (1e6 if site.path == "horn" else 120e3)
    frequency_hz = parse_quantity(source["frequency"], "Hz") + apart_hz
    modulations = (
        {"deviation": "75 kHz"},
        {"depth": random.uniform(0.5, 1)},
        {"on": f"{random.uniform(0.2, 3):.2f} s", "every": f"{random.uniform(4, 12):.2f} s", "irregular": 1},
    )
    level = site.limit(site.detectors[0], frequency_hz) - random.uniform(6, 12)
    return {"frequency": f"{frequency_hz:.0f} Hz", "level": level, "ambient": True} | modulations[
        random.integers(3)
    ]


@dataclass(frozen=True)
class Truth:
    margin_db: float
    frequency_hz: float
    span_hz: tuple  # a final anywhere in it is a final of this emission
    is_broadband: bool = False


def true_emissions(radiated, site):
    """Each sine, and the worst frequency of each broadband peak, at its own best angle, height and polarisation."""
    emissions = []

    def margin_db(frequency_hz, detector=site.detectors[0]):
        maximum = radiated.true_maximum(site.path, site.distance_m, detector, frequency_hz)
        return site.limit(detector, frequency_hz) - maximum.level

    half_band_hz = 500e3 if site.path == "horn" else 60e3
    for source in (one for one in radiated.sources if one.kind != "pulses" and not one.ambient):
        count = int(site.stop_hz // source.frequency) if source.kind == "harmonics" else 1
        for frequency_hz in source.frequency * np.arange(1, count + 1):
            if frequency_hz >= site.start_hz:
                reach_hz = source.drift + half_band_hz
                low_hz = frequency_hz * (1 - source.spread)  # the limit is never lower at the other end
                span_hz = low_hz - reach_hz, frequency_hz + reach_hz
                # Only a spread clock's peak is far enough over its average to reach a limit of its own.
                detectors = site.detectors if source.spread else site.detectors[:1]
                own_db = min(margin_db(max(low_hz, site.start_hz), one) for one in detectors)
                emissions.append(Truth(own_db, frequency_hz, span_hz))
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
        emissions.append(Truth(*min((margin_db(one), one) for one in tried_hz), span_hz, True))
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


def _truths(folder, site, sources):
    scene = write_toml(folder / "scene.toml", {"radiated": {"sources": sources}})
    world = World(load_bench_file(write_bench(folder)), VirtualClock(), scene)
    return true_emissions(world.part(Radiated), site)


def _move(folder, site, sources, wanted_db):
    """Moves every source by the same dB, so that the worst has that margin, and returns the truths."""
    truths = _truths(folder, site, sources)
    shift_db = truths[0].margin_db - wanted_db
    for source in sources:
        source["level"] = float(source["level"] + shift_db)
    return [replace(one, margin_db=one.margin_db - shift_db) for one in truths]


def _wanted_margin_db(random):
    """1 to 3 dB over the limit, most often just 1 dB, or 1 to 6 dB under it."""
    return -1 - 2 * random.random() ** 2 if random.random() < 0.5 else random.uniform(1, 6)


def make_scene(folder, seed):
    random, site = np.random.default_rng(seed), SITES[seed % len(SITES)]
    sources = random_sources(random, site)
    truths = _move(folder, site, sources, _wanted_margin_db(random))
    return site, {"seed": seed, "radiated": {"sources": sources}}, truths


def hard_kind(seed):
    return HARD_KINDS[seed % len(HARD_KINDS)]


def make_hard_scene(folder, seed):
    """The worst emission is a hard one, and no other would fail the EUT. A second hard one lies lower."""
    random, site = np.random.default_rng(seed), SITES[seed % len(SITES)]
    worst_db, sources = _wanted_margin_db(random), random_sources(random, site)
    _move(folder, site, sources, max(worst_db, 1) + random.uniform(0, 5))
    second = random.choice(HARD_KINDS), max(worst_db, 1) + random.uniform(0, 12)
    for kind, margin_db in ((hard_kind(seed), worst_db), second):
        own = hard_sources(random, site, kind)
        _move(folder, site, own, margin_db)
        sources += own + ([ambient_near(random, site, own[0])] if kind == "by an ambient" else [])
    return site, {"seed": seed, "radiated": {"sources": sources}}, _truths(folder, site, sources)


def run_scene(folder, made, strategy="fast", bench=None):
    site, scene, truths = made
    settings = {"strategy": strategy, "distance": f"{site.distance_m} m"}
    session = {
        "settings": {"9816-2-3": settings},
        "product": {"highest_frequency": "2 GHz"},
        "monitors": None,
    }
    done = simulate(folder, base=MULTIMEDIA, only=site.test, scene=scene, session=session, bench=bench)
    findings = [one for one in done.outcome.findings if one.detector in site.detectors]
    sines = [truth.span_hz for truth in truths if not truth.is_broadband]

    def error_db(truth):
        inside = [one for one in findings if _is_in(one.frequency_hz, [truth.span_hz])]
        if truth.is_broadband:
            inside = [one for one in inside if not _is_in(one.frequency_hz, sines)]
        return truth.margin_db - min((one.margin_db for one in inside), default=np.inf)

    errors_db = [error_db(truth) for truth in truths[:REPORTED]]
    return SceneResult(truths, str(done.run.verdict), errors_db, done.run.bench_time_s, done)


def _is_in(frequency_hz, spans_hz):
    return any(low_hz <= frequency_hz <= high_hz for low_hz, high_hz in spans_hz)
