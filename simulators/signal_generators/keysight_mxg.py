"""A simulated Keysight MXG signal generator."""

from emclab.roles.instrument import SIMULATED_MARK

from ..wire import Boolean, Number, setting
from .base import CARRIER, LEVEL, Level, SimulatedGenerator


class SimulatedMxg(SimulatedGenerator):
    """An N5183B with amplitude and pulse modulation."""

    drivers = ("keysight-mxg",)
    options = "520,UNT,UNW"
    number_format = "+.13E"
    no_error = '+0,"No error"'

    frequency_hz = setting(CARRIER, Number(9e3, 20e9, "Hz", step=0.001), 20e9)
    level_dbm = setting(LEVEL, Level(-130, 20, "dBm", step=0.01), -130.0)
    modulates = setting("OUTPut:MODulation[:STATe]", Boolean(), True)
    am_rate_hz = setting(
        "[SOURce:]AM<1-1>:INTernal[:FUNCtion]:FREQuency", Number(0.1, 2e6, "Hz", step=0.1), 400.0
    )
    period_s = setting("[SOURce:]PULM:INTernal:PERiod", Number(30e-9, 42, "s", step=10e-9), 4e-6)
    width_s = setting("[SOURce:]PULM:INTernal:PWIDth", Number(20e-9, 42, "s", step=10e-9), 2e-6)

    def set_up(self) -> None:
        super().set_up()
        self.identity = f"Agilent Technologies, N5183B, {self.serial}, {SIMULATED_MARK}"
