import numpy as np
import pytest
from simulated import write_bench

from emclab.bench import load_bench_file
from emclab.clock import VirtualClock
from emclab.errors import InputError
from emclab.simulators.world.emission.pickup import FrontEnd, arrivals_at, ideal_levels
from emclab.simulators.world.emission.signals import Sweep
from emclab.simulators.world.world import World

PREAMPLIFIER = {"at": "horn", "part": "preamplifier"}


def arriving(folder, *mishaps):
    world = World(load_bench_file(write_bench(folder)), VirtualClock(), {"mishaps": list(mishaps)})
    world.mishaps.start()
    world.setup.update(receiver="horn", comb="horn")
    return arrivals_at(world, "receiver", 1e9), world.clock.now()


def comb_dbuv(folder, *mishaps):
    """Its line at 1 GHz, now and in ten seconds, as one scan finds it."""
    arrivals, now_s = arriving(folder, *mishaps)
    sweep = Sweep(np.full(2, 1e9), now_s + np.array([0.0, 10.0]), 0.01, 1e6)
    return ideal_levels(arrivals, sweep, ("peak",))["peak"]


@pytest.mark.parametrize(
    ("mishap", "change_db"),
    [({"kind": "loss", "at": "horn", "size": 4}, -4), ({"kind": "kill"} | PREAMPLIFIER, -38)],
)
def test_a_mishap_can_come_in_the_middle_of_a_scan(tmp_path, mishap, change_db):
    changes_db = comb_dbuv(tmp_path, mishap | {"after": "5 s"}) - comb_dbuv(tmp_path)
    assert changes_db == pytest.approx([0, change_db], abs=0.01)


@pytest.mark.parametrize(
    ("mishap", "figure_db"),
    [
        ({"kind": "unplug", "at": "horn"}, 38 + 3),
        ({"kind": "unplug"} | PREAMPLIFIER, 12),
        ({"kind": "kill"} | PREAMPLIFIER, 12),
    ],
)
def test_a_preamplifier_brings_its_noise_if_it_reaches_the_receiver(tmp_path, mishap, figure_db):
    arrivals, now_s = arriving(tmp_path, mishap)
    sweep = Sweep.at(1.01e9, 1e6, now_s, 1.0)
    levels, _ = FrontEnd(0).read(arrivals, sweep, ("rms_av",), np.random.default_rng(0))
    assert levels["rms_av"][0] == pytest.approx(-67 + 10 * np.log10(0.753e6) + figure_db, abs=0.2)


def test_a_misspelt_part_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'preamplifier'"):
        arriving(tmp_path, {"kind": "kill", "at": "horn", "part": "preamplifer"})
