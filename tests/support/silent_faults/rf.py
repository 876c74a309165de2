"""The eight RF immunity methods. The EUT is weak over a few steps, and the fault is there by then."""

import math
from dataclasses import dataclass, field

import numpy as np
from rf_scenes import METHODS, hertz, short, small_bench
from simulated import merged

from . import Case

_GENERATOR = [
    *("OUTP OFF", "POW -60", "FREQ 19 MHz", "POW:OFFS 6", "FREQ:OFFS 100 kHz", "AM:STAT OFF", "AM:DEPT 10"),
    *("AM:SOUR EXT", "PULM:STAT OFF", "PULM:STAT ON", "PULM:SOUR EXT", "FREQ:MODE LIST", "*RST"),
]
_SENSOR = ["UNIT:POW DBM", "SENS:FREQ 18 GHz", "SENS:AVER:COUN 64", "SENS:CORR:DCYC 65;DCYC:STAT ON", "*RST"]
SETTING_COMMANDS = {
    "rs-smb": [*_GENERATOR, "POW:LIM -60", "LFO:FREQ 100 kHz", "MOD:STAT OFF", "PULM:WIDT 100 ns"],
    "keysight-mxg": [*_GENERATOR, "AM:INT:FREQ 100 kHz", "OUTP:MOD:STAT OFF", "PULM:INT:PWID 100 ns"],
    "rs-nrp": [*_SENSOR, "SENS:CORR:OFFS 1.9;OFFS:STAT ON", "SENS:CORR:OFFS 6;OFFS:STAT ON"],
    "keysight-u2000": [*_SENSOR, "SENS:CORR:GAIN2 1.9;GAIN2:STAT ON", "SENS:CORR:GAIN2 6;GAIN2:STAT ON"],
    "bonn-amplifier": ["AMP_OFF", "*RST", "SW01_2"],
}

# For each method, where a sweep may begin, its level there, and the time for a step.
_SWEEPS = {
    "9610-4-6": ((150e3, 70e6), 3.0, 1.0),
    "9610-4-3": ((80e6, 880e6), 3.0, 1.0),
    "vehicle-antenna": ((30e6, 1.7e9), 30.0, 2.0),
    "vehicle-stripline": ((21e6, 1.7e9), 60.0, 2.0),
    "vehicle-tem-cell": ((21e6, 1.7e9), 75.0, 2.0),
    "vehicle-bci": ((21e6, 1.7e9), 0.06, 2.0),
    "aircraft-conducted": ((1e6, 25e6), 0.0075, 2.0),
    "aircraft-radiated": ((101e6, 340e6), 5.0, 2.0),
}
_OTHER_LOADS = {"cdn": (150e3, 230e6), "bci": (10e3, 2e9), "tem_cell": (20e6, 2e9)}
# The least forward power at the sensor in dBm, where the reflection may be too weak to read.
_LOW_POWERS = {"9610-4-3": -28.0, "aircraft-radiated": -30.0, "aircraft-conducted": -25.0}
_READABLE_DBM = -49.0
_STEPS = 10
_ZEROING_S = 1.0


@dataclass
class _Setup:
    """What a fault may depend on, and what it may change."""

    random: np.random.Generator
    method: str
    path: str
    start_hz: float
    over_db: float
    has_reflected: bool
    vswr: float
    bench: dict
    settings: dict = field(default_factory=dict)
    weakness: dict = field(default_factory=dict)
    checks: dict = field(default_factory=dict)
    may_pass_off: bool = True  # whether the fault may go away again

    @property
    def hiding_db(self):
        """A loss that hides the weakness."""
        return round(self.over_db + self.random.uniform(0.6, 8), 2)

    @property
    def shows_a_fall(self):
        """Whether the reflected power is strong enough for that."""
        least = 0.4 * (self.vswr - 1) / (self.vswr + 1)
        return self.has_reflected and _LOW_POWERS.get(self.method, 0) + 20 * math.log10(least) > _READABLE_DBM

    @property
    def amplifier(self):
        return next(name for name in METHODS[self.method][2] if "amplifier" in name)

    def needs_system_check(self, when=True):
        """Checks before and after cannot see a fault that has gone again."""
        if when:
            self.checks, self.may_pass_off = {"paths": {self.path: {"system_check": "1 dB"}}}, False

    def one_of(self, *choices):
        return choices[self.random.integers(len(choices))]


