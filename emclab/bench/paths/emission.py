"""This module defines the paths from an EUT port to the receiver, and their measurement uncertainty."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from emclab.bench.paths.base import SignalPath
from emclab.files import Correction
from emclab.files.schema import Decibels, Hertz, Schema, Seconds

_COVERAGE_FACTOR = 2
_DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "u-shaped": math.sqrt(2)}
_LEAST_GAIN_DB = 3.0  # less may be the ripple of a passive part's calibration

_Size = Annotated[Decibels, Field(ge=0, le=100)]


def is_amplifier(correction: Correction) -> bool:
    return correction.unit == "dB" and float(correction.value_db.min()) < -_LEAST_GAIN_DB


class Contribution(Schema):
    """A Contribution is one row of an uncertainty budget: ±`value`, or +`value` and -`minus`."""

    name: str = ""
    value: _Size
    minus: _Size | None = None
    distribution: Literal["normal", "rectangular", "triangular", "u-shaped"]
    k: Annotated[float, Field(gt=0)] | None = None  # normal only: the coverage factor of `value`
    sensitivity: float = 1.0
    start: Hertz = 0.0
    stop: Hertz = math.inf

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.distribution == "normal") != (self.k is not None):
            raise ValueError(
                "a normal distribution needs its k (2 on most certificates), and no other has one"
            )
        if self.start >= self.stop:
            raise ValueError("start must be below stop")
        return self

    @property
    def standard_db(self) -> float:
        half_width_db = self.value if self.minus is None else (self.value + self.minus) / 2
        return abs(self.sensitivity) * half_width_db / (self.k or _DIVISORS[self.distribution])


def _form(value: Any) -> str:
    return "rows" if isinstance(value, list | tuple) else "total"


_Uncertainty = Annotated[
    Annotated[_Size, Tag("total")] | Annotated[list[Contribution], Field(max_length=200), Tag("rows")],
    Discriminator(_form),
]


class MeasuringPath(SignalPath):
    """This is the base class of every path that ends in a receiver."""

    uncertainty: _Uncertainty | None = None  # U_lab with k = 2, or the budget that gives it
    u_cispr: _Size | None = None  # in place of the default for this kind of measurement
    corrections_confirmed: bool = False  # true figures that look impossible, such as an active antenna's
    # The check with a comb generator:
    check_tolerance: Annotated[Decibels, Field(gt=0, le=10)] = 2.0
    check_valid: Annotated[Seconds, Field(gt=0, le=400 * 86_400)] = 86_400.0
    check_lines: Annotated[list[Literal["L1", "L2", "L3", "N"]], Field(min_length=1, max_length=4)] = [
        "L1",
        "N",
    ]
    closing_check: bool = False  # after every test that would pass

    @property
    def budget(self) -> list[Contribution]:
        return self.uncertainty if isinstance(self.uncertainty, list) else []

    def u_lab_db(self, frequency_hz: float) -> float | None:
        """The lab's expanded uncertainty, or None if the bench file gives none at this frequency."""
        if not isinstance(self.uncertainty, list):
            return self.uncertainty
        parts = [row.standard_db for row in self.budget if row.start <= frequency_hz <= row.stop]
        return _COVERAGE_FACTOR * math.hypot(*parts) if parts else None


class EmissionPath(MeasuringPath):
    """An EmissionPath takes a conducted disturbance from a port to the receiver."""

    kinds: ClassVar[tuple[str, ...]] = (
        "lisn",
        "aan",
        "current-probe",
        "capacitive-probe",
        "voltage-probe",
        "direct",
    )

    ports: list[str] = []  # the names or kinds of port that it is for; any if empty


class ClampPath(EmissionPath):
    """A ClampPath measures disturbance power with an absorbing clamp."""

    kinds = ("absorbing-clamp",)
