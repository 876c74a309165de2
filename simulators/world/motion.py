"""The motion of each turntable (in degrees), mast and slide (in metres).

A controller counts the turns of its motor. Where a belt slips or a coupling is loose, the axis is elsewhere.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from emclab.bench.file import options_of
from emclab.errors import InputError, suggest
from emclab.files.schema import Schema
from emclab.results import Array
from emclab.roles.instrument import InstrumentEntry
from emclab.units import parse_quantity

from .mishaps import Mishaps
from .world import Part, World

_STARTING_S = 0.2  # what the ramps up and down add to a move
_SETTLING_S = 0.3
_POLARISING_S = 3.0
_FASTEST_STEP = 8
_ROLES = ("turntable", "mast", "slide")


class Stall(Schema):
    """A position at which an axis sticks: one `[[positioners.stalls]]` table."""

    axis: str  # its name in the bench file
    at: float  # degrees or metres
    times: Annotated[int, Field(ge=1)] = 1  # how many moves stick there


class Motor:
    """One motorised axis, which moves at a constant speed. Only `counted` and `says_vertical` are on the wire."""

    def __init__(self, entry: InstrumentEntry, world: World, speed_factor: float) -> None:
        options = options_of(entry)
        self.is_linear = entry.role != "turntable"
        self.speed = options.speed * speed_factor
        self.speed_step = self._rated_step = options.speed_step or _FASTEST_STEP
        self.limits = (
            [min(options.lowest, 0.0), max(options.highest, 6.0)] if self.is_linear else [-200.0, 400.0]
        )
        self.stalls: list[float] = []  # each catches one move that passes it
        self.is_vertical = self.says_vertical = False
        self.travelled = 0.0
        self._name, self._clock, self._mishaps = entry.name, world.clock, world.mishaps
        self._from = self._to = float(np.clip(0.0, options.lowest, options.highest))
        self._start_s = self._arrival_s = self._idle_s = self._stalled_s = -math.inf
        self._times_s, self._truly_at = [0.0], [self._from]  # the corners of the present move

    def position_at(self, time_s: Array) -> Array:
        return np.asarray(np.interp(time_s, self._times_s, self._truly_at))

    @property
    def position(self) -> float:
        return float(np.interp(self._clock.now(), self._times_s, self._truly_at))

    @property
    def counted(self) -> float:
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
        speed = self.speed * self.speed_step / self._rated_step
        self._stalled_s = self._arrival_s = self._start_s + abs(self._to - self._from) / speed
        self._idle_s = math.inf if in_the_way else self._arrival_s + _SETTLING_S
        self._plan_true_motion()

    def halt(self) -> None:
        counted = self.counted
        self.travelled += abs(counted - self._from)
        self._times_s, self._truly_at = [0.0], [self.position]
        self._from = self._to = counted
        self._idle_s = -math.inf

    def relabel(self, counted: float) -> None:
        """Sets the counter, and moves nothing. A move goes on to its target by the new count."""
        target, is_moving = self._to, self._clock.now() < self._arrival_s and self.is_busy
        self.halt()
        self._from = self._to = counted
        if is_moving:
            self.seek(target)

    def polarise(self, is_vertical: bool) -> None:
        if is_vertical != self.says_vertical:
            self.says_vertical = is_vertical
            self._idle_s = max(self._idle_s, self._clock.now() + _POLARISING_S)
            if self._mishaps.turns(self._name, "polarisation"):
                self.is_vertical = is_vertical

    def _plan_true_motion(self) -> None:
        start_s, arrival_s, mishaps = self._start_s, self._arrival_s, self._mishaps
        if arrival_s == start_s:
            return
        edges_s = {edge_s for mishap in mishaps.planted for edge_s in mishaps.span_s(mishap)}
        self._times_s = [start_s, *sorted(one for one in edges_s if start_s < one < arrival_s), arrival_s]
        for begins_s, ends_s in pairwise(self._times_s):
            counted = (self._to - self._from) * (ends_s - begins_s) / (arrival_s - start_s)
            kept = mishaps.motion_kept(self._name, time_s=begins_s)
            self._truly_at.append(round(self._truly_at[-1] + counted * kept, 9))


class _HandAxis:
    """An axis that the operator sets, by a scale that may slip."""

    def __init__(self, entry: InstrumentEntry, mishaps: Mishaps) -> None:
        self._name, self._mishaps = entry.name, mishaps
        self._unit = "deg" if entry.role == "turntable" else "m"
        self._asked = self._position = float(options_of(entry).lowest)

    def position(self, setup: Mapping[str, str]) -> float:
        asked = parse_quantity(setup.get(self._name, self._asked), self._unit)
        moved = (asked - self._asked) * self._mishaps.motion_kept(self._name)
        self._asked, self._position = asked, round(self._position + moved, 9)
        return self._position


class Motion(Part):
    """All the axes of the bench."""

    section = "positioners"
    topics = ("position", "polarisation", "side")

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
        self._by_hand: dict[str, _HandAxis] = {}
        for stall in scene.stalls:
            if stall.axis not in self.motors:
                cause = f"the bench has no motorised axis '{stall.axis}'"
                raise InputError(cause, place="positioners.stalls", remedy=suggest(stall.axis, self.motors))
            self.motors[stall.axis].stalls += [stall.at] * stall.times

    def position_at(self, name: str, time_s: Array) -> Array:
        """Where it truly is: a motorised axis, or one that the operator has set."""
        if name in self.motors:
            return self.motors[name].position_at(time_s)
        if name not in self._by_hand:
            self._by_hand[name] = _HandAxis(self.world.bench.instruments[name], self.world.mishaps)
        return np.full(time_s.shape, self._by_hand[name].position(self.world.setup))

    def answer(self, topic: str, choices: Sequence[str], details: Mapping[str, Any]) -> str:
        """The operator looks at the thing itself."""
        name = details["axis"]
        if topic == "position":
            position = self.position_at(name, np.array([self.world.clock.now()]))[0]
            return f"{position % 360:.0f}" if details["unit"] == "deg" else f"{position:.2f}"
        if name in self.motors:
            return "vertical" if self.motors[name].is_vertical else "horizontal"
        return self.world.setup.get(topic, str(details["places"][0]))
