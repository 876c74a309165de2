"""The base of the simulated signal generators."""

import math

from emclab.roles.rf import CW, Envelope

from ..instrument import ScpiSimulator
from ..wire import Boolean, Keyword, Number, ScpiError, setting
from ..world.rf.power import Carrier, RfPower

CARRIER = "[SOURce<1-1>:]FREQuency[:CW|FIXed]"
LEVEL = "[SOURce<1-1>:]POWer[:LEVel][:IMMediate][:AMPLitude]"
_DBUV_AT_0_DBM = 106.99
_LIST_START_HZ = 100e6  # where a list waits for its trigger


class Level(Number):
    """A level parameter. It is in dBm, unless a suffix says dBµV or volts."""

    def _value(self, text: str) -> float:
        if text.endswith("DBUV"):
            return Number(unit="dBuV").parse(text) - _DBUV_AT_0_DBM
        if text.endswith("V"):
            return 20 * math.log10(Number(1e-12, unit="V").parse(text) * 1e6) - _DBUV_AT_0_DBM
        return super()._value(text)


class SimulatedGenerator(ScpiSimulator):
    """A generator that sends its carrier and modulation into the world's RF paths."""

    frequency_hz = setting(CARRIER, Number(9e3, 6e9, "Hz", step=0.001), 1e9)
    level_dbm = setting(LEVEL, Level(-145, 30, "dBm", step=0.01), -30.0)
    level_offset_db = setting("[SOURce<1-1>:]POWer[:LEVel][:IMMediate]:OFFSet", Number(-100, 100, "dB"), 0.0)
    frequency_offset_hz = setting("[SOURce<1-1>:]FREQuency:OFFSet", Number(-67e9, 67e9, "Hz"), 0.0)
    is_on = setting("OUTPut<1-1>[:STATe]", Boolean(), False)
    frequency_mode = setting("[SOURce<1-1>:]FREQuency:MODE", Keyword("CW|FIXed|LIST"), "CW")
    modulates = setting("[SOURce<1-1>:]MODulation[:ALL][:STATe]", Boolean(), True)
    has_am = setting("[SOURce<1-1>:]AM<1-1>:STATe", Boolean(), False)
    am_depth = setting("[SOURce<1-1>:]AM<1-1>[:DEPTh]", Number(0, 100, "PCT", step=0.1), 30.0)
    am_source = setting("[SOURce<1-1>:]AM<1-1>:SOURce", Keyword("INTernal|EXTernal"), "INT")
    am_rate_hz = setting("[SOURce<1-1>:]LFOutput<1-1>:FREQuency", Number(0.1, 1e6, "Hz", step=0.1), 1e3)
    has_pulses = setting("[SOURce<1-1>:]PULM:STATe", Boolean(), False)
    pulse_source = setting("[SOURce<1-1>:]PULM:SOURce", Keyword("INTernal|EXTernal"), "INT")
    period_s = setting("[SOURce<1-1>:]PULM:PERiod", Number(20e-9, 100, "s", step=10e-9), 10e-6)
    width_s = setting("[SOURce<1-1>:]PULM:WIDTh", Number(20e-9, 100, "s", step=10e-9), 2e-6)

    def set_up(self) -> None:
        self._power = self.world.part(RfPower)
        self._offsets = 0.0, 0.0  # of the level and the frequency, as they were before the last change

    @property
    def output_is_on(self) -> bool:
        return self.is_on

    @property
    def output_dbm(self) -> float:
        return self.level_dbm - self.level_offset_db

    @property
    def envelope(self) -> Envelope:
        if not self.modulates:
            return CW
        if self.has_pulses and self.pulse_source != "EXT":
            return Envelope("pulse", 1 / self.period_s, width_s=self.width_s)
        is_am = self.has_am and self.am_source != "EXT"
        return Envelope("am", self.am_rate_hz, self.am_depth) if is_am else CW

    def update(self) -> None:
        self._power.catch_up()

    def changed(self, name: str) -> None:
        if name in ("period_s", "width_s") and self.width_s > self.period_s - 19e-9:
            raise ScpiError(-221, "the pulse width must be under the period")
        if name.startswith(
            ("level_offset", "frequency_offset")
        ):  # the display moves, and the output does not
            self.level_dbm += self.level_offset_db - self._offsets[0]
            self.frequency_hz += self.frequency_offset_hz - self._offsets[1]
        self._offsets = self.level_offset_db, self.frequency_offset_hz
        frequency_hz = max(self.frequency_hz - self.frequency_offset_hz, 1.0)
        frequency_hz = _LIST_START_HZ if self.frequency_mode == "LIST" else frequency_hz
        carrier = Carrier(frequency_hz, self.output_dbm, self.envelope) if self.is_on else None
        self._power.send(self.name, carrier)

    def reset(self) -> None:
        super().reset()
        self.changed("")
