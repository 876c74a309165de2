"""Faults of the monitors and of the EUT's own supply, over the RF, pulse, supply and guided methods."""

import math
import random
from dataclasses import replace

from immunity import HEARTBEAT, only_instruments
from rf_scenes import ANNEXES, hertz, short
from simulated import merged

from . import Case, pulses, supply

_SWEEPS = {
    "9610-4-6": ((150e3, 70e6), 3.0),
    "9610-4-3": ((80e6, 880e6), 3.0),
    "vehicle-bci": ((21e6, 1e9), 0.06),
}
_STEPS = 8
_STRUCK = {"aircraft_lightning_zone": "3-1", "lightning_gap": "0.5m"}
_GUIDED = [  # each with its highest level
    ("aircraft-induced", "enclosure", {"position": "magnetic-equipment"}, 20, {}),
    ("aircraft-lightning-induced", "power", {}, 250, {}),
    ("aircraft-lightning-direct", "enclosure", {}, 790e3, _STRUCK),
]
_CONSOLE = HEARTBEAT | {"interval": "1 s", "recovery": "1 s"}
_STREAM = {"kind": "heartbeat", "expect": "ALIVE *", "silence": "2 s", "interval": "1 s", "recovery": "3 s"}
_METER = {"kind": "reading", "unit": "V", "low": 4.75, "high": 5.25, "interval": "0.5 s", "recovery": "3 s"}
_RIPPLE = {"kind": "reading", "unit": "V", "high": 0.1, "interval": "0.5 s", "recovery": "3 s"}
_FREEZE, _UNPLUG, _OTHER = {"kind": "freeze"}, {"kind": "unplug"}, {"kind": "swap", "other": "another unit"}
_LOOP_BACK, _KILL = {"kind": "swap", "other": "loopback"}, {"kind": "kill", "at": "eut"}

# Each with its monitor, its mishaps, and whether only a proof can show it.
_FAULTS = {
    "console frozen": (_CONSOLE, [_FREEZE], True),
    "console frozen for a while": (_CONSOLE, [_FREEZE], True),
    "console of another unit": (_CONSOLE, [_OTHER], True),
    "console unplugged": (_CONSOLE | {"recovery": "0.1 s"}, [_UNPLUG], False),
    "console looped back": (_CONSOLE | {"expect": "STATUS*"}, [_LOOP_BACK], False),
    "unasked heartbeat frozen": (_STREAM, [_FREEZE], True),
    "meter frozen": (_METER, [_FREEZE], False),
    "meter frozen for a while": (_METER, [_FREEZE], False),
    "meter on another unit": (_METER, [_OTHER], True),
    "meter unplugged": (_METER, [_UNPLUG], False),
    "meter unplugged, and zero is healthy": (_RIPPLE, [_UNPLUG], True),
    "EUT unpowered": (_CONSOLE, [_KILL], False),
    "EUT unpowered for a while": (_CONSOLE, [_KILL], False),
    "EUT unpowered, console frozen": (_CONSOLE, [_KILL, _FREEZE], True),
    "EUT unpowered, meter frozen": (_METER, [_KILL, _FREEZE], False),
}


def case(seed, is_over):
    draw = random.Random(f"monitors {seed}")
    if draw.random() < 0.08:
        return draw.choice([_guided, _compass])(draw, is_over)
    sound = draw.choice([_sweep, pulses.case, supply.case])(seed, is_over)
    fault = draw.choice(list(_FAULTS))
    monitor, mishaps, needs_proof = _FAULTS[fault]
    name = "eut_console" if monitor["kind"] == "heartbeat" else "dmm"
    timing = {"after": pulses.onset(draw, sound.duration_s)}
    if fault.endswith("for a while"):
        timing["lasts"] = f"{draw.uniform(0.2, 1) * sound.duration_s:.2f} s"
    bench = {"dmm": {"driver": "eut-meter", "address": ""}}
    if name == "eut_console":  # silence costs real time
        bench = {name: {"timeout": "0.2 s"}} if mishaps == [_UNPLUG] else {}
    # A line that stops the EUT would stop the other unit too.
    proofs = [{"prove": True}, *[{"stop": "HALT"}] * (monitor is _CONSOLE and _OTHER not in mishaps)]
    return replace(
        sound,
        fault=fault,
        faulty={"mishaps": [{"at": name} | timing | one for one in mishaps]},
        session=merged(sound.session, {"monitors": [monitor]}),
        bench=merged(sound.bench, {"instruments": bench}),
        checked_bench={},
        checked_session={"monitors": [monitor | draw.choice(proofs)]} if needs_proof else {},
        can_be_served=sound.duration_s < 15 and mishaps != [_UNPLUG],
    )


def _ratio(draw, is_over):
    return 10 ** (draw.uniform(1, 6) * (-1 if is_over else 1) / 20)


def _sweep(seed, is_over):
    draw = random.Random(f"sweep {seed}")
    method = draw.choice(list(_SWEEPS))
    (low_hz, high_hz), level = _SWEEPS[method]
    start_hz = float(round(math.exp(draw.uniform(math.log(low_hz), math.log(high_hz)))))
    first = draw.uniform(0, _STEPS - 2)
    weakness = {
        "method": method, "threshold": level * _ratio(draw, is_over), "response": draw.choice(["latches", "recovers"]),
        "start": hertz(start_hz * 1.01**first), "stop": hertz(start_hz * 1.01 ** (first + 1.5)),
    }  # fmt: skip
    keywords = short(method, start_hz, float(round(start_hz * 1.01**_STEPS)))
    return Case(
        method, "", {}, method, scene={"seed": seed, "eut": {"susceptibilities": [weakness]}},
        session=keywords["session"], bench=keywords["bench"], base=keywords["base"],
        instruments=("signal_generator",), duration_s=(_STEPS + 2) * (2 if method == "vehicle-bci" else 1),
    )  # fmt: skip


def _guided(draw, is_over):
    """The operator is the monitor here, so what is left to go wrong unseen is the EUT's supply."""
    method, port, position, level, product = draw.choice(_GUIDED)
    weakness = {
        "method": method,
        "threshold": level * _ratio(draw, is_over),
        "response": "damaged",
    } | position
    return Case(
        method, "EUT unpowered", {"mishaps": [_KILL | {"after": pulses.onset(draw, 1)}]}, f"{method}/{port}",
        scene={"eut": {"susceptibilities": [weakness]}}, session={"product": product},
        bench=only_instruments("eut_console"), base=ANNEXES / "18.toml", duration_s=1,
    )  # fmt: skip


def _compass(draw, is_over):
    """The field falls with the cube of the distance from the needle, which is 5 cm inside the compass."""
    one_degree_m = 0.35 / _ratio(draw, is_over) ** (1 / 3) - 0.05
    faults = {"compass stuck": _FREEZE | {"at": "eut", "part": "compass"}, "EUT unpowered": _KILL}
    fault = draw.choice(list(faults))
    return Case(
        "compass-deflection", fault, {"mishaps": [faults[fault]]}, "compass-deflection",
        scene={"compass": {"one_degree_at": f"{one_degree_m:.4f} m"}},
        bench=only_instruments("eut_console"), base=ANNEXES / "18.toml",
    )  # fmt: skip
