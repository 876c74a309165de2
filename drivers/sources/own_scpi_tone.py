"""A coil's current source and a low-frequency generator that speak emclab's own commands."""

from typing import Annotated, ClassVar

from pydantic import Field

from emclab.files.schema import Amperes, Hertz, Volts
from emclab.roles.tone_source import COIL_SOURCE, LF_GENERATOR, ToneReading

from ..base import LinkOptions
from ..scpi import Number
from .common import OUTPUT, OwnSource

_COIL_WITH_VOLTMETER = "EMCLAB-COIL-2"
_FREQUENCY = Number("FREQ", unit="Hz", relative=1e-4)
_TIMER = Number("OUTP:TIM", unit="s", relative=1e-3)


class _ToneSource(OwnSource):
    level: ClassVar[Number]

    @property
    def highest_level(self) -> float:
        return float(self.options.highest_current if self.level.unit == "A" else self.options.highest_voltage)

    def put(self, level: float, frequency_hz: float, duration_s: float | None = None) -> None:
        self._require_within([frequency_hz], 0, self.options.highest_frequency, "Hz")
        self._require_within([level], 0, self.highest_level, self.level.unit)
        if duration_s:
            self.turn_off()  # the timer runs from switching on
        self.scpi.hold({self.level: level, _FREQUENCY: frequency_hz, _TIMER: duration_s or 0})
        self._switch_on()

    def read(self) -> ToneReading:
        queries = [f"{OUTPUT.header}?", f"MEAS:{self.level.header}?", "MEAS:FREQ?", "OUTP:FAUL?"]
        queries += ["MEAS:VOLT?"] * (self.speaks == _COIL_WITH_VOLTMETER)
        is_on, level, frequency_hz, faults, *coil_v = self._numbers(";:".join(queries), len(queries))
        return ToneReading(is_on == 1, level, frequency_hz, self._trouble(faults), *coil_v)


class ScpiCoilSource(_ToneSource):
    """The driver for the current source of a magnetic-field coil."""

    driver = "scpi-coil-source"
    roles = (COIL_SOURCE.name,)
    dialect = "EMCLAB-COIL-1"
    later_dialects = (_COIL_WITH_VOLTMETER,)
    level = Number("CURR", unit="A", relative=1e-3)

    class Options(LinkOptions):
        highest_current: Annotated[Amperes, Field(gt=0)] = 40.0
        highest_frequency: Annotated[Hertz, Field(gt=0)] = 1000.0


class ScpiLfGenerator(_ToneSource):
    """The driver for a low-frequency voltage generator."""

    driver = "scpi-lf-generator"
    roles = (LF_GENERATOR.name,)
    dialect = "EMCLAB-LF-1"
    level = Number("VOLT", unit="V", relative=1e-3)

    class Options(LinkOptions):
        highest_voltage: Annotated[Volts, Field(gt=0)] = 50.0
        highest_frequency: Annotated[Hertz, Field(gt=0)] = 150e3
