"""Sources of emission as a scene file describes them."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from emclab.files.schema import Hertz, Schema, Seconds

from ..world import World
from .modulation import Programme, Spread
from .signals import Bursts, Drift, Pulses, Signal, Sines
from .weighting import standard_bandwidth_hz

_MOST_HARMONICS = 2000
_UNEVEN_BURSTS, _PASSAGES = 199, 47  # before they repeat
_FEWEST_PULSES = 10  # in a burst; with fewer the train's weighting would not hold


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
    irregular: Annotated[float, Field(ge=0, le=1)] = 0.0  # each pause is shorter by up to this share
    quiet: Annotated[float, Field(lt=0)] | None = None  # dB, in the pauses; without it they are silent
    spread: Annotated[float, Field(ge=0, le=0.1)] = 0.0  # a clock sweeps down by this share of its frequency
    spread_rate: Annotated[Hertz, Field(ge=1e3)] = 32e3
    depth: Annotated[float, Field(ge=0, le=1)] = 0.0  # a broadcast's amplitude modulation
    deviation: Annotated[Hertz, Field(ge=0)] = 0.0  # ... and its frequency modulation
    ambient: bool = False  # not the EUT's, so it stays when the EUT is off
    modes: list[str] = []  # the operating modes in which it emits; all if empty

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if (self.on is None) != (self.every is None):
            raise ValueError("an intermittent source needs both `on` and `every`")
        if self.on is None and (self.irregular or self.quiet is not None):
            raise ValueError("`irregular` and `quiet` describe the pauses, so they need `on` and `every`")
        if self.spread and (self.depth or self.deviation):
            raise ValueError("a source has either `spread`, or `depth` and `deviation`")
        if self.kind == "pulses" and (self.drift or self.spread or self.depth or self.deviation):
            raise ValueError("pulses neither drift nor are modulated: use a tone or harmonics")
        if self.kind == "pulses" and self.on and self.on * self.rate < _FEWEST_PULSES:
            raise ValueError(f"a burst needs {_FEWEST_PULSES} pulses or more: raise `on` or `rate`")
        return self

    def is_active(self, world: World) -> bool:
        mode = world.setup.get("mode")
        return self.ambient or (world.eut_is_on and (not self.modes or mode is None or mode in self.modes))

    def signal(self, random: np.random.Generator) -> Signal:
        """`random` places it in time."""
        if self.kind == "pulses":
            offset_s, bandwidth_hz = random.random() / self.rate, standard_bandwidth_hz(self.frequency)
            bursts = self._bursts(random)
            return Pulses(self.rate, offset_s, self.frequency, self.q, self.level, bandwidth_hz, bursts)
        order = np.arange(1.0, (_MOST_HARMONICS if self.kind == "harmonics" else 1) + 1)
        level_db = self.level + self.slope * np.log10(order) + np.where(order % 2, 0, self.even)
        drift = Drift(self.drift / self.frequency, self.drift_period, random.random() * self.drift_period)
        bursts, modulation = self._bursts(random), self._modulation(random)
        return Sines(self.frequency * order, level_db, drift if self.drift else None, bursts, modulation)

    def _bursts(self, random: np.random.Generator) -> Bursts | None:
        if not (self.on and self.every):
            return None
        offset_s, quiet = random.random() * self.every, 10 ** (self.quiet / 20) if self.quiet else 0.0
        cut_s = self.irregular * max(self.every - self.on, 0)
        uneven_s = (self.every - cut_s * random.random(_UNEVEN_BURSTS)).tolist() if cut_s else []
        return Bursts(self.on, self.every, offset_s, quiet, tuple(uneven_s))

    def _modulation(self, random: np.random.Generator) -> Spread | Programme | None:
        if self.depth or self.deviation:
            loudness = random.random(_PASSAGES)
            return Programme(self.depth, self.deviation, loudness / loudness.max())
        return Spread(self.spread, self.spread_rate) if self.spread else None
