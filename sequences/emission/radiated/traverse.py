"""Takes readings along an axis: on the move if they are quick enough, otherwise stop and go."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np

from emclab.clock import Clock
from emclab.roles.positioner import Positioner

Value = TypeVar("Value")

_SLOWEST_ON_THE_MOVE = 1.25  # steps travelled during one reading; more would smear the pattern
_WIDEST_GAP = 1.5  # steps; a wider gap could hide a lobe, so it is filled at rest


@dataclass(frozen=True)
class Sample(Generic[Value]):
    """A sample is one reading, with the position of the axis while it was taken."""

    before: float  # where the axis was as the reading began, and as it ended
    after: float
    value: Value

    @property
    def position(self) -> float:
        return (self.before + self.after) / 2


def traverse(
    axis: Positioner,
    clock: Clock,
    start: float,
    stop: float,
    step: float,
    read: Callable[[], Value],
    finest: float = 0.0,
) -> list[Sample[Value]]:
    """Takes samples about `step` apart, in order from `start` to `stop`; the two ends are taken at rest.

    On the move, where more readings cost no time, they are `finest` apart if they are quick enough.
    """

    def at_rest(position: float) -> Sample[Value]:
        axis.move_to(position)
        return Sample(position, position, read())

    axis.move_to(start)
    began_s = clock.now()
    samples = [Sample(start, start, read())]
    if start == stop:
        return samples
    if axis.is_motorised and (clock.now() - began_s) * axis.speed <= _SLOWEST_ON_THE_MOVE * step:
        samples += on_the_move(axis, clock, start, stop, min(step, finest) / axis.speed, read)
        samples.append(Sample(stop, stop, read()))
        # An overload, a slow link or an axis faster than stated leaves holes; they are filled on the way back.
        for one, other in reversed(list(pairwise(sample.position for sample in samples))):
            if abs(other - one) > _WIDEST_GAP * step:
                samples += [at_rest(mark) for mark in _marks(other, one, step)[1:-1]]
    else:
        samples += [at_rest(mark) for mark in _marks(start, stop, step)[1:]]
    return sorted(samples, key=lambda sample: abs(sample.position - start))


def cheaper_way(ends: tuple[float, float], here: float, likely_top: float) -> tuple[float, float]:
    """The direction with less travel to its start, and back from its end."""
    return min(ends, (ends[1], ends[0]), key=lambda way: abs(way[0] - here) + abs(way[1] - likely_top))


def _marks(start: float, stop: float, step: float) -> list[float]:
    return list(np.linspace(start, stop, math.ceil(abs(stop - start) / step - 1e-6) + 1).tolist())


def on_the_move(
    axis: Positioner, clock: Clock, start: float, stop: float, pace_s: float, read: Callable[[], Value]
) -> list[Sample[Value]]:
    """Moves from where the axis stands, and begins a reading every `pace_s`."""
    samples = []
    with axis.moving_to(stop):
        known_s, known = clock.now(), start
        next_s = known_s
        while axis.is_moving:
            clock.sleep(next_s - clock.now())
            began_s = clock.now()
            value = read()
            now_s, position = clock.now(), axis.position()
            before = float(np.interp(began_s, (known_s, now_s), (known, position)))
            samples.append(Sample(before, position, value))
            known_s, known, next_s = now_s, position, began_s + pace_s
    return samples
