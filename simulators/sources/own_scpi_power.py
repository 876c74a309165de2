"""An a.c. or d.c. source that speaks the command set in docs/supply-commands.md."""

import cmath
import math

from emclab.bench.file import options_of
from emclab.roles.instrument import InstrumentEntry
from emclab.roles.power_source import SHAPE_POINTS, Programme, Segment, Supply

from ..instrument import ScpiSimulator
from ..wire import Boolean, Integer, ListOf, Number, ScpiError, command, setting, settings
from ..world.world import World
from .output import Output


def _list(low: float, high: float, unit: str) -> ListOf[float]:
    return ListOf(Number(low, high, unit), most=100)


class ScpiPowerSimulator(ScpiSimulator):
    drivers = ("scpi-power-source",)
    maker_and_model = "emclab,Power source"

    phases = setting("PHASe:COUNt", Integer(1, 3), 1)
    voltage_v = setting("VOLTage", Number(0, 1e5, "V"), 0.0)
    frequency_hz = setting("FREQuency", Number(0, 1e4, "Hz"), 0.0)
    limit_a = setting("CURRent", Number(0, 1e4, "A"), 1.0)
    ramps_s = setting("PROGram:RAMP", _list(0, 1e5, "s"), (0.0,))
    holds_s = setting("PROGram:HOLD", _list(0, 1e5, "s"), (0.0,))
    frequencies_hz = setting("PROGram:FREQuency", _list(0, 1e4, "Hz"), (0.0,))
    voltages_v = settings("PROGram:VOLTage<1-3>", _list(0, 1e5, "V"), (0.0,))
    angles_deg = settings("PROGram:ANGLe<1-3>", _list(-360, 360, "deg"), (0.0,))
    shape = setting("PROGram:SHAPe", ListOf(Number(), most=SHAPE_POINTS), (0.0,))
    phase_deg = setting("PROGram:PHASe", Number(-1, 360, "deg"), -1.0)
    ripple_v = setting("PROGram:RIPPle:VOLTage", Number(0, 1e4, "V"), 0.0)
    ripple_hz = setting("PROGram:RIPPle:FREQuency", Number(0, 1e5, "Hz"), 0.0)

    def __init__(self, entry: InstrumentEntry, world: World) -> None:
        super().__init__(entry, world)
        self.ratings = options_of(entry)
        self.output = Output(entry.name, world)
        self._armed = Programme(())

    @property
    def output_is_on(self) -> bool:
        return self.output.is_on

    def update(self) -> None:
        self.output.update()

    def reset(self) -> None:
        super().reset()
        self.output.switch(False)
        self.output.has_tripped = self.output.has_limited = False
        self.output.completed = 0
        self._follow_settings()

    def changed(self, name: str) -> None:
        if self.output.is_running:
            raise ScpiError(-221, "a programme is running")
        if self.output.is_on and self.phases != self.output.steady.phases:
            raise ScpiError(-221, "the output is on")
        if self.phases not in (1, self.ratings.phases) or self.voltage_v > self.ratings.highest_voltage:
            raise ScpiError(-222)
        self._follow_settings()

    def _follow_settings(self) -> None:
        self.output.steady = Supply.of(self.voltage_v, self.frequency_hz, self.phases)
        self.output.limit_a = self.limit_a

    @command("SYSTem:DIALect?")
    def dialect(self) -> str:
        return "EMCLAB-SOURCE-1"

    @command("SYSTem:INTerlock?")
    def safety_circuit_is_closed(self) -> bool:
        return not self.output.scene.safety_circuit_open

    @command("OUTPut[:STATe]", Boolean())
    def switch(self, is_on: bool) -> None:
        self.output.switch(is_on)

    @command("OUTPut[:STATe]?")
    def is_on(self) -> bool:
        return self.output.is_on

    @command("OUTPut:FAULt?")
    def faults(self) -> int:
        output = self.output
        return int(output.has_limited + 2 * output.has_tripped + 4 * output.scene.safety_circuit_open)

    @command("INITiate[:IMMediate]")
    def arm(self) -> None:
        if self.output.is_running:
            raise ScpiError(-213)
        if len(self.shape) not in (1, SHAPE_POINTS):
            raise ScpiError(-221, f"a shape has {SHAPE_POINTS} points")
        try:
            segments = self._segments()
        except ValueError:
            raise ScpiError(-226) from None
        shape, phase_deg = self.shape if len(self.shape) > 1 else (), self.phase_deg
        programme = Programme(
            segments, None if phase_deg < 0 else phase_deg, shape, self.ripple_v, self.ripple_hz
        )
        if round(programme.highest_v, 3) > self.ratings.highest_voltage:
            raise ScpiError(-222)
        self._armed = programme
        self.output.arm()

    def _segments(self) -> tuple[Segment, ...]:
        by_phase = [
            [
                cmath.rect(v, math.radians(a))
                for v, a in zip(self.voltages_v[n], self.angles_deg[n], strict=True)
            ]
            for n in range(1, self.phases + 1)
        ]
        rows = zip(self.frequencies_hz, self.holds_s, self.ramps_s, zip(*by_phase, strict=True), strict=True)
        return tuple(Segment(Supply(phasors, hz), hold_s, ramp_s) for hz, hold_s, ramp_s, phasors in rows)

    @command("*TRG")
    def fire(self) -> None:
        if not self.output.is_armed:
            raise ScpiError(-211)
        self.output.trigger(self._armed)

    @command("ABORt")
    def stop(self) -> None:
        self.output.abort()

    @command("PROGram:RUNNing?")
    def is_running(self) -> bool:
        return self.output.is_running

    @command("PROGram:COMPleted?")
    def completed(self) -> int:
        return self.output.completed

    @command("FETCh:VOLTage:MINimum?")
    def lowest_voltage(self) -> float:
        return self.output.lowest_v

    @command("MEASure:VOLTage?")
    def voltages(self) -> tuple[float, ...]:
        return (*self.output.reading().voltages_v, 0.0, 0.0)[:3]

    @command("MEASure:FREQuency?")
    def frequency(self) -> float:
        return self.output.reading().frequency_hz

    @command("MEASure:CURRent?")
    def current(self) -> float:
        return self.output.reading().current_a

    @command("MEASure:THD?")
    def distortion(self) -> float:
        return self.output.reading().distortion_percent

    @command("MEASure:UNBalance?")
    def unbalance(self) -> float:
        return self.output.reading().unbalance_percent

    @command("MEASure:RIPPle?")
    def ripple(self) -> float:
        return self.output.reading().ripple_v
