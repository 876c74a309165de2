"""This module gives the report's sections their data from a run's record."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PureWindowsPath
from typing import Any

from emclab.errors import InputError
from emclab.record import RecordedTest, Run
from emclab.record.entries import Input
from emclab.report.document import Picture
from emclab.report.pictures import picture_from
from emclab.results import Outcome
from emclab.rulebook.entry import cite
from emclab.rulebook.facts import vocabulary
from emclab.text import Text

# The sections that others refer to.
SUMMARY, LABORATORY, STANDARDS, EUT, TESTS, UNCERTAINTY, EQUIPMENT, PHOTOGRAPHS, RECORD = "123456789"


@dataclass(frozen=True)
class Result:
    """One test as the report shows it: its section number, its plan and its outcome."""

    number: str  # of its section
    test: RecordedTest
    plan: dict[str, Any]
    outcome: Outcome  # without its plots' points and its long tables' rows: see `Source.whole`

    @property
    def key(self) -> str:
        return "test-" + self.number.split(".")[1]

    @property
    def method(self) -> str:
        """The standard as the regulation cites it, where the method has no number of its own."""
        method = self.test.method
        cited = [one.get("cites") for one in self.plan["requirements"]]
        # The notice cites 9610-4-18 by its IEC number.
        if re.fullmatch(r"9\d{3}(-\d+)*", method) and method != "9610-4-18":
            return f"KS C {method}"
        return ", ".join(dict.fromkeys(filter(None, cited))) or method

    @property
    def limits(self) -> list[list[dict[str, Any]]]:
        """The alternative limits that the test's set-up names, or all of them if it names none."""
        options: list[list[dict[str, Any]]] = self.plan["options"]
        return [option for option in options if any(one["id"] in self._named for one in option)] or options

    @property
    def paths(self) -> list[str]:
        """The signal paths that the set-up names, since a test reserves the paths of all its alternatives."""
        named = [path for path in self.test.paths if path in self._named]
        return named if named and len(self.plan["options"]) > 1 else self.test.paths

    @cached_property
    def _named(self) -> set[str]:
        return set(
            re.split(r"[\s,;:()]+", " ".join(f"{label} {value}" for label, value in self.outcome.setup))
        )


@dataclass(frozen=True)
class Amendment:
    """Report details that were given after the run. `files` has their own file first, then those they name."""

    details: dict[str, Any]
    files: list[Input]


class Source:
    """A run's record, with the look-ups that the report's sections share."""

    def __init__(self, run: Run, amendment: Amendment | None = None) -> None:
        self.run, self.amendment = run, amendment
        self._last: dict[str, Outcome] = {}
        self.plan: dict[str, Any] = run.facts["plan"]
        self.session: dict[str, Any] = run.facts["session"]
        self.eut: dict[str, Any] = self.session["eut"]
        self.lab: dict[str, Any] = run.facts["lab"]
        self.details: dict[str, Any] = run.facts.get("report", {}) | (amendment.details if amendment else {})

    @cached_property
    def results(self) -> list[Result]:
        planned = sorted(((test, test.plan) for test in self.run.tests), key=lambda one: _order(one[1]))
        return [
            Result(f"{TESTS}.{number}", test, plan, _outline(test.outcome))
            for number, (test, plan) in enumerate(planned, 1)
        ]

    @cached_property
    def inputs(self) -> list[Input]:
        return self.run.inputs

    @cached_property
    def checksum(self) -> str:
        return self.run.checksum()

    @cached_property
    def numbers(self) -> dict[str, str]:
        return {result.test.id: result.number for result in self.results}

    def whole(self, result: Result) -> Outcome:
        """Returns the outcome with all its points and rows. Only one is kept in memory at a time."""
        if result.key not in self._last:
            self._last.clear()
            self._last[result.key] = result.test.outcome
        return self._last[result.key]

    def content(self, path: str) -> bytes | None:
        """A file's content as it was kept. A script may have named it by a relative path."""
        files = [*(self.amendment.files if self.amendment else []), *self.inputs]
        parts = PureWindowsPath(path).parts
        kept = (one for one in files if PureWindowsPath(one.path).parts[-len(parts) :] == parts)
        return next((one.content for one in kept), None)

    def picture(self, path: str | None) -> Picture | None:
        content = self.content(path) if path else None
        try:
            return picture_from(content, str(path)) if content else None
        except InputError:  # the results must still be reported
            return None

    def port_name(self, name: str) -> Text:
        """The lab's own name for the port, unless that is just its kind."""
        kind = vocabulary().ports.get(name)
        return kind.name if kind else Text(name)


def _outline(outcome: Outcome) -> Outcome:
    tables = [replace(table, rows=[]) if table.is_detail else table for table in outcome.tables]
    return replace(outcome, tables=tables, plots=[replace(plot, series=[]) for plot in outcome.plots])


def _order(plan: dict[str, Any]) -> tuple[str, list[int]]:
    """Emission as it was run, and then immunity by the number of its standard."""
    numbers = re.findall(r"\d+", plan["method"]) if plan["side"] == "immunity" else []
    return plan["side"], [int(number) for number in numbers]


def file_name(path: str) -> str:
    """The record may come from Windows or from Linux."""
    return PureWindowsPath(path).name


def citation(entry: dict[str, Any]) -> Text:
    return Text.join(cite(one["annex"], one["clause"]) for one in entry.get("clauses") or [entry])


def period(times: list[str | None]) -> str:
    days = sorted({time[:10] for time in times if time})
    return " ~ ".join(dict.fromkeys(days[:1] + days[-1:]))
