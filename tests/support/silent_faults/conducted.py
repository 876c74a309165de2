"""Emission through a LISN, an AAN, the probes, a tuner's pad and the clamp, and clicks."""

import math
from dataclasses import dataclass, field

import numpy as np
from port_runs import ANNEXES, lean
from simulated import merged

from emclab.simulators.world.emission.weighting import burst_weight

from . import Case


@dataclass
class _Port:
    annex: int | None  # None for the session of `emclab init`
    only: str
    path: str
    span_hz: tuple  # where the limit is as `limit` says
    limit: float  # for a sine, in the scene's unit
    duration_s: float
    lines: tuple = ()
    source: dict = field(default_factory=dict)


_PORTS = [
    _Port(None, "9816-2-1", "mains", (0.6e6, 4.8e6), 46, 12, ("L", "N")),
    _Port(None, "9816-2-1", "mains", (5.5e6, 29e6), 50, 12, ("L", "N")),
    _Port(8, "9816-2-1/lan", "aan", (0.6e6, 29e6), 64, 6),
    _Port(9, "9816-2-1/lan", "current_probe", (0.6e6, 29e6), 20 + 20 * math.log10(150), 6),
    _Port(8, "9816-2-1/lan", "capacitive_probe", (0.6e6, 29e6), 64, 6, source={"impedance": "600 Ohm"}),
    _Port(13, "9816-2-1/motor", "voltage_probe", (0.6e6, 29e6), 64, 18, ("1", "2", "3")),
    _Port(12, "9816-2-1/cable/playing", "tuner", (40e6, 900e6), 46, 145),
    _Port(5, "9816-2-2", "clamp", (35e6, 190e6), 35, 600),
    _Port(5, "9814-1", "mains", (150e3, 150e3), 110, 14_400, ("L", "N")),
]
_PAD = {"name": "pad", "kind": "loss", "points": [["30 MHz", 7.6], ["2.2 GHz", 8.9]]}
_CLICK_S, _EVERY_S = 0.03, 1100.0  # so few clicks relax 66 dBµV by 44 dB


def case(seed, is_over):
    random = np.random.default_rng([seed, 9816])
    port = _PORTS[seed % len(_PORTS)]
    excess_db = float(random.uniform(1, 6)) * (1 if is_over else -1)
    method = port.only.split("/")[0]
    is_clicks = method == "9814-1"
    settings = {} if is_clicks else {"observation": "2 s", "path": port.path, "alternatives": False}
    session = {"settings": {method: settings}} | ({"monitors": None} if random.random() < 0.5 else {})
    bench = lean()
    del bench["instruments"]["eut_console"]
    if port.path == "tuner":
        gain_db = float(random.uniform(24, 32))
        amplifier = {
            "name": "preamplifier",
            "kind": "gain",
            "points": [["9 kHz", gain_db], ["3 GHz", gain_db]],
        }
        bench["paths"]["tuner"] = {"corrections": [_PAD, amplifier]}
    scene = _clicks(port, excess_db, random) if is_clicks else _tones(port, excess_db, random)
    if is_clicks:
        session["product"] = {"click_source": "other"}
    made = Case(method, "", {}, port.only, {"seed": seed} | scene, session, bench, duration_s=port.duration_s)
    made.base = port.annex and ANNEXES / f"{port.annex}.toml"
    made.instruments = ("click_receiver",) if is_clicks else ("receiver",)
    faults = _faults(port, is_clicks)
    made.fault = faults[int(random.integers(len(faults)))]
    _plant(made, port, random)
    made.can_be_served = port.annex is None and not made.when_new
    return made


def _offsets(port, random):
    """One line has the emission in full, and the others less."""
    worst = int(random.integers(len(port.lines) or 1))
    return {line: 0.0 if n == worst else -float(random.uniform(7, 15)) for n, line in enumerate(port.lines)}


