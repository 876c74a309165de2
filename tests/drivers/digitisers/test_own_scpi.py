import numpy as np
import pytest
from simulated import write_bench

from emclab.bench import open_bench
from emclab.errors import BenchError, Inconclusive, InstrumentFault
from emclab.roles.digitiser import DIGITISER, Trigger


@pytest.fixture
def bench(tmp_path):
    scene = {"mains_load": {"harmonics": {}, "switched_current": "0 A"}}
    with open_bench(write_bench(tmp_path), simulate=True, scene=scene) as opened:
        yield opened


def test_blocks_join_without_a_gap_and_take_their_time(bench):
    blocks = list(bench.get(DIGITISER).record(["I1", "I2"], 10e3, 30))
    angle = 2 * np.pi * 60.05 * np.arange(300_000) / 10e3
    assert len(blocks) == 3
    assert np.abs(np.hstack(blocks) - 8 * np.sqrt(2) * np.sin([angle, angle - 2 * np.pi / 3])).max() < 1e-3
    assert bench.clock.now() == pytest.approx(30, abs=0.5)


def test_samples_that_were_overwritten_are_a_fault(bench):
    blocks = bench.get(DIGITISER).record(["V1"], 10e3, 600)
    next(blocks)
    bench.clock.sleep(200)
    with pytest.raises(InstrumentFault, match="lost samples"):
        next(blocks)


def test_a_trigger_that_never_comes_is_inconclusive(bench):
    with pytest.raises(Inconclusive, match="not triggered"):
        list(bench.get(DIGITISER).record(["V1"], 1e6, 1e-3, Trigger(6, False, lambda: None)))


def test_a_rate_beyond_the_instrument_is_refused(bench):
    with pytest.raises(BenchError, match="range"):
        list(bench.get(DIGITISER).record(["V1"], 5e9, 1e-6))
