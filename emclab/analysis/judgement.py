"""Checks measured figures against their bounds, and derives a verdict."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from emclab.text import Text, tr
from emclab.units import format_quantity
from emclab.verdict import Verdict, combine

_FAILURES_NAMED = 5
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Check:
    """One figure and what it must meet. A value of NaN means that it could not be measured."""

    key: str
    name: Text
    value: float
    unit: str
    high: float = math.inf
    low: float = -math.inf
    note: Text | None = None
    high_included: bool = True

    @property
    def verdict(self) -> Verdict:
        if math.isnan(self.value):
            return Verdict.INCONCLUSIVE
        if math.isclose(self.value, self.high, rel_tol=_ROUNDING):
            return Verdict.PASS if self.high_included else Verdict.FAIL
        on_low_bound = math.isclose(self.value, self.low, rel_tol=_ROUNDING)
        return Verdict.PASS if on_low_bound or self.low < self.value < self.high else Verdict.FAIL

    @property
    def margin(self) -> float:
        """Distance to the nearer bound, in the check's unit: positive is good."""
        return min(self.high - self.value, self.value - self.low)

    def to_json(self) -> dict[str, Any]:
        figures = {"value": self.value, "low": self.low, "high": self.high, "margin": self.margin}
        return {
            "key": self.key,
            "name": self.name.en,
            **{name: figure if math.isfinite(figure) else None for name, figure in figures.items()},
            "unit": self.unit,
            "verdict": str(self.verdict),
            "note": self.note.en if self.note else None,
        }


@dataclass(frozen=True)
class Judgement:
    """A verdict with its reason and the checks that it comes from."""

    verdict: Verdict
    reason: Text
    checks: tuple[Check, ...] = ()
    notes: tuple[Text, ...] = ()
    is_valid: bool = True  # false where not even the single figures can be trusted

    def __getitem__(self, key: str) -> Check:
        return {check.key: check for check in self.checks}[key]

    def to_json(self) -> dict[str, Any]:
        untrusted = {} if self.is_valid else {"verdict": str(Verdict.INCONCLUSIVE)}
        return {
            "verdict": str(self.verdict),
            "reason": self.reason.en,
            "checks": [check.to_json() | untrusted for check in self.checks],
            "notes": [note.en for note in self.notes],
        }


def judge(
    checks: Iterable[Check],
    *,
    invalid: Iterable[Text] = (),
    incomplete: Iterable[Text] = (),
    notes: Iterable[Text] = (),
) -> Judgement:
    """An invalid measurement can neither pass nor fail; an incomplete one can still fail."""
    checks, notes = tuple(checks), tuple(notes)
    if reason := Text.join(invalid):
        return Judgement(Verdict.INCONCLUSIVE, reason, checks, notes, is_valid=False)
    verdict = combine(check.verdict for check in checks)
    names = [check.name for check in checks if check.verdict is verdict]
    named = Text.join(names[:_FAILURES_NAMED] + [Text("…")] * (len(names) > _FAILURES_NAMED), ", ")
    if verdict is Verdict.FAIL:
        reason = tr("outside the limit: {figures}", figures=named)
    elif reason := Text.join(incomplete):
        verdict = Verdict.INCONCLUSIVE
    elif verdict is Verdict.PASS:
        reason = tr("every figure is within its limit")
    else:
        figures = named or tr("any figure")
        reason = tr("not measured: {figures}", figures=figures)
    return Judgement(verdict, reason, checks, notes)


def too_short(observed_s: float, needed_s: float) -> Text:
    return tr(
        "too short for a verdict: {observed_s:.4g} s observed, {needed_s:.4g} s needed",
        observed_s=observed_s,
        needed_s=needed_s,
    )


def phase_key(key: str, phase: int, phases: int) -> str:
    return key if phases == 1 else f"L{phase + 1}/{key}"


def on_phase(check: Check, phase: int, phases: int) -> Check:
    """The check, named for its phase if there are several."""
    if phases == 1:
        return check
    name = Text.join([f"L{phase + 1}", check.name], " ")
    return replace(check, key=phase_key(check.key, phase, phases), name=name)


def too_slow(rate_hz: float, needed_hz: float) -> Text:
    rate, needed = (format_quantity(value, "S/s", 3) for value in (rate_hz, needed_hz))
    return tr("sampled too slowly: {rate}, and {needed_rate} is needed", rate=rate, needed_rate=needed)
