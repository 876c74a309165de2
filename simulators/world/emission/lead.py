"""The disturbance power on the EUT's leads: the scene file's `[disturbance_power]` table."""

from typing import Annotated

import numpy as np
from pydantic import Field

from emclab.bench import SignalPath
from emclab.files.schema import Schema
from emclab.results import Array

from ..motion import Motion
from ..world import World
from .pickup import Arrival, Pickup, path_gain_db
from .placing import Placed, wired_port
from .signals import Gain
from .sources import Source

_LIGHT_M_PER_S = 299_792_458.0
_LOSS_DB_PER_WAVELENGTH = 1.0


class LeadSource(Source, Placed):
    """A source of disturbance power. `level` is in dBpW, with the clamp at the first maximum."""

    reflection: Annotated[float, Field(ge=0, lt=1)] = 0.6  # how deep the standing wave is
    maximum: Annotated[float, Field(ge=0, lt=0.5)] = 0.3  # from the EUT to the first one, in wavelengths

    def standing_wave_db(self, frequency_hz: Array, place_m: Array) -> Array:
        beyond = place_m * frequency_hz / _LIGHT_M_PER_S - self.maximum
        ripple = np.abs(1 + self.reflection * np.exp(-4j * np.pi * beyond)) / (1 + self.reflection)
        return np.asarray(20 * np.log10(ripple) - _LOSS_DB_PER_WAVELENGTH * np.maximum(beyond, 0))


def _quiet_appliance() -> list[LeadSource]:
    return [
        LeadSource(kind="pulses", frequency=55e6, level=47, rate=200, q=2),
        LeadSource(kind="harmonics", frequency=16e6, level=36, slope=-12, maximum=0.15),
    ]


class Lead(Pickup):
    """A lead of the EUT, with the standing wave that an absorbing clamp finds along it."""

    section = "disturbance_power"
    kinds = ("absorbing-clamp",)

    class Scene(Schema):
        sources: list[LeadSource] | None = None  # with none given, an appliance that keeps the margin

    def __init__(self, world: World, scene: Scene) -> None:
        super().__init__(world, scene)
        sources = _quiet_appliance() if scene.sources is None else scene.sources
        self.sources = [(source, source.signal(world.random("lead", n))) for n, source in enumerate(sources)]

    def arrivals(self, path: SignalPath) -> list[Arrival]:
        port = wired_port(self.world, path)
        return [
            Arrival(signal, self._gain(source, path))
            for source, signal in self.sources
            if source.is_active(self.world) and source.is_on(self.world, port)
        ]

    def _gain(self, source: LeadSource, path: SignalPath) -> Gain:
        slide = self.world.bench.instrument_for("slide", path)

        def gain(frequency_hz: Array, time_s: Array) -> Array:
            place_m = self.world.part(Motion).position_at(slide, time_s) if slide else np.zeros(time_s.shape)
            return source.standing_wave_db(frequency_hz, place_m) + path_gain_db(path, frequency_hz)

        return gain
