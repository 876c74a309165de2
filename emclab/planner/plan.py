"""These classes hold a test plan."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from emclab.bench import BenchFile
from emclab.planner.workload import Workload, workload_of
from emclab.rulebook.annexes import AnnexUse
from emclab.rulebook.entry import Doubt, cite, text_json
from emclab.session import PlannedTest, Session
from emclab.text import Text


@dataclass(frozen=True)
class NotApplicable:
    """A test that is not asked of this product or port."""

    title: Text
    reason: Text
    annex: str = ""
    clause: str = ""
    method: str = ""
    port: str = ""
    ids: tuple[str, ...] = ()
    """The rulebook entries that it stands for."""
    doubts: tuple[Doubt, ...] = ()

    @property
    def citation(self) -> Text:
        return cite(self.annex, self.clause)

    def to_json(self) -> dict[str, Any]:
        return {
            "title": text_json(self.title),
            "reason": text_json(self.reason),
            "annex": self.annex,
            "clause": self.clause,
            "method": self.method,
            "port": self.port,
            "ids": list(self.ids),
        }


@dataclass(frozen=True)
class Deviation:
    """A change that the lab made to the plan that the regulation gives."""

    kind: Literal["narrowed", "margin", "level", "line", "added", "choice"]
    text: Text
    tests: tuple[str, ...] = ()
    reason: str = ""
    """The lab's own words."""

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"text": text_json(self.text), "tests": list(self.tests)}


@dataclass(frozen=True)
class Plan:
    """The tests of a session, with those that do not apply and the lab's deviations."""

    session: Session
    bench: BenchFile | None
    annexes: tuple[AnnexUse, ...]
    tests: tuple[PlannedTest, ...]
    """In the order of running."""
    left_out: tuple[PlannedTest, ...]
    """Tests that the regulation asks for and the session does not."""
    not_applicable: tuple[NotApplicable, ...]
    set_aside: tuple[NotApplicable, ...]
    """The other columns and rows of tables that do apply, such as class A's for a class B product."""
    deviations: tuple[Deviation, ...]
    notes: tuple[Text, ...]
    warnings: tuple[Text, ...]
    """Likely mistakes in the session file."""

    @property
    def doubts(self) -> dict[Doubt, Text]:
        """Each doubtful reading that bears on the plan, with the clauses where it does."""
        places: dict[Doubt, list[Text]] = {}
        items: list[PlannedTest | NotApplicable] = [*self.tests, *self.not_applicable]
        for item in items:
            for doubt in item.doubts:
                places.setdefault(doubt, []).append(item.citation)
        return {doubt: Text.join(citations) for doubt, citations in places.items()}

    @cached_property
    def workload(self) -> Workload:
        """The equipment and bench time. Working them out loads the sequences, so it is done on first use."""
        return workload_of(self.tests, self.session, self.bench)

    def to_json(self) -> dict[str, Any]:
        workload = self.workload
        return {
            "format": 1,
            "eut": self.session.eut.name,
            "annexes": [use.to_json() for use in self.annexes],
            "tests": [test.to_json() | workload.tests[test.id].to_json() for test in self.tests],
            "left_out": [test.to_json() for test in self.left_out],
            "not_applicable": [item.to_json() for item in self.not_applicable],
            "set_aside": [item.to_json() for item in self.set_aside],
            "deviations": [deviation.to_json() for deviation in self.deviations],
            "doubts": [doubt.to_json() | {"where": text_json(where)} for doubt, where in self.doubts.items()],
            "notes": [text_json(note) for note in self.notes],
            "warnings": [text_json(warning) for warning in self.warnings],
            "equipment": list(workload.equipment),
            "bench_checked": self.bench is not None,
            "lacking": [{"what": text_json(what), "tests": ids} for what, ids in workload.lacking.items()],
            "bench_time_s": workload.bench_time_s,
            "not_estimated": workload.not_estimated,
        }
