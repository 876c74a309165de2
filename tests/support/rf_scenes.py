"""Short RF immunity runs, and seeded scenes checked against the world's truth."""

import math
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np
from immunity import only_instruments
from simulated import merged, simulate, write_bench

from emclab.bench import open_bench
from emclab.calibration import judge
from emclab.calibration.calibrator import Request, find_calibrator
from emclab.rulebook.criteria import Behaviour
from emclab.sequences.immunity.rf.sweep import LevelledSweep
from emclab.simulators.eut import SimulatedEut
from emclab.simulators.world.rf.power import RfPower

ANNEXES = Path(__file__).parent.parent.parent / "examples" / "annexes"
_COMMON = ("signal_generator", "forward_sensor", "reflected_sensor", "eut_console")
_CONDUCTED = (*_COMMON, "amplifier", "level_sensor")
_BY_HAND = {"instruments": {"turntable": None, "mast": None}}

# The session that demands each method, with any change to its product, and the instruments and path that it needs.
METHODS = {
    "9610-4-3": ("6", {}, (*_COMMON, "field_amplifier", "field_probe"), "chamber"),
    "9610-4-6": ("6", {}, _CONDUCTED, "cdn"),
    "vehicle-antenna": ("4", {"vehicle_rf_method": "antenna"}, (*_COMMON, "field_amplifier", "field_probe"), "field_antenna"),
    "vehicle-stripline": ("4", {"vehicle_rf_method": "stripline-150"}, (*_COMMON, "amplifier", "field_probe"), "stripline"),
    "vehicle-tem-cell": ("4", {"vehicle_rf_method": "tem-cell"}, (*_COMMON, "amplifier", "field_probe"), "tem_cell"),
    "vehicle-bci": ("4", {}, _CONDUCTED, "bci"),
    "aircraft-conducted": ("18", {}, _CONDUCTED, "bci"),
    "aircraft-radiated": ("18", {}, (*_COMMON, "field_amplifier", "field_probe"), "field_antenna"),
}  # fmt: skip
SHORTEST_SPANS_HZ = dict.fromkeys(METHODS, (100e6, 101e6)) | {"9610-4-6": (150e3, 151.5e3)}
BEHAVIOURS = {
    "recovers": Behaviour.RECOVERED,
    "latches": Behaviour.NEEDED_RESET,
    "damaged": Behaviour.NOT_RECOVERED,
}


def hertz(value):
    return f"{value!r} Hz"


def small_bench(method, span_hz=None, path=None, **keys):
    """Only what the method needs. `keys` change its path."""
    *_, instruments, usual = METHODS[method]
    path = path or usual
    span = {"start": hertz(span_hz[0]), "stop": hertz(span_hz[1])} if span_hz else {}
    own = merged((_BY_HAND if path == "chamber" else {}) | span, keys)
    return merged(only_instruments(*instruments, paths=[path]), {"paths": {path: own}})


def short(method, start_hz, stop_hz, *, bench=None, session=None, **settings):
    """The keywords of `simulate` for a sweep over part of the range, on one side of the EUT."""
    annex, product, *_ = METHODS[method]
    sides = (
        {"faces": "front", "polarisations": "vertical"} if method in ("9610-4-3", "aircraft-radiated") else {}
    )
    settings = (
        {"start": hertz(start_hz), "stop": hertz(stop_hz), "deviation": "a short run"} | sides | settings
    )
    changes = {"product": product, "settings": {method: {k: v for k, v in settings.items() if v is not None}}}
    changes |= {"ports": {"data-bus": None, "dali": None}}
    return {
        "only": [method],
        "base": ANNEXES / f"{annex}.toml",
        "session": merged(changes, session),
        "bench": bench or small_bench(method, (start_hz / 1.001, stop_hz * 1.001)),
    }


@dataclass
class Swept:
    run: object
    world: object
    all_series: list

    @property
    def outcome(self):
        return self.run.tests[0].outcome

    @property
    def power(self):
        return self.world.part(RfPower)

    @property
    def exposures(self):
        return [exposure for series in self.all_series for exposure in series.exposures]

    @property
    def readings_per_step(self):
        return self.power.power_readings / sum(len(s.exposures) + len(s.searches) for s in self.all_series)

    def errors_db(self, dwelling=True):
        """The true level over the highest that is required there: in each dwell, or at every moment."""
        requirements = {r.id: r for s in self.all_series for r in s.context.test.requirements}.values()
        return np.array(
            [
                20
                * math.log10(
                    one.level / max(r.level_at(round(one.frequency_hz, 2)) or 0 for r in requirements)
                )
                for one in self.power.deliveries
                if not dwelling or one.envelope.kind != "cw"
            ]
        )


@contextmanager
def _keeping_series():
    all_series, expose = [], LevelledSweep.expose

    def keep(sequence, series):
        all_series.append(series)
        expose(sequence, series)

    with mock.patch.object(LevelledSweep, "expose", keep):
        yield all_series


def sweep(folder, **keywords):
    with _keeping_series() as all_series:
        done = simulate(folder, **keywords)
    return Swept(done.run, done.world, all_series)


def calibrate(folder, bench, scene=None, polarisation=None, **request):
    """Runs the real procedure on the bench's one path. Returns the file, the calibration and the world."""
    with open_bench(write_bench(folder, bench), simulate=True, scene=scene) as opened:
        (path,) = opened.file.paths.values()
        polarisation = path.polarisations[0] if polarisation is None else polarisation
        file, calibration = find_calibrator()(opened).calibrate(path, polarisation, Request(**request))
        return file, calibration, opened.simulation.world