def _unplugged(setup):
    """The transducer is unplugged behind a cable or pad."""
    setup.needs_system_check(not setup.has_reflected)
    loss_db = setup.one_of(0, 1, 3, 6) if setup.method != "vehicle-tem-cell" else setup.one_of(0, 1)
    return {"kind": "unplug", "at": setup.path, "size": loss_db}


def _shorted(setup):
    """The transducer is dead."""
    setup.needs_system_check(not setup.has_reflected)
    return {"kind": "kill", "at": setup.path}


def _loss_after(setup):
    """A loss after the coupler."""
    setup.needs_system_check(not setup.shows_a_fall)
    return {"kind": "loss", "at": setup.path, "size": setup.hiding_db}


def _swapped(setup):
    """The wrong transducer is on the cable."""
    other = setup.one_of(*(name for name in _OTHER_LOADS if name != setup.path))
    setup.bench["paths"].pop(other)
    for name in ("amplifier", "level_sensor"):
        if setup.bench["instruments"].get(name, {}) is None:
            del setup.bench["instruments"][name]
    low_hz, high_hz = _OTHER_LOADS[other]
    setup.needs_system_check(not setup.has_reflected or low_hz / 1.3 < setup.start_hz < high_hz * 1.1)
    return {"kind": "swap", "at": setup.path, "other": other}


def _before_coupler(setup):
    """A fault before the coupler."""
    at = setup.one_of("signal_generator", setup.amplifier)
    kinds = [
        {"kind": "kill"},
        {"kind": "unplug"},
        {"kind": "freeze"},
        {"kind": "loss", "size": setup.hiding_db},
    ]
    return setup.one_of(*kinds, {"kind": "compress", "size": setup.random.uniform(15, 45)}) | {"at": at}


def _dead_sensor(setup):
    """A sensor is dead or frozen."""
    sensors = ["forward_sensor", *["reflected_sensor"] * setup.has_reflected]
    return {"kind": setup.one_of("kill", "unplug", "freeze", "freeze"), "at": setup.one_of(*sensors)}


def _reads_high(setup):
    """The forward sensor reads high."""
    size = setup.one_of(setup.hiding_db, round(setup.random.uniform(1.2, 2.2), 2))
    setup.needs_system_check(not setup.shows_a_fall and size < 2.3)
    return {"kind": "loss", "at": "forward_sensor", "size": -size}


def _sensors_swapped(setup):
    """The forward and reflected sensors are swapped."""
    return {"kind": "swap", "at": "forward_sensor", "other": "reflected_sensor"}


def _no_modulator(setup):
    """The modulator is off."""
    return {"kind": "kill", "at": "signal_generator", "part": "modulator"}


def _clamp_open(setup):
    """The clamp is open, or its probe is dead or frozen."""
    places = [{"at": setup.path, "part": "eut"}, {"at": "level_sensor"}]
    return setup.one_of({"kind": "unplug"} | places[0], {"kind": setup.one_of("kill", "freeze")} | places[1])


def _probe_reads_high(setup):
    """The monitoring probe reads high."""
    setup.checks = {"lab": {"required_checks": ["stress"]}}
    return {"kind": "loss", "at": setup.path, "part": "current", "size": -6 - setup.hiding_db}


