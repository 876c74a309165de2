"""Runs the radiated sequence by itself on a short range, where a sweep costs little."""

from dataclasses import replace
from functools import cache
from unittest.mock import MagicMock

from radiated_scenes import BELOW_1_GHZ, MULTIMEDIA, write_bench

from emclab.bench import open_bench
from emclab.planner import make_plan
from emclab.rulebook.limits.lookup import find_limit
from emclab.sequence_api import Context, Listener, find_sequence
from emclab.session import load_session
from emclab.simulators.world.emission.radiated import Radiated

TEN_M, THREE_M = (f"rra2023/12/radiated/class-b/{metres}m" for metres in (10, 3))
# Where the search itself is not in question, a coarse one saves CPU time.
QUICK = {"sweep_time": "3.5 s", "angle_step": "45 deg", "subranges": 1}
FINE = {"sweep_time": "1.1 s", "angle_step": "15 deg"}
AT_4_M = {"lowest_height": "4 m"}  # where a horizontal source at 100 MHz is highest


def forgetful_record():
    """Stands in for the record, which the runs of whole scenes cover."""
    record = MagicMock()
    record.stored_step.return_value = None
    record.add_step.side_effect = lambda _test, _key, _kind, result, *_: result
    return record


@cache
def planned():
    session = load_session(MULTIMEDIA)
    return session, make_plan(session, only=BELOW_1_GHZ).tests[0]


def sequence_for(options, settings=None):
    session, test = planned()
    return find_sequence(
        replace(test, options=options), replace(session, settings={"9816-2-3": settings or {}})
    )


def cut(name, start_mhz=95, stop_mhz=105):
    return find_limit(name).within(start_mhz * 1e6, stop_mhz * 1e6)


def measurer(tmp_path):
    """Gives a function that measures some sources, and keeps the world and its truth as attributes."""

    def run(*sources, limits=None, settings=None, bench=None, scene=None, magnetic=()):
        sequence = sequence_for(tuple((limit,) for limit in limits or [cut(TEN_M)]), QUICK | (settings or {}))
        scene = {"radiated": {"sources": list(sources), "magnetic": list(magnetic)}, **(scene or {})}
        with open_bench(write_bench(tmp_path, bench), simulate=True, scene=scene) as opened:
            assert sequence.needs(opened.file).lacking == []
            run.record, run.world = forgetful_record(), opened.simulation.world
            run.context = Context(sequence.test, opened, run.record, Listener())
            outcome = sequence.run(run.context)
            assert run.world.outputs_on() == []
        run.truth = run.world.part(Radiated).true_maximum
        return outcome

    return run


def tone(level, frequency=100e6, **more):
    return {
        "frequency": frequency,
        "level": level,
        "azimuth": 137,
        "beamwidth": 60,
        "polarisation": 0,
        **more,
    }
