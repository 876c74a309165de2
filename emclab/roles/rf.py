"""The instruments that make and measure an RF disturbance."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Protocol, Self

from pydantic import Field, model_validator

from emclab.files.schema import Hertz, Schema, Watts
from emclab.roles.instrument import Role


@dataclass(frozen=True)
class Envelope:
    """The carrier's modulation. A square wave is a pulse that fills half of its period."""

    kind: Literal["cw", "am", "pulse"] = "cw"
    rate_hz: float = 0.0
    depth_percent: float = 0.0
    width_s: float = 0.0

    @property
    def crest_db(self) -> float:
        """The envelope's peak over the unmodulated carrier."""
        return 20 * math.log10(1 + self.depth_percent / 100) if self.kind == "am" else 0.0

    @property
    def average_db(self) -> float:
        """What an average power sensor reads over the unmodulated carrier."""
        if self.kind == "pulse":
            return 10 * math.log10(self.width_s * self.rate_hz)
        return 10 * math.log10(1 + (self.depth_percent / 100) ** 2 / 2)


CW = Envelope()

# In the operator's set-up: the key of the path that an RF switch is set to, and how `rf` begins with no amplifier.
ROUTED_TO, LOSS_WIRING = "rf_routed_to", "loss "


class Band(Schema):
    """One frequency band of an amplifier."""

    start: Annotated[Hertz, Field(gt=0)]
    stop: Hertz

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.stop <= self.start:
            raise ValueError("the band's stop is not above its start. Check their units.")
        return self


class AmplifierRating(Schema):
    """The bench keys of every amplifier."""

    power: Annotated[Watts, Field(gt=0)]
    bands: tuple[Band, ...] = Field(min_length=1, max_length=9)  # in the amplifier's own order

    def band_of(self, frequency_hz: float) -> int | None:
        """Counted from 1. Where two overlap it is the first."""
        numbered = enumerate(self.bands, 1)
        return next((number for number, band in numbered if band.start <= frequency_hz <= band.stop), None)


class SignalGenerator(Protocol):
    """An RF signal generator with amplitude and pulse modulation."""

    range_hz: tuple[float, float]
    range_dbm: tuple[float, float]

    def tune(self, frequency_hz: float, level_dbm: float, envelope: Envelope = CW) -> None:
        """On the way the level is never above the old one at the old frequency, or the new one at the new.

        A crest over the `max_drive` of a path that may be connected is refused.
        """

    def set_limit(self, level_dbm: float) -> None:
        """No higher level is accepted from now on. A generator that can enforce that by itself does.

        It never lifts the paths' `max_drive`.
        """

    def set_output(self, is_on: bool) -> None: ...


class Amplifier(Protocol):
    """An RF power amplifier with one or more bands."""

    def band_of(self, frequency_hz: float) -> int:
        """Counted from 1."""

    def operate(self, band: int) -> None:
        """The drive must be off."""

    def standby(self) -> None: ...

    def check(self) -> None:
        """Raises InstrumentFault if it has tripped or left operate, and BenchError if the interlock is open."""


class PowerSensor(Protocol):
    """A sensor of average RF power."""

    range_dbm: tuple[float, float]  # where a reading can be trusted

    def read_dbm(self, frequency_hz: float) -> float:
        """A fresh reading of the average power."""

    def zero(self) -> None:
        """With no RF applied."""


class FieldProbe(Protocol):
    """An isotropic electric field probe."""

    def read_v_per_m(self, frequency_hz: float) -> float:
        """All three axes combined, and corrected for the frequency."""


SIGNAL_GENERATOR: Role[SignalGenerator] = Role("signal_generator")
AMPLIFIER: Role[Amplifier] = Role("amplifier")
POWER_SENSOR: Role[PowerSensor] = Role("power_sensor")
FIELD_PROBE: Role[FieldProbe] = Role("field_probe")


def to_dbm(power_w: float) -> float:
    """A sensor's noise can read below zero watts."""
    return 10 * math.log10(max(power_w, 1e-18)) + 30


def to_watts(power_dbm: float) -> float:
    return math.pow(10, (power_dbm - 30) / 10)
