"""The four verdicts, and how several become one."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Literal

from emclab.text import Text

Detector = Literal["peak", "qp", "av", "rms_av"]


class Verdict(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    INCONCLUSIVE = "inconclusive"
    NOT_APPLICABLE = "not_applicable"

    @property
    def exit_status(self) -> int:
        return {Verdict.FAIL: 1, Verdict.INCONCLUSIVE: 3}.get(self, 0)

    @property
    def label(self) -> Text:
        korean = {
            "pass": "적합",
            "fail": "부적합",
            "inconclusive": "판정 불가",
            "not_applicable": "해당 없음",
        }
        return Text(self.value.replace("_", " "), korean[self.value])


def combine(verdicts: Iterable[Verdict]) -> Verdict:
    """One failure fails the whole. A pass needs something passed and nothing left open."""
    seen = set(verdicts)
    if Verdict.FAIL in seen:
        return Verdict.FAIL
    if Verdict.INCONCLUSIVE in seen or Verdict.PASS not in seen:
        return Verdict.INCONCLUSIVE
    return Verdict.PASS
