"""An a.c. or d.c. source of one or three phases that speaks emclab's own commands."""

import cmath
import math
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from emclab.files.schema import Amperes, Hertz, Volts
from emclab.roles.power_source import (
    AC_SOURCE,
    DC_SOURCE,
    LEAST_CURRENT_A,
    Programme,
    SourceState,
    Supply,
    SupplyReading,
)
from emclab.text import tr

from ..base import LinkOptions
from ..scpi import Number, Settings
from .common import Numbers, OwnSource

_MOST_SEGMENTS = 100

_PHASES = Number("PHAS:COUN")
_FREQUENCY = Number("FREQ", unit="Hz", tolerance=0.005)
_VOLTAGE = Number("VOLT", unit="V", relative=1e-4)
_CURRENT_LIMIT = Number("CURR", unit="A", relative=1e-3)
_START_PHASE = Number("PROG:PHAS", unit="deg", tolerance=0.5)
_RIPPLE = Number("PROG:RIPP:VOLT", unit="V", relative=1e-4)
_RIPPLE_FREQUENCY = Number("PROG:RIPP:FREQ", unit="Hz", relative=1e-4)


class ScpiPowerSource(OwnSource):
    """The driver that loads a programme as lists of segments, which the source times."""

    driver = "scpi-power-source"
    roles = (AC_SOURCE.name, DC_SOURCE.name)
    dialect = "EMCLAB-SOURCE-1"

    class Options(LinkOptions):
        phases: Literal[1, 3] = 1
        highest_voltage: Annotated[Volts, Field(gt=0)] = 300.0
        highest_current: Annotated[Amperes, Field(gt=0)] = 16.0
        least_current: Annotated[Amperes, Field(gt=0)] = LEAST_CURRENT_A
        lowest_frequency: Annotated[Hertz, Field(gt=0)] = 15.0
        highest_frequency: Annotated[Hertz, Field(gt=0)] = 1000.0

    def feed(self, supply: Supply) -> bool:
        self._check([supply], supply.voltages_v[0])
        was_on = self._is_on()
        values: Settings = {
            _PHASES: supply.phases,
            _CURRENT_LIMIT: self.options.highest_current,
            _FREQUENCY: supply.frequency_hz,
            _VOLTAGE: supply.voltages_v[0],
        }
        self.scpi.hold(values)
        if not was_on:
            self._switch_on()
        return not was_on

    def load(self, programme: Programme) -> None:
        segments = programme.segments
        supplies = [segment.supply for segment in segments]
        self._check(supplies, programme.highest_v)
        if len(segments) > _MOST_SEGMENTS:
            raise self._cannot_give(tr("over {count} segments", count=_MOST_SEGMENTS))
        values: Settings = {
            Numbers("PROG:RAMP"): [segment.ramp_s for segment in segments],
            Numbers("PROG:HOLD"): [segment.hold_s for segment in segments],
            Numbers("PROG:FREQ"): [supply.frequency_hz for supply in supplies],
            Numbers("PROG:SHAP", 1e-4): programme.shape or [0.0],
            _START_PHASE: -1 if programme.phase_deg is None else programme.phase_deg,
            _RIPPLE: programme.ripple_v,
            _RIPPLE_FREQUENCY: programme.ripple_hz,
        }
        for phase in range(supplies[0].phases):
            phasors = [supply.phasors_v[phase] for supply in supplies]
            values[Numbers(f"PROG:VOLT{phase + 1}")] = [abs(phasor) for phasor in phasors]
            values[Numbers(f"PROG:ANGL{phase + 1}")] = [math.degrees(cmath.phase(one)) for one in phasors]
        self._hold_programme(values)

    def arm(self) -> None:
        self.scpi.command("INIT")

    def start(self) -> None:
        self.scpi.command("*TRG")

    def state(self) -> SourceState:
        is_on, is_running, completed, faults, lowest_v = self._numbers(
            "OUTP:STAT?;:PROG:RUNN?;:PROG:COMP?;:OUTP:FAUL?;:FETC:VOLT:MIN?", 5
        )
        return SourceState(is_on == 1, is_running == 1, completed == 1, self._trouble(faults), lowest_v)

    def measure(self) -> SupplyReading:
        phases, first_v, second_v, third_v, *others = self._numbers(
            "PHAS:COUN?;:MEAS:VOLT?;:MEAS:FREQ?;:MEAS:CURR?;:MEAS:THD?;:MEAS:UNB?;:MEAS:RIPP?", 9
        )
        return SupplyReading((first_v, second_v, third_v) if phases == 3 else (first_v,), *others)

    def _check(self, supplies: Sequence[Supply], highest_v: float) -> None:
        options, frequencies = self.options, [supply.frequency_hz for supply in supplies]
        if supplies[0].phases > options.phases:
            raise self._cannot_give(tr("three phases"))
        if self.entry.role == DC_SOURCE.name:
            self._require_within(frequencies, 0, 0, "Hz")
        else:
            self._require_within(frequencies, options.lowest_frequency, options.highest_frequency, "Hz")
        self._require_within([highest_v], 0, options.highest_voltage, "V")
