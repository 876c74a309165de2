"""The RF instruments' drivers notice what another client changes, and lock the panels that they can."""

import pytest
from rf_instruments import AM, PULSES, switch_on
from silent_faults.rf import SETTING_COMMANDS

from emclab.errors import InstrumentFault

# The first two are set again for each reading or dwell, and an amplifier in operate ignores the last.
_HARMLESS = ("SENS:FREQ", "PULM:STAT OFF", "SW01")
_NAMES = {
    "rs-smb": "signal_generator",
    "keysight-mxg": "signal_generator",
    "bonn-amplifier": "field_amplifier",
}


@pytest.mark.parametrize("driver", SETTING_COMMANDS)
def test_each_change_is_noticed(rf_bench_with, driver):
    name = _NAMES.get(driver, "forward_sensor")
    bench, power = rf_bench_with(**{name: {"driver": driver}})
    simulator = power.world.simulators[name]
    for command in (one for one in SETTING_COMMANDS[driver] if not one.startswith(_HARMLESS)):
        bench.disconnect()
        generator = switch_on(bench, envelope=PULSES)
        generator.set_limit(0)
        generator.tune(100e6, -30, AM)
        bench[name].confirm_settings()
        simulator.respond(command.encode())
        with pytest.raises(InstrumentFault, match=r"now has|standby"):
            bench[name].confirm_settings()


@pytest.mark.parametrize("name", ["signal_generator", "field_amplifier"])
def test_the_panel_is_locked_until_the_driver_closes(rf_bench_with, name):
    bench, power = rf_bench_with()
    bench[name].confirm_settings()
    assert power.world.simulators[name].panel_is_locked
    bench.disconnect()
    link = bench.driver(name).link
    link.open()
    link.query("*IDN?")  # by now the simulator has handled what came before
    assert not power.world.simulators[name].panel_is_locked
