"""An R&S SMB100A (or, by the bench file's `model`, an SMA100A or SMA100B) and a Keysight N5183B."""

import math

from emclab.roles.instrument import SIMULATED_MARK, InstrumentEntry
from emclab.roles.rf import CW, Envelope

from ..instrument import ScpiSimulator
from ..wire import Boolean, Keyword, Number, ScpiError, command, setting
from ..world.rf.power import Carrier, RfPower
from ..world.world import World

_CARRIER = "[SOURce<1-1>:]FREQuency[:CW|FIXed]"
_LEVEL = "[SOURce<1-1>:]POWer[:LEVel][:IMMediate][:AMPLitude]"
_DBUV_AT_0_DBM = 106.99


class _Level(Number):
    """In dBm, unless a suffix says dBµV or volts."""

    def _value(self, text: str) -> float:
        if text.endswith("DBUV"):
            return Number(unit="dBuV").parse(text) - _DBUV_AT_0_DBM
        if text.endswith("V"):
            return 20 * math.log10(Number(1e-12, unit="V").parse(text) * 1e6) - _DBUV_AT_0_DBM
        return super()._value(text)


class _Generator(ScpiSimulator):
    frequency_hz = setting(_CARRIER, Number(9e3, 6e9, "Hz", step=0.001), 1e9)
    level_dbm = setting(_LEVEL, _Level(-145, 30, "dBm", step=0.01), -30.0)
    is_on = setting("OUTPut<1-1>[:STATe]", Boolean(), False)
    frequency_mode = setting("[SOURce<1-1>:]FREQuency:MODE", Keyword("CW|FIXed"), "CW")
    modulates = setting("[SOURce<1-1>:]MODulation[:ALL][:STATe]", Boolean(), True)
    has_am = setting("[SOURce<1-1>:]AM<1-1>:STATe", Boolean(), False)
    am_depth = setting("[SOURce<1-1>:]AM<1-1>[:DEPTh]", Number(0, 100, "PCT", step=0.1), 30.0)
    am_source = setting("[SOURce<1-1>:]AM<1-1>:SOURce", Keyword("INTernal|EXTernal"), "INT")
    am_rate_hz = setting("[SOURce<1-1>:]LFOutput<1-1>:FREQuency", Number(0.1, 1e6, "Hz", step=0.1), 1e3)
    has_pulses = setting("[SOURce<1-1>:]PULM:STATe", Boolean(), False)
    pulse_source = setting("[SOURce<1-1>:]PULM:SOURce", Keyword("INTernal|EXTernal"), "INT")
    period_s = setting("[SOURce<1-1>:]PULM:PERiod", Number(20e-9, 100, "s", step=10e-9), 10e-6)
    width_s = setting("[SOURce<1-1>:]PULM:WIDTh", Number(20e-9, 100, "s", step=10e-9), 2e-6)

    def __init__(self, entry: InstrumentEntry, world: World) -> None:
        super().__init__(entry, world)
        self._power = world.part(RfPower)

    @property
    def output_is_on(self) -> bool:
        return self.is_on

    @property
    def output_dbm(self) -> float:
        return self.level_dbm

    @property
    def envelope(self) -> Envelope:
        if not self.modulates:
            return CW
        if self.has_pulses and self.pulse_source != "EXT":
            return Envelope("pulse", 1 / self.period_s, width_s=self.width_s)
        return (
            Envelope("am", self.am_rate_hz, self.am_depth) if self.has_am and self.am_source != "EXT" else CW
        )

    def update(self) -> None:
        self._power.catch_up()

    def changed(self, name: str) -> None:
        if name in ("period_s", "width_s") and self.width_s > self.period_s - 19e-9:
            raise ScpiError(-221, "the pulse width must be under the period")
        carrier = Carrier(self.frequency_hz, self.output_dbm, self.envelope) if self.is_on else None
        self._power.send(self.name, carrier)

    def reset(self) -> None:
        super().reset()
        self.changed("")


class SimulatedSmb(_Generator):
    drivers = ("rs-smb",)

    limit_dbm = setting("[SOURce<1-1>:]POWer:LIMit[:AMPLitude]", Number(-145, 30, "dBm", step=0.01), 30.0)
    am_source = setting("[SOURce<1-1>:]AM<1-1>:SOURce", Keyword("INTernal|EXTernal|LF1"), "INT")
    attenuator = setting("OUTPut<1-1>:AMODe", Keyword("AUTO|FIXed"), "AUTO")
    lf_is_on = setting("[SOURce<1-1>:]LFOutput<1-1>[:STATe]", Boolean(), False)
    lf_shape = setting("[SOURce<1-1>:]LFOutput<1-1>:SHAPe", Keyword("SINE"), "SINE")
    pulse_mode = setting("[SOURce<1-1>:]PULM:MODE", Keyword("SINGle"), "SING")
    unit = setting("UNIT:POWer", Keyword("DBM"), "DBM")

    def __init__(self, entry: InstrumentEntry, world: World) -> None:
        super().__init__(entry, world)
        self._model = entry.model.upper() if entry.model.upper() in ("SMA100A", "SMA100B") else "SMB100A"
        self.identity = f"Rohde&Schwarz,{self._model},1406.6000k03/{self.serial},{SIMULATED_MARK}"

    @property
    def output_dbm(self) -> float:
        """The level query goes on showing what was asked for."""
        return min(self.level_dbm, self.limit_dbm)

    def changed(self, name: str) -> None:
        if name == "am_source" and self.am_source == ("INT" if self._model == "SMA100B" else "LF1"):
            raise ScpiError(-141, self.am_source)
        super().changed(name)

    @command("[SOURce:]POWer:POWer", _Level(-145, 30, "dBm", step=0.01))
    def set_level_without_offset(self, level_dbm: float) -> None:
        self.level_dbm = level_dbm
        self.changed("level_dbm")

    @command("[SOURce:]POWer:POWer?")
    def level_without_offset(self) -> float:
        return self.level_dbm

    @command("OUTPut:PROTection:TRIPped?")
    def protection_has_tripped(self) -> bool:
        return False

    @command("OUTPut:PROTection:CLEar")
    def clear_protection(self) -> None: ...


class SimulatedMxg(_Generator):
    drivers = ("keysight-mxg",)
    options = "520,UNT,UNW"
    number_format = "+.13E"
    no_error = '+0,"No error"'

    frequency_hz = setting(_CARRIER, Number(9e3, 20e9, "Hz", step=0.001), 20e9)
    level_dbm = setting(_LEVEL, _Level(-130, 20, "dBm", step=0.01), -130.0)
    modulates = setting("OUTPut:MODulation[:STATe]", Boolean(), True)
    am_rate_hz = setting(
        "[SOURce:]AM<1-1>:INTernal[:FUNCtion]:FREQuency", Number(0.1, 2e6, "Hz", step=0.1), 400.0
    )
    period_s = setting("[SOURce:]PULM:INTernal:PERiod", Number(30e-9, 42, "s", step=10e-9), 4e-6)
    width_s = setting("[SOURce:]PULM:INTernal:PWIDth", Number(20e-9, 42, "s", step=10e-9), 2e-6)

    def __init__(self, entry: InstrumentEntry, world: World) -> None:
        super().__init__(entry, world)
        self.identity = f"Agilent Technologies, N5183B, {self.serial}, {SIMULATED_MARK}"
