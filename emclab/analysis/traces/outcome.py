"""The result of judging traces against a limit."""

from dataclasses import asdict, dataclass
from typing import Any

from emclab.files.traces.trace import Trace
from emclab.rulebook.limits.limit import Limit
from emclab.rulebook.limits.line import Band
from emclab.text import Text
from emclab.verdict import Detector, Verdict, combine


@dataclass(frozen=True)
class Point:
    """One reading beside the limit at its frequency."""

    frequency_hz: float
    level: float  # corrected, in the limit's unit
    limit: float
    margin_db: float
    trace: str
    detector: Detector | None  # of the trace, which need not be the line's


@dataclass(frozen=True)
class JudgedLine:
    """The verdict on one detector's limit line, with the readings that decide it."""

    detector: Detector
    unit: str
    verdict: Verdict
    reasons: tuple[Text, ...] = ()
    worst: Point | None = None
    over: tuple[Point, ...] = ()  # each emission that fails, worst first
    remeasure: tuple[Point, ...] = ()  # each one that only the line's own detector can decide, worst first
    gaps: tuple[Band, ...] = ()  # where no reading could show a pass

    def to_json(self) -> dict[str, Any]:
        return {
            "detector": self.detector,
            "unit": self.unit,
            "verdict": self.verdict.value,
            "reason": Text.join(self.reasons).en,
            "worst": asdict(self.worst) if self.worst else None,
            "over": [asdict(point) for point in self.over],
            "remeasure": [asdict(point) for point in self.remeasure],
            "gaps_hz": [list(gap) for gap in self.gaps],
        }


@dataclass(frozen=True)
class Evaluation:
    """The result for a whole limit: each judged line, the corrected traces and the assumptions."""

    limit: Limit
    lines: tuple[JudgedLine, ...]
    traces: tuple[Trace, ...]  # corrected, in the limit's unit
    notes: tuple[Text, ...] = ()  # what was assumed

    @property
    def verdict(self) -> Verdict:
        return combine(line.verdict for line in self.lines)

    @property
    def reason(self) -> Text:
        deciding = (reason for line in self.lines if line.verdict == self.verdict for reason in line.reasons)
        return self.limit.unavailable or Text.join(deciding)

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict.value,
            "reason": self.reason.en,
            "limit": self.limit.id,
            "lines": [line.to_json() for line in self.lines],
            "remeasure_hz": sorted({point.frequency_hz for line in self.lines for point in line.remeasure}),
            "notes": [note.en for note in self.notes],
        }
