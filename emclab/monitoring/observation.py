"""This module describes how the EUT behaved, and judges that against a performance criterion."""

from dataclasses import dataclass, field

from emclab.rulebook.criteria import Behaviour, Criterion, Effect, strictest_met
from emclab.rulebook.requirements.reader import criteria_of
from emclab.text import Text, tr

_BEHAVIOURS = {
    Behaviour.UNAFFECTED: tr("no effect"),
    Behaviour.WITHIN_TOLERANCE: tr("changed within its specification"),
    Behaviour.RECOVERED: tr("degraded, and recovered by itself"),
    Behaviour.NEEDED_RESET: tr("degraded, and needed a reset"),
    Behaviour.NOT_RECOVERED: tr("did not recover, even after a reset"),
}
_NOT_RESET = tr("did not recover by itself, and nothing or nobody could reset it")
_DOUBTFUL = tr("may have been degraded")
_EFFECTS = {
    Effect.FUNCTION_STOPPED: tr("a function stopped"),
    Effect.DATA_LOST: tr("data were lost"),
    Effect.STATE_CHANGED: tr("the operating state changed"),
    Effect.HAZARD: tr("something unsafe happened"),
}
_OWN_WORDS = {
    "callable": tr("callable"),
    "heartbeat": tr("heartbeat"),
    "reading": tr("reading"),
    "operator": tr("operator"),
    "returned False": tr("returned False"),
    "no heartbeat": tr("no heartbeat"),
    "no answer": tr("no answer"),
    "one answer lost": tr("one answer lost"),
    "connection lost": tr("connection lost"),
    "not working": tr("not working"),
    "simulated observation": tr("simulated observation"),
}


def note_text(note: str | Text) -> Text:
    """A monitor's `name: note`. The words of the lab and of the EUT stay as they are."""
    if isinstance(note, Text):
        return note
    parts = [_OWN_WORDS.get(part, Text(part)) for part in note.split(": ", 1)]
    return Text(note, ": ".join(part.to("ko") for part in parts))


@dataclass(frozen=True)
class Observation:
    """An Observation is what the monitors saw of the EUT during and after one stress."""

    behaviour: Behaviour = Behaviour.UNAFFECTED
    recovery_s: float | None = None  # from the end of the stress
    effects: dict[Effect, bool] = field(default_factory=dict)  # True if seen, False if ruled out
    notes: tuple[str | Text, ...] = ()  # in the monitors' own words
    is_doubtful: bool = False  # what was seen may not have been the EUT's doing
    awaits_reset: bool = False  # so it may be worse than `behaviour`
    by_hand: bool = False

    @property
    def is_degraded(self) -> bool:
        return self.behaviour.rank > Behaviour.WITHIN_TOLERANCE.rank

    @property
    def eut_is_down(self) -> bool:
        return self.awaits_reset or self.behaviour == Behaviour.NOT_RECOVERED

    def meets(self, criterion: Criterion | None) -> bool | None:
        """Whether the criterion is met, or None if that cannot be told."""
        if criterion is None:
            return None
        met = criterion.met_by(self.behaviour, recovery_s=self.recovery_s, effects=self.effects)
        return None if (self.awaits_reset and met) or (self.is_doubtful and not met) else met

    def best_criterion(self, required: Criterion) -> Criterion | None:
        """The strictest that is met among those of the annex that defines `required`."""
        lettered = [one for one in criteria_of(required.annex) if one.letter] if required.letter else []
        met = [one for one in [required, *lettered] if self.meets(one)]
        return strictest_met(met, self.behaviour, recovery_s=self.recovery_s, effects=self.effects)

    def unsettled(self, criterion: Criterion) -> list[Text]:
        """The effects that `criterion` forbids, and that nothing has either seen or ruled out."""
        return [_EFFECTS[effect] for effect in criterion.forbids if effect not in self.effects]

    @property
    def text(self) -> Text:
        what = _DOUBTFUL if self.is_doubtful else _BEHAVIOURS[self.behaviour]
        if self.awaits_reset:
            what = _NOT_RESET
        if self.recovery_s and not self.is_doubtful:
            what = Text.join([what, f"({self.recovery_s:.3g} s)"], " ")
        effects = [_EFFECTS[effect] for effect, is_seen in self.effects.items() if is_seen]
        return Text.join([what, *effects, *map(note_text, self.notes)])
