"""One contract for every power sensor."""

import math

import pytest
from rf_instruments import AM, PULSES, SQUARE, switch_on

from emclab.errors import BenchError
from emclab.roles.rf import CW


@pytest.mark.parametrize("driver", ["rs-nrp", "keysight-u2000"])
def test_a_sensor_reads_the_mean_power_afresh(rf_bench_with, driver):
    bench, power = rf_bench_with(forward_sensor={"driver": driver})
    sensor = bench["forward_sensor"]
    sensor.zero()
    assert sensor.read_dbm(80e6) < sensor.range_dbm[0]
    generator = switch_on(bench, 80e6)
    carrier_dbm = power.deliveries[-1].forward_dbm - 50.1
    for envelope, share in ((CW, 1), (AM, 1.32), (SQUARE, 0.5), (PULSES, 0.004)):
        generator.tune(80e6, -30, envelope)
        assert sensor.read_dbm(80e6) == pytest.approx(carrier_dbm + 10 * math.log10(share), abs=0.05)
    with pytest.raises(BenchError, match="ZERO"):
        sensor.zero()
