import pytest
from rf_scenes import small_bench
from simulated import merged, write_bench

from emclab.bench import open_bench
from emclab.simulators.world.rf.power import RfPower


@pytest.fixture
def rf_bench_with(tmp_path):
    """Opens a small simulated RF bench with these instruments, and gives it with its world's RF power."""
    opened = []

    def open_with(**instruments):
        lab = write_bench(tmp_path, merged(small_bench("9610-4-3"), {"instruments": instruments}))
        opened.append(open_bench(lab, simulate=True))
        return opened[-1], opened[-1].simulation.world.part(RfPower)

    yield open_with
    for bench in opened:
        bench.close()
