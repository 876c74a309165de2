"""Radiated emission: every kind of antenna and loop, with faults of the path, the EUT and the positioners."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from radiated_scenes import MULTIMEDIA

from emclab.simulators.world.emission.radiated_field import Radiator, Shape, View, shape_table

from . import Case

LIMITS = Path(__file__).with_name("radiated-limits.toml")
_FEED_DB = -10.0  # at a vehicle's own antenna, over the source's level
_THROUGH_DB = {"vhf": 15.9, "beside-vehicle": 15.9, "uhf": 2.5, "horn": 7.0}  # from the field to the receiver
# By where the limit begins: as little of the path as still holds a few of the comb's lines.
_RANGES = {
    0.7e6: ("450 kHz", "4.5 MHz"),
    95e6: ("77 MHz", "125 MHz"),
    595e6: ("555 MHz", "606 MHz"),
    1950e6: ("1.33 GHz", "2.3 GHz"),
}
_BLOCKER_DBUV = 98.0
_NEIGHBOURS = {"bilog": "horn", "horn": "bilog", "loop": "large_loop", "large_loop": "loop", "own": "horn"}
_OWN_ANTENNA = {
    "kind": "vehicle-antenna",
    "example": True,
    "corrections": [{"name": "cable", "kind": "loss", "points": [["70 MHz", 0.5], ["130 MHz", 0.6]]}],
}
_ROUTES = {
    name: f"F01M01(0{state}01)"
    for state, name in enumerate(("bilog", "horn", "loop", "large_loop", "own"), 1)
}


@dataclass(frozen=True)
class Site:
    limit: str  # its id in LIMITS
    path: str
    kind: str
    level: float
    band_hz: tuple
    distance_m: float
    duration_s: float
    axes: tuple = ()
    heights_m: tuple = (1.0,)
    angles_deg: tuple = tuple(range(0, 360, 2))


_MAST = tuple(np.linspace(1, 4, 76))
_ALL = ("turntable", "mast", "polarisation")
SITES = (
    Site("vhf", "bilog", "antenna", 30, (95e6, 105e6), 10, 300, _ALL, _MAST),
    Site("uhf", "bilog", "antenna", 47, (595e6, 605e6), 3, 300, _ALL, _MAST),
    Site("horn", "horn", "antenna", 50, (1950e6, 2050e6), 3, 300, _ALL, _MAST),
    Site("small-loop", "loop", "loop", 20, (0.7e6, 1.5e6), 3, 90, ("turntable", "polarisation")),
    Site("large-loop", "large_loop", "large-loop", 45, (0.7e6, 1.5e6), 0, 20, ("polarisation",)),
    Site(
        "beside-vehicle",
        "bilog",
        "antenna",
        36,
        (95e6, 105e6),
        10,
        50,
        (*_ALL[1:], "side"),
        (3.0,),
        (90, 270),
    ),
    Site("own-antenna", "own", "vehicle-antenna", 20, (95e6, 105e6), 10, 60),
)
_UNITS = {"frequency": "Hz", "size": "m", "height": "m"} | dict.fromkeys(
    ("azimuth", "beamwidth", "lean", "split", "polarisation", "elevation"), "deg"
)
_POLARISATIONS = {"antenna": ("horizontal", "vertical"), "loop": ("coaxial", "coplanar"), "large-loop": "XYZ"}


def case(seed, is_over):
    random, site = np.random.default_rng([seed, 9816]), SITES[seed % len(SITES)]
    by_hand = [axis for axis in ("turntable", "mast") if random.random() < 0.1]
    bench = {"instruments": {axis: {"driver": f"manual-{axis}"} for axis in by_hand}, "paths": {}}
    bench["instruments"]["controller"] = {"driver": str(random.choice(["innco-co3000", "ets-emcenter"]))}
    bench["instruments"]["slide"], bench["paths"]["clamp"] = None, None
    bench["paths"]["own"] = dict(_OWN_ANTENNA)
    bench["paths"].setdefault(site.path, {}).update(
        zip(("start", "stop"), _RANGES[site.band_hz[0]], strict=True)
    )
    sources = _sources(random, site, random.uniform(1, 6) * (1 if is_over else -1))
    settings = {
        "observation": "3 s",
        "reported": 2,
        "subranges": 1,
        "sweep_time": "2.4 s",
        "angle_step": "30 deg",
    }
    made = Case(
        "9816-2-3",
        "",
        {},
        site.limit,
        {"seed": seed, "radiated": {"magnetic" if "loop" in site.kind else "sources": sources}},
        {"plan": {"reason": "Narrow ranges.", "limits": [str(LIMITS)]}, "settings": {"9816-2-3": settings}},
        bench,
        MULTIMEDIA,
        instruments=("receiver", *["controller"] * any(axis not in by_hand for axis in _motors_of(site))),
        duration_s=site.duration_s,
        can_be_served=site.kind == "large-loop",
    )
    is_of_an_axis = site.axes and random.random() < 0.45
    (_axis_fault if is_of_an_axis else _path_fault)(made, random, site)
    return made


def _motors_of(site):
    return [axis for axis in site.axes if axis in ("turntable", "mast")]


def _sources(random, site, excess_db):
    """One to three sines, of which the highest is `excess_db` over the limit at its best position."""
    low_hz, high_hz = site.band_hz
    shares = random.permutation([0.2, 0.5, 0.8])[: random.integers(1, 4)]
    sources = []
    for number, share in enumerate(shares):
        uniform = random.uniform
        source = {
            "frequency": float(round(low_hz + (share + uniform(-0.1, 0.1)) * (high_hz - low_hz))),
            "azimuth": uniform(0, 360), "beamwidth": uniform(45, 180), "back": -uniform(4, 20),
            "ripple": -uniform(0, 6), "size": uniform(0.05, 0.3), "lean": uniform(-6, 6),
            "split": uniform(-90, 90), "polarisation": uniform(0, 90), "height": uniform(0.8, 1.5),
            "elevation": uniform(-5, 35),
        }  # fmt: skip
        if random.random() < 0.06:
            source |= {"back": 0.0, "ripple": 0.0}
        if site.kind == "vehicle-antenna":  # so that the first alternative, beside the vehicle, is not met
            source |= {"back": -1.0, "ripple": 0.0, "polarisation": 60.0}
        below_db = uniform(1, 10) if number else 0.0
        source["level"] = float(site.level + excess_db - below_db - _gain_db(site, source))
        sources.append(
            {key: f"{value} {_UNITS[key]}" if key in _UNITS else value for key, value in source.items()}
        )
    return sources


def _gain_db(site, source):
    if site.kind == "vehicle-antenna":
        return _FEED_DB
    frequency_hz = np.array([source["frequency"]])
    shape = Shape._make(shape_table(Radiator(level=0, **source), frequency_hz))
    poses = np.array(site.angles_deg, float)[:, None], np.array(site.heights_m)
    ground = "absorber" if site.path == "horn" else "plane"
    views = (View(site.kind, site.distance_m, one, ground) for one in _POLARISATIONS[site.kind])
    return max(float(view.gain_db(shape, frequency_hz, *poses).max()) for view in views)


def _onset(random, site):
    return {"after": f"{random.uniform(0, 0.9 * site.duration_s):.1f} s"} if random.random() < 0.5 else {}


def _axis_fault(made, random, site):
    axis = str(random.choice(site.axes))
    mishap = {"kind": "freeze", "at": axis}
    if axis in ("polarisation", "side"):
        mishap |= {
            "at": "mast" if axis == "polarisation" and site.kind == "antenna" else site.path,
            "part": axis,
        }
    elif random.random() < 0.6:
        mishap |= {"kind": "slip", "size": random.uniform(0.1, 1)}
    made.fault = f"{axis} {'slips' if mishap['kind'] == 'slip' else 'stuck'}"
    made.faulty = {"mishaps": [mishap | _onset(random, site)]}


def _path_fault(made, random, site):
    has_preamplifier = site.kind == "antenna"
    faults = ["unplugged", "swapped", "lossy", "EUT dead", "wrong route"]
    faults += [
        "preamplifier absent",
        "preamplifier dead",
        "preamplifier compressed",
        "preamplifier blocked",
    ] * has_preamplifier
    fault, onset, path = str(random.choice(faults)), _onset(random, site), made.bench["paths"][site.path]
    part = str(random.choice(["", "cable", "preamplifier"])) if has_preamplifier else ""
    other = _NEIGHBOURS[site.path]
    output_dbuv = site.level + _THROUGH_DB.get(site.limit, 0)
    mishap = {
        "unplugged": {"kind": "unplug", "part": part},
        "swapped": {"kind": "swap", "other": other},
        "lossy": {"kind": "loss", "part": part, "size": random.uniform(2, 20)},
        "EUT dead": {"kind": "kill", "at": "eut"},
        "wrong route": {"kind": "swap", "at": "switch", "other": other},
        "preamplifier absent": {"kind": "kill", "part": "preamplifier"},
        "preamplifier dead": {"kind": "kill", "part": "preamplifier", "size": random.uniform(10, 40)},
        "preamplifier compressed": {"kind": "compress", "size": output_dbuv - random.uniform(0, 15)},
        "preamplifier blocked": {"kind": "compress", "size": _BLOCKER_DBUV - random.uniform(3, 20)},
    }[fault]
    made.fault, made.faulty = fault, {"mishaps": [{"at": site.path} | mishap | onset]}
    [sources] = made.scene["radiated"].values()
    if fault == "wrong route":
        made.bench["instruments"]["switch"] = {"driver": "rs-osp"}
        for name, route in _ROUTES.items():
            made.bench["paths"].setdefault(name, {})["route"] = route
    elif fault == "preamplifier blocked":  # by a transmitter outside the range
        level = _BLOCKER_DBUV - _THROUGH_DB[site.limit]
        sources.append({"frequency": f"{0.95 * site.band_hz[0]} Hz", "level": level, "ambient": True})
    elif fault == "EUT dead" and random.random() < 0.5:
        path["open_site"] = bool(random.random() < 0.7)  # or else the chamber leaks
        level = site.level - random.uniform(7, 15)
        sources.append({"frequency": f"{1.004 * site.band_hz[0]} Hz", "level": level, "ambient": True})
    # These leave the EUT's signals in sight, only lower.
    is_misrouted = fault in ("swapped", "wrong route") and not has_preamplifier
    if is_misrouted or fault in ("lossy", "preamplifier compressed", "preamplifier blocked"):
        made.when_new = made.that_day = [["calibrate", "path", site.path]]
        made.checked_bench = {"paths": {site.path: {"closing_check": True}}} if onset else {}
        made.can_be_served = False
