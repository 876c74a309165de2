"""The emission limits that are not lines over frequency: harmonics, flicker, clicks, transients and others."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from emclab.errors import InputError
from emclab.files.schema import Amperes, Decibels, Degrees, Hertz, Metres, Percent, Schema, Seconds, Volts
from emclab.rulebook.facts import Words
from emclab.rulebook.limits.limit import EmissionEntry, Limit, users_line_note


class LimitTable(EmissionEntry):
    """An emission limit that is not a line over frequency. `kind` names its subclass."""

    kind: str

    def figures(self) -> dict[str, Any]:
        """The fields that this kind of table adds."""
        return self.model_dump(mode="json", exclude=set(EmissionEntry.model_fields))

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | self.figures()


class HarmonicSeries(Schema):
    """A run of falling limits: every second order from `first` to `last` may reach `current_a` × `first` / order."""

    first: int = Field(ge=2, le=200)
    last: int = Field(ge=2, le=200)
    current_a: Amperes = Field(alias="current", gt=0)


class HarmonicCurrents(LimitTable):
    """Harmonic currents in amperes, for equipment up to 16 A."""

    kind: Literal["harmonic-currents"]
    currents_a: dict[int, Amperes] = Field(alias="currents")
    series: tuple[HarmonicSeries, ...] = ()

    def limits_a(self) -> dict[int, float]:
        """The limit of each order that has one."""
        falling = {
            order: series.current_a * series.first / order
            for series in self.series
            for order in range(series.first, series.last + 1, 2)
        }
        return dict(sorted((falling | self.currents_a).items()))


class RatioLimits(Schema):
    """Limits in per cent of the reference current, at one short-circuit ratio."""

    r_sce: float
    orders_percent: dict[int, float]
    thd_percent: float
    pwhd_percent: float


class HarmonicRatios(LimitTable):
    """Harmonic currents relative to the reference current, for equipment over 16 A and up to 75 A."""

    kind: Literal["harmonic-ratios"]
    orders: tuple[int, ...]
    rows: tuple[tuple[float, ...], ...] = Field(min_length=1)
    """R_sce, then a limit for each of `orders`, then THD and PWHD."""
    even_numerator_percent: Percent = Field(alias="even_numerator")
    even_up_to: int = Field(le=200)
    r_sce: float | None = None
    """The product's, once its facts are known."""

    @model_validator(mode="after")
    def _is_rectangular(self) -> "HarmonicRatios":
        if any(len(row) != len(self.orders) + 3 for row in self.rows):
            raise ValueError("each row needs R_sce, a limit for each order, THD and PWHD")
        if any(upper[0] <= lower[0] for lower, upper in pairwise(self.rows)):
            raise ValueError("R_sce must rise from row to row")
        return self

    def at(self, r_sce: float | None = None) -> RatioLimits:
        """Interpolated linearly between rows. The last row holds for any higher ratio."""
        r_sce = self.r_sce if r_sce is None else r_sce
        ratios, *columns = np.array(self.rows).T
        if r_sce is None or not r_sce >= ratios[0]:
            cause = f"{self.id} has no limits for a short-circuit ratio of {r_sce}"
            raise InputError(cause, remedy=f"Give a short_circuit_ratio of {ratios[0]:g} or more.")
        *odd, thd, pwhd = (float(np.interp(r_sce, ratios, column)) for column in columns)
        even = {order: self.even_numerator_percent / order for order in range(2, self.even_up_to + 1, 2)}
        orders = dict(sorted((even | dict(zip(self.orders, odd, strict=True))).items()))
        return RatioLimits(r_sce=r_sce, orders_percent=orders, thd_percent=thd, pwhd_percent=pwhd)


class Flicker(LimitTable):
    """The limits of flicker and of voltage changes."""

    kind: Literal["flicker"]
    pst: float
    plt: float
    dc_percent: Percent = Field(alias="dc")
    dt_percent: Percent = Field(alias="dt")
    dt_longest_s: Seconds = Field(alias="dt_longest")
    """How long the change d(t) may stay at or above `dt_percent`."""
    dmax_percent: Percent | None = Field(None, alias="dmax")


