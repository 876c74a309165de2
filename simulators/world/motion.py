"""The motion of each turntable (in degrees), mast and slide (in metres)."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from emclab.bench.file import options_of
from emclab.errors import InputError, suggest
from emclab.files.schema import Schema
from emclab.results import Array
from emclab.roles.instrument import InstrumentEntry
from emclab.units import parse_quantity

from .world import Part, World

_STARTING_S = 0.2  # what the ramps up and down add to a move
_SETTLING_S = 0.3
_POLARISING_S = 3.0
_ROLES = ("turntable", "mast", "slide")


class Stall(Schema):
    """A position at which an axis sticks: one `[[positioners.stalls]]` table."""

    axis: str  # its name in the bench file
    at: float  # degrees or metres
    times: Annotated[int, Field(ge=1)] = 1  # how many moves stick there


class Motor:
    """One motorised axis, which moves at a constant speed."""

    def __init__(self, entry: InstrumentEntry, world: World, speed_factor: float) -> None:
        options = options_of(entry)
        self.is_linear = entry.role != "turntable"
        self.speed = options.speed * speed_factor
        self.limits = (min(options.lowest, 0.0), max(options.highest, 6.0)) if self.is_linear else (-200, 400)
        self.stalls: list[float] = []  # each catches one move that passes it
        self.is_vertical = False
        self.travelled = 0.0
        self._clock = world.clock
        self._from = self._to = float(np.clip(0.0, options.lowest, options.highest))
        self._start_s = self._idle_s = self._stalled_s = -math.inf

    def position_at(self, time_s: Array) -> Array:
        if self._from == self._to:
            return np.full(time_s.shape, self._to)
        return np.interp(time_s, (self._start_s, self._arrival_s), (self._from, self._to))

    @property
    def position(self) -> float:
        if abs(self._to - self._from) < 1e-9:
            return self._to
        share = (self._clock.now() - self._start_s) / (self._arrival_s - self._start_s)
        return self._from + min(max(share, 0.0), 1.0) * (self._to - self._from)

    @property
    def is_busy(self) -> bool:
        return self._clock.now() < self._idle_s

    @property
    def stalled_for_s(self) -> float:
        return self._clock.now() - self._stalled_s if self._idle_s == math.inf else -math.inf

    def seek(self, target: float) -> None:
        self.halt()
        self._to, self._start_s = target, self._clock.now() + _STARTING_S
        in_the_way = [at for at in self.stalls if min(self._from, target) <= at <= max(self._from, target)]
        if in_the_way:
            self._to = min(in_the_way, key=lambda at: abs(at - self._from))
            self.stalls.remove(self._to)
        self._stalled_s = self._arrival_s
        self._idle_s = math.inf if in_the_way else self._arrival_s + _SETTLING_S

    def halt(self) -> None:
        position = self.position
        self.travelled += abs(position - self._from)
        self._from = self._to = position
        self._idle_s = -math.inf

    def polarise(self, is_vertical: bool) -> None:
        if is_vertical != self.is_vertical:
            self.is_vertical = is_vertical
            self._idle_s = max(self._idle_s, self._clock.now() + _POLARISING_S)

    @property
    def _arrival_s(self) -> float:
        return float(self._start_s + abs(self._to - self._from) / self.speed)


class Motion(Part):
    """All the axes of the bench."""

    section = "positioners"

    class Scene(Schema):
        stalls: list[Stall] = []
        speed_factor: Annotated[float, Field(gt=0)] = 1.0  # the real speeds over those in the bench file

    def __init__(self, world: World, scene: Scene) -> None:
        super().__init__(world, scene)
        self.motors = {
            name: Motor(entry, world, scene.speed_factor)
            for name, entry in world.bench.instruments.items()
            if entry.driver in _ROLES
        }
        for stall in scene.stalls:
            if stall.axis not in self.motors:
                cause = f"the bench has no motorised axis '{stall.axis}'"
                raise InputError(cause, place="positioners.stalls", remedy=suggest(stall.axis, self.motors))
            self.motors[stall.axis].stalls += [stall.at] * stall.times

    def position_at(self, name: str, time_s: Array) -> Array:
        """Of a motorised axis, or of one that the operator has set."""
        if name in self.motors:
            return self.motors[name].position_at(time_s)
        entry = self.world.bench.instruments[name]
        unit = "deg" if entry.role == "turntable" else "m"
        position = parse_quantity(self.world.setup.get(name, options_of(entry).lowest), unit)
        return np.full(time_s.shape, position)