def _stuck(setup):
    """The turntable or the antenna does not turn."""
    for name in ("controller", "turntable", "mast"):
        del setup.bench["instruments"][name]
    del setup.bench["paths"]["chamber"]["instruments"]
    setup.checks, setup.may_pass_off = {"lab": {"required_checks": ["position"]}}, False
    if setup.random.random() < 0.5:
        setup.settings["faces"] = setup.weakness["position"] = setup.one_of("right", "back", "left")
        return {"kind": "freeze", "at": "turntable", "after": 0}
    setup.weakness["position"] = "vertical"
    return {"kind": "freeze", "at": "mast", "part": "polarisation", "after": 0}


_EVERYWHERE = [
    *(_unplugged, _unplugged, _shorted, _loss_after, _loss_after, _swapped, _before_coupler, _dead_sensor),
    *(_reads_high, _sensors_swapped, _no_modulator),
]


def case(seed, is_over):
    random, method = np.random.default_rng([seed, 46]), list(_SWEEPS)[seed % len(_SWEEPS)]
    (low_hz, high_hz), level, step_s = _SWEEPS[method]
    start_hz = float(round(math.exp(random.uniform(math.log(low_hz), math.log(high_hz)))))
    stop_hz, margin_db = float(round(start_hz * 1.01**_STEPS)), random.uniform(1, 6)
    setup = _setup(random, method, (start_hz, stop_hz), margin_db)
    own = {"chamber": [_stuck] * 2, "injection_clamp": [_clamp_open, _probe_reads_high] * 2}
    fault = setup.one_of(*_EVERYWHERE, *own.get(setup.path, []))
    mishap = fault(setup)

    first = random.uniform(0, _STEPS - 2)
    last = first + random.uniform(1.1, 2)
    after_s = setup.one_of(0.0, random.uniform(0, _ZEROING_S + first * step_s))
    timing = {"after": f"{after_s:.2f} s"}
    if setup.may_pass_off and random.random() < 0.25:
        timing["lasts"] = f"{_ZEROING_S + (last + 2) * step_s * 1.05 - after_s:.2f} s"
    weakness = {
        "method": method,
        "threshold": level * 10 ** ((-margin_db if is_over else margin_db) / 20),
        "start": hertz(start_hz * 1.01**first),
        "stop": hertz(start_hz * 1.01**last),
        "response": "latches",
    }
    keywords = short(method, start_hz, stop_hz, bench=setup.bench, **setup.settings)
    return Case(
        method=method,
        fault=fault.__doc__[0].lower() + fault.__doc__[1:-1],
        faulty={"mishaps": [timing | mishap]},
        only=method,
        scene={
            "seed": seed,
            "rf": {"vswr": setup.vswr},
            "eut": {"susceptibilities": [weakness | setup.weakness]},
        },
        session=keywords["session"],
        bench=setup.bench,
        base=keywords["base"],
        checked_bench=setup.checks,
        instruments=("signal_generator", setup.amplifier, "forward_sensor"),
        duration_s=_ZEROING_S + (_STEPS + 1) * step_s,
        can_be_served=not setup.checks and fault is not _swapped,
    )


def _setup(random, method, span_hz, margin_db):
    path = METHODS[method][3]
    path = "injection_clamp" if path == "cdn" and random.random() < 0.4 else path
    has_reflected = path not in ("stripline", "tem_cell") or random.random() < 0.5
    keys = {"reflected_sensor": "reflected_sensor" if has_reflected else ""}
    keys |= {"level": {"9610-4-6": "3 V", "9610-4-3": "3 V/m"}[method]} if method[0] == "9" else {}
    bench = small_bench(method, (span_hz[0] / 1.001, span_hz[1] * 1.001), path, **keys)
    if random.random() < 0.3:
        others = {"signal_generator": "keysight-mxg", "forward_sensor": "keysight-u2000"}
        bench = merged(bench, {"instruments": {name: {"driver": driver} for name, driver in others.items()}})
    return _Setup(
        random, method, path, span_hz[0], margin_db, has_reflected, round(random.uniform(1.2, 2.5), 2), bench
    )
