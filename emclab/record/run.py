"""This module reads a run from its record."""

import hashlib
import json
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from emclab.errors import InputError, suggest
from emclab.record import database
from emclab.record.entries import Description, Equipment, Event, Input
from emclab.record.packing import Value, unpack
from emclab.results import Outcome
from emclab.text import Text, tr
from emclab.verdict import Verdict, combine

_NAMING_KEYS = ("id", "method", "annex", "clause", "port", "mode")
_NOT_FINISHED = tr("the run stopped before this test was finished")


@dataclass(frozen=True, kw_only=True)
class RecordedTest(Description):
    """A RecordedTest is one test of a run, with its verdict and its readings."""

    verdict: Verdict
    reason: Text
    is_finished: bool
    started: str | None
    ended: str | None
    bench_time_s: float
    _run: "Run" = field(repr=False, compare=False)

    @property
    def outcome(self) -> Outcome:
        """Findings, tables and plots. Read from the file each time, since plots can be large."""
        found = self._run._unpacked(Outcome, "SELECT outcome FROM tests WHERE id = ?", self.id)
        return found or Outcome(self.verdict, self.reason)

    @property
    def plan(self) -> dict[str, Any]:
        """What the planner asked of this test, as `emclab plan --json` gives it."""
        return self._run._unpacked(dict[str, Any], "SELECT plan FROM tests WHERE id = ?", self.id) or {}

    def steps(self) -> Iterator[tuple[str, Any]]:
        """Every raw reading: each finished step's key, and its result as plain data and arrays."""
        for (key,) in self._run._rows("SELECT key FROM steps WHERE test_id = ? ORDER BY rowid", self.id):
            query = "SELECT result FROM steps WHERE test_id = ? AND key = ?"
            yield key, self._run._unpacked(object, query, self.id, key)


class Run:
    """A Run reads the record of a run. It holds no file open, so there is nothing to close."""

    def __init__(self, run: Path | str) -> None:
        self.file = database.record_file(run)
        self.folder = self.file.parent
        self._where = self.file.absolute()  # a script may change its working directory
        self.facts: dict[str, Any] = {
            key: json.loads(value) for key, value in self._rows("SELECT key, value FROM facts")
        }

    @cached_property
    def tests(self) -> list[RecordedTest]:
        query = """SELECT description, verdict, reason, is_finished, started, ended,
            (SELECT total(bench_time_s) FROM steps WHERE test_id = id) FROM tests ORDER BY rowid"""
        with self._open() as connection:
            load, rows = partial(database.load_array, connection), connection.execute(query)
            return [
                RecordedTest(
                    **vars(unpack(Description, description, load)),
                    verdict=Verdict(verdict or Verdict.INCONCLUSIVE),
                    reason=unpack(Text, reason, load) if reason else _NOT_FINISHED,
                    is_finished=bool(is_finished),
                    started=started,
                    ended=ended,
                    bench_time_s=seconds,
                    _run=self,
                )
                for description, verdict, reason, is_finished, started, ended, seconds in rows
            ]

    def test(self, name: str) -> RecordedTest:
        """The test with this id, or else the first test of this method."""
        for test in self.tests:
            if name in (test.id, test.method):
                return test
        remedy = suggest(name, [test.id for test in self.tests])
        raise InputError(f"the run has no test '{name}'", file=self.file, remedy=remedy)

    @property
    def verdict(self) -> Verdict:
        return combine(test.verdict for test in self.tests)

    @property
    def simulated(self) -> bool:
        return bool(self.facts["simulated"])

    @property
    def is_finished(self) -> bool:
        return all(test.is_finished for test in self.tests)

    @property
    def bench_time_s(self) -> float:
        return sum(test.bench_time_s for test in self.tests)

    @property
    def bench_error(self) -> str:
        """What went wrong with the bench when the run was last worked on, or nothing."""
        return str(self.facts.get("bench_error", ""))

    @property
    def exit_status(self) -> int:
        return 4 if self.bench_error and self.verdict != Verdict.FAIL else self.verdict.exit_status

    @property
    def deviations(self) -> list[Text]:
        """The deviations of the plan, and those made during the run, such as an expired calibration."""
        return [Text(**deviation["text"]) for deviation in self.facts["plan"]["deviations"]]

    @property
    def equipment(self) -> list[Equipment]:
        return [Equipment(**item) for item in self.facts.get("equipment", [])]

    @property
    def inputs(self) -> list[Input]:
        return [Input(*row) for row in self._rows("SELECT * FROM inputs ORDER BY rowid")]

    @property
    def events(self) -> list[Event]:
        return [Event(*row) for row in self._rows("SELECT * FROM events ORDER BY rowid")]

    def checksum(self) -> str:
        """SHA-256 of the record's rows, which stays the same however SQLite lays out the file."""
        digest = hashlib.sha256()
        with self._open() as connection:
            connection.execute("BEGIN")  # one moment of a record that is still being written
            for table in database.TABLES:
                for row in connection.execute(f"SELECT * FROM {table} ORDER BY rowid"):
                    for cell in row:
                        data = cell if isinstance(cell, bytes) else json.dumps(cell).encode()
                        digest.update(len(data).to_bytes(8) + data)
        return digest.hexdigest()

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict.value,
            "simulated": self.simulated,
            "bench_time_s": self.bench_time_s,
            "finished": self.is_finished,
            "bench_error": self.bench_error or None,
            "folder": str(self.folder),
            "deviations": [deviation.en for deviation in self.deviations],
            "left_out": [test["id"] for test in self.facts["plan"]["left_out"]],
            "tests": [
                {
                    **{key: getattr(test, key) for key in _NAMING_KEYS},
                    "title": test.title.en,
                    "verdict": test.verdict.value,
                    "reason": test.reason.en,
                    "bench_time_s": test.bench_time_s,
                    "findings": [vars(finding) for finding in outcome.findings],
                    "checks": [vars(check) | {"detail": check.detail.en} for check in outcome.checks],
                }
                for test, outcome in ((test, test.outcome) for test in self.tests)
            ],
        }

    def _open(self) -> AbstractContextManager[sqlite3.Connection]:
        return database.reading(self._where)

    def _rows(self, query: str, *parameters: str) -> list[Any]:
        with self._open() as connection:
            return connection.execute(query, parameters).fetchall()

    def _unpacked(self, kind: type[Value], query: str, *parameters: str) -> Value | None:
        with self._open() as connection:
            (text,) = connection.execute(query, parameters).fetchone()
            return unpack(kind, text, partial(database.load_array, connection)) if text else None
