"""A simulated Keysight 681x a.c. source."""

import math
from typing import Any

import numpy as np

from emclab.roles.instrument import SIMULATED_MARK
from emclab.roles.power_source import SHAPE_POINTS, Programme, Segment, Supply

from ..instrument import ScpiSimulator
from ..wire import Boolean, Integer, Keyword, ListOf, Number, Raw, ScpiError, command, setting, settings
from .output import Output

_RATED_A = {"6811": 3.25, "6812": 6.5, "6813": 13.0}
_HIGHEST_PEAK_V = 425.0
_DEAF_S = 1.0  # to triggers, after the output goes on
_MOST_SHAPES = 12
_POINTS, _SAMPLE_S = 4096, 25.049e-6  # of the measurement buffer
_OVER_CURRENT, _REMOTE_INHIBIT, _RMS_LIMIT = 2, 512, 4096
_VOLTS, _HERTZ, _SECONDS = Number(0, 300, "V"), Number(45, 1000, "Hz"), Number(0, 4.30133e5, "s")
_SLEW = Number(1e-6, 9.9e37)
_LIST_OR_NOT = Keyword("FIXed|LIST")


class Keysight681xSimulator(ScpiSimulator):
    """A 6813B, or the 6811B or 6812B that the bench file's `model` names."""

    drivers = ("keysight-681x",)
    number_format = ".6E"
    no_error = '+0,"No error"'

    voltage_v = setting("[SOURce:]VOLTage[:LEVel][:IMMediate][:AMPLitude]", _VOLTS, 1.0)
    frequency_hz = setting("[SOURce:]FREQuency[:CW]", _HERTZ, 60.0)
    limit_a = setting("[SOURce:]CURRent[:LEVel][:IMMediate][:AMPLitude]", Number(0, 13, "A"), 1.0)
    voltage_mode = setting("[SOURce:]VOLTage:MODE", Keyword("FIXed|PULSe|LIST"), "FIX")
    voltage_slew_mode = setting("[SOURce:]VOLTage:SLEW:MODE", _LIST_OR_NOT, "FIX")
    frequency_mode = setting("[SOURce:]FREQuency:MODE", _LIST_OR_NOT, "FIX")
    frequency_slew_mode = setting("[SOURce:]FREQuency:SLEW:MODE", _LIST_OR_NOT, "FIX")
    shape_mode = setting("[SOURce:]FUNCtion[:SHAPe]:MODE", _LIST_OR_NOT, "FIX")
    pulse_v = setting("[SOURce:]VOLTage[:LEVel]:TRIGgered[:AMPLitude]", _VOLTS, 1.0)
    pulse_count = setting("[SOURce:]PULSe:COUNt", Integer(1, 1000), 1)
    pulse_width_s = setting("[SOURce:]PULSe:WIDTh", _SECONDS, 0.01667)
    pulse_period_s = setting("[SOURce:]PULSe:PERiod", _SECONDS, 0.03333)
    list_v = setting("[SOURce:]LIST:VOLTage[:LEVel]", ListOf(_VOLTS, 100), (1.0,))
    list_v_per_s = setting("[SOURce:]LIST:VOLTage:SLEW", ListOf(_SLEW, 100), (9.9e37,))
    list_hz = setting("[SOURce:]LIST:FREQuency[:LEVel]", ListOf(_HERTZ, 100), (60.0,))
    list_hz_per_s = setting("[SOURce:]LIST:FREQuency:SLEW", ListOf(_SLEW, 100), (9.9e37,))
    list_s = setting("[SOURce:]LIST:DWELl", ListOf(_SECONDS, 100), (0.0,))
    list_shapes = setting("[SOURce:]LIST:SHAPe", ListOf(Raw(), 100), ("SIN",))
    list_count = setting("[SOURce:]LIST:COUNt", Integer(1, 1000), 1)
    list_step = setting("[SOURce:]LIST:STEP", Keyword("AUTO"), "AUTO")
    trigger_sources = settings("TRIGger[:SEQuence<1-3>]:SOURce", Keyword("BUS|EXTernal"), "BUS")
    sync_source = setting("TRIGger:SYNChronize:SOURce", Keyword("IMMediate|PHASe"), "IMM")
    sync_phase_deg = setting("TRIGger:SYNChronize:PHASe", Number(0, 360, "deg"), 0.0)

    def set_up(self) -> None:
        self.model = next((model for model in _RATED_A if model in self.entry.model), "6813")
        self.identity = f"Agilent Technologies,{self.model}B,0,{SIMULATED_MARK}"
        self.output = Output(self.name, self.world)
        self.shapes: dict[str, tuple[float, ...]] = {}  # kept through a reset
        self._hears_from_s = 0.0
        self._awaits_acquisition = False
        self._buffer = np.zeros(_POINTS)
        read = self.output.reading
        self.add_command("OUTPut[:STATe]?", lambda: self.output.is_on)
        self.add_command("ABORt", self.output.abort)
        self.add_command("MEASure|FETCh[:SCALar]:VOLTage:AC?", lambda: read().voltages_v[0])
        self.add_command("MEASure|FETCh[:SCALar]:CURRent:AC?", lambda: read().current_a)
        self.add_command("MEASure|FETCh[:SCALar]:FREQuency?", lambda: read().frequency_hz)
        self.add_command("MEASure|FETCh[:SCALar]:VOLTage:HARMonic:THD?", lambda: read().distortion_percent)

    @property
    def output_is_on(self) -> bool:
        return self.output.is_on

    def update(self) -> None:
        output, register = self.output, self.status.questionable
        output.update()
        lasting = _OVER_CURRENT * output.has_tripped | _REMOTE_INHIBIT * output.scene.safety_circuit_open
        register.condition = lasting | _RMS_LIMIT * output.has_limited
        register.condition = lasting | _RMS_LIMIT * output.is_limiting
        output.has_limited = False  # the event register has it now

    def reset(self) -> None:
        super().reset()
        self.output.switch(False)
        self.changed("")

    def changed(self, name: str) -> None:
        if self.limit_a > _RATED_A[self.model]:
            raise ScpiError(-222)
        if name == "list_shapes" and not set(self.list_shapes) <= {"SIN", *self.shapes}:
            raise ScpiError(-224, "no such waveform")
        self.pulse_period_s = max(self.pulse_period_s, self.pulse_width_s)
        self.output.steady, self.output.limit_a = Supply.of(self.voltage_v, self.frequency_hz), self.limit_a

    @command("OUTPut[:STATe]", Boolean())
    def switch(self, is_on: bool) -> None:
        if is_on and not self.output.is_on:
            self._hears_from_s = self.clock.now() + _DEAF_S - 1e-6
        self.output.switch(is_on)

    @command("OUTPut:PROTection:CLEar")
    def clear_protection(self) -> None:
        self.output.has_tripped = False

    @command("TRACe:CATalog?")
    def catalogue(self) -> list[str]:
        return [f'"{name}"' for name in ("SINUSOID", "SQUARE", "CSINUSOID", *self.shapes)]

    @command("TRACe:DEFine", Raw())
    def define_shape(self, name: str) -> None:
        if name.upper() in self.shapes or len(self.shapes) >= _MOST_SHAPES:
            raise ScpiError(-224 if name.upper() in self.shapes else -225)
        self.shapes[name.upper()] = ()

    @command("TRACe[:DATA]", Raw(), ListOf(Number(), SHAPE_POINTS))
    def store_shape(self, name: str, points: tuple[float, ...]) -> None:
        if name.upper() not in self.shapes or len(points) < SHAPE_POINTS:
            raise ScpiError(-224 if len(points) == SHAPE_POINTS else -109)
        self.shapes[name.upper()] = points

    @command("INITiate[:IMMediate][:SEQuence<1-3>]")
    def arm(self, sequence: int) -> None:
        if sequence == 3:
            self._awaits_acquisition = True
        elif self.output.is_running or sequence == 2:
            raise ScpiError(-213)
        else:
            self.output.arm()

    @command("*TRG")
    def fire(self) -> None:
        now_s, sources = self.clock.now(), self.trigger_sources
        if self.output.is_armed and sources[1] == "BUS" and now_s >= self._hears_from_s:
            self.output.trigger(self._programme())
        if self._awaits_acquisition and sources[3] == "BUS":
            self._awaits_acquisition = False
            if not self.output.meter_is_frozen:
                self._buffer = self.output.waveform(now_s + _SAMPLE_S * np.arange(_POINTS))

    @command("FETCh:ARRay:VOLTage[:DC]?")
    def buffer(self) -> list[float]:
        return [float(volts) for volts in self._buffer]

    @command("TRIGger:STATe?")
    def trigger_state(self) -> str:
        return "BUSY" if self.output.is_running else "ARM" if self.output.is_armed else "IDLE"

    def _programme(self) -> Programme:
        phase_deg = self.sync_phase_deg if self.sync_source == "PHAS" else None
        if self.voltage_mode == "PULS":
            pulse = Segment(Supply.of(self.pulse_v, self.frequency_hz), self.pulse_width_s)
            rest = Segment(self.output.steady, self.pulse_period_s - self.pulse_width_s)
            return Programme((pulse, rest) * self.pulse_count, phase_deg)
        shape = self.shapes.get(self.list_shapes[0], ()) if self.shape_mode == "LIST" else ()
        programme = Programme(self._list_segments() * self.list_count, phase_deg, shape)
        if programme.highest_v * math.sqrt(2) > _HIGHEST_PEAK_V:
            raise ScpiError(-221, "the peak voltage is too high")
        return programme

    def _list_segments(self) -> tuple[Segment, ...]:
        def active(mode: str, values: tuple[Any, ...], fixed: Any) -> tuple[Any, ...]:
            return values if mode == "LIST" else (fixed,)

        lists = [
            self.list_s,
            active(self.voltage_mode, self.list_v, self.voltage_v),
            active(self.voltage_slew_mode, self.list_v_per_s, math.inf),
            active(self.frequency_mode, self.list_hz, self.frequency_hz),
            active(self.frequency_slew_mode, self.list_hz_per_s, math.inf),
            active(self.shape_mode, self.list_shapes, "SIN"),
        ]
        count = max(map(len, lists))
        if any(len(values) not in (1, count) for values in lists):
            raise ScpiError(-226)
        segments, last_v, last_hz = [], self.voltage_v, self.frequency_hz
        for point in zip(*(values * (count // len(values)) for values in lists), strict=True):
            dwell_s, voltage_v, v_per_s, frequency_hz, hz_per_s, _ = point
            ramp_s = max(abs(voltage_v - last_v) / v_per_s, abs(frequency_hz - last_hz) / hz_per_s)
            ramp_s = min(round(ramp_s, 6), dwell_s)
            segments.append(Segment(Supply.of(voltage_v, frequency_hz), dwell_s - ramp_s, ramp_s))
            last_v, last_hz = voltage_v, frequency_hz
        return tuple(segments)
