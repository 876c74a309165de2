"""This module collects the signs of one stress or one pause, and has each recorded the moment it is seen."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from emclab.monitoring.monitor import AWAITED, Sign
from emclab.monitoring.observation import Observation
from emclab.rulebook.criteria import Behaviour, Effect

PERSON = "operator"
_MOST_NOTES = 3  # of the automatic monitors, in a result
_MOST_RECORDED_NOTES = 20  # a meter outside its window says something new at every look


class Trail:
    """A Trail holds the worst that the signs so far may mean, which is what counts if the run stops now."""

    def __init__(self, record: Callable[[Observation], None] = lambda observation: None) -> None:
        self._record = record
        self._worst = Observation()
        self._lock = threading.Lock()

    def add(self, name: str, sign: Sign) -> None:
        if sign.is_bad and sign is not AWAITED:
            behaviour = Behaviour.NEEDED_RESET if sign.is_degraded else Behaviour.WITHIN_TOLERANCE
            note = f"{name}: {sign.note}" if sign.note else ""
            self._worsen(behaviour, dict.fromkeys(map(Effect, sign.effects), True), note)

    def stayed_down(self) -> None:
        """The EUT has not come back by itself, and until a reset is seen to work it may be damaged."""
        self._worsen(Behaviour.NOT_RECOVERED, {}, "")

    def _worsen(self, behaviour: Behaviour, effects: dict[Effect, bool], note: str) -> None:
        with self._lock:
            worst = self._worst
            has_room = len(worst.notes) < _MOST_RECORDED_NOTES or note.startswith(PERSON)
            behaviour = max(worst.behaviour, behaviour, key=lambda one: one.rank)
            worst = replace(
                worst,
                behaviour=behaviour,
                is_doubtful=behaviour.rank > Behaviour.WITHIN_TOLERANCE.rank,
                effects=worst.effects | effects,
                notes=(*worst.notes, note) if note and has_room and note not in worst.notes else worst.notes,
            )
            if worst != self._worst:
                self._record(worst)
                self._worst = worst


@dataclass
class Evidence:
    """Evidence is what the monitors have seen since the stress or the pause began."""

    trail: Trail = field(default_factory=Trail)
    looks: int = 0
    is_changed: bool = False
    is_degraded: bool = False
    is_certain: bool = False
    has_gap: bool = False
    ended_unseen: bool = False  # at some time while a person worked, so the clock cannot time the recovery
    effects: set[Effect] = field(default_factory=set)
    notes: dict[str, None] = field(default_factory=dict)

    def add(self, name: str, sign: Sign) -> None:
        if not sign.is_bad or sign is AWAITED:
            return
        self.trail.add(name, sign)
        self.is_changed = True
        self.is_degraded |= sign.is_degraded
        self.is_certain |= sign.is_degraded and not sign.is_doubtful
        self.has_gap |= sign.is_doubtful
        self.effects.update(map(Effect, sign.effects))
        if sign.note and (len(self.notes) < _MOST_NOTES or name == PERSON):
            self.notes[f"{name}: {sign.note}"] = None
