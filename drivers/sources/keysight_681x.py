"""Keysight (HP, Agilent) 6811, 6812 and 6813 single-phase a.c. sources."""

import math
import re
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from emclab.errors import InstrumentFault
from emclab.files.schema import Amperes, Volts
from emclab.roles.power_source import (
    AC_SOURCE,
    LEAST_CURRENT_A,
    Programme,
    Segment,
    SourceState,
    Supply,
    SupplyReading,
)
from emclab.text import tr

from ..base import LinkOptions
from ..link import InstrumentError, parse_number
from ..scpi import Choice, Number, Settings
from .common import INHIBITED, LIMITED, OUTPUT, TRIPPED, UNREGULATED, Numbers, Source

_MODEL = r",\s*(681[123])[BC]\s*,"
_CURRENT_A = {"6811": 3.25, "6812": 6.5, "6813": 13.0}
_LOWEST_HZ, _HIGHEST_HZ = 45.0, 1000.0
_MOST_POINTS = 100
_AT_ONCE = 1e9  # a slew rate, in V/s or Hz/s
_BEFORE_ARMING_S = 1.0  # a trigger that comes sooner after switching on is lost
_SHAPE = "EMCLAB"
_REMOTE_INHIBIT = 512
_POINTS, _SAMPLE_S = 4096, 25e-6  # of the measurement buffer, after *RST
_RECORDED_UNDER_S = 1.0  # a longer dip is measured while it lasts, which overwrites the buffer

_VOLTAGE = Number("VOLT", unit="V", tolerance=0.05)
_FREQUENCY = Number("FREQ", unit="Hz", tolerance=0.01)
_CURRENT_LIMIT = Number("CURR", unit="A", tolerance=0.01)
_PULSE_VOLTAGE = Number("VOLT:TRIG", unit="V", tolerance=0.05)
_PULSE_COUNT = Number("PULS:COUN")
_PULSE_WIDTH = Number("PULS:WIDT", unit="s", tolerance=1e-4)
_PULSE_PERIOD = Number("PULS:PER", unit="s", tolerance=1e-3)
_TRIGGER_SOURCE = Choice("TRIG:SEQ1:SOUR", ["BUS"])
_ACQUISITION_SOURCE = Choice("TRIG:SEQ3:SOUR", ["BUS"])
_SYNC_SOURCE = Choice("TRIG:SYNC:SOUR", ["IMMediate", "PHASe"])
_SYNC_PHASE = Number("TRIG:SYNC:PHAS", unit="deg", tolerance=0.5)
_TRIGGER_STATE = Choice("TRIG:STAT", ["IDLE", "ARM", "BUSY"])
_MODES = {
    name: Choice(f"{name}:MODE", ["FIXed", "PULSe", "LIST"])
    for name in ("VOLT", "VOLT:SLEW", "FREQ", "FREQ:SLEW", "FUNC")
}


