"""A simulated R&S SMB100A, SMA100A or SMA100B signal generator."""

from emclab.roles.instrument import SIMULATED_MARK

from ..wire import Boolean, Keyword, Number, ScpiError, command, setting
from .base import Level, SimulatedGenerator


class SimulatedSmb(SimulatedGenerator):
    """An SMB100A, or the SMA100A or SMA100B that the bench file's `model` names."""

    drivers = ("rs-smb",)

    limit_dbm = setting("[SOURce<1-1>:]POWer:LIMit[:AMPLitude]", Number(-145, 30, "dBm", step=0.01), 30.0)
    am_source = setting("[SOURce<1-1>:]AM<1-1>:SOURce", Keyword("INTernal|EXTernal|LF1"), "INT")
    attenuator = setting("OUTPut<1-1>:AMODe", Keyword("AUTO|FIXed"), "AUTO")
    lf_is_on = setting("[SOURce<1-1>:]LFOutput<1-1>[:STATe]", Boolean(), False)
    lf_shape = setting("[SOURce<1-1>:]LFOutput<1-1>:SHAPe", Keyword("SINE"), "SINE")
    pulse_mode = setting("[SOURce<1-1>:]PULM:MODE", Keyword("SINGle"), "SING")
    unit = setting("UNIT:POWer", Keyword("DBM"), "DBM")
    panel_is_locked = setting("SYSTem:KLOCk", Boolean(), False)

    def set_up(self) -> None:
        super().set_up()
        self._last_in_use = False, False  # AM and pulses, which the master switch restores
        self._model = (
            self.entry.model.upper() if self.entry.model.upper() in ("SMA100A", "SMA100B") else "SMB100A"
        )
        self.identity = f"Rohde&Schwarz,{self._model},1406.6000k03/{self.serial},{SIMULATED_MARK}"
        self.add_command("[SOURce:]POWer:POWer?", lambda: self.level_dbm - self.level_offset_db)
        self.add_command("OUTPut:PROTection:TRIPped?", lambda: False)
        self.add_command("OUTPut:PROTection:CLEar", lambda: None)

    @property
    def output_dbm(self) -> float:
        """The level query goes on showing what was asked for."""
        return min(super().output_dbm, self.limit_dbm)

    def changed(self, name: str) -> None:
        if name == "am_source" and self.am_source == ("INT" if self._model == "SMA100B" else "LF1"):
            raise ScpiError(-141, self.am_source)
        if name == "modulates" and not self.modulates:
            self._last_in_use, self.has_am, self.has_pulses = (self.has_am, self.has_pulses), False, False
        elif name == "modulates" and not (self.has_am or self.has_pulses):
            self.has_am, self.has_pulses = self._last_in_use
        elif name in ("has_am", "has_pulses"):
            self.modulates = True
        super().changed(name)

    @command("[SOURce:]POWer:POWer", Level(-145, 30, "dBm", step=0.01))
    def set_level_without_offset(self, level_dbm: float) -> None:
        self.level_dbm = level_dbm + self.level_offset_db
        self.changed("level_dbm")
