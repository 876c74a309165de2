"""Draws a case from all the families, and makes some of the faults a setting that another client changes."""

import importlib
import random
import tomllib
from dataclasses import replace

from simulated import merged

from emclab import templates

from .changed_settings import COMMANDS

FAMILIES = ("conducted", "radiated", "rf", "monitors", "pulses", "supply", "mains")
_SHARE_OF_SETTINGS = 0.2


def family_of(seed):
    return FAMILIES[seed % len(FAMILIES)]


def draw(seed, is_over=True):
    family = importlib.import_module(f"{__package__}.{family_of(seed)}")
    case, dice = family.case(seed // len(FAMILIES), is_over), random.Random(seed)
    commands = COMMANDS | getattr(family, "SETTING_COMMANDS", {})
    instruments = merged(tomllib.loads(templates.bench_text()), case.bench)["instruments"]
    changes = [
        (name, send) for name in case.instruments for send in commands.get(instruments[name]["driver"], ())
    ]
    if not (is_over and changes and dice.random() < _SHARE_OF_SETTINGS):
        return case
    name, send = dice.choice(changes)
    # Several times, since one change may land before the driver's reset, where it tests nothing.
    times_s = sorted(dice.uniform(0, case.duration_s) for _ in range(dice.randint(1, 3)))
    mishaps = [
        {"kind": "setting", "at": name, "send": send, "after": f"{time_s:.3f} s"} for time_s in times_s
    ]
    return replace(
        case, fault="a setting changed by another client", faulty={"mishaps": mishaps},
        checked_bench={}, checked_session={}, when_new=[], that_day=[],
    )  # fmt: skip
