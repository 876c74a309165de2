"""Harmonics, flicker, outlet distortion, welder ripple and vehicle transients, on the digitiser."""

import math
import random
from pathlib import Path

from immunity import only_instruments

from . import Case
from .pulses import onset

SETTING_COMMANDS = {
    "scpi-digitiser": [
        "INP:CHAN V1,I2", "INP:CHAN I1,V1;:INIT", "INP:CURR:RANG 1", "INP:CURR:RANG 10000;:INIT",
        "INP:VOLT:RANG 20;:INIT", "SAMP:RATE 1000;:INIT", "TRIG:SOUR IMM;:INIT", "ABOR", "*RST",
    ]
}  # fmt: skip

_BASE = Path(__file__).with_name("mains_session.toml")
_DRIVE = {
    "kinds": ["drive"], "category": "C2", "drive_environment": "first", "rated_voltage": "220 V",
    "rated_current": "10 A", "light_load_current": "3 A", "industrial_network": False, "switching": "general",
}  # fmt: skip
_SHORT = {"observation": "8 s", "settling": "1 s"}


def _on_the_mains(product, lines):
    return {
        "product": product,
        "supply": {"voltage": "380 V" if "L3" in lines else "220 V", "frequency": "60 Hz"},
        "ports": {"mains": {"kind": "ac-mains", "lines": lines, "cable_length": "2 m"}},
    }


def _offset(draw):
    return {"frequency_offset": f"{draw.uniform(-0.4, 0.4):.2f} Hz"}


# Each takes the EUT's share of its limit. It gives the session, settings, scene, seconds and the true current.
def _harmonics(draw, share):
    (order, limit_a), current_a = (
        draw.choice([(3, 2.3), (5, 1.14), (7, 0.77), (11, 0.33)]),
        draw.uniform(3, 9),
    )
    load = {"current": f"{current_a} A", "harmonics": {str(order): f"{100 * share * limit_a / current_a} %"}}
    lines = draw.choice([["L", "N"], ["L1", "L2", "L3"]])
    scene = {"mains_load": load | _offset(draw)}
    return _on_the_mains(_DRIVE, lines), _SHORT, scene, 9, math.hypot(current_a, share * limit_a)


def _ratios(draw, share):
    product = _DRIVE | {"rated_current": "40 A", "short_circuit_ratio": 66, "supply_balance": "balanced"}
    ratio = 0.09 * share
    load = {
        "current": f"{draw.uniform(18, 40)} A",
        "harmonics": {"7": f"{100 * ratio / math.sqrt(1 - ratio**2)} %"},
    }
    return _on_the_mains(product, ["L1", "L2", "L3"]), _SHORT, {"mains_load": load | _offset(draw)}, 9, None


def _flicker(draw, share):
    # Pst is 1 for seven changes a minute of 1.45 %, and d_c may be 3.3 %. The impedance has 0.4 Ω.
    step, every_s = draw.choice([(0.0145, 60 / 7), (0.033, 300)])
    load = {
        "current": f"{draw.uniform(0.1, 3)} A", "switched_current": f"{share * step * 220 / 0.4} A",
        "switched_every": f"{every_s} s",
    }  # fmt: skip
    return _on_the_mains(_DRIVE, ["L", "N"]), {"plt": False}, {"mains_load": load | _offset(draw)}, 600, None


def _outlet(draw, share):
    session = {
        "product": {"kinds": ["railway"], "railway_use": "on-board", "passenger_area": True},
        "ports": {"outlet": {"kind": "ac-output", "railway_port": "public-outlet", "phases": "1"}},
    }
    outlet = {"harmonics": {str(draw.choice([3, 5, 11])): f"{8 * share} %"}}
    return session, _SHORT, {"outlet": outlet | _offset(draw)}, 9, None


def _welder(draw, share):
    product = {
        "kinds": ["arc-welder"], "class": "B", "group": 1, "welder_category": "2", "rated_power": "5 kVA", "small": True,
    }  # fmt: skip
    session = {"product": product, "ports": {"torch": {"kind": "load", "cable_length": "2 m"}}}
    current_a = draw.uniform(60, 300)
    welder = {"current": f"{current_a} A", "ripple": f"{6.05 * share} A", "frequency": "100 kHz"}
    return session, {"observation": "1 ms"}, {"welder": welder}, 0.001, current_a


def _transients(draw, share):
    product = {
        "kinds": ["vehicle-component"], "vehicle_supply": ["12V"], "vehicle_function": "immunity-related",
        "vehicle_rf_method": "bci", "highest_frequency": "80 MHz",
    }  # fmt: skip
    load = draw.choice([{"lowest": f"{13.5 - 100 * share} V"}, {"overshoot": f"{75 * share - 13.5} V"}])
    session = {"product": product, "ports": {"battery": {"kind": "dc-power"}}}
    return session, {"repeats": 2, "observation": "0.2 ms"}, {"vehicle_load": load}, 0.001, None


_METHODS = {
    "9610-3-2": _harmonics, "9610-3-12": _ratios, "9610-3-3": _flicker, "outlet-thd": _outlet,
    "welder-ripple": _welder, "7637-2-emission": _transients,
}  # fmt: skip


def case(seed, is_over):
    draw = random.Random(f"mains {seed}")
    method, beyond_db = list(_METHODS)[seed % len(_METHODS)], draw.uniform(1, 6)
    share = 10 ** ((beyond_db if is_over else -beyond_db) / 20)
    session, settings, scene, duration_s, current_a = _METHODS[method](draw, share)
    loss_db = beyond_db + draw.uniform(0.2, 10)
    faults = {
        "dead EUT": {"kind": "kill", "at": "eut"},
        "EUT fed from the wall": {"kind": "unplug", "part": "supply"},
        "frozen digitiser": {"kind": "freeze"},
        "swapped channels": {"kind": "swap", "part": "V1", "other": "I1"},
    }
    if method != "welder-ripple":
        faults["voltage probe off"] = {"kind": "unplug", "part": "voltage"}
        faults["voltage probe reads low"] = {"kind": "loss", "part": "voltage", "size": loss_db}
    if method not in ("outlet-thd", "7637-2-emission"):
        faults["current probe off"] = {"kind": draw.choice(["unplug", "kill"]), "part": "current"}
        faults["current probe on the next range"] = {"kind": "loss", "part": "current", "size": 20}
        faults["current probe reads low"] = {"kind": "loss", "part": "current", "size": loss_db}
    if method == "9610-3-3":
        faults["impedance bypassed"] = {"kind": "kill", "part": "impedance"}
        faults["impedance too low"] = {"kind": "loss", "part": "impedance", "size": loss_db}
    fault = draw.choice(list(faults))
    mishap = {"at": "digitiser", "after": onset(draw, duration_s)} | faults[fault]
    needs_a_meter = fault == "current probe reads low" or (method == "welder-ripple" and "range" in fault)
    checked = {"settings": {method: {"current": f"{current_a:.4g} A"}}} if needs_a_meter and current_a else {}
    return Case(
        method, fault, {"mishaps": [mishap]}, method, scene=scene | {"seed": seed},
        session=session | {"settings": {method: settings}}, bench=only_instruments("digitiser"), base=_BASE,
        checked_session=checked, instruments=("digitiser",), duration_s=duration_s, can_be_served=duration_s < 20,
    )  # fmt: skip
