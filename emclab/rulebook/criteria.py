"""Performance criteria: which behaviours of the EUT each one accepts."""

import math
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any

from pydantic import Field

from emclab.files.schema import Schema, Seconds
from emclab.rulebook.entry import Words, text_json


class Behaviour(StrEnum):
    """The behaviour of the EUT during and after an exposure, from best to worst."""

    UNAFFECTED = "unaffected"
    WITHIN_TOLERANCE = "within-tolerance"  # a change was seen, inside the maker's specification
    RECOVERED = "recovered"  # degraded, and came back alone
    NEEDED_RESET = "needed-reset"
    NOT_RECOVERED = "not-recovered"

    @property
    def rank(self) -> int:
        return _RANKS[self]


_RANKS = {behaviour: rank for rank, behaviour in enumerate(Behaviour)}  # a sweep asks thousands of times


class Effect(StrEnum):
    """An effect that some criteria forbid even if the EUT recovers."""

    FUNCTION_STOPPED = "function-stopped"  # stopped altogether, as against running out of tolerance
    DATA_LOST = "data-lost"
    STATE_CHANGED = "state-changed"
    HAZARD = "hazard"  # the wording says which: a lock opens, a drive starts, a safe state fails


class Criterion(Schema):
    """A performance criterion: the worst behaviour of the EUT that passes, and the effects that fail."""

    id: str
    letter: str | None = None
    """A to D. None where the annex describes the behaviour without a letter, or names no criterion."""
    annex: str = ""
    """The annex that defines it; empty for the general criteria of article 4."""
    clause: str = ""
    wording: Words
    allows: Behaviour
    """The worst behaviour that meets it."""
    undecided_up_to: Behaviour | None = None
    """Where the annex names no criterion, behaviours beyond `allows` and up to this cannot be judged."""
    recover_within_s: Seconds | None = Field(None, alias="recover_within", gt=0)
    forbids: tuple[Effect, ...] = ()

    @property
    def label(self) -> str:
        return self.letter or self.id

    def met_by(
        self,
        behaviour: Behaviour | str,
        *,
        recovery_s: float | None = None,
        effects: Mapping[Effect, bool] | None = None,
    ) -> bool | None:
        """Whether the behaviour meets this criterion. None means undecided, which is not a pass.

        `effects` holds True for each effect seen and False for each one ruled out. An EUT that stayed
        within its specification needs neither `effects` nor `recovery_s`.
        """
        rank, effects = Behaviour(behaviour).rank, effects or {}
        if any(effects.get(effect) for effect in self.forbids):
            return False
        if rank > self.allows.rank:
            return None if self.undecided_up_to and rank <= self.undecided_up_to.rank else False
        if rank <= Behaviour.WITHIN_TOLERANCE.rank:
            return True
        if self.recover_within_s is not None:
            if recovery_s is None or math.isnan(recovery_s):
                return None
            if recovery_s > self.recover_within_s:
                return False
        return True if all(effect in effects for effect in self.forbids) else None

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json") | {"wording": text_json(self.wording)}


def strictest_met(
    criteria: Iterable[Criterion],
    behaviour: Behaviour | str,
    *,
    recovery_s: float | None = None,
    effects: Mapping[Effect, bool] | None = None,
) -> Criterion | None:
    """The criterion to report as met. Letters do not give the order: annex 14's D is its strictest."""
    met = [one for one in criteria if one.met_by(behaviour, recovery_s=recovery_s, effects=effects)]
    return min(met, key=_leniency, default=None)


def _leniency(criterion: Criterion) -> tuple[int, int, float]:
    return criterion.allows.rank, -len(criterion.forbids), criterion.recover_within_s or math.inf
