"""The clicks of an EUT with switching contacts: the scene file's `[clicks]` table."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from emclab.bench import SignalPath
from emclab.files.schema import Schema, Seconds

from ..world import Part
from .chain import OPEN_DB, Chain
from .placing import Placed


class ClickSource(Placed):
    """A source of sine bursts. `levels` are their r.m.s. values in dBµV at 150 kHz, taken in turn."""

    levels: Annotated[list[float], Field(min_length=1)]
    duration: Annotated[Seconds, Field(ge=1e-4)]
    every: Annotated[Seconds, Field(ge=0.005)]
    first: Annotated[Seconds, Field(ge=0)] | None = None  # after the observation begins; else `every`
    slope: float = -12.0  # dB per decade
    switching: bool = True  # each is an operation of the switch that a person counts

    def numbers(self, start_s: float, stop_s: float) -> range:
        """The numbers of the bursts that overlap this time."""
        earliest = math.ceil((start_s - self.duration - self.start_s(0)) / self.every)
        return range(max(earliest, 0), math.floor((stop_s - self.start_s(0)) / self.every) + 1)

    def start_s(self, number: int) -> float:
        return (self.every if self.first is None else self.first) + number * self.every


class Clicking(Part):
    """The EUT's sources of clicks, and the operator who counts its switching operations."""

    section = "clicks"
    topics = ("switching-operations",)

    class Scene(Schema):
        # A thermostat that is over every continuous limit, and meets every click limit.
        sources: list[ClickSource] = [
            ClickSource(levels=[100, 96], duration=0.03, every=1100, first=300, slope=-20, lines={"N": -3})
        ]
        gap_at: Seconds | None = None  # the receiver loses samples so long into every observation

    def loss_db(self, path: SignalPath, frequency_hz: float, time_s: float) -> float:
        """What the mishaps of the path and the EUT take from a click at this time."""
        mishaps = self.world.mishaps
        if mishaps.active("kill", "eut", time_s) or mishaps.active("swap", path.name, time_s):
            return -OPEN_DB
        return -float(Chain(self.world, path).change_db(np.array([frequency_hz]), np.array([time_s]))[0])

    def answer(self, topic: str, choices: Sequence[str], details: Mapping[str, Any]) -> str:
        sources = [
            one for one in self.scene.sources if one.switching and one.is_on(self.world, details["port"])
        ]
        return str(sum(len(one.numbers(0, details["time_s"])) for one in sources))
