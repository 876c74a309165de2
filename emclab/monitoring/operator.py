"""This module holds the questions that the operator is asked about the EUT."""

from typing import cast

from emclab.monitoring.monitor import Sign, State
from emclab.roles.operator import Operator
from emclab.rulebook.criteria import Criterion, Effect
from emclab.text import Text, tr

YES_NO = ("yes", "no")

_EFFECT_QUESTIONS = {
    Effect.FUNCTION_STOPPED: tr("Did any function stop altogether?", ko="완전히 멈춘 기능이 있었습니까?"),
    Effect.DATA_LOST: tr("Were any stored data lost?", ko="저장된 데이터가 손실되었습니까?"),
    Effect.STATE_CHANGED: tr("Did the operating state change?", ko="동작 상태가 바뀌었습니까?"),
    Effect.HAZARD: tr("Did anything unsafe happen?", ko="위험한 동작이 있었습니까?"),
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
            ko="시험기자재가 정상 동작합니까{watched_for}? 손대지 말고 {within_s:g} s까지 기다리십시오.",
        )
        return self._operator.ask(question, YES_NO, topic="eut-working", within_s=within_s) == "yes"

    def saw(self) -> Sign:
        question = tr(
            "How was the EUT{watched_for} during the stress and since: normal, changed within its "
            "specification, or degraded?",
            watched_for=self._hint,
            ko="인가 중과 인가 후 시험기자재{watched_for}는 어땠습니까? 정상(normal), 사양 이내의 변화(changed), 성능 저하(degraded)",
        )
        state = self._operator.ask(question, ("normal", "changed", "degraded"), topic="eut-seen")
        if state == "normal":
            return Sign()
        question = tr("What did you see?", ko="관찰한 현상을 적으십시오.")
        note = self._operator.ask(question, (), topic="eut-note")
        return Sign(cast(State, state), note[:500])

    def saw_effect(self, effect: Effect, criterion: Criterion) -> bool:
        question = Text.join([_EFFECT_QUESTIONS[effect], criterion.wording], "\n")
        return self._operator.ask(question, YES_NO, topic="eut-effect", effect=effect.value) == "yes"

    def timed_recovery_s(self) -> float:
        question = tr(
            "How many seconds after the stress did the EUT work again?",
            ko="인가가 끝나고 몇 초 뒤에 정상으로 돌아왔습니까?",
        )
        return self._operator.ask_number(question, "s", topic="eut-recovery-time")

    def reset_eut(self) -> None:
        instruction = tr(
            "The EUT has not come back. Restart it, or switch it off and on, and set its mode again.",
            ko="시험기자재가 복구되지 않았습니다. 재시동하거나 전원을 껐다 켠 뒤 동작 모드를 다시 설정하십시오.",
        )
        self._operator.do(instruction, topic="eut-reset")
