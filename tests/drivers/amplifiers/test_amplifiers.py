"""One contract for every amplifier."""

import pytest
from rf_instruments import switch_on

from emclab.drivers.link import OutOfRange
from emclab.errors import BenchError, InstrumentFault
from emclab.simulators.world.rf.scene import Mishap

MANUAL = {"driver": "manual-amplifier", "address": None}


@pytest.mark.parametrize("keys", [{}, MANUAL], ids=["bonn", "manual"])
class TestAmplifier:
    def test_it_amplifies_only_in_operate_and_in_the_right_band(self, rf_bench_with, keys):
        bench, _ = rf_bench_with(field_amplifier=keys)
        amplifier, sensor = bench["amplifier"], bench["forward_sensor"]
        generator = switch_on(bench, 2e9)
        assert sensor.read_dbm(2e9) > -25
        generator.tune(100e6, -30)
        assert sensor.read_dbm(100e6) < -60
        generator.set_output(False)
        switch_on(bench, 100e6)
        amplifier.check()
        assert sensor.read_dbm(100e6) > -25
        amplifier.standby()
        generator.set_output(True)
        assert sensor.read_dbm(100e6) < -60

    def test_a_frequency_in_no_band_is_refused(self, rf_bench_with, keys):
        amplifier = rf_bench_with(field_amplifier=keys)[0]["amplifier"]
        assert [amplifier.band_of(f) for f in (20e6, 1e9, 1.001e9)] == [1, 1, 2]
        with pytest.raises(OutOfRange, match="no band that holds 7 GHz"):
            amplifier.band_of(7e9)


def test_a_trip_is_a_passing_fault_which_reconnecting_clears(rf_bench_with):
    bench, power = rf_bench_with()
    switch_on(bench)
    power.happen(Mishap(kind="trip"))
    with pytest.raises(InstrumentFault, match="tripped"):
        bench["amplifier"].interlock_fault()
    bench.reconnect()
    assert bench["amplifier"].interlock_fault() == ""
    assert not power.world.outputs_on()


def test_an_open_interlock_keeps_the_amplifier_off(rf_bench_with):
    bench, power = rf_bench_with()
    amplifier = bench["amplifier"]
    power.happen(Mishap(kind="interlock"))
    assert "interlock" in amplifier.interlock_fault()
    with pytest.raises(BenchError, match="interlock") as raised:
        amplifier.operate(1)
    assert not isinstance(raised.value, InstrumentFault)
    assert not power.world.outputs_on()
