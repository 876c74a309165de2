"""The four verdicts, and how several become one."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Literal

Detector = Literal["peak", "qp", "av", "rms_av"]


class Verdict(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    INCONCLUSIVE = "inconclusive"
    NOT_APPLICABLE = "not_applicable"

    @property
    def exit_status(self) -> int:
        return {Verdict.FAIL: 1, Verdict.INCONCLUSIVE: 3}.get(self, 0)


def combine(verdicts: Iterable[Verdict]) -> Verdict:
    """One failure fails the whole. A pass needs something passed and nothing left open."""
    seen = set(verdicts)
    if Verdict.FAIL in seen:
        return Verdict.FAIL
    if Verdict.INCONCLUSIVE in seen or Verdict.PASS not in seen:
        return Verdict.INCONCLUSIVE
    return Verdict.PASS
