"""This module writes a record as results come in."""

import hashlib
import json
import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from emclab.record import database
from emclab.record.entries import Description
from emclab.record.packing import Value, pack, unpack
from emclab.results import Outcome
from emclab.text import Text

LARGEST_KEPT_INPUT_BYTES = 20_000_000


def timestamp() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def file_checksum(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


class RecordWriter:
    """A RecordWriter adds to a record. Each write is one transaction, so a kill loses only the current step."""

    def __init__(self, file: Path, *, survive_power_cut: bool = True, wait_s: float = 30.0) -> None:
        self.file = file
        self._lock = threading.RLock()  # monitors record from threads of their own
        with database.explained(file):
            self._connection = database.connect(file, wait_s)
            # A rollback journal, unlike WAL, keeps every finished step in the one file that people copy.
            self._connection.execute("PRAGMA journal_mode=PERSIST")
            self._connection.execute(f"PRAGMA synchronous={'FULL' if survive_power_cut else 'OFF'}")
        self._store_array = partial(database.store_array, self._connection)
        self._load_array = partial(database.load_array, self._connection)

    @staticmethod
    def create(
        file: Path,
        facts: Mapping[str, Any],
        inputs: Mapping[Path, str],
        tests: Iterable[tuple[Description, Any]],
        *,
        survive_power_cut: bool = True,
    ) -> None:
        """The file appears whole or not at all. `inputs` gives each file's purpose. The caller holds the folder."""
        draft = file.with_suffix(".draft")
        # A journal that some other record left behind would be rolled back into this one.
        leftovers = [draft, *(one.with_name(f"{one.name}-journal") for one in (draft, file))]
        try:
            _remove(leftovers)
            database.create(draft).close()
            with closing(RecordWriter(draft, survive_power_cut=False)) as writer:
                writer._fill(facts, inputs, tests)
            if survive_power_cut:
                with draft.open("r+b") as stream:
                    os.fsync(stream.fileno())
            draft.rename(file)
        except BaseException:
            with suppress(OSError):
                _remove(leftovers)
            raise

    def _fill(
        self, facts: Mapping[str, Any], inputs: Mapping[Path, str], tests: Iterable[tuple[Description, Any]]
    ) -> None:
        self.set_facts(**facts)
        with self._transaction() as connection:
            for file, purpose in inputs.items():
                content = file.read_bytes() if file.stat().st_size <= LARGEST_KEPT_INPUT_BYTES else None
                kept = (str(file.absolute()), purpose, file_checksum(file), content)
                connection.execute("INSERT OR IGNORE INTO inputs VALUES (?, ?, ?, ?)", kept)
            for description, plan in tests:
                row = (description.id, pack(Description, description, self._store_array), _json(plan))
                connection.execute("INSERT INTO tests (id, description, plan) VALUES (?, ?, ?)", row)

    def set_facts(self, **facts: Any) -> None:
        with self._transaction() as connection:
            rows = [(key, _json(value)) for key, value in facts.items()]
            connection.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", rows)

    def fact(self, key: str) -> Any:
        """None if there is no such fact."""
        rows = self._rows("SELECT value FROM facts WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else None

    def add_event(self, kind: str, message: str, test_id: str = "") -> None:
        self._write("INSERT INTO events VALUES (?, ?, ?, ?)", timestamp(), test_id, kind, message)

    def add_deviation(self, kind: str, text: Text, tests: list[str], reason: str = "") -> None:
        """Adds it to the plan's deviations, so that every output shows both kinds."""
        plan = self.fact("plan")
        words = {"en": text.en, "ko": text.to("ko")}
        deviation = {"kind": kind, "text": words, "tests": tests, "reason": reason}
        if kind == "repeated" or all(one["text"] != words for one in plan["deviations"]):
            self.set_facts(plan=plan | {"deviations": [*plan["deviations"], deviation]})

    def mark_firing(self, test_id: str, key: str) -> None:
        """The mark stays until the step is finished."""
        self._write("INSERT OR REPLACE INTO firing VALUES (?, ?, ?)", test_id, key, timestamp())

    def steps_cut_short(self, test_id: str) -> dict[str, str]:
        """The keys of steps that began to fire and never finished, each with its time."""
        return dict(self._rows("SELECT key, began FROM firing WHERE test_id = ?", test_id))

    def finished_tests(self) -> set[str]:
        return {test_id for (test_id,) in self._rows("SELECT id FROM tests WHERE is_finished")}

    def tests_with_steps(self) -> set[str]:
        return {test_id for (test_id,) in self._rows("SELECT DISTINCT test_id FROM steps")}

    def stored_step(self, test_id: str, key: str, kind: type[Value]) -> tuple[Value] | None:
        """The result in a tuple, since None can be a result."""
        query = "SELECT result FROM steps WHERE test_id = ? AND key = ?"
        with self._lock, database.explained(self.file):
            row = self._connection.execute(query, (test_id, key)).fetchone()
            return (unpack(kind, row[0], self._load_array),) if row else None

    def add_step(
        self, test_id: str, key: str, kind: type[Value], result: Value, bench_time_s: float
    ) -> Value:
        """Returns the result as read back, so that a verdict rests on the record and on nothing else."""
        with self._transaction() as connection:
            packed = pack(kind, result, self._store_array)
            row = (test_id, key, packed, bench_time_s, timestamp())
            connection.execute("INSERT INTO steps VALUES (?, ?, ?, ?, ?)", row)
            connection.execute("DELETE FROM firing WHERE test_id = ? AND key = ?", (test_id, key))
            return unpack(kind, packed, self._load_array)

    def start_test(self, test_id: str) -> None:
        self._write("UPDATE tests SET started = coalesce(started, ?) WHERE id = ?", timestamp(), test_id)

    def end_test(self, test_id: str, outcome: Outcome, is_finished: bool, *, bench_error: str) -> None:
        """A test that is not finished is taken up again by `resume`."""
        with self._transaction() as connection:
            reason = pack(Text, outcome.reason, self._store_array)
            packed = pack(Outcome, outcome, self._store_array)
            connection.execute(
                "UPDATE tests SET verdict = ?, reason = ?, outcome = ?, is_finished = ?, ended = ? WHERE id = ?",
                (outcome.verdict.value, reason, packed, is_finished, timestamp(), test_id),
            )
            connection.execute(
                "INSERT OR REPLACE INTO facts VALUES ('bench_error', ?)", (_json(bench_error),)
            )

    def close(self) -> None:
        with self._lock, closing(self._connection), suppress(sqlite3.Error):
            self._connection.execute("PRAGMA journal_mode=DELETE")  # removes the journal file

    def _write(self, statement: str, *parameters: str) -> None:
        with self._transaction() as connection:
            connection.execute(statement, parameters)

    def _rows(self, query: str, *parameters: str) -> list[Any]:
        with self._lock, database.explained(self.file):
            return self._connection.execute(query, parameters).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, database.explained(self.file), self._connection:
            yield self._connection


def _json(value: Any) -> str:
    return json.dumps(value, default=str, ensure_ascii=False)


def _remove(files: Iterable[Path]) -> None:
    for file in files:
        file.unlink(missing_ok=True)
