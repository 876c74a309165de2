"""This module holds the voltage spike test of airborne equipment (annex 18)."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated

from pydantic import Field

from emclab.files.schema import Ohms, Seconds
from emclab.roles.pulse_generator import Train
from emclab.rulebook.requirements.requirement import Requirement

from ..stress import Stress
from .couplings import live_lines
from .train import PulseSequence, PulseSettings, polarities

_RETURNS = ("N", "MINUS")


class AircraftSpike(PulseSequence):
    """This test applies voltage spikes to each power input line."""

    methods = ("aircraft-spike",)
    kind = "spike"

    class Settings(PulseSettings):
        count: int = Field(50, gt=0, le=10_000)
        interval: Annotated[Seconds, Field(ge=0.01, le=3600)] = 1.0
        source: Annotated[Ohms, Field(gt=0)] = 50.0

    def shots(self, requirement: Requirement) -> Iterator[Stress]:
        lines = [line for line in live_lines(self.test.port) if line not in _RETURNS] or ["all"]
        for line, polarity in product(lines, polarities(requirement)):
            train = Train(
                "spike", requirement.level or 0.0, polarity, line, round(self.at_least(requirement.count, "count")),
                requirement.interval_s or self.settings.interval, source_ohm=self.source_ohm(requirement, "source"),
            )  # fmt: skip
            yield self.shot(requirement, train, line)
