"""This module holds the questions that the operator is asked about the EUT."""

from collections.abc import Callable
from typing import cast

from emclab.monitoring.monitor import Sign, State
from emclab.roles.operator import Operator
from emclab.rulebook.criteria import Criterion, Effect
from emclab.text import Text, tr

YES_NO = ("yes", "no")

_EFFECT_QUESTIONS = {
    Effect.FUNCTION_STOPPED: tr("Did any function stop altogether?"),
    Effect.DATA_LOST: tr("Were any stored data lost?"),
    Effect.STATE_CHANGED: tr("Did the operating state change?"),
    Effect.HAZARD: tr("Did anything unsafe happen?"),
}


class OperatorMonitor:
    """This monitor asks the operator. Every question comes after the stress has ended."""

    def __init__(self, operator: Operator, watched_for: str) -> None:
        self._operator = operator
        self._hint = f" ({watched_for})" if watched_for else ""

    def sees_it_working(self, within_s: float) -> bool:
        question = tr(
            "Is the EUT working normally{watched_for}? Give it up to {within_s:g} s, and do not touch it.",
            watched_for=self._hint,
            within_s=within_s,
        )
        return self._operator.ask(question, YES_NO, topic="eut-working", within_s=within_s) == "yes"

    def saw(self, record: Callable[[Sign], None]) -> Sign:
        """`record` is given a bad state before the note is asked for."""
        question = tr(
            "How was the EUT{watched_for} during the stress and since: normal, changed within its "
            "specification, or degraded?",
            watched_for=self._hint,
        )
        state = self._operator.ask(question, ("normal", "changed", "degraded"), topic="eut-seen")
        if state == "normal":
            return Sign()
        record(Sign(cast(State, state)))
        question = tr("What did you see?")
        note = self._operator.ask(question, (), topic="eut-note", needs_words=True)
        return Sign(cast(State, state), note[:500])

    def saw_effect(self, effect: Effect, criterion: Criterion) -> bool:
        question = Text.join([_EFFECT_QUESTIONS[effect], criterion.wording], "\n")
        return self._operator.ask(question, YES_NO, topic="eut-effect", effect=effect.value) == "yes"

    def timed_recovery_s(self) -> float:
        question = tr("How many seconds after the stress did the EUT work again?")
        return self._operator.ask_number(question, "s", topic="eut-recovery-time")

    def reset_eut(self) -> None:
        instruction = tr(
            "The EUT has not come back. Restart it, or switch it off and on, and set its mode again."
        )
        self._operator.do(instruction, topic="eut-reset")
