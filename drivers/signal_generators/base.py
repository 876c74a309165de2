"""The base of the SCPI signal generators' drivers."""

from contextlib import suppress
from typing import ClassVar

from emclab.roles.rf import CW, Envelope

from ..base import ScpiDriver
from ..link import InstrumentError
from ..scpi import Choice, Number, Settings, Switch
from .ceiling import require_under_max_drive

OUTPUT = Switch("OUTP:STAT")
_FREQUENCY = Number("SOUR:FREQ:CW", unit="Hz", tolerance=0.1)
_LEVEL = Number("SOUR:POW", unit="dBm", tolerance=0.02)
_LEVEL_OFFSET = Number("SOUR:POW:OFFS", unit="dB", tolerance=0.005)
_FREQUENCY_OFFSET = Number("SOUR:FREQ:OFFS", unit="Hz", tolerance=0.1)
_MODULATIONS = {"am": Switch("SOUR:AM:STAT"), "pulse": Switch("SOUR:PULM:STAT")}


class _FrequencyMode(Choice):
    def decode(self, reply: str) -> str:
        mode = super().decode(reply)
        return "CW" if mode.startswith("FIX") else mode  # they are synonyms, and either may come back


_FREQUENCY_MODE = _FrequencyMode("SOUR:FREQ:MODE", ["CW"])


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
        self.scpi.hold({OUTPUT: False, _LEVEL_OFFSET: 0, _FREQUENCY_OFFSET: 0, self._level: self._level_dbm})
        self.scpi.hold({_FREQUENCY_MODE: "CW"})
        for modulation in _MODULATIONS.values():
            with suppress(InstrumentError):  # each modulator is an option
                self.scpi.hold({modulation: False})

    def tune(self, frequency_hz: float, level_dbm: float, envelope: Envelope = CW) -> None:
        frequency_hz, level_dbm = round(frequency_hz, 2), round(level_dbm, 2)
        require_under_max_drive(self.name, self.surroundings, frequency_hz, level_dbm + envelope.crest_db)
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
        if is_on and self._frequency_hz:  # the wiring may have changed since it was tuned
            crest_dbm = self._level_dbm + self._envelope.crest_db
            require_under_max_drive(self.name, self.surroundings, self._frequency_hz, crest_dbm)
        self.scpi.set(OUTPUT, is_on)

    def turn_off(self) -> None:
        self.scpi.set(OUTPUT, False)

    def _apply(self, changes: Settings) -> None:
        if changes:
            self.scpi.hold(changes)

    def _range_of(self, setting: Number) -> tuple[float, float]:
        return self.scpi.number(f"{setting.header}? MIN"), self.scpi.number(f"{setting.header}? MAX")
