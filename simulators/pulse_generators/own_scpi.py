"""A simulated pulse generator that speaks the command set in docs/pulses.md."""

from emclab.roles.pulse_generator import Kind, Train

from ..instrument import ScpiSimulator
from ..wire import Boolean, Integer, Keyword, Number, ScpiError, String, command, setting
from .engine import PulseBench

_KINDS: dict[str, Kind] = {
    "ESD": "esd", "BURS": "burst", "SURG": "surge", "DAMP": "damped-wave", "VEH": "vehicle", "SPIK": "spike",
}  # fmt: skip
_WAVEFORMS = {
    "BURS": ("5/50",),
    "SURG": ("1.2/50", "10/700"),
    "VEH": tuple(f"pulse-{name}" for name in ("1", "2a", "2b", "3a", "3b", "4")),
}


class ScpiPulseSimulator(ScpiSimulator):
    """A generator of every kind of pulse. It refuses settings while its high voltage is on."""

    drivers = ("scpi-pulse-generator",)
    maker_and_model = "emclab,Pulse generator"
    dialect = "EMCLAB-PULSE-2"

    kind = setting("PULSe:KIND", Keyword("ESD|BURSt|SURGe|DAMPed|VEHicle|SPIKe"), "SURG")
    waveform = setting("PULSe:WAVeform", String(), "1.2/50")
    coupling = setting("PULSe:COUPling", String(), "L-N")
    level_v = setting("PULSe:VOLTage", Number(0, 1e6, "V"), 500.0)
    polarity = setting("PULSe:POLarity", Keyword("POSitive|NEGative"), "POS")
    count = setting("PULSe:COUNt", Integer(1, 10_000_000), 1)
    interval_s = setting("PULSe:INTerval", Number(1e-4, 3600, "s"), 60.0)
    repetition_hz = setting("PULSe:REPetition", Number(0, 1e6, "Hz"), 0.0)
    phase_deg = setting("PULSe:PHASe", Number(-1, 360, "deg"), -1.0)
    source_ohm = setting("PULSe:IMPedance", Number(0, 2000, "Ohm"), 0.0)
    frequency_hz = setting("PULSe:FREQuency", Number(0, 30e6, "Hz"), 0.0)
    supply_v = setting("PULSe:SUPPly", Number(0, 60, "V"), 0.0)
    trigger = setting("PULSe:TRIGger", Keyword("AUTO|MANual"), "AUTO")

    def set_up(self) -> None:
        self.engine = self.world.part(PulseBench).engine(self.name)
        self.add_command("SYSTem:DIALect?", lambda: self.dialect)
        self.add_command("SYSTem:INTerlock?", lambda: not self.engine.is_locked_out)
        self.add_command("OUTPut[:STATe]?", lambda: self.engine.is_charged)
        self.add_command("PULSe:RUNNing?", lambda: self.engine.is_running)
        self.add_command("PULSe:FIRed?", lambda: self.engine.fired)
        self.add_command("PULSe:LIMited?", lambda: self.engine.was_limited)
        self.add_command("FETCh:VOLTage?", lambda: (self.engine.peaks or (0.0, 0.0))[0])
        self.add_command("FETCh:CURRent?", lambda: (self.engine.peaks or (0.0, 0.0))[1])

    @property
    def output_is_on(self) -> bool:
        return self.engine.is_charged

    def update(self) -> None:
        self.engine.update()

    def reset(self) -> None:
        super().reset()
        self.engine.stop()
        self.clear()

    def changed(self, name: str) -> None:
        if self.engine.is_charged:
            raise ScpiError(-221, "the high voltage is on")
        if name == "level_v":
            self.level_v = min(self.level_v, self.engine.highest_v(_KINDS[self.kind]))
        if name == "waveform" and self.waveform not in _WAVEFORMS.get(self.kind, ("",)):
            raise ScpiError(-224, "no such waveform")

    @command("OUTPut[:STATe]", Boolean())
    def switch(self, is_on: bool) -> None:
        if not is_on:
            self.engine.stop()
        elif self.engine.is_locked_out:
            raise ScpiError(-221, "the safety circuit is open")
        else:
            self.engine.is_charged = True

    @command("INITiate[:IMMediate]")
    def fire(self) -> None:
        if not self.engine.is_charged or self.engine.is_running:
            raise ScpiError(-213 if self.engine.is_running else -221)
        train = Train(
            _KINDS[self.kind], self.level_v, "positive" if self.polarity == "POS" else "negative", self.coupling,
            self.count, self.interval_s, self.waveform, self.repetition_hz or None,
            None if self.phase_deg < 0 else self.phase_deg, self.source_ohm or None, self.frequency_hz or None,
            self.supply_v or None, self.trigger == "MAN",
        )  # fmt: skip
        self.engine.load(train)
        self.engine.start()

    @command("PULSe:CLEar")
    def clear(self) -> None:
        if self.engine.is_running:
            raise ScpiError(-221, "a train is running")
        self.engine.fired, self.engine.was_limited = 0, False
        self.engine.clear_peaks()
