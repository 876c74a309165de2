"""This module holds the test with transients on a vehicle's supply lines (ISO 7637-2)."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from emclab.files.schema import Ohms, Schema, Seconds, Volts
from emclab.roles.pulse_generator import Train
from emclab.rulebook.requirements.requirement import Requirement

from ..stress import Stress
from .couplings import place_of
from .train import PulseSequence, PulseSettings, polarities, pulses_in

# Count, interval in seconds, and source in ohms on a 12 V and on a 24 V system. Pulses 3a and 3b are bursts.
_USUAL: dict[str, tuple[int, float, float | None, float | None]] = {
    "pulse-1": (500, 0.5, 10.0, 50.0),
    "pulse-2a": (500, 0.2, 2.0, 2.0),
    "pulse-2b": (10, 5.0, None, None),
    "pulse-3a": (36_000, 0.1, 50.0, 50.0),
    "pulse-3b": (36_000, 0.1, 50.0, 50.0),
    "pulse-4": (1, 60.0, None, None),
}
_RUNNING_SUPPLY = 13.5 / 12


class _Pulse(Schema):
    count: Annotated[int, Field(gt=0, le=10_000_000)] | None = None
    interval: Annotated[Seconds, Field(ge=0.001, le=3600)] | None = None
    source: Annotated[Ohms, Field(gt=0)] | None = None


class VehicleTransients(PulseSequence):
    """This test applies pulses 1 to 4 to the supply lines of a 12 V or 24 V system."""

    methods = ("7637-2",)
    kind = "vehicle"

    class Settings(PulseSettings):
        supply: Annotated[Volts, Field(gt=0)] | None = None
        pulses: dict[Literal["1", "2a", "2b", "3a", "3b", "4"], _Pulse] = {}

    def shots(self, requirement: Requirement) -> Iterator[Stress]:
        variant, system_v = requirement.variant, requirement.supply_v or 12.0
        count, interval_s, source_12v, source_24v = _USUAL.get(variant, (1, 60.0, None, None))
        own = self.settings.pulses.get(variant.removeprefix("pulse-"), _Pulse())
        interval_s = requirement.interval_s or own.interval or interval_s
        duration_s = requirement.duration_s
        required = pulses_in(duration_s, interval_s) if duration_s else requirement.count
        if required is None and own.count and own.count < count:
            self.ease(f"pulses.{variant.removeprefix('pulse-')}.count", own.count, count)
        count = max(required or 0, own.count or 0) or count
        source_ohm = requirement.source_ohm or own.source or (source_24v if system_v > 18 else source_12v)
        for polarity in polarities(requirement):
            train = Train(
                "vehicle", requirement.level or 0.0, polarity, "PLUS-MINUS", count, interval_s, variant,
                source_ohm=source_ohm, supply_v=self.settings.supply or system_v * _RUNNING_SUPPLY,
            )  # fmt: skip
            yield self.shot(requirement, train, place_of(variant))
