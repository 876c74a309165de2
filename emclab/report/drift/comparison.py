"""This module compares two runs for new emissions, lost margin, lower thresholds and changed verdicts."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from emclab.errors import InputError
from emclab.record import RecordedTest, Run
from emclab.report.drift.spectra import Rise, rise_at
from emclab.results import Finding, Outcome
from emclab.verdict import Verdict

DEFAULT_TOLERANCE_DB = 2.0
# Two findings this near in frequency are one: an oscillator wanders, and an RF sweep steps by 1 %.
_SAME_FREQUENCY = {"emission": 0.005, "susceptibility": 0.015}

Kind = Literal[
    "now_fails",
    "new_emission",
    "lost_margin",
    "new_susceptibility",
    "lower_threshold",
    "improved",
    "not_compared",
]


@dataclass(frozen=True)
class Change:
    """One difference between two runs, in one test."""

    test: str
    kind: Kind
    worse_by_db: float | None = None
    before: Finding | None = None
    after: Finding | None = None
    note: str = ""

    @property
    def is_regression(self) -> bool:
        return self.kind not in ("improved", "not_compared")

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class Comparison:
    """Two runs and the changes between them."""

    before: Run
    after: Run
    tolerance_db: float
    changes: list[Change]

    @property
    def verdict(self) -> Verdict:
        """`fail` if anything got worse, and no `pass` unless every earlier test could be compared."""
        if any(change.is_regression for change in self.changes):
            return Verdict.FAIL
        is_whole = self.before.tests and all(change.kind != "not_compared" for change in self.changes)
        return Verdict.PASS if is_whole else Verdict.INCONCLUSIVE

    @property
    def simulated(self) -> bool:
        return self.before.simulated or self.after.simulated

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict.value,
            "simulated": self.simulated,
            "before": str(self.before.folder),
            "after": str(self.after.folder),
            "tolerance_db": self.tolerance_db,
            "changes": [change.to_json() for change in self.changes],
        }


def compare(
    before: Run | Path | str, after: Run | Path | str, tolerance_db: float = DEFAULT_TOLERANCE_DB
) -> Comparison:
    if not 0 <= tolerance_db < math.inf:
        raise InputError(f"the tolerance cannot be {tolerance_db} dB", remedy="Give 0 dB or more.")
    earlier, later = (run if isinstance(run, Run) else Run(run) for run in (before, after))
    earlier_tests, later_tests = ({test.id: test for test in run.tests} for run in (earlier, later))
    changes = []
    for name in earlier_tests | later_tests:
        if name not in later_tests:
            changes.append(Change(name, "not_compared", note="it is not in the later run"))
        elif name in earlier_tests:
            changes += _changes_in(earlier_tests[name], later_tests[name], tolerance_db)
        elif later_tests[name].verdict != Verdict.PASS:
            note = f"it is new, and its verdict is {later_tests[name].verdict}"
            changes.append(Change(name, "not_compared", note=note))
    return Comparison(earlier, later, tolerance_db, changes)


def _changes_in(before: RecordedTest, after: RecordedTest, tolerance_db: float) -> list[Change]:
    changes = []
    if after.verdict == Verdict.FAIL and before.verdict != Verdict.FAIL:
        changes.append(Change(after.id, "now_fails", note=after.reason.en))
    if before.verdict == Verdict.FAIL and after.verdict == Verdict.PASS:
        changes.append(Change(after.id, "improved", note="it now passes"))
    for which, test in (("earlier", before), ("later", after)):
        if test.verdict == Verdict.INCONCLUSIVE or not test.is_finished:
            note = f"the {which} run did not settle it: {test.reason}"
            changes.append(Change(after.id, "not_compared", note=note))
    earlier, later = before.outcome, after.outcome
    if earlier.findings or before.verdict != Verdict.INCONCLUSIVE:
        found = (_change_of(after.id, finding, earlier, later, tolerance_db) for finding in later.findings)
        changes += sorted(filter(None, found), key=lambda change: -(change.worse_by_db or 0))
    return changes


def _change_of(
    test: str, finding: Finding, earlier: Outcome, later: Outcome, tolerance_db: float
) -> Change | None:
    is_emission = finding.kind == "emission"
    if match := _match_of(finding, earlier):
        worse_db = _worse_by_db(match, finding)
        if not abs(worse_db) > tolerance_db:
            return None
        kind: Kind = "improved" if worse_db < 0 else "lost_margin" if is_emission else "lower_threshold"
        return Change(test, kind, worse_db if math.isfinite(worse_db) else None, match, finding)
    if not is_emission:
        return Change(test, "new_susceptibility", after=finding)
    # It may have been there before, and just not among the highest. The stored spectra show which.
    rise = rise_at(finding, earlier, later) or Rise(_least_rise_db(finding, earlier), was_there=False)
    if rise.db > tolerance_db:
        kind = "lost_margin" if rise.was_there else "new_emission"
        return Change(test, kind, rise.db if math.isfinite(rise.db) else None, after=finding)
    return None


def _alike(finding: Finding, outcome: Outcome) -> list[Finding]:
    place = finding.kind, finding.position, finding.detector, finding.unit
    return [one for one in outcome.findings if (one.kind, one.position, one.detector, one.unit) == place]


def _match_of(finding: Finding, earlier: Outcome) -> Finding | None:
    def distance_hz(other: Finding) -> float:
        return abs((other.frequency_hz or 0) - (finding.frequency_hz or 0))

    reach_hz = _SAME_FREQUENCY[finding.kind] * (finding.frequency_hz or 0)
    near = [one for one in _alike(finding, earlier) if distance_hz(one) <= reach_hz]
    return min(near, key=lambda one: (distance_hz(one), abs(one.limit - finding.limit)), default=None)


def _worse_by_db(before: Finding, after: Finding) -> float:
    if before.margin_db is not None and after.margin_db is not None:
        return before.margin_db - after.margin_db
    if before.margin_db is not None or after.margin_db is not None:
        return math.inf if before.margin_db is None else -math.inf  # only one of them breaks the criterion
    # Both are upsets that the criterion allows. Percentages do not say which way is harsher.
    is_comparable = before.level > 0 and after.level > 0 and after.unit != "%"
    if after.unit.startswith("dB"):
        return before.level - after.level
    return 20 * math.log10(before.level / after.level) if is_comparable else 0.0


def _least_rise_db(finding: Finding, earlier: Outcome) -> float:
    """The earlier run listed its worst findings, so an unlisted one had more margin than any of those."""
    margins = [one.margin_db for one in _alike(finding, earlier) if one.margin_db is not None]
    return max(margins, default=math.inf) - (finding.margin_db or 0.0)