def _tones(port, excess_db, random):
    """One emission near the limit, and some well under it that are not in its way."""
    frequency_hz = random.permutation(np.geomspace(*port.span_hz, 12)) * random.uniform(0.98, 1.02)
    sources = []
    for number, hertz in enumerate(frequency_hz[: random.integers(1, 4)].tolist()):
        limit = port.limit + (10 * (hertz - 30e6) / 270e6 if port.path == "clamp" else 0)
        level = limit + (-float(random.uniform(8, 18)) if number else excess_db)
        source = {
            "frequency": f"{hertz:.0f} Hz",
            "level": level,
            "lines": _offsets(port, random),
        } | port.source
        if port.path == "clamp":
            source |= {
                "maximum": float(random.uniform(0, 0.49)),
                "reflection": float(random.uniform(0.2, 0.8)),
            }
        elif number == 2:
            source |= {"on": "0.3 s", "every": "1.7 s"}
        sources.append(source)
    return {"disturbance_power" if port.path == "clamp" else "conducted": {"sources": sources}}


def _clicks(port, excess_db, random):
    level = port.limit + excess_db - 20 * math.log10(burst_weight("qp", _CLICK_S, _EVERY_S, 9e3))
    timing = {"duration": f"{_CLICK_S} s", "every": f"{_EVERY_S} s"}
    return {
        "clicks": {"sources": [{"levels": [level], "slope": -120, "lines": _offsets(port, random)} | timing]}
    }


def _faults(port, is_clicks):
    faults = ["cable off", "cable comes off", "dead EUT", "EUT dies", "loss", "loss comes", "wrong path"]
    faults += ["stuck LISN"] * 2 * (port.path == "mains")
    faults += ["no preamplifier", "preamplifier dies", "compression"] * (port.path == "tuner")
    return faults if is_clicks else [*faults, "dead EUT and an ambient", "passing break", "passing loss"]


def _plant(made, port, random):
    path, loss_db = port.path, float(random.uniform(2, 15))
    onset = {"after": f"{random.uniform(0.05, 0.9) * port.duration_s:.2f} s"}
    passing = onset | {"lasts": f"{random.uniform(0.1, 0.6) * port.duration_s:.2f} s"}
    unplug, dead = {"kind": "unplug", "at": path}, {"kind": "kill", "at": "eut"}
    loss, bypass = (
        {"kind": "loss", "at": path, "size": loss_db},
        {"kind": "kill", "at": path, "part": "preamplifier"},
    )
    mishap = {
        "cable off": unplug,
        "cable comes off": unplug | onset,
        "passing break": unplug | passing,
        "dead EUT": dead,
        "dead EUT and an ambient": dead,
        "EUT dies": dead | onset,
        "loss": loss,
        "loss comes": loss | onset,
        "passing loss": loss | passing,
        "wrong path": {
            "kind": "swap",
            "at": path,
            "other": "aan" if path == "voltage_probe" else "voltage_probe",
        },
        "stuck LISN": {"kind": "swap", "at": "lisn", "other": str(random.choice(["L1", "N"]))},
        "no preamplifier": bypass,
        "preamplifier dies": bypass | onset,
        "compression": {"kind": "compress", "at": path, "size": float(random.uniform(45, 60))},
    }[made.fault]
    made.faulty = {"mishaps": [mishap]}
    if made.fault == "dead EUT and an ambient":
        table = "disturbance_power" if path == "clamp" else "conducted"
        broadcast = {"frequency": f"{port.span_hz[0]} Hz", "level": port.limit - 12, "ambient": True}
        made.faulty[table] = {"sources": [*made.scene[table]["sources"], broadcast]}
    check = [["calibrate", "path", path]]
    is_clicks = made.method == "9814-1"
    # A wrong level from the start looks like a quieter EUT. So does one that comes before a signal is first
    # seen in full, as it can in a scan of many parts.
    if made.fault in ("loss", "wrong path", "compression") or (is_clicks and made.fault == "stuck LISN"):
        made.when_new, made.that_day = check, check
    elif (made.fault == "loss comes" and (is_clicks or path in ("tuner", "clamp"))) or (
        made.fault == "cable comes off" and is_clicks
    ):
        made.when_new = check
        made.checked_bench = merged(made.checked_bench, {"paths": {path: {"closing_check": True}}})