@dataclass
class Score:
    method: str
    wrong: list = field(default_factory=list)
    planted: int = 0
    threshold_errors_db: list = field(default_factory=list)
    dwell_errors_db: list = field(default_factory=list)
    overshoot_db: float = -math.inf
    readings_per_step: float = 0.0


# For each method, where a scene may begin, and its test level.
_SCENES = {
    "9610-4-6": ((150e3, 40e6), 3.0),
    "9610-4-3": ((80e6, 500e6), 3.0),
    "vehicle-bci": ((20e6, 1e9), 0.06),
}


def _plant(random, method, level, start_hz, steps):
    """In each half of the range a resonance or a flat band, from one step wide, 1.5 to 12 dB under the level."""
    weaknesses, is_fragile = [], random.random() < 0.2  # damage ends a test, so it is planted alone
    for place in (0.5,) if is_fragile else (0.25, 0.75):
        centre_hz = start_hz * 1.01 ** (place * steps + random.uniform(-0.5, 0.5))
        ratio, width = 10 ** (random.uniform(1.5, 12) / 20), random.uniform(0.0101, 0.02)
        shape = {"start": hertz(centre_hz), "stop": hertz(centre_hz * (1 + width))}
        if random.random() < 0.6:  # that wide both at the test level and 3 dB above its threshold
            shape = {"frequency": hertz(centre_hz), "q": min(math.sqrt(ratio**2 - 1), 1) / width}
        response = "damaged" if is_fragile else str(random.choice(["recovers", "latches"]))
        weaknesses.append({"method": method, "threshold": level / ratio, "response": response} | shape)
    return weaknesses


def score_scene(folder, seed, steps=40):
    """Calibrates as a lab would, then sweeps a sound EUT and a weak one."""
    random, method = np.random.default_rng(seed), list(_SCENES)[seed % len(_SCENES)]
    (low_hz, high_hz), level = _SCENES[method]
    start_hz = float(round(math.exp(random.uniform(math.log(low_hz), math.log(high_hz)))))
    span_hz = start_hz, float(round(start_hz * 1.01**steps))
    scene = {"seed": seed, "rf": {"holes": int(random.integers(5)), "vswr": random.uniform(1.2, 2.5)}}
    how = ("constant-field", "constant-power")[seed // len(_SCENES) % 2]
    file, _, _ = calibrate(folder / "lab", small_bench(method, span_hz), scene, method=how)
    keywords = short(
        method,
        *span_hz,
        bench=small_bench(method, span_hz, calibration_files=str(file)),
        threshold_search=True,
    )
    score = Score(method)

    sound = sweep(folder / "sound", scene=scene, **keywords)
    score.wrong += [] if sound.outcome.verdict == "pass" else [f"a sound EUT: {sound.outcome.reason}"]
    score.dwell_errors_db, score.readings_per_step = list(sound.errors_db()), sound.readings_per_step

    scene["eut"] = {"susceptibilities": _plant(random, method, level, start_hz, steps)}
    weak = sweep(folder / "weak", scene=scene, **keywords)
    score.overshoot_db = max(swept.errors_db(dwelling=False).max() for swept in (sound, weak))
    score.wrong += [] if weak.outcome.verdict == "fail" else [f"a weak EUT: {weak.outcome.reason}"]
    _check_findings(score, weak, level)
    return score


def _check_findings(score, swept, level):
    affected = [exposure for exposure in swept.exposures if exposure.observation.is_degraded]
    unexplained = list(affected)
    for weakness in swept.world.part(SimulatedEut).scene.susceptibilities:
        own = [e for e in affected if weakness.threshold_at(e.stress.frequency_hz) < level * 10 ** (1 / 20)]
        unexplained = [exposure for exposure in unexplained if all(exposure is not one for one in own)]
        score.planted += 1
        if not own:
            score.wrong.append(f"missed: {weakness}")
        elif {e.observation.behaviour for e in own} != {BEHAVIOURS[weakness.response]}:
            score.wrong.append(f"classed as {own[0].observation.behaviour}: {weakness}")
        elif thresholds := [e.threshold for e in own if e.threshold]:
            score.threshold_errors_db.append(20 * math.log10(min(thresholds) / weakness.threshold))
        elif weakness.response != "damaged":
            score.wrong.append(f"no threshold: {weakness}")
    score.wrong += [f"a false finding: {exposure.stress.title}" for exposure in unexplained]


def bad_bench_is_caught(folder, seed, steps=6):
    """A field with too many holes, or an amplifier that saturates at the crest, by the real procedure."""
    random, method = np.random.default_rng(seed), ("9610-4-3", "9610-4-3", "9610-4-6")[seed % 3]
    start_hz = float(round(random.uniform(*_SCENES[method][0])))
    bench = small_bench(method, (start_hz, float(round(start_hz * 1.01**steps))))
    _, sound, _ = calibrate(folder, bench, {"seed": seed})
    if seed % 3 == 0:
        flaw, word = {"holes": int(random.integers(5, 12))}, "not uniform"
    else:
        # With Rapp's model the check fails once the carrier needs over 40 % of the saturated power.
        carrier_w = 10 ** (judge(sound).forward_dbm.max() / 10 - 3)
        flaw, word = {"saturation": f"{carrier_w / random.uniform(0.45, 0.9):.4f} W"}, "saturated"
    _, flawed, _ = calibrate(folder, bench, {"seed": seed, "rf": flaw})
    problems = " ".join(map(str, judge(flawed).problems))
    return not judge(sound).problems and (word in problems or (word == "saturated" and "reach" in problems))
