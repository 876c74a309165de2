"""Sources of emission as a scene file describes them."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from emclab.files.schema import Hertz, Schema, Seconds

from ..world import World
from .signals import Bursts, Drift, Pulses, Signal, Sines
from .weighting import standard_bandwidth_hz

_MOST_HARMONICS = 2000


class Source(Schema):
    """A source of emission. `level` is the peak reading of its tone, fundamental or resonance, in the port's unit."""

    kind: Literal["tone", "harmonics", "pulses"] = "tone"
    frequency: Annotated[Hertz, Field(gt=0)]
    level: float
    slope: float = -20.0  # harmonics: dB per decade
    even: float = -6.0  # harmonics: the even ones against the odd ones, dB
    rate: Annotated[Hertz, Field(gt=0)] = 120.0  # pulses: how many a second
    q: Annotated[float, Field(gt=0)] = 1.0  # pulses: how sharp the resonance is
    drift: Annotated[Hertz, Field(ge=0)] = 0.0  # how far `frequency` wanders each way
    drift_period: Annotated[Seconds, Field(ge=10)] = 120.0
    on: Annotated[Seconds, Field(gt=0)] | None = None  # intermittent: on for this long
    every: Annotated[Seconds, Field(gt=0)] | None = None  # ... in each such period
    ambient: bool = False  # not the EUT's, so it stays when the EUT is off
    modes: list[str] = []  # the operating modes in which it emits; all if empty

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if (self.on is None) != (self.every is None):
            raise ValueError("an intermittent source needs both `on` and `every`")
        if self.kind == "pulses" and (self.on or self.drift):
            raise ValueError("pulses neither drift nor come in bursts: lower their `rate` instead")
        return self

    def is_active(self, world: World) -> bool:
        mode = world.setup.get("mode")
        return self.ambient or (world.eut_is_on and (not self.modes or mode is None or mode in self.modes))

    def signal(self, random: np.random.Generator) -> Signal:
        """`random` places it in time."""
        if self.kind == "pulses":
            offset_s, bandwidth_hz = random.random() / self.rate, standard_bandwidth_hz(self.frequency)
            return Pulses(self.rate, offset_s, self.frequency, self.q, self.level, bandwidth_hz)
        order = np.arange(1.0, (_MOST_HARMONICS if self.kind == "harmonics" else 1) + 1)
        level_db = self.level + self.slope * np.log10(order) + np.where(order % 2, 0, self.even)
        drift = Drift(self.drift / self.frequency, self.drift_period, random.random() * self.drift_period)
        bursts = Bursts(self.on, self.every, random.random() * self.every) if self.on and self.every else None
        return Sines(self.frequency * order, level_db, drift if self.drift else None, bursts)
