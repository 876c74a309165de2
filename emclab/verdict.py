"""This module defines the four verdicts, and how several are combined into one."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Literal

from emclab.text import Text, tr

Detector = Literal["peak", "qp", "av", "rms_av"]


class Verdict(StrEnum):
    """The result of a test or of a run."""

    PASS = "pass"
    FAIL = "fail"
    INCONCLUSIVE = "inconclusive"
    NOT_APPLICABLE = "not_applicable"

    @property
    def exit_status(self) -> int:
        return {Verdict.FAIL: 1, Verdict.INCONCLUSIVE: 3}.get(self, 0)

    @property
    def label(self) -> Text:
        return _LABELS[self]


_LABELS = {
    Verdict.PASS: tr("pass"),
    Verdict.FAIL: tr("fail"),
    Verdict.INCONCLUSIVE: tr("inconclusive"),
    Verdict.NOT_APPLICABLE: tr("not applicable"),
}


def combine(verdicts: Iterable[Verdict]) -> Verdict:
    """One failure gives a fail. A pass needs at least one pass and no inconclusive verdict."""
    seen = set(verdicts)
    if Verdict.FAIL in seen:
        return Verdict.FAIL
    if Verdict.INCONCLUSIVE in seen or Verdict.PASS not in seen:
        return Verdict.INCONCLUSIVE
    return Verdict.PASS
