"""An RF path goes from a signal generator, through an amplifier and a directional coupler, to the EUT."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from emclab.bench.paths.base import SignalPath
from emclab.errors import InputError
from emclab.files import Correction, CorrectionEntry
from emclab.files.schema import Dbm, Decibels, Hertz, Metres, RelativePath, Watts, as_list
from emclab.text import Text, tr
from emclab.units import parse_quantity

Tap = Literal["forward", "reflected", "level", "current"]
TAPS: tuple[Tap, ...] = ("forward", "reflected", "level", "current")
POLARISATIONS = ("vertical", "horizontal")


@dataclass(frozen=True)
class Transducer:
    """A Transducer is the antenna, network, clamp or cell at the end of an RF path."""

    title: Text
    unit: str
    level_per_volt: float | None = None  # at the level-setting meter; None if a field probe measures it
    has_antenna: bool = False
    saturation: Literal["down", "up", ""] = ""  # which way its standard turns the generator, if at all


TRANSDUCERS = {
    "uniform-field": Transducer(tr("Uniform field area"), "V/m", None, True, "down"),
    # The meter gets a half for the matched load, and of that a third behind the adapter.
    "cdn": Transducer(tr("CDN"), "V", 6.0, saturation="up"),
    "em-clamp": Transducer(tr("EM clamp"), "V", 6.0, saturation="up"),
    "current-clamp": Transducer(tr("Current clamp"), "V", 2.0, saturation="up"),  # 50 Ω jig
    "bci": Transducer(tr("Injection probe"), "A", 1 / 50),
    "field-antenna": Transducer(tr("Antenna"), "V/m", has_antenna=True),
    "stripline-150-mm": Transducer(tr("150 mm stripline"), "V/m"),
    "stripline-800-mm": Transducer(tr("800 mm stripline"), "V/m"),
    "tem-cell": Transducer(tr("TEM cell"), "V/m"),
}


class RfPath(SignalPath):
    """An RfPath applies RF to the EUT. Its `corrections` turn the forward sensor's reading into forward power."""

    kinds = tuple(TRANSDUCERS)

    start: Annotated[Hertz, Field(gt=0)]
    stop: Annotated[Hertz, Field(gt=0)]
    level: float = Field(gt=0)  # the test level to calibrate for

    forward_sensor: str  # `corrections` are those of its coupler, pads and cable
    reflected_sensor: str = ""
    level_sensor: str = ""  # behind the adapter or jig, for level setting
    current_sensor: str = ""  # behind a monitoring probe
    reflected_corrections: list[CorrectionEntry] | None = None  # if not those of the forward port
    level_corrections: list[CorrectionEntry] = []
    current_corrections: list[CorrectionEntry] = []  # from dBµV to dBµA

    max_drive: Dbm
    max_forward: Annotated[Watts, Field(gt=0)]
    max_reflected: Annotated[Watts, Field(gt=0)]
    gain_tolerance: Annotated[Decibels, Field(ge=0.5, le=6)] = 2.0
    match_tolerance: Annotated[Decibels, Field(ge=1, le=20)] = 2.5  # for what the EUT does to reflected power
    system_check: Annotated[Decibels, Field(ge=0.2, le=6)] | None = None  # its tolerance, if it is required

    ports: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()  # the kinds of port that it suits
    route: str = ""  # of the RF switch, where one connects the path
    points: int = Field(16, ge=4, le=100)  # of a uniform field area
    distance: Annotated[Metres, Field(gt=0)] | None = None
    height: Annotated[Metres, Field(gt=0)] | None = None  # where a mast holds the antenna
    setup: str = ""  # whatever else the calibration depends on, in words
    valid_days: int = Field(365, gt=0, le=3660)
    calibration_files: Annotated[tuple[RelativePath, ...], BeforeValidator(as_list)] = ()

    @field_validator("level", mode="before")
    @classmethod
    def _in_its_unit(cls, value: Any, info: ValidationInfo) -> float:
        try:
            return parse_quantity(value, TRANSDUCERS[info.data["kind"]].unit, unit_required=True)
        except InputError as error:
            raise ValueError(str(error)) from None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.corrections:
            raise ValueError("corrections is missing. Give the coupler's forward coupling, as a loss.")
        if self.current_sensor and not self.current_corrections:
            raise ValueError("current_corrections is missing. Give the probe's transfer impedance.")
        if self.system_check and self.ends_in.level_per_volt and not self.level_sensor:
            raise ValueError(
                "system_check needs a level_sensor. Name the one that is used for level setting."
            )
        if self.forward_sensor in (self.reflected_sensor, self.level_sensor, self.current_sensor):
            raise ValueError("the forward sensor cannot have a second job. Name another sensor.")
        return self

    @property
    def ends_in(self) -> Transducer:
        return TRANSDUCERS[self.kind]

    @property
    def polarisations(self) -> tuple[str, ...]:
        return POLARISATIONS if self.ends_in.has_antenna else ("",)

    @property
    def point_count(self) -> int:
        return self.points if self.kind == "uniform-field" else 1

    def sensor(self, tap: Tap) -> str:
        return str(getattr(self, f"{tap}_sensor"))

    @cached_property
    def tap_corrections(self) -> dict[Tap, list[Correction]]:
        reflected = self.corrections if self.reflected_corrections is None else self.reflected_corrections
        entries = (self.corrections, reflected, self.level_corrections, self.current_corrections)
        return {tap: [entry.load() for entry in some] for tap, some in zip(TAPS, entries, strict=True)}

    @cached_property
    def loaded_corrections(self) -> list[Correction]:
        """All corrections that a test uses, so that the path's range and the record include each of them."""
        taps: tuple[Tap, ...] = ("forward", "reflected", "current")
        return [correction for tap in taps for correction in self.tap_corrections[tap]]

    def tap_db(self, tap: Tap, frequency_hz: float) -> float:
        """What is added to that sensor's reading. NaN where a table has no value."""
        return sum(float(correction.at(frequency_hz)) for correction in self.tap_corrections[tap])
