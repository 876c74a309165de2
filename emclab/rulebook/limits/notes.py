"""The notes under a limit table that depend on the product: top frequency, bands, distance, margin."""

import math
from dataclasses import replace
from typing import Annotated

from pydantic import BeforeValidator, Field, model_validator

from emclab.errors import InputError
from emclab.files.schema import Decibels, Hertz, Metres, Schema, for_field
from emclab.rulebook.conditions import ALWAYS, When
from emclab.rulebook.entry import Doubt
from emclab.rulebook.facts import Facts, Words, vocabulary
from emclab.rulebook.limits.line import Band, LimitLine, Segment, cispr_bandwidth_hz
from emclab.rulebook.limits.rows import parse_band
from emclab.units import format_quantity

_MOST_HARMONICS = 1000


BandField = Annotated[Band, BeforeValidator(for_field(lambda v: parse_band(v) if isinstance(v, str) else v))]


def band_text(band: Band) -> str:
    return f"{format_quantity(band[0], 'Hz')} to {format_quantity(band[1], 'Hz')}"


def number_of(facts: Facts, key: str) -> float:
    value = facts[key]
    if isinstance(value, str | tuple):
        raise InputError(f"{key} is not a quantity", remedy="Name a fact that is one.")
    return float(value)


class TopFrequency(Schema):
    """One step of a rule that derives the top of the range from the highest internal frequency."""

    when: When = ALWAYS
    up_to_hz: Hertz = Field(alias="up_to", gt=0)
    times: float | None = Field(None, gt=0)
    """Stop at this multiple of the highest internal frequency, if that is lower."""

    def stop_hz(self, facts: Facts) -> float:
        if self.times is None:
            return self.up_to_hz
        return min(self.up_to_hz, self.times * number_of(facts, "highest_frequency"))


class BandRule(Schema):
    """Frequencies that the product's own facts pick out, such as a charger's fundamental."""

    name: Words
    when: When = ALWAYS
    facts: tuple[str, ...] = Field((), max_length=2)
    """The fact that gives a frequency, or the two that give a band's ends."""
    among: tuple[BandField, ...] = ()
    """With a fact, the one of these bands that holds its frequency. With none, all of them."""
    harmonics: bool = False
    """The multiples from the second up, instead of the band itself."""
    doubts: tuple[Doubt, ...] = ()

    @model_validator(mode="after")
    def _names_its_frequencies(self) -> "BandRule":
        for key in self.facts:
            if key not in vocabulary().facts or vocabulary().facts[key].unit != "Hz":
                raise ValueError(f"'{key}' is not a fact that gives a frequency")
        if not self.facts and not self.among:
            raise ValueError('give the bands, like among = ["2.4 ~ 2.5 GHz"]')
        return self

    def bands(self, facts: Facts, below_hz: float) -> list[Band]:
        ends = [number_of(facts, key) for key in self.facts]
        if len(ends) == 2 and not 0 < ends[0] < ends[1]:
            raise InputError(
                f"{self.facts[0]} must be above zero and below {self.facts[1]}",
                remedy="Give the lower and the upper edge of the band.",
            )
        if self.among:
            bands = [band for band in self.among if all(band[0] <= end <= band[1] for end in ends)]
        else:
            bands = [(ends[0], ends[-1])] if ends[0] > 0 else []
        return [
            _widened(order * start_hz, order * stop_hz)
            for start_hz, stop_hz in bands
            for order in (range(2, _MOST_HARMONICS) if self.harmonics else [1])
            if order * start_hz <= below_hz
        ]


def _widened(start_hz: float, stop_hz: float) -> Band:
    """A single frequency is as wide as the filter that measures it."""
    half_hz = cispr_bandwidth_hz(start_hz) / 2 if start_hz == stop_hz else 0
    return start_hz - half_hz, stop_hz + half_hz


class SiteDistance(Schema):
    """The in-situ measuring distance from the outer wall. It grows with the distance to the boundary."""

    least_m: Metres = Field(alias="least")
    most_m: Metres = Field(alias="most")
    split_hz: Hertz = Field(alias="split")
    divisor_below: float = Field(gt=0)
    divisor_from: float = Field(gt=0)

    def distance_m(self, boundary_m: float, frequency_hz: float) -> float:
        divisor = self.divisor_below if frequency_hz < self.split_hz else self.divisor_from
        distance_m = min(self.least_m + boundary_m / divisor, self.most_m)
        return distance_m if distance_m <= boundary_m else max(boundary_m, self.least_m)

    def place(self, line: LimitLine, boundary_m: float) -> list[LimitLine]:
        below, above = self.distance_m(boundary_m, 0), self.distance_m(boundary_m, self.split_hz)
        if below == above:
            return [replace(line, distance_m=below)]
        parts = ((line.within(0, self.split_hz), below), (line.within(self.split_hz, math.inf), above))
        return [replace(part, distance_m=distance_m) for part, distance_m in parts if part]


class ClampMargin(Schema):
    """The margin in disturbance power that waives the radiated limit in the band `waives`."""

    when: When
    band: BandField
    margin_db: tuple[Decibels, Decibels] = Field(alias="margin")
    waives: BandField

    def line(self, limit: LimitLine) -> LimitLine:
        """The quasi-peak limit less the margin. Readings must be under it: equal is not enough."""
        margin = Segment(*self.band, *self.margin_db, slope="linear")
        inside = limit.within(*self.band)
        lowered = [
            replace(
                segment,
                start_level=segment.start_level - part.start_level,
                stop_level=segment.stop_level - part.stop_level,
            )
            for segment in (inside.segments if inside else ())
            if (part := margin.within(segment.start_hz, segment.stop_hz))
        ]
        return limit.replaced_by(lowered)
