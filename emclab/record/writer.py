"""Writes a record as results come. Each write is one transaction, so a kill loses only the step in hand."""

import hashlib
import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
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
    def __init__(self, file: Path, *, survive_power_cut: bool = True) -> None:
        self.file = file
        self._connection = database.connect(file)
        self._store_array = partial(database.store_array, self._connection)
        self._load_array = partial(database.load_array, self._connection)
        # A rollback journal, unlike WAL, keeps every finished step in the one file that people copy.
        self._connection.execute("PRAGMA journal_mode=PERSIST")
        self._connection.execute(f"PRAGMA synchronous={'FULL' if survive_power_cut else 'OFF'}")

    @staticmethod
    def create(
        file: Path,
        facts: Mapping[str, Any],
        inputs: Mapping[Path, str],
        tests: Iterable[tuple[Description, Any]],
    ) -> None:
        """The file appears whole or not at all. `inputs` gives each file's purpose."""
        draft = file.with_suffix(".draft")
        draft.unlink(missing_ok=True)
        database.create(draft).close()
        writer = RecordWriter(draft, survive_power_cut=False)
        try:
            writer.set_facts(**facts)
            for path, purpose in inputs.items():
                writer.add_input(path, purpose)
            with writer._transaction() as connection:
                for description, plan in tests:
                    row = (description.id, pack(Description, description, writer._store_array), _json(plan))
                    connection.execute("INSERT INTO tests (id, description, plan) VALUES (?, ?, ?)", row)
        finally:
            writer.close()
        draft.rename(file)

    def set_facts(self, **facts: Any) -> None:
        with self._transaction() as connection:
            rows = [(key, _json(value)) for key, value in facts.items()]
            connection.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", rows)

    def add_input(self, file: Path, purpose: str) -> None:
        content = file.read_bytes() if file.stat().st_size <= LARGEST_KEPT_INPUT_BYTES else None
        row = (str(file.absolute()), purpose, file_checksum(file), content)
        with self._transaction() as connection:
            connection.execute("INSERT OR IGNORE INTO inputs VALUES (?, ?, ?, ?)", row)

    def add_event(self, kind: str, message: str, test_id: str = "") -> None:
        with self._transaction() as connection:
            connection.execute(
                "INSERT INTO events VALUES (?, ?, ?, ?)", (timestamp(), test_id, kind, message)
            )

    def stored_step(self, test_id: str, key: str, kind: type[Value]) -> tuple[Value] | None:
        """The result in a tuple, since None can be a result."""
        query = "SELECT result FROM steps WHERE test_id = ? AND key = ?"
        with database.explained(self.file):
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
            return unpack(kind, packed, self._load_array)

    def start_test(self, test_id: str) -> None:
        with self._transaction() as connection:
            update = "UPDATE tests SET started = coalesce(started, ?) WHERE id = ?"
            connection.execute(update, (timestamp(), test_id))

    def end_test(self, test_id: str, outcome: Outcome, *, is_finished: bool) -> None:
        """A test that is not finished is taken up again by `resume`."""
        with self._transaction() as connection:
            reason = pack(Text, outcome.reason, self._store_array)
            packed = pack(Outcome, outcome, self._store_array)
            connection.execute(
                "UPDATE tests SET verdict = ?, reason = ?, outcome = ?, is_finished = ?, ended = ? WHERE id = ?",
                (outcome.verdict.value, reason, packed, is_finished, timestamp(), test_id),
            )

    def close(self) -> None:
        try:
            self._connection.execute("PRAGMA journal_mode=DELETE")  # removes the journal file
        except sqlite3.Error:
            pass
        finally:
            self._connection.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with database.explained(self.file), self._connection:
            yield self._connection


def _json(value: Any) -> str:
    return json.dumps(value, default=str, ensure_ascii=False)
