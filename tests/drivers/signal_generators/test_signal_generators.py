"""One contract for every signal generator."""

import pytest
from rf_instruments import AM, PULSES, SQUARE, switch_on

from emclab.drivers.link import OutOfRange
from emclab.roles.rf import CW

GENERATORS = [{"driver": "rs-smb"}, {"driver": "rs-smb", "model": "SMA100B"}, {"driver": "keysight-mxg"}]


@pytest.mark.parametrize("keys", GENERATORS, ids=str)
class TestGenerator:
    def test_it_puts_out_what_was_asked_until_it_is_made_safe(self, rf_bench_with, keys):
        bench, power = rf_bench_with(signal_generator=keys)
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

    def test_no_frequency_gets_the_level_meant_for_another(self, rf_bench_with, keys):
        bench, power = rf_bench_with(signal_generator=keys)
        generator = switch_on(bench, 100e6, -40)
        generator.tune(200e6, -20)
        generator.tune(100e6, -40)
        at_100_mhz = [one.forward_dbm for one in power.deliveries if one.frequency_hz == 100e6]
        assert len(at_100_mhz) == 2
        assert max(at_100_mhz) == pytest.approx(min(at_100_mhz))

    def test_it_refuses_what_is_out_of_range_or_over_the_limit(self, rf_bench_with, keys):
        bench, power = rf_bench_with(signal_generator=keys)
        generator = switch_on(bench)
        generator.set_limit(-10)
        for frequency_hz, level_dbm in ((100e9, -30), (100e6, -9)):
            with pytest.raises(OutOfRange):
                generator.tune(frequency_hz, level_dbm)
        assert len(power.deliveries) == 1
