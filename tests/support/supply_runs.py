"""Short simulated runs of the supply and low-frequency tests, on a lab's own small requirements."""

import math
import random

from immunity import fail_every_command, only_instruments
from pulse_runs import short_run
from simulated import merged, simulate

from emclab.simulators.eut import SimulatedEut

PORTS = {
    "single": {},
    "three": {"supply": {"voltage": "380 V"}, "ports": {"mains": {"lines": ["L1", "L2", "L3"]}}},
    "star": {"supply": {"voltage": "380 V"}, "ports": {"mains": {"lines": ["L1", "L2", "L3", "N"]}}},
    "dc": {"ports": {"battery": {"kind": "dc-power", "rated_voltage": "24 V", "cable_length": "1 m"}}},
}
_AC, _DC = {"ports": "ac-mains"}, {"ports": "dc-power"}
DIP = _AC | {"method": "9610-4-11", "remaining": "40 %", "cycles": 12, "count": 1}
FIELD = {"method": "9610-4-8", "ports": "enclosure", "level": "30 A/m", "frequency": "60 Hz"}
SWEEP = _AC | {"method": "9610-4-16", "bands": ["300 ~ 360 Hz: 10 %"]}

# A row, the port that it needs, and the instrument that applies it.
SHORT = {
    "9610-4-8": (FIELD, "single", "coil_source"),
    "9610-4-11": (DIP, "single", "ac_source"),
    "9610-4-13": (_AC | {"variant": "total", "level": "8 %"}, "single", "ac_source"),
    "9610-4-16": (SWEEP, "single", "lf_generator"),
    "9610-4-17": (_DC | {"level": "15 %", "frequency": "120 Hz", "duration": "10 s"}, "dc", "dc_source"),
    "9610-4-29": (_DC | {"remaining": "40 %", "duration": "0.2 s", "count": 1}, "dc", "dc_source"),
    "supply-variation": (_AC | {"variant": "transient", "level": "120 %", "duration": "1.5 s"}, "single", "ac_source"),
    "commutation-notches": (_AC | {"level": "40 %", "notch_area": 250, "duration": "10 s"}, "three", "three_phase_source"),
    "voltage-unbalance": (_AC | {"level": "3 %", "duration": "10 s"}, "three", "three_phase_source"),
    "gradual-shutdown": (_DC | {"remaining": "0 %", "fall": "60 s", "duration": "20 s", "rise": "60 s"}, "dc", "dc_source"),
    "aircraft-audio": (_DC | {"bands": ["1000 ~ 1050 Hz: 4 V"]}, "dc", "lf_generator"),
}  # fmt: skip


def keywords(
    folder, method, row=None, *, port=None, source=None, settings=None, session=None, bench=None, **options
):
    """For `simulate`: the method's short row with changes, on a bench of just its instruments."""
    usual_row, usual_port, usual_source = SHORT[method]
    own = {
        **PORTS[port or usual_port],
        "settings": {"9610-4-2": None, method: settings or {}},
        "wiring": None,
    }
    found = short_run(folder, merged(usual_row | {"method": method}, row), session=own, **options)
    found["session"] = merged(found["session"], session)
    small = only_instruments("eut_console", *(source or usual_source).split(), paths=["coil"])
    return found | {"bench": merged(small, bench)}


def run_short(folder, method, row=None, **options):
    return simulate(folder, **keywords(folder, method, row, **options))


def received(world):
    return [one.disturbance for one in world.part(SimulatedEut).received]


def delivered(world, source):
    return list(world.simulators[source].output.delivered)


def fail_commands(folder, method, every=1, **options):
    """A fault at each message in turn. No event is ever fired twice, and a pass has had all of its events."""
    name = SHORT[method][2]
    is_event = method in ("9610-4-11", "9610-4-29", "supply-variation", "gradual-shutdown")

    def check(world, verdict):
        if is_event:
            assert world.simulators[name].output.triggers <= 1
        if verdict == "pass":
            assert received(world)

    settings = {"phases": ["0 deg"]} if method == "9610-4-13" else {}
    return fail_every_command(
        folder, every=every, check=check, **keywords(folder, method, settings=settings), **options
    )


_BEHAVIOURS = {"recovers": "recovered by itself", "latches": "needed a reset", "damaged": "did not recover"}
# The test level and the level of no stress as the EUT gets them, and the requirement's unit in those terms.
_SCALES = {
    "9610-4-8": (30, 0, 1), "9610-4-11": (40, 100, 1), "9610-4-13": (8, 0, 1), "9610-4-16": (22, 0, 2.2),
    "9610-4-17": (15, 0, 1), "9610-4-29": (40, 100, 1), "supply-variation": (120, 100, 1),
    "commutation-notches": (40, 0, 1), "voltage-unbalance": (3, 0, 1), "gradual-shutdown": (0, 100, 1),
    "aircraft-audio": (math.sqrt(2), 0, 1 / math.sqrt(8)),
}  # fmt: skip


def seeded_scene_errors(folder, seed):
    """Plants one susceptibility by seed and runs its test. Returns what went wrong, and the threshold's error in dB."""
    draw = random.Random(seed)
    method = list(_SCALES)[seed % len(_SCALES)]
    level, nominal, per_unit = _SCALES[method]
    response, criterion = draw.choice(list(_BEHAVIOURS)), draw.choice("ABC")
    is_reached = draw.random() < 0.85 or method == "gradual-shutdown"
    threshold = nominal + (level - nominal) * 10 ** ((draw.uniform(-15, 0) if is_reached else 1.0) / 20)
    axis = draw.choice("XYZ") if method == "9610-4-8" else ""
    felt_as = method.replace("aircraft-audio", "9610-4-16")  # this product is no airborne one
    planted = {
        "method": felt_as, "threshold": threshold, "response": response, "position": axis,
        "recovery": f"{draw.uniform(0.1, 20):.2f} s",
    }  # fmt: skip
    done = run_short(
        folder, method, {"criterion": criterion}, scene={"eut": {"susceptibilities": [planted]}},
        settings={"threshold_search": "all"},
    )  # fmt: skip
    outcome, errors, error_db = done.outcome, [], None
    fails = is_reached and list(_BEHAVIOURS).index(response) >= "ABC".index(criterion)
    if outcome.verdict != ("fail" if fails else "pass") or done.world.outputs_on():
        errors.append(f"{outcome.verdict}: {outcome.reason}")
    if bool(outcome.findings) != is_reached or not all(
        one.position.startswith(axis) for one in outcome.findings
    ):
        errors.append(f"found at {[one.position for one in outcome.findings]}")
    if is_reached and _BEHAVIOURS[response] not in outcome.reason.en:
        errors.append(f"classed as: {outcome.reason}")
    if outcome.findings and response != "damaged":  # a damaged EUT cannot be searched
        found = [one.level * per_unit for one in outcome.findings]
        error_db = max((20 * math.log10((one - nominal) / (threshold - nominal)) for one in found), key=abs)
        errors += [] if abs(error_db) <= 1 else [f"threshold off by {error_db:.2f} dB"]
    return [f"seed {seed}, {method}: {error}" for error in errors], error_db
