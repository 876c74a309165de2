"""This module records each bad sign at once, so that no stop, fault or good second attempt can hide it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from emclab.monitoring import Observation
from emclab.rulebook.criteria import Behaviour
from emclab.sequence_api import Context
from emclab.text import Text, tr

from .stress import Applied, Exposure, Stress

# In a stress; in the pause after one; or while the EUT was started or rewired, which is not held against it.
When = Literal["stress", "pause", "set-up"]

_CUT_SHORT = tr("degraded in an attempt that was cut short")
_CHANGED = tr("seen in an attempt that was cut short")
_FOUND_DOWN = tr("the EUT was found degraded between two stresses, and the one before may be the cause")
_SET_UP = tr("seen while the EUT was being set up, and not counted")


@dataclass(frozen=True)
class Sighting:
    """A Sighting is the recorded state of one episode. The latest one stands."""

    episode: int
    when: When
    observation: Observation
    requirement: str
    position: Text
    level: float
    frequency_hz: float | None
    conditions: Text


@dataclass
class Episode:
    """An Episode is one stress, or one pause. It gets a number once there is something to record of it."""

    stress: Stress
    when: When
    write: Callable[["Episode", Observation], None]
    number: int = 0

    def record(self, observation: Observation) -> None:
        self.write(self, observation)

    def end(self, observation: Observation) -> None:
        """How it turned out, in place of the worst that its signs could have meant."""
        if self.number:
            self.write(self, observation)


class UpsetHistory:
    """An UpsetHistory holds the episodes of a test, those of earlier runs included."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._lock = threading.Lock()
        self._count = 0
        self._open: dict[int, Sighting] = {}  # the episodes that no finished step accounts for
        while sighting := context.earlier(context.test.id, _key(self._count + 1), Sighting):
            self._count += 1
            self._open[sighting.episode] = sighting

    def episode(self, stress: Stress, when: When) -> Episode:
        return Episode(stress, when, self._write)

    def settle(self, episodes: tuple[int, ...]) -> None:
        """A finished step holds the results of these."""
        for number in episodes:
            self._open.pop(number, None)

    def exposures(self, *when: When) -> list[Exposure]:
        """What was seen outside finished steps. None is a failure, since the bench may have caused it."""
        return [self._exposure(one) for one in list(self._open.values()) if one.when in when]

    def _write(self, episode: Episode, observation: Observation) -> None:
        with self._lock:
            stress, number = episode.stress, episode.number or self._count + 1
            sighting = Sighting(
                number, episode.when, observation,
                stress.requirement.id, stress.position, stress.level, stress.frequency_hz, stress.conditions,
            )  # fmt: skip
            if sighting == self._open.get(number):
                return
            self._context.remember(_key(self._count + 1), Sighting, sighting)
            self._count, episode.number, self._open[number] = self._count + 1, number, sighting
            where = {"stress": stress.title, "pause": _FOUND_DOWN, "set-up": _SET_UP}[episode.when]
            self._context.observed(Text.join([where, observation.text], ": "))

    def _exposure(self, sighting: Sighting) -> Exposure:
        requirement = next(one for one in self._context.test.requirements if one.id == sighting.requirement)
        stress = Stress(
            requirement, sighting.position, sighting.level, sighting.frequency_hz, sighting.conditions
        )
        seen = sighting.observation
        seen = replace(seen, is_doubtful=seen.is_degraded or not seen.meets(requirement.criterion))
        if sighting.when == "pause" and seen.behaviour.rank > Behaviour.RECOVERED.rank:
            return Exposure(stress, Applied(_FOUND_DOWN), seen)
        in_stress = _CUT_SHORT if seen.is_degraded else _CHANGED
        note = {"stress": in_stress, "pause": _FOUND_DOWN, "set-up": _SET_UP}[sighting.when]
        return Exposure(stress, Applied(), replace(seen, notes=(*seen.notes, note)))


def _key(number: int) -> str:
    return f"observation {number}"