class ClickRange(Schema):
    """The relaxation for click rates (a minute) `below`, or `up_to`, a bound. The last range has none."""

    below: float | None = None
    up_to: float | None = None
    relaxation: Literal["disregarded", "20 log(30/N)"] | Decibels

    def holds(self, rate: float) -> bool:
        return (self.below is None or rate < self.below) and (self.up_to is None or rate <= self.up_to)


class ShortClicks(Schema):
    """The bounds on rate and duration within which clicks pass at any amplitude."""

    rate_up_to: float
    longest_s: Seconds = Field(alias="longest")
    mostly_under_s: Seconds = Field(alias="mostly_under")
    share_percent: Percent = Field(alias="share")


class Clicks(LimitTable):
    """How far the continuous quasi-peak limit is relaxed for discontinuous disturbance."""

    kind: Literal["clicks"]
    continuous: str
    """The table that holds the continuous limit, by its id within the annex."""
    ranges: tuple[ClickRange, ...] = Field(min_length=1)
    least_rate: float = 0
    """The formula is not carried below this rate."""
    share_over_percent: Percent | None = Field(None, alias="share_over")
    """The share of clicks that may exceed the relaxed limit. None where the annex leaves it to the method."""
    observe_clicks: int | None = None
    observe_s: Seconds | None = Field(None, alias="observe")
    fails_from_rate: float | None = None
    short_clicks: ShortClicks | None = None
    switching_factors: dict[str, float] = Field(default_factory=dict)
    switching_factor: float | None = None
    """The product's, once its facts are known. With one, the rate comes from switching operations."""

    def relaxation_db(self, rate_per_min: float) -> float:
        """What is added to the continuous limit: infinite where such clicks are disregarded."""
        relaxation = next((one.relaxation for one in self.ranges if one.holds(rate_per_min)), 0.0)
        if relaxation == "disregarded":
            return math.inf
        if isinstance(relaxation, str):
            rate = max(rate_per_min, self.least_rate)
            return 20 * math.log10(30 / rate) if rate > 0 else math.inf
        return relaxation


class Transients(LimitTable):
    """The largest pulses that a vehicle's component may put on its supply."""

    kind: Literal["transients"]
    supply_v: Volts = Field(alias="supply")
    positive_v: Volts = Field(alias="positive", gt=0)
    negative_v: Volts = Field(alias="negative", lt=0)


class Distortion(LimitTable):
    """The limit of an outlet's voltage distortion. The THD must be under (not at) `thd_percent`."""

    kind: Literal["distortion"]
    start_hz: Hertz = Field(alias="start")
    stop_hz: Hertz = Field(alias="stop")
    thd_percent: Percent = Field(alias="thd")


class Compass(LimitTable):
    """The distance at which the product turns a free magnet by no more than the allowed angle."""

    kind: Literal["compass"]
    distance_m: Metres | None = Field(None, alias="distance")
    """The greatest such distance in this category. None for the category that has no bound."""
    deflection_deg: Degrees = Field(alias="deflection")
    reference_field_a_per_m: float
    field_tolerance_percent: Percent = Field(alias="field_tolerance")

    def allowed_deflection_deg(self, horizontal_field_a_per_m: float) -> float:
        ratio = horizontal_field_a_per_m / self.reference_field_a_per_m
        if not ratio > 0:
            raise InputError("the earth's horizontal field must be above zero", remedy="Give it in A/m.")
        in_tolerance = round(abs(ratio - 1) * 100, 9) <= self.field_tolerance_percent
        return self.deflection_deg if in_tolerance else self.deflection_deg / ratio


class Referral(LimitTable):
    """A clause that only points to a document outside the regulation."""

    kind: Literal["referral"]
    document: Words

    def supplied_by(self, own: Limit) -> Limit:
        """The user's line in this clause's place."""
        if own.method != self.method:
            remedy = f"It needs a limit for method {self.method}, and that one is for {own.method}."
            raise InputError(f"{own.id} cannot stand for {self.id}", remedy=remedy)
        place = {key: getattr(self, key) for key in ("id", "annex", "clause", "name", "when", "ports")}
        return own.changed(**place, choice="", references=(own.id,)).noted(users_line_note(own))


AnyTable = Annotated[
    HarmonicCurrents | HarmonicRatios | Flicker | Clicks | Transients | Distortion | Compass | Referral,
    Field(discriminator="kind"),
]
