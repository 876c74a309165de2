"""Short simulated runs of the pulse tests, on a lab's own small requirements."""

import math
import random
from pathlib import Path

from immunity import HEARTBEAT, only_instruments
from simulated import merged, simulate, write_toml

from emclab.simulators.eut import SimulatedEut

_QUICKEST_TO_PLAN = Path(__file__).parents[2] / "examples" / "annexes" / "16.toml"

SURGE = {
    "method": "9610-4-5", "ports": "ac-mains", "coupling": "line-line", "level": "+1 kV", "count": 3,
    "interval": "1 s", "phase": ["90 deg"], "lower_levels": False, "criterion": "B",
}  # fmt: skip
SHORT_ROWS = {
    "9610-4-2": {"ports": "enclosure", "coupling": "air", "level": "+8 kV", "count": 2, "lower_levels": False},
    "9610-4-4": {"ports": "ac-mains", "level": "+1 kV", "duration": "0.6 s"},
    "9610-4-5": SURGE | {"count": 2},
    "9610-4-18": {"ports": "ac-mains", "coupling": "line-line", "level": "+1 kV", "frequency": "1 MHz", "duration": "0.2 s"},
    "7637-2": {"ports": "ac-mains", "variant": "pulse-2a", "supply": "12 V", "level": "+37 V", "count": 2},
    "aircraft-spike": {"ports": "ac-mains", "level": "+600 V", "count": 2, "interval": "0.2 s"},
}  # fmt: skip
SLOW_HEARTBEAT = HEARTBEAT | {"interval": "60 s"}


def short_run(folder, row=SURGE, *, criteria=None, session=None, bench=None, **options):
    """Keywords for `simulate` that test this one row, and nothing of the regulation's."""
    rows = [{"criterion": "B"} | row]
    write_toml(
        folder / "own.toml",
        {"format": 1, "annex": "own", "criteria": criteria or {}, "table": [{"id": "short", "rows": rows}]},
    )
    own = {
        "plan": {"requirements": ["own.toml"], "skip": ["annex 16"]},
        "ports": {"rs-485": None},
        "monitors": [SLOW_HEARTBEAT],
        "wiring": {"pulse_generator": "mains"},
        "settings": {"9610-4-2": {"contact_points": ["screws"], "air_points": ["buttons"]}},
    }
    small = only_instruments("eut_console", "esd", "pulse_generator")
    small["instruments"] |= (bench or {}).get("instruments", {})
    return {"session": merged(own, session), "bench": small, "base": _QUICKEST_TO_PLAN, **options}


def run_short(folder, row=SURGE, **options):
    return simulate(folder, **short_run(folder, row, **options))


def received(world):
    return list(world.part(SimulatedEut).received)


_BEHAVIOURS = {"recovers": "recovered by itself", "latches": "needed a reset", "damaged": "did not recover"}
_PLANTED = {
    "9610-4-2": ({"ports": "enclosure", "coupling": "contact", "level": "6 kV"}, ["screws", "VCP left", "HCP rear"]),
    "9610-4-4": ({"ports": "ac-mains", "level": "2 kV"}, ["all"]),
    "9610-4-5": ({"ports": "ac-mains", "coupling": "line-earth", "level": "2 kV", "phase": ["90 deg"]}, ["L-PE", "N-PE"]),
    "9610-4-18": ({"ports": "ac-mains", "coupling": "line-earth", "level": "2.5 kV", "frequency": "1 MHz"}, ["L-PE", "N-PE"]),
    "7637-2": ({"ports": "ac-mains", "variant": "pulse-2a", "supply": "12 V", "level": "112 V", "count": 10}, ["2a"]),
    "aircraft-spike": ({"ports": "ac-mains", "level": "600 V"}, ["L"]),
}  # fmt: skip


def seeded_scene_errors(folder, seed):
    """Plants one susceptibility by seed and runs its test. Returns what went wrong, and the threshold's error in dB."""
    draw = random.Random(seed)
    method = list(_PLANTED)[seed % len(_PLANTED)]
    row, positions = _PLANTED[method]
    level_v = float(row["level"].split()[0]) * (1e3 if "k" in row["level"] else 1)
    response, criterion, position = draw.choice(list(_BEHAVIOURS)), draw.choice("ABC"), draw.choice(positions)
    threshold_v = level_v * 10 ** (draw.uniform(-15, 3) / 20)
    polarity, sign = draw.choice([("positive", "+"), ("negative", "−")])
    planted = {
        "method": method, "threshold": threshold_v, "response": response, "polarity": polarity,
        "position": "" if method == "7637-2" else position, "recovery": f"{draw.uniform(0.1, 20):.2f} s",
    }  # fmt: skip
    outcome = run_short(
        folder, row | {"method": method, "criterion": criterion}, scene={"eut": {"susceptibilities": [planted]}},
        session={"settings": {method: {"threshold_search": "all"}}},
    ).outcome  # fmt: skip
    is_reached = threshold_v <= level_v
    fails = is_reached and list(_BEHAVIOURS).index(response) >= "ABC".index(criterion)
    errors = (
        [] if outcome.verdict == ("fail" if fails else "pass") else [f"{outcome.verdict}: {outcome.reason}"]
    )
    places = [finding.position for finding in outcome.findings]
    if len(places) != is_reached or not all(position in place and f"({sign}" in place for place in places):
        errors.append(f"found at {places}, planted at {position} ({sign})")
    if is_reached and _BEHAVIOURS[response] not in outcome.reason.en:
        errors.append(f"classed as: {outcome.reason}")
    error_db = None
    if places and response != "damaged":  # a damaged EUT cannot be searched
        error_db = 20 * math.log10(outcome.findings[0].level / threshold_v)
        errors += [] if 0 <= error_db <= 1 else [f"threshold off by {error_db:.2f} dB"]
    return [f"seed {seed}, {method}: {error}" for error in errors], error_db
