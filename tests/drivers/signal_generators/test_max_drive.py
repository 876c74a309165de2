"""Whoever tunes a generator, it keeps to the paths' max_drive."""

import pytest
from immunity import only_instruments
from rf_instruments import AM
from simulated import merged, write_bench

from emclab.bench import open_bench
from emclab.calibration.calibrator import find_calibrator
from emclab.drivers.link import OutOfRange

_INSTRUMENTS = (
    "signal_generator",
    "microwave_generator",
    "forward_sensor",
    "reflected_sensor",
    "level_sensor",
)
_AMPLIFIERS = ("amplifier", "field_amplifier", "microwave_amplifier")


@pytest.fixture
def bench(tmp_path):
    """The CDN allows -10 dBm to 230 MHz, the antenna 3 dBm from 20 MHz, and the horn 5 dBm on another generator."""
    kept = only_instruments(*_INSTRUMENTS, *_AMPLIFIERS, paths=["cdn", "field_antenna", "field_horn"])
    ceilings = {"paths": {"cdn": {"max_drive": "-10 dBm"}, "field_horn": {"max_drive": "5 dBm"}}}
    with open_bench(write_bench(tmp_path, merged(kept, ceilings)), simulate=True) as opened:
        yield opened


@pytest.mark.parametrize(
    ("name", "wired", "frequency_hz", "most_dbm"),
    [
        ("signal_generator", "", 100e6, -10),
        ("signal_generator", "", 1e9, 3),
        ("signal_generator", "", 10e3, -10),
        ("signal_generator", "field_antenna", 100e6, 3),
        ("signal_generator", "cdn", 1e9, -10),
        ("microwave_generator", "", 10e9, 5),
    ],
)
def test_the_ceiling_is_the_lowest_of_the_paths_that_may_be_connected(
    bench, name, wired, frequency_hz, most_dbm
):
    bench.operator.setup["rf"] = wired
    generator = bench[name]
    generator.set_limit(20)
    generator.tune(frequency_hz, most_dbm - 5.11, AM)
    generator.tune(frequency_hz, most_dbm)
    for arguments in ((most_dbm + 0.1,), (most_dbm - 5, AM)):
        with pytest.raises(OutOfRange, match="max_drive"):
            generator.tune(frequency_hz, *arguments)
    assert bench.simulation.world.simulators[name].level_dbm == pytest.approx(most_dbm)


def test_a_level_for_a_cables_loss_does_not_reach_an_amplifier(bench):
    losses_db = find_calibrator()(bench).measure_loss(
        "cable", [1e9], 10.0, "signal_generator", "level_sensor"
    )
    assert losses_db == pytest.approx([3.0], abs=0.05)
    bench.operator.setup["rf"] = "cdn"
    with pytest.raises(OutOfRange, match="max_drive"):
        bench["signal_generator"].set_output(True)
