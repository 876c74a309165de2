"""One contract for every field probe."""

import os

import pytest
from rf_instruments import switch_on

from emclab.errors import BenchError

SERIAL = pytest.param("ASRL3::INSTR", marks=pytest.mark.skipif(os.name != "posix", reason="needs a pty"))


@pytest.mark.parametrize("address", ["", SERIAL])
def test_the_probe_reads_the_corrected_field(rf_bench_with, address):
    factors = [{"kind": "factor", "points": [["80 MHz", 3], ["1 GHz", 1]]}]
    bench, power = rf_bench_with(field_probe={"address": address, "serial": "A123", "corrections": factors})
    probe, simulator = bench["field_probe"], power.world.simulators["field_probe"]
    assert probe.identity == "ETS-Lindgren,HI-6006,A123,SIMULATED"
    assert bench.simulation.addresses["field_probe"].startswith(address[:4])
    generator = switch_on(bench)
    for level_dbm in (-35, -20, -3):  # the decimal point moves
        generator.tune(100e6, level_dbm)
        assert probe.read_v_per_m(100e6) == pytest.approx(power.probe_field()[0], rel=0.01)
    with pytest.raises(BenchError, match="no value at 2 GHz"):
        probe.read_v_per_m(2e9)
    simulator.battery = "F"
    with pytest.raises(BenchError, match="battery"):
        probe.read_v_per_m(100e6)
