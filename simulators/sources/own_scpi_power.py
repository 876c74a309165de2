"""A simulated a.c. or d.c. source that speaks the command set in docs/supply-commands.md."""

import cmath
import math

from emclab.roles.power_source import SHAPE_POINTS, Programme, Segment, Supply

from ..instrument import ScpiSimulator
from ..wire import Boolean, Integer, ListOf, Number, ScpiError, command, setting, settings
from .output import Output


def _list(low: float, high: float, unit: str) -> ListOf[float]:
    return ListOf(Number(low, high, unit), most=100)


class ScpiPowerSimulator(ScpiSimulator):
    """A source of one or three phases, with the ratings that the bench file gives it."""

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

    def set_up(self) -> None:
        self.output = Output(self.name, self.world)
        self._armed = Programme(())
        self.add_command("SYSTem:INTerlock?", lambda: not self.output.scene.safety_circuit_open)
        self.add_command("OUTPut[:STATe]", self.output.switch, Boolean())
        self.add_command("OUTPut[:STATe]?", lambda: self.output.is_on)
        self.add_command("ABORt", self.output.abort)
        self.add_command("PROGram:RUNNing?", lambda: self.output.is_running)
        self.add_command("PROGram:COMPleted?", lambda: self.output.completed)
        self.add_command("FETCh:VOLTage:MINimum?", lambda: self.output.lowest_v)
        self.add_command("MEASure:VOLTage?", lambda: (*self.output.reading().voltages_v, 0.0, 0.0)[:3])
        self.add_command("MEASure:FREQuency?", lambda: self.output.reading().frequency_hz)
        self.add_command("MEASure:CURRent?", lambda: self.output.reading().current_a)
        self.add_command("MEASure:THD?", lambda: self.output.reading().distortion_percent)
        self.add_command("MEASure:UNBalance?", lambda: self.output.reading().unbalance_percent)
        self.add_command("MEASure:RIPPle?", lambda: self.output.reading().ripple_v)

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
        self._apply_settings()

    def changed(self, name: str) -> None:
        if self.output.is_running:
            raise ScpiError(-221, "a programme is running")
        if self.output.is_on and self.phases != self.output.steady.phases:
            raise ScpiError(-221, "the output is on")
        if self.phases not in (1, self.keys.phases) or self.voltage_v > self.keys.highest_voltage:
            raise ScpiError(-222)
        self._apply_settings()

    def _apply_settings(self) -> None:
        self.output.steady = Supply.of(self.voltage_v, self.frequency_hz, self.phases)
        self.output.limit_a = self.limit_a

    @command("SYSTem:DIALect?")
    def dialect(self) -> str:
        return "EMCLAB-SOURCE-1"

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
        if round(programme.highest_v, 3) > self.keys.highest_voltage:
            raise ScpiError(-222)
        self._armed = programme
        self.output.arm()

    def _segments(self) -> tuple[Segment, ...]:
        volts, angles = self.voltages_v, self.angles_deg
        by_phase = [
            [cmath.rect(v, math.radians(a)) for v, a in zip(volts[n], angles[n], strict=True)]
            for n in range(1, self.phases + 1)
        ]
        rows = zip(self.frequencies_hz, self.holds_s, self.ramps_s, zip(*by_phase, strict=True), strict=True)
        return tuple(Segment(Supply(phasors, hz), hold_s, ramp_s) for hz, hold_s, ramp_s, phasors in rows)

    @command("*TRG")
    def fire(self) -> None:
        if not self.output.is_armed:
            raise ScpiError(-211)
        self.output.trigger(self._armed)
