"""This module holds the damped oscillatory wave test (KS C IEC 61000-4-18)."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated

from pydantic import Field

from emclab.files.schema import Hertz, Ohms, Seconds
from emclab.roles.pulse_generator import Train
from emclab.rulebook.requirements.requirement import Requirement
from emclab.text import Text
from emclab.units import format_quantity

from ..stress import Stress
from .couplings import conductor_pairs, place_of
from .train import PulseSequence, PulseSettings, polarities, pulses_in


class DampedWave(PulseSequence):
    """This test applies slow damped oscillatory waves to each pair of conductors."""

    methods = ("9610-4-18",)
    kind = "damped-wave"

    class Settings(PulseSettings):
        duration: Annotated[Seconds, Field(gt=0, le=3600)] = 2.0
        rate_at_100khz: Annotated[Hertz, Field(ge=1, le=1e4)] = 40.0
        rate_at_1mhz: Annotated[Hertz, Field(ge=1, le=1e4)] = 400.0
        source: Annotated[Ohms, Field(gt=0)] = 200.0

    def shots(self, requirement: Requirement) -> Iterator[Stress]:
        frequency_hz = requirement.frequency_hz or 0.0
        rate = "rate_at_100khz" if frequency_hz <= 100e3 else "rate_at_1mhz"
        interval_s = 1 / (next(iter(requirement.repetition_hz), None) or self.at_least(None, rate))
        count = pulses_in(self.at_least(requirement.duration_s, "duration"), interval_s)
        pairs = conductor_pairs(self.test.port, requirement.coupling)
        for pair, polarity in product(pairs, polarities(requirement)):
            train = Train(
                "damped-wave", requirement.level or 0.0, polarity, pair, count, interval_s,
                source_ohm=self.source_ohm(requirement, "source"), frequency_hz=frequency_hz,
            )  # fmt: skip
            place = Text.join([place_of(pair), format_quantity(frequency_hz, "Hz")], ", ")
            yield self.shot(requirement, train, place)