class Keysight681x(Source):
    """The driver that runs a programme as the source's pulse or list transient."""

    driver = "keysight-681x"
    roles = (AC_SOURCE.name,)
    rests_on = (
        "PyMeasure's 681xB driver (output, pulses, triggers, user waveforms) and the programming guide (lists, "
        "status bits). The slew and shape lists, TRIG:STAT? and the FETC queries are recalled."
    )
    identity_pattern = _MODEL
    reports_serial = False
    troubles = {1 | 2 | 16: TRIPPED, 8: UNREGULATED, _REMOTE_INHIBIT: INHIBITED, 2048 | 4096: LIMITED}

    class Options(LinkOptions):
        phases: Literal[1] = 1
        highest_voltage: Annotated[Volts, Field(gt=0, le=300)] = 300.0
        highest_current: Annotated[Amperes, Field(gt=0, le=13)] = 13.0  # or the model's, if that is less
        least_current: Annotated[Amperes, Field(gt=0)] = LEAST_CURRENT_A

    def initialise(self) -> None:
        super().initialise()
        self.scpi.command("OUTP:PROT:CLE")
        self._supply = Supply.of(0.0)
        self._armed_on: int | None = None  # the connection, counted
        self._events, self._lost_events = 0, False
        self._recorded_s = 0.0  # the length of a pulse that the buffer is to record
        self._is_recording = False

    def interlock_fault(self) -> str:
        return f"{self.name} {INHIBITED}" if self.scpi.integer("STAT:QUES:COND?") & _REMOTE_INHIBIT else ""

    def feed(self, supply: Supply) -> bool:
        self._check([supply], supply.voltages_v[0])
        model = re.findall(_MODEL, self.identity, re.IGNORECASE)[0]
        limit_a = min(self.options.highest_current, _CURRENT_A[model])
        was_on = self._is_on()
        self.scpi.hold(
            {_CURRENT_LIMIT: limit_a, _FREQUENCY: supply.frequency_hz, _VOLTAGE: supply.voltages_v[0]}
        )
        self._supply = supply
        if not was_on:
            self._armed_on = None
            self.scpi.command("ABOR")  # a list runs on while the output is off
            self._switch_on()
            self.clock.sleep(_BEFORE_ARMING_S)
        return not was_on

    def load(self, programme: Programme) -> None:
        segments, phase_deg = programme.segments, programme.phase_deg
        self._check([segment.supply for segment in segments], programme.highest_v)
        if programme.ripple_v or len(segments) >= _MOST_POINTS:
            raise self._cannot_give(tr("this programme"))
        values: Settings = dict.fromkeys(_MODES.values(), "FIX")
        is_pulse = len(segments) == 1 and not (programme.shape or segments[0].ramp_s)
        if is_pulse and segments[0].supply.frequency_hz == self._supply.frequency_hz:
            values |= self._pulse(segments[0])
        else:
            values |= self._lists(segments)
        # At 9600 baud the buffer would take a minute to fetch.
        is_abrupt = not (
            programme.shape or segments[0].ramp_s or self.entry.address.upper().startswith("ASRL")
        )
        self._recorded_s = segments[0].hold_s if is_abrupt and segments[0].hold_s < _RECORDED_UNDER_S else 0.0
        if self._recorded_s:
            values[_ACQUISITION_SOURCE] = "BUS"
        if programme.shape:
            self._store_shape(programme)
            values[_MODES["FUNC"]] = "LIST"
        values |= {_TRIGGER_SOURCE: "BUS", _SYNC_SOURCE: "IMM" if phase_deg is None else "PHAS"}
        self._hold_programme(values | {_SYNC_PHASE: phase_deg or 0.0})

    def arm(self) -> None:
        self._armed_on, self._events, self._lost_events = None, 0, False
        self._is_recording = bool(self._recorded_s)
        commands = ["*CLS", "INIT:SEQ1", *["INIT:SEQ3"] * self._is_recording]
        state = self.scpi.query_as(_TRIGGER_STATE.decode, "TRIG:STAT?", after=commands)
        # Only a source that was seen to wait for the trigger has fired when it is idle again.
        self._armed_on = self.link.times_opened if state == "ARM" else None

    def start(self) -> None:
        self.scpi.command("*TRG")

    def state(self) -> SourceState:
        try:
            is_on, trigger, events = self.scpi.query_as(
                _parse_state, "OUTP:STAT?;:TRIG:STAT?;:STAT:QUES:EVEN?;:STAT:QUES:COND?"
            )
        except InstrumentFault:
            self._lost_events = True  # reading the register clears it, and so does a new connection
            raise
        self._events |= events
        trouble, was_armed = self._trouble(self._events), self._armed_on is not None
        if was_armed and not trouble and (self._lost_events or self._armed_on != self.link.times_opened):
            trouble = tr("the status of {name} was lost, so limiting cannot be ruled out", name=self.name)
        has_run = was_armed and is_on and trigger == "IDLE"
        lowest_v = self._lowest_v() if has_run and self._is_recording else None
        return SourceState(is_on, trigger == "BUSY", has_run, trouble, lowest_v)

    def measure(self) -> SupplyReading:
        self._is_recording = False
        voltage_v, *others = self._numbers("MEAS:VOLT:AC?;:FETC:FREQ?;:FETC:CURR:AC?;:FETC:VOLT:HARM:THD?", 4)
        return SupplyReading((voltage_v,), *others)

    def _lowest_v(self) -> float | None:
        """The lowest half-cycle r.m.s. voltage in the 100 ms after the trigger."""
        half_s = 0.5 / self._supply.frequency_hz
        if self._recorded_s < 0.99 * half_s:
            return None
        try:
            volts = self.scpi.numbers("FETC:ARR:VOLT?")
        except (
            InstrumentError
        ):  # the query is unconfirmed, and the report then says that the dip was not measured
            return None
        if len(volts) != _POINTS or not np.isfinite(volts).all():
            raise self.link.bad_reply("FETC:ARR:VOLT?", f"{np.isfinite(volts).sum()} good values")
        count = math.floor(half_s / _SAMPLE_S) - 1  # so that it fits inside a dip of half a cycle
        sums = np.cumsum(volts**2)
        return math.sqrt(max((sums[count:] - sums[:-count]).min(), 0.0) / count)

    def _check(self, supplies: Sequence[Supply], highest_v: float) -> None:
        if supplies[0].phases > 1:
            raise self._cannot_give(tr("three phases"))
        self._require_within([supply.frequency_hz for supply in supplies], _LOWEST_HZ, _HIGHEST_HZ, "Hz")
        self._require_within([highest_v], 0, self.options.highest_voltage, "V")

    def _pulse(self, segment: Segment) -> Settings:
        return {
            _MODES["VOLT"]: "PULS",
            _PULSE_VOLTAGE: segment.supply.voltages_v[0],
            _PULSE_COUNT: 1,
            _PULSE_WIDTH: segment.hold_s,
            _PULSE_PERIOD: segment.hold_s + 0.01,
        }

    def _lists(self, segments: Sequence[Segment]) -> Settings:
        """The last point is the steady supply, so it does not matter whether a list's last value stays."""
        points = [*segments, Segment(self._supply, 0.01)]
        volts = [point.supply.voltages_v[0] for point in points]
        hertz = [point.supply.frequency_hz for point in points]
        return {
            Numbers("LIST:VOLT", 0.05): volts,
            Numbers("LIST:VOLT:SLEW"): _slews(volts, points),
            Numbers("LIST:FREQ", 0.01): hertz,
            Numbers("LIST:FREQ:SLEW"): _slews(hertz, points),
            Numbers("LIST:DWEL", 1e-4): [point.ramp_s + point.hold_s for point in points],
            Number("LIST:COUN"): 1,
            Choice("LIST:STEP", ["AUTO"]): "AUTO",
            **{_MODES[name]: "LIST" for name in ("VOLT", "VOLT:SLEW", "FREQ", "FREQ:SLEW")},
        }

    def _store_shape(self, programme: Programme) -> None:
        if _SHAPE not in re.findall(r"\w+", self.scpi.query("TRAC:CAT?").upper()):
            self.scpi.command(f"TRAC:DEF {_SHAPE}")
        points = ",".join(f"{point:.5f}" for point in programme.shape)
        shapes = ",".join([_SHAPE] * len(programme.segments) + ["SIN"])
        self.scpi.command(f"TRAC:DATA {_SHAPE},{points}", f"LIST:SHAP {shapes}", timeout_s=30.0)


def _slews(values: Sequence[float], points: Sequence[Segment]) -> list[float]:
    """The last value is also the one before the first."""
    changes = [abs(value - values[number - 1]) for number, value in enumerate(values)]
    return [
        change / point.ramp_s if change > 1e-6 and point.ramp_s else _AT_ONCE
        for change, point in zip(changes, points, strict=True)
    ]


def _parse_state(reply: str) -> tuple[bool, str, int]:
    output, trigger, events, condition = reply.split(";")
    if trigger.upper() not in ("IDLE", "ARM", "BUSY"):
        raise ValueError(reply)
    return OUTPUT.decode(output), trigger.upper(), int(parse_number(events)) | int(parse_number(condition))
