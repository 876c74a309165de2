"""The model of an immunity requirement."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field

from emclab.errors import InputError, suggest
from emclab.files.schema import (
    Amperes,
    Degrees,
    Hertz,
    Metres,
    Ohms,
    Percent,
    Schema,
    Seconds,
    Volts,
    quantity,
)
from emclab.rulebook.conditions import When
from emclab.rulebook.criteria import Criterion
from emclab.rulebook.entry import Entry, Words, text_json
from emclab.rulebook.facts import vocabulary
from emclab.rulebook.requirements.values import DIP_METHODS, Band, Modulation
from emclab.text import Text

__all__ = ["Band", "Modulation", "Requirement"]

_MOST_STEPS = 100_000


class OtherCriterion(Schema):
    """A note's exception to the criterion in the table."""

    when: When
    criterion: Criterion
    optional: bool = False
    """Its facts are used if they are given, but not asked for."""


def _known_fact(name: str) -> str:
    if name not in vocabulary().facts:
        raise ValueError(f"'{name[:100]}' is not a known fact. {suggest(name, vocabulary().facts)}")
    return name


class Declared(Schema):
    """A length of dip that the maker chooses from a printed range."""

    fact: Annotated[str, AfterValidator(_known_fact)]
    field: Literal["cycles", "duration_s"]
    least: float
    most: float


