"""ESD, burst, surge, damped waves, vehicle transients and spikes."""

import random
from pathlib import Path

from immunity import HEARTBEAT, only_instruments

from . import Case

BASE = Path(__file__).parents[3] / "examples" / "annexes" / "16.toml"

SETTING_COMMANDS = {
    "scpi-pulse-generator": [
        "PULS:VOLT 10", "PULS:POL POS", "PULS:COUN 1", "PULS:PHAS 0", "PULS:IMP 1000", "PULS:COUP 'L-N'",
        "OUTP OFF", "OUTP OFF;:PULS:VOLT 10;:OUTP ON;:INIT", "OUTP OFF;:PULS:POL POS;:OUTP ON;:INIT", "*RST",
    ]
}  # fmt: skip

# The level in volts, and about how many seconds the test takes.
_METHODS = {
    "9610-4-2": (4000, 20), "9610-4-4": (1000, 8), "9610-4-5": (2000, 8), "9610-4-18": (1000, 8),
    "7637-2": (50, 6), "aircraft-spike": (600, 6),
}  # fmt: skip


def own_plan(requirements):
    return {
        "plan": {"requirements": [str(Path(__file__).with_name(requirements))], "skip": ["annex 16"]},
        "ports": {"rs-485": None},
        "monitors": [HEARTBEAT],
    }


def onset(draw, duration_s):
    """From the start, or at some time in the test."""
    return f"{draw.choice([0, draw.uniform(0, 0.9 * duration_s)]):.3f} s"


def case(seed, is_over):
    draw = random.Random(f"pulses {seed}")
    method = list(_METHODS)[seed % len(_METHODS)]
    level_v, duration_s = _METHODS[method]
    name, beyond_db = "esd" if method == "9610-4-2" else "pulse_generator", draw.uniform(1, 6)
    weakness = {
        "method": method, "threshold": level_v * 10 ** ((-beyond_db if is_over else beyond_db) / 20),
        "polarity": draw.choice(["positive", "negative", "negative"]), "response": "latches",
    }  # fmt: skip
    loss_db, has_current_monitor = beyond_db + draw.uniform(0.2, 10), method in ("9610-4-2", "9610-4-5")
    # Each with its mishaps, and whether only a person can show it.
    faults = {
        "no high voltage": ([{"kind": "kill"}], False),
        "low high voltage": ([{"kind": "loss", "size": loss_db}], False),
        "frozen monitor, no high voltage": ([{"kind": "freeze"}, {"kind": "kill"}], False),
        "open coupling or return": ([{"kind": "unplug"}], not has_current_monitor),
    }
    if method != "9610-4-2":
        faults["lossy coupling"] = [{"kind": "loss", "part": "coupling", "size": loss_db}], True
        faults["coupled to another port"] = [{"kind": "swap", "other": "other"}], True
        weakness["port"] = "mains"
    fault, after = draw.choice(list(faults)), onset(draw, duration_s)
    mishaps, needs_a_person = faults[fault]
    settings = {"9610-4-2": {"contact_points": ["screws"], "air_points": []}}
    return Case(
        method, fault, {"mishaps": [one | {"at": name, "after": after} for one in mishaps]}, method,
        scene={"seed": seed, "eut": {"susceptibilities": [weakness]}},
        session=own_plan("pulse_requirements.toml") | {"settings": settings},
        bench=only_instruments("eut_console", name), base=BASE,
        checked_session={"settings": {method: {"verify": True}}} if needs_a_person else {},
        instruments=(name,), duration_s=duration_s, can_be_served=not needs_a_person,
    )  # fmt: skip
