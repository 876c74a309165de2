"""One contract for each RF role, which every driver of that role has to keep."""

import math
import os

import pytest
from rf_scenes import small_bench
from simulated import merged, write_bench

from emclab.bench import open_bench
from emclab.drivers.link import OutOfRange
from emclab.errors import BenchError, InstrumentFault
from emclab.roles.rf import CW, Envelope
from emclab.simulators.world.rf.power import RfPower
from emclab.simulators.world.rf.scene import Mishap

AM = Envelope("am", 400.0, 80.0)
PULSES = Envelope("pulse", 1e3, width_s=4e-6)
SQUARE = Envelope("pulse", 1e3, width_s=500e-6)
GENERATORS = [{"driver": "rs-smb"}, {"driver": "rs-smb", "model": "SMA100B"}, {"driver": "keysight-mxg"}]
MANUAL = {"driver": "manual-amplifier", "address": None}


@pytest.fixture
def bench_with(tmp_path):
    opened = []

    def open_with(**instruments):
        lab = write_bench(tmp_path, merged(small_bench("9610-4-3"), {"instruments": instruments}))
        opened.append(open_bench(lab, simulate=True))
        return opened[-1], opened[-1].simulation.world.part(RfPower)

    yield open_with
    for bench in opened:
        bench.close()


def switch_on(bench, frequency_hz=100e6, level_dbm=-30.0, envelope=CW):
    generator, amplifier = bench["signal_generator"], bench["amplifier"]
    generator.tune(frequency_hz, level_dbm, envelope)
    amplifier.operate(amplifier.band_of(frequency_hz))
    generator.set_output(True)
    return generator


@pytest.mark.parametrize("keys", GENERATORS, ids=str)
class TestGenerator:
    def test_it_puts_out_what_was_asked_until_it_is_made_safe(self, bench_with, keys):
        bench, power = bench_with(signal_generator=keys)
        generator, simulator = switch_on(bench), power.world.simulators["signal_generator"]
        for envelope in (AM, SQUARE, PULSES, SQUARE, CW, AM):
            generator.tune(123.456789e6, -21.37, envelope)
            seen = simulator.envelope
            assert (simulator.frequency_hz, simulator.level_dbm) == pytest.approx((123.456789e6, -21.37))
            assert (seen.kind, seen.depth_percent) == (envelope.kind, envelope.depth_percent)
            assert (seen.rate_hz, seen.width_s) == pytest.approx((envelope.rate_hz, envelope.width_s))
        assert "signal_generator" in power.world.outputs_on()
        bench.make_safe()
        assert not power.world.outputs_on()

    def test_no_frequency_gets_the_level_meant_for_another(self, bench_with, keys):
        bench, power = bench_with(signal_generator=keys)
        generator = switch_on(bench, 100e6, -40)
        generator.tune(200e6, -20)
        generator.tune(100e6, -40)
        at_100_mhz = [one.forward_dbm for one in power.deliveries if one.frequency_hz == 100e6]
        assert len(at_100_mhz) == 2
        assert max(at_100_mhz) == pytest.approx(min(at_100_mhz))

    def test_it_refuses_what_is_out_of_range_or_over_the_limit(self, bench_with, keys):
        bench, power = bench_with(signal_generator=keys)
        generator = switch_on(bench)
        generator.set_limit(-10)
        for frequency_hz, level_dbm in ((100e9, -30), (100e6, -9)):
            with pytest.raises(OutOfRange):
                generator.tune(frequency_hz, level_dbm)
        assert len(power.deliveries) == 1


@pytest.mark.parametrize("keys", [{}, MANUAL], ids=["bonn", "manual"])
class TestAmplifier:
    def test_it_amplifies_only_in_operate_and_in_the_right_band(self, bench_with, keys):
        bench, _ = bench_with(field_amplifier=keys)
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

    def test_a_frequency_in_no_band_is_refused(self, bench_with, keys):
        amplifier = bench_with(field_amplifier=keys)[0]["amplifier"]
        assert [amplifier.band_of(f) for f in (20e6, 1e9, 1.001e9)] == [1, 1, 2]
        with pytest.raises(OutOfRange, match="no band that holds 7 GHz"):
            amplifier.band_of(7e9)


def test_a_trip_is_a_passing_fault_which_reconnecting_clears(bench_with):
    bench, power = bench_with()
    switch_on(bench)
    power.happen(Mishap(kind="trip"))
    with pytest.raises(InstrumentFault, match="tripped"):
        bench["amplifier"].interlock_fault()
    bench.reconnect()
    assert bench["amplifier"].interlock_fault() == ""
    assert not power.world.outputs_on()


def test_an_open_interlock_keeps_the_amplifier_off(bench_with):
    bench, power = bench_with()
    amplifier = bench["amplifier"]
    power.happen(Mishap(kind="interlock"))
    assert "interlock" in amplifier.interlock_fault()
    with pytest.raises(BenchError, match="interlock") as raised:
        amplifier.operate(1)
    assert not isinstance(raised.value, InstrumentFault)
    assert not power.world.outputs_on()


@pytest.mark.parametrize("driver", ["rs-nrp", "keysight-u2000"])
def test_a_sensor_reads_the_mean_power_afresh(bench_with, driver):
    bench, power = bench_with(forward_sensor={"driver": driver})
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


SERIAL = pytest.param("ASRL3::INSTR", marks=pytest.mark.skipif(os.name != "posix", reason="needs a pty"))


@pytest.mark.parametrize("address", ["", SERIAL])
def test_the_probe_reads_the_corrected_field(bench_with, address):
    factors = [{"kind": "factor", "points": [["80 MHz", 3], ["1 GHz", 1]]}]
    bench, power = bench_with(field_probe={"address": address, "serial": "A123", "corrections": factors})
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
