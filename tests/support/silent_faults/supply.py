"""Dips and other supply events, the magnetic field, and low-frequency voltages."""

import math
import random

from immunity import only_instruments
from simulated import merged
from supply_runs import PORTS, SHORT

from . import Case
from .pulses import BASE, onset, own_plan

SETTING_COMMANDS = {
    "keysight-681x": [
        "VOLT:TRIG 215", "VOLT:MODE FIX", "PULS:WIDT 0.001", "TRIG:SYNC:PHAS 45", "TRIG:SYNC:SOUR IMM", "VOLT 200",
        "FUNC:MODE FIX", "LIST:VOLT 220", "LIST:DWEL 0.001", "FREQ 50", "ABOR", "*RST",
    ],
    "scpi-power-source": [
        "PROG:RIPP:VOLT 0", "PROG:SHAP 0", "PROG:HOLD 0.001", "PROG:VOLT1 23", "PROG:PHAS 45", "VOLT 20", "ABOR", "*RST",
    ],
    "scpi-coil-source": ["CURR 0.1", "FREQ 5", "OUTP:TIM 0.01", "OUTP OFF", "*RST"],
    "scpi-lf-generator": ["VOLT 0.1", "FREQ 5", "OUTP:TIM 0.01", "OUTP OFF", "*RST"],
}  # fmt: skip

# The level and that of no stress as the EUT gets them, about how many seconds it takes, and where it may be weak.
_METHODS = {
    "9610-4-8": (30, 0, 185, [{"position": "Y"}, {"position": "Z"}]),
    "9610-4-11": (70, 100, 10, [{}, {"phase": "90 deg"}]),
    "9610-4-13": (8, 0, 18, [{"position": "total"}]),
    "9610-4-16": (22, 0, 10, [{}, {"start": "400 Hz"}]),
    "9610-4-17": (15, 0, 11, [{}]),
    "9610-4-29": (70, 100, 9, [{}]),
    "supply-variation": (120, 100, 9, [{}]),
    "commutation-notches": (40, 0, 11, [{}]),
    "voltage-unbalance": (3, 0, 24, [{}]),
    "gradual-shutdown": (0, 100, 146, [{}]),
    "aircraft-audio": (math.sqrt(2), 0, 120, [{}, {"start": "1040 Hz"}]),
}
_COIL = {"resistance": "90 mOhm", "inductance": 0.00042}


def case(seed, is_over):
    draw = random.Random(f"supply {seed}")
    method = list(_METHODS)[seed % len(_METHODS)]
    level, nominal, duration_s, places = _METHODS[method]
    (_, port, name), beyond_db = SHORT[method], draw.uniform(1, 6)
    if name == "ac_source":
        name = draw.choice([name, name, "three_phase_source"])
    threshold = nominal + (level - nominal) * 10 ** ((-beyond_db if is_over else beyond_db) / 20)
    weakness = {
        "method": method.replace("aircraft-audio", "9610-4-16"),
        "threshold": threshold,
        "response": "latches",
    }
    weaknesses = [weakness | draw.choice(places)] if threshold >= 0 else []
    sound = {
        "load_current": f"{10 ** draw.uniform(-1.5, 0.8):.3f} A", "voltage_error": f"{draw.uniform(-0.2, 0.2):.3f} %",
        "injection_gain": draw.uniform(0.4, 1.1),
    }  # fmt: skip
    faults = _faults(name, beyond_db + draw.uniform(0.2, 10), level)
    fault, after = draw.choice(list(faults)), onset(draw, duration_s)
    faulty = faults[fault]
    if isinstance(faulty, list):
        faulty = {"mishaps": [{"at": name, "after": after} | one for one in faulty]}
    checked_bench, checked_session = {}, {}
    if fault == "fewer turns":
        checked_bench, checked_session = draw.choice(
            [({"paths": {"coil": _COIL}}, {}), ({}, {"settings": {method: {"verify": True}}})]
        )
    return Case(
        method, fault, faulty, method,
        scene={"seed": seed, "supply": sound, "eut": {"susceptibilities": weaknesses}},
        session=merged(own_plan("supply_requirements.toml"), PORTS[port]),
        bench=only_instruments("eut_console", name, paths=["coil"]), base=BASE,
        checked_bench=checked_bench, checked_session=checked_session,
        instruments=(name,), duration_s=duration_s, can_be_served=duration_s < 20,
    )  # fmt: skip


def _faults(name, loss_db, level):
    if name == "coil_source":
        return {
            "open coil": [{"kind": "unplug", "at": "coil"}],
            "shorted coil": [{"kind": "kill", "at": "coil"}],
            "fewer turns": [{"kind": "loss", "at": "coil", "size": loss_db}],
            "dead output": [{"kind": "kill"}],
            "frozen meter, dead output": [{"kind": "freeze"}, {"kind": "kill"}],
        }
    if name == "lf_generator":
        return {
            "transformer unplugged": [{"kind": "unplug"}],
            "lossy transformer": [{"kind": "loss", "size": loss_db}],
            "dead output": [{"kind": "kill"}],
            "frozen meter, transformer unplugged": [{"kind": "freeze"}, {"kind": "unplug"}],
        }
    faults = {
        "EUT fed from the wall": [{"kind": "unplug"}],
        "EUT fed from another source": [{"kind": "swap", "other": "other"}],
        "dead dip switch": [{"kind": "kill", "part": "programme"}],
        "dead output": [{"kind": "kill"}],
        "shallow events": [{"kind": "loss", "size": loss_db}],
        "frozen meter, shallow events": [{"kind": "freeze"}, {"kind": "loss", "size": loss_db}],
    }
    if level == 70:
        faults["dip floor"] = {"supply": {"dip_floor": f"{100 - 30 * 10 ** (-loss_db / 20):.2f} %"}}
    return faults