class Requirement(Entry):
    """One immunity test with its levels, its ports and its performance criterion.

    A parameter that the annex does not give is None or empty: the method's own default then holds.
    """

    method: str
    cites: str = ""
    """The test standard as printed, even where another method is the one that fits."""
    table: Words = Text("")
    ports: tuple[str, ...]
    criterion: Criterion | None = None
    criterion_if: tuple[OtherCriterion, ...] = ()
    mode: Literal["", "running", "charging"] = ""
    variant: str = ""
    one_of: str = ""
    """Requirements that share this name are alternatives."""
    waived: Words | None = None
    """Why the regulation asks for no test here."""
    unavailable: Words | None = None
    """Why the level is not known. It applies, and cannot pass until the lab gives its own."""
    replaces: tuple[str, ...] = ()

    level: float | None = Field(None, ge=0)
    """Unsigned, and the highest if there are several. For dips and variations, the % that remains."""
    unit: str = ""
    printed: str = ""
    """The level as the table gives it, where that differs: `30 % reduction`."""
    below: bool = False
    """The dip is to less than `level`, so a plan applies it at 0 %."""
    polarity: Literal["both", "positive", "negative"] = "both"
    supply_multiple: float | None = Field(None, gt=0)
    """The level is this many times the rated voltage, and `level` at most."""

    # Sweeps
    bands: tuple[Band, ...] = ()
    spots_hz: tuple[float, ...] = ()
    spot_levels: tuple[float, ...] = ()
    modulation: Modulation | None = None
    dwell_s: Seconds | None = Field(None, alias="dwell", gt=0)
    step_percent: Percent | None = Field(None, alias="step", gt=0)
    band_share_percent: Percent | None = Field(None, alias="band_share", gt=0, le=100)
    """`level` has to be reached over this much of the band, and `minimum_level` over all of it."""
    minimum_level: float | None = Field(None, gt=0)
    radio_exclusion: Literal["required", "allowed"] | None = None
    excluded_hz: tuple[tuple[float, float], ...] = ()
    only_if_affected: bool = False
    """Met without a test if the EUT is unaffected at the higher level."""

    # Pulses
    coupling: str = ""
    waveform: str = ""
    repetition_hz: tuple[float, ...] = ()
    """Any one of these is enough."""
    count: int | None = Field(None, gt=0)
    """For each polarity, point and phase angle."""
    interval_s: Seconds | None = Field(None, alias="interval", gt=0)
    points: int | None = Field(None, gt=0)
    lower_levels: bool | None = None
    phase_deg: tuple[Degrees, ...] = Field((), alias="phase")
    negative_phase_deg: tuple[Degrees, ...] = Field((), alias="negative_phase")
    """If given, `phase_deg` is for the positive pulses alone."""
    source_ohm: Ohms | None = Field(None, alias="source", gt=0)
    capacitor_f: Annotated[float, quantity("F")] | None = Field(None, alias="capacitor", gt=0)
    clamp_level_v: Volts | None = Field(None, alias="clamp_level", gt=0)
    """The level if a port of 100 A or more is tested through the capacitive clamp."""
    primary_protection: bool = False
    frequency_hz: Hertz | None = Field(None, alias="frequency", ge=0)
    """Of the field, ripple or oscillation. 0 is d.c.; None is the supply's own frequency."""

    # Supply events
    cycles: float | None = None
    """At 60 Hz."""
    cycles_50hz: float | None = None
    duration_s: Seconds | None = Field(None, alias="duration", gt=0)
    longest_s: Seconds | None = Field(None, alias="longest", gt=0)
    """The top of a printed range that starts at `duration_s`."""
    within_s: Seconds | None = Field(None, alias="within", gt=0)
    """All `count` events fall within this time."""
    declared: Declared | None = None
    fall_s: Seconds | None = Field(None, alias="fall", gt=0)
    rise_s: Seconds | None = Field(None, alias="rise", gt=0)
    frequency_percent: Percent | None = Field(None, alias="supply_frequency", gt=0)
    """Of the nominal supply frequency."""
    rate_percent_per_s: Annotated[float, quantity("%/s")] | None = Field(None, alias="rate", gt=0)
    step_time_s: Seconds | None = Field(None, alias="step_time", gt=0)
    ripple_percent: Percent | None = Field(None, alias="ripple", gt=0)
    harmonics: Mapping[Annotated[int, Field(ge=2)], Annotated[Percent, Field(gt=0)]] = {}
    """% of the fundamental, by order."""
    area_percent_deg: float | None = Field(None, alias="notch_area", gt=0)
    supply_v: Volts | None = Field(None, alias="supply", gt=0)
    supply_hz: Hertz | None = Field(None, alias="operating_frequency", gt=0)

    # Aircraft
    current_a: Amperes | None = Field(None, alias="current", gt=0)
    subsequent_v: Volts | None = Field(None, alias="subsequent_level", gt=0)
    subsequent_a: Amperes | None = Field(None, alias="subsequent_current", gt=0)
    distance_m: Metres | None = Field(None, alias="distance", ge=0)
    charge_c: Annotated[float, quantity("C")] | None = Field(None, alias="charge", gt=0)
    action_a2s: float | None = Field(None, alias="action_integral", gt=0)

    @property
    def start_hz(self) -> float | None:
        return min([band.start_hz for band in self.bands] + list(self.spots_hz), default=None)

    @property
    def stop_hz(self) -> float | None:
        return max([band.stop_hz for band in self.bands] + list(self.spots_hz), default=None)

    def level_at(self, frequency_hz: float) -> float | None:
        """The stronger level where two bands meet. None outside the bands, and in an exclusion band."""
        if any(start < frequency_hz < stop for start, stop in self.excluded_hz):
            return None
        levels = [band.level_at(frequency_hz) for band in self.bands]
        spots = zip(self.spots_hz, self.spot_levels, strict=True)
        levels += [level for spot, level in spots if math.isclose(spot, frequency_hz)]
        return max((level for level in levels if level is not None), default=None)

    def frequencies(self, step_percent: float = 1.0) -> list[float]:
        """The spots and every band's steps, with both ends of each band and of each exclusion band."""
        found = {*self.spots_hz, *(edge for band in self.excluded_hz for edge in band)}
        for band in self.bands:
            span = math.log(band.stop_hz / band.start_hz)
            if not step_percent > 0 or span > _MOST_STEPS * math.log1p(step_percent / 100):
                raise InputError(f"a step of {step_percent:g} % is too small", remedy="1 % is usual.")
            steps = math.ceil(span / math.log1p(step_percent / 100) - 1e-9)
            found |= {band.start_hz * (1 + step_percent / 100) ** n for n in range(steps)} | {band.stop_hz}
        return [frequency for frequency in sorted(found) if self.level_at(frequency) is not None]

    def duration_at(self, supply_hz: float) -> float | None:
        """How long one event lasts, whether it is printed in cycles or in seconds."""
        cycles = self.cycles_50hz if abs(supply_hz - 50) < 5 else self.cycles
        return self.duration_s if cycles is None else cycles / supply_hz

    def on_supply(self, supply_hz: float) -> Self:
        """With bands that are printed as harmonic orders moved from 60 Hz to `supply_hz`."""
        return self.model_copy(update={"bands": tuple(band.on_supply(supply_hz) for band in self.bands)})

    def raised(self, *, to: float | None = None, by_db: float = 0.0) -> Self:
        """A copy that is nowhere milder: at least `to`, in `unit`, and then `by_db` above that.

        A dip is raised by leaving less voltage. What is a share of the supply has no margin in dB, and
        what has no level to raise comes back as it is.
        """
        if not (0 <= by_db <= 100 and 0 <= (to or 0) < math.inf):
            raise InputError("a level can only be raised", remedy="Give a positive level, or 0 to 100 dB.")
        if self.level is None or self.method in _VARIATIONS:
            return self
        if self.method in DIP_METHODS:
            deeper = to is not None and to < self.level
            return self.model_copy(update={"level": to, "printed": ""}) if deeper else self
        gain = 1.0 if self.unit == "%" else 10 ** (by_db / 20)

        def lift(level: float) -> float:
            return max(level, to or 0.0) * gain

        ratio = lift(self.level) / self.level
        changes: dict[str, Any] = {
            name: value * ratio for name in _SCALED_WITH_LEVEL if (value := getattr(self, name)) is not None
        }
        changes["bands"] = tuple(
            replace(band, level=lift(band.level), stop_level=lift(band.stop_level)) for band in self.bands
        )
        changes["spot_levels"] = tuple(map(lift, self.spot_levels))
        changes["harmonics"] = {order: lift(level) for order, level in self.harmonics.items()}
        return self.model_copy(update=changes | {"level": lift(self.level)})

    def parameters(self) -> dict[str, Any]:
        """The parameters that are given, as JSON values."""
        fields = type(self).model_fields
        given = {
            name: getattr(self, name)
            for name in fields
            if name not in _NO_PARAMETERS and getattr(self, name) != fields[name].default
        }
        return {name: _plain(value) for name, value in given.items()}

    def to_json(self) -> dict[str, Any]:
        criterion = self.criterion
        return {
            "id": self.id,
            "annex": self.annex,
            "clause": self.clause,
            "name": text_json(self.name),
            "table": text_json(self.table),
            "method": self.method,
            "ports": list(self.ports),
            "level": self.level,
            "unit": self.unit,
            "criterion": criterion and criterion.letter,
            "criterion_definition": criterion and criterion.to_json(),
            "criterion_if": [
                {"when": other.when.to_json(), "criterion": other.criterion.to_json()}
                for other in self.criterion_if
            ],
            **self.parameters(),
            "when": self.when.to_json(),
            "notes": [text_json(note) for note in self.notes],
            "doubts": [doubt.to_json() for doubt in self.doubts],
            "references": list(self.references),
        }


_VARIATIONS = ("supply-variation", "gradual-shutdown")
_SCALED_WITH_LEVEL = (
    *("minimum_level", "clamp_level_v", "supply_multiple"),
    *("current_a", "subsequent_v", "subsequent_a"),
)
_NO_PARAMETERS = {
    *Entry.model_fields,
    *("method", "table", "ports", "criterion", "criterion_if", "level", "unit"),
}


def _plain(value: Any) -> Any:
    if isinstance(value, Text):
        return text_json(value)
    if isinstance(value, Band | Modulation):
        return {key: _plain(item) for key, item in asdict(value).items()}
    if isinstance(value, Declared):
        return value.model_dump()
    if isinstance(value, Mapping):
        return {str(key): item for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
