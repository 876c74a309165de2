"""A simulated digitiser that speaks the command set in docs/mains.md."""

import numpy as np

from ..instrument import ScpiSimulator
from ..wire import Integer, Keyword, ListOf, Number, ScpiError, block, command, setting
from ..world.loads import VehicleLoad
from .inputs import Inputs

_MEMORY_SAMPLES = 2**20
_MOST_SAMPLES = 10**11


class SimulatedDigitiser(ScpiSimulator):
    """A digitiser that samples the load on whichever port the operator has wired it to."""

    drivers = ("scpi-digitiser",)
    maker_and_model = "emclab,Digitiser"

    channels = setting("INPut:CHANnels", ListOf(Keyword("V1|V2|V3|I1|I2|I3"), most=6), ("V1",))
    voltage_range_v = setting("INPut:VOLTage:RANGe", Number(1, 10e3, "V"), 1000.0)
    current_range_a = setting("INPut:CURRent:RANGe", Number(0.01, 10e3, "A"), 100.0)
    rate_hz = setting("SAMPle:RATE", Number(1e3, 1e9, "Hz"), 10e3)
    count = setting("SAMPle:COUNt", Integer(1, _MOST_SAMPLES), 1000)
    trigger = setting("TRIGger:SOURce", Keyword("IMMediate|RISing|FALLing"), "IMM")
    trigger_level = setting("TRIGger:LEVel", Number(-10e3, 10e3), 0.0)

    _started_s: float | None = None
    _armed_at_v: float | None = None

    def set_up(self) -> None:
        self._inputs = Inputs(self.name, self.world)

    def reset(self) -> None:
        super().reset()
        self.stop()

    def changed(self, name: str) -> None:
        self.stop()

    @command("ABORt")
    def stop(self) -> None:
        self._started_s = self._armed_at_v = None

    @command("INITiate[:IMMediate]")
    def start(self) -> None:
        self.stop()
        if self.trigger == "IMM":
            self._started_s = self.clock.now()
        else:
            self._armed_at_v = self.world.part(VehicleLoad).terminal_v

    @command("SAMPle:POINts?")
    def taken(self) -> int:
        if self._started_s is None and self._armed_at_v is not None:
            sign = 1 if self.trigger == "RIS" else -1
            now_v = self.world.part(VehicleLoad).terminal_v
            if sign * self._armed_at_v < sign * self.trigger_level < sign * now_v:
                self._started_s = self.clock.now() - self.count / self.rate_hz
        if self._started_s is None:
            return 0
        return min(self.count, round((self.clock.now() - self._started_s) * self.rate_hz))

    @command("FETCh?", Integer(0, _MOST_SAMPLES), Integer(1, _MEMORY_SAMPLES))
    def fetch(self, first: int, count: int) -> object:
        taken = self.taken()
        if first + count > taken:
            raise ScpiError(-222, "those samples have not been taken")
        if first < taken - _MEMORY_SAMPLES:
            raise ScpiError(-230, "those samples have been overwritten")
        read = self._inputs.streamed if self.trigger == "IMM" else self._inputs.triggered
        from_s = self._started_s or 0.0
        from_s += 0.0 if self.trigger == "IMM" else self.count / self.rate_hz
        first -= 0 if self.trigger == "IMM" else self.count // 10
        rows = np.empty((len(self.channels), count), "<f4")
        for row, channel in zip(rows, self.channels, strict=True):
            top = self.voltage_range_v if channel.startswith("V") else self.current_range_a
            np.clip(read(channel, top, first, count, self.rate_hz, from_s), -top, top, out=row)
        return block(rows.tobytes())
