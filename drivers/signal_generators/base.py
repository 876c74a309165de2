"""The base of the SCPI signal generators' drivers."""

from typing import ClassVar

from emclab.roles.rf import CW, Envelope

from ..base import ScpiDriver
from ..scpi import Number, Settings, Switch

OUTPUT = Switch("OUTP:STAT")
_FREQUENCY = Number("SOUR:FREQ:CW", unit="Hz", tolerance=0.1)
_LEVEL = Number("SOUR:POW", unit="dBm", tolerance=0.02)
_MODULATIONS = {"am": Switch("SOUR:AM:STAT"), "pulse": Switch("SOUR:PULM:STAT")}


class ScpiGenerator(ScpiDriver):
    """A generator that changes its level, frequency and modulation in an order that is safe for the EUT."""

    roles: ClassVar[tuple[str, ...]] = ("signal_generator",)
    has_output = True

    range_hz: tuple[float, float]
    range_dbm: tuple[float, float]

    def shape(self, envelope: Envelope) -> None:
        """Sets the source, rate and depth or width of a modulation, which is off meanwhile."""
        raise NotImplementedError

    def initialise(self) -> None:
        self.scpi.reset()
        self.range_hz, self.range_dbm = self._range_of(_FREQUENCY), self._range_of(_LEVEL)
        self._frequency, self._level = _FREQUENCY.within(*self.range_hz), _LEVEL.within(*self.range_dbm)
        self._frequency_hz: float | None = None
        self._level_dbm, self._envelope, self._shaped = self.range_dbm[0], CW, CW
        self.scpi.apply({OUTPUT: False, self._level: self._level_dbm})

    def tune(self, frequency_hz: float, level_dbm: float, envelope: Envelope = CW) -> None:
        frequency_hz, level_dbm = round(frequency_hz, 2), round(level_dbm, 2)
        changes: Settings = {}
        if envelope != self._envelope and self._envelope != CW:
            changes[_MODULATIONS[self._envelope.kind]] = False
        if level_dbm < self._level_dbm:
            changes[self._level] = level_dbm
        if frequency_hz != self._frequency_hz:
            changes[self._frequency] = frequency_hz
        if level_dbm > self._level_dbm:
            changes[self._level] = level_dbm
        if envelope not in (CW, self._shaped):
            self._apply(changes)
            self._frequency_hz, self._level_dbm, self._envelope, changes = frequency_hz, level_dbm, CW, {}
            self._shaped = CW
            self.shape(envelope)
            self._shaped = envelope
        if envelope not in (CW, self._envelope):
            changes[_MODULATIONS[envelope.kind]] = True
        self._apply(changes)
        self._frequency_hz, self._level_dbm, self._envelope = frequency_hz, level_dbm, envelope

    def set_limit(self, level_dbm: float) -> None:
        self._level = _LEVEL.within(self.range_dbm[0], min(level_dbm, self.range_dbm[1]))

    def set_output(self, is_on: bool) -> None:
        self.scpi.set(OUTPUT, is_on)

    def turn_off(self) -> None:
        self.scpi.set(OUTPUT, False)

    def _apply(self, changes: Settings) -> None:
        if changes:
            self.scpi.apply(changes)

    def _range_of(self, setting: Number) -> tuple[float, float]:
        return self.scpi.number(f"{setting.header}? MIN"), self.scpi.number(f"{setting.header}? MAX")
