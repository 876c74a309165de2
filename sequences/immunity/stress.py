"""This module defines a stress, the rig that applies it, and the exposure that results."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from emclab.monitoring import Observation, Watch
from emclab.rulebook.requirements.requirement import Requirement
from emclab.text import Text
from emclab.units import format_quantity

_NO_WORDS = Text("")


@dataclass(frozen=True, slots=True)
class Stress:
    """A Stress is one disturbance to apply to the EUT, at one position, level and frequency."""

    requirement: Requirement
    position: Text  # the point, coupling, face or event, with its polarity: two runs are compared by it
    level: float  # in the requirement's unit
    frequency_hz: float | None = None
    conditions: Text = _NO_WORDS  # count, dwell or modulation, for the report
    required: float | None = None  # the level to be withstood, where this is one of the lower levels
    nominal: float = 0.0  # the level that is no stress at all: 100 for a share of the supply
    details: Any = None  # whatever else the rig needs

    def weakened(self, by_db: float) -> "Stress":
        level = self.nominal + (self.level - self.nominal) * 10 ** (-by_db / 20)
        return replace(self, level=level, required=self.required_level)

    @property
    def required_level(self) -> float:
        return self.level if self.required is None else self.required

    def margin_db(self, threshold: float) -> float | None:
        withstood, required = abs(threshold - self.nominal), abs(self.required_level - self.nominal)
        return 20 * math.log10(withstood / required) if withstood and required else None

    def shown(self, level: float | None = None) -> str:
        return format_quantity(self.level if level is None else level, self.requirement.unit, 4)

    @property
    def title(self) -> Text:
        frequency = format_quantity(self.frequency_hz, "Hz", 5) if self.frequency_hz is not None else ""
        return Text.join([self.position, frequency, self.shown()], ", ")


@dataclass(frozen=True, slots=True)
class Applied:
    """Applied is a rig's report on one stress. With a `shortfall` the stress cannot count towards a pass."""

    shortfall: Text = _NO_WORDS
    readings: dict[str, float] = field(default_factory=dict)
    by_hand: bool = False


class Rig:
    """A Rig works the instruments of one set-up to apply stresses."""

    repeatable: ClassVar[bool] = True  # false if a stress that a fault cut short must not be applied again

    def prepare(self, stress: Stress) -> None:
        """Wiring and settings, with no stress on. Called again after a fault, and after a reset by hand."""

    def apply(self, stress: Stress, watch: Watch) -> Applied:
        """Turns the stress on if it is off, and lets its time pass in `watch.wait`. It may leave it on."""
        raise NotImplementedError

    def off(self) -> None:
        """Ends the stress, and leaves the EUT its normal supply."""


@dataclass(frozen=True, slots=True)
class Result:
    """A Result is the part of an exposure that is recorded."""

    applied: Applied
    observation: Observation
    episodes: tuple[int, ...] = ()  # on a step's last result: those of the history that the step accounts for


@dataclass(slots=True)
class Exposure:
    """An Exposure is a stress that was applied, with what the EUT did and any threshold that was found."""

    stress: Stress
    applied: Applied
    observation: Observation
    threshold: float | None = None  # the lowest level found to have the same outcome
    threshold_is_bound: bool = False  # no level was found with a better outcome, so the true one may be lower

    @property
    def lowest_level(self) -> float:
        return self.stress.level if self.threshold is None else self.threshold

    @property
    def met(self) -> bool | None:
        """Whether the criterion is met, or None. A failure counts even if the stress fell short; a pass does not."""
        met = self.observation.meets(self.stress.requirement.criterion)
        return None if met and self.applied.shortfall else met
