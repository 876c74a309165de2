"""This module defines the record's SQLite tables and format version, and explains SQLite's errors."""

import json
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emclab.errors import BenchError, InputError

RECORD_NAME = "record.sqlite"
FORMAT = 1
_APPLICATION_ID = int.from_bytes(b"EMCL")
_UNWRITABLE = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN")
_CLOSE_IT = "Close the program that holds it."

TABLES = {
    "facts": "key TEXT PRIMARY KEY, value TEXT NOT NULL",
    "inputs": "path TEXT PRIMARY KEY, purpose TEXT NOT NULL, sha256 TEXT NOT NULL, content BLOB",
    "tests": """id TEXT PRIMARY KEY, description TEXT NOT NULL, plan TEXT NOT NULL,
        verdict TEXT, reason TEXT, outcome TEXT, is_finished INTEGER NOT NULL DEFAULT 0,
        started TEXT, ended TEXT""",
    "steps": """test_id TEXT NOT NULL, key TEXT NOT NULL, result TEXT NOT NULL,
        bench_time_s REAL NOT NULL, ended TEXT NOT NULL, PRIMARY KEY (test_id, key)""",
    "firing": "test_id TEXT NOT NULL, key TEXT NOT NULL, began TEXT NOT NULL, PRIMARY KEY (test_id, key)",
    "arrays": "id INTEGER PRIMARY KEY, dtype TEXT NOT NULL, shape TEXT NOT NULL, data BLOB NOT NULL",
    "events": "time TEXT NOT NULL, test_id TEXT NOT NULL, kind TEXT NOT NULL, message TEXT NOT NULL",
}


def record_file(run: Path | str) -> Path:
    """A run is named by its folder or by the file in it."""
    path = Path(run)
    file = path / RECORD_NAME if path.is_dir() else path
    if not file.is_file():
        remedy = f"Name a run's folder, which holds {RECORD_NAME}."
        raise InputError("there is no run record here", file=path, remedy=remedy)
    return file


def connect(file: Path, wait_s: float = 30.0) -> sqlite3.Connection:
    """Opens an existing record, of a format that this release knows. `wait_s` is for others who hold it."""
    # Opened for writing where allowed, so that SQLite can roll back what a killed run left half done.
    connection = sqlite3.connect(file, timeout=wait_s, check_same_thread=False)
    try:
        _check_format(connection, file)
    except BaseException:
        connection.close()
        raise
    return connection


@contextmanager
def reading(file: Path) -> Iterator[sqlite3.Connection]:
    with explained(file, writing=False), closing(_connect_or_copy(record_file(file))) as connection:
        yield connection


def _connect_or_copy(file: Path) -> sqlite3.Connection:
    """In a read-only folder a half-done write cannot be rolled back, so that is done to a copy."""
    journal = file.with_name(f"{file.name}-journal")
    try:
        return connect(file)
    except sqlite3.OperationalError as error:
        if not (journal.is_file() and error.sqlite_errorname.startswith(_UNWRITABLE)):
            raise
    with tempfile.TemporaryDirectory() as folder:
        for original in (file, journal):
            shutil.copyfile(original, Path(folder, original.name))
        with closing(connect(Path(folder, file.name))) as copy:
            copy.backup(in_memory := sqlite3.connect(":memory:"))
    return in_memory


def _check_format(connection: sqlite3.Connection, file: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise InputError("this is not a run record", file=file, remedy="Name a run's folder.")
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT:
        cause = f"the record has format {version}, and this release reads up to {FORMAT}"
        raise InputError(cause, file=file, remedy="Upgrade emclab.")


def create(file: Path) -> sqlite3.Connection:
    with explained(file):
        connection = sqlite3.connect(file, check_same_thread=False)
        tables = "".join(f"CREATE TABLE {name} ({columns});" for name, columns in TABLES.items())
        connection.executescript(
            f"BEGIN; PRAGMA application_id={_APPLICATION_ID}; PRAGMA user_version={FORMAT}; {tables} COMMIT;"
        )
        return connection


def load_array(connection: sqlite3.Connection, number: int) -> NDArray[Any]:
    query = "SELECT dtype, shape, data FROM arrays WHERE id = ?"
    dtype, shape, data = connection.execute(query, (number,)).fetchone()
    return np.frombuffer(data, dtype).reshape(json.loads(shape)).copy()


def store_array(connection: sqlite3.Connection, array: NDArray[Any]) -> int:
    if array.dtype.kind not in "biufc":
        raise TypeError(f"only arrays of numbers can be recorded, not {array.dtype}")
    row = (array.dtype.str, json.dumps(array.shape), array.tobytes())
    return connection.execute("INSERT INTO arrays VALUES (NULL, ?, ?, ?)", row).lastrowid or 0


class RecordUnwritable(BenchError):
    """The record cannot be written, so nothing more may be measured."""


@contextmanager
def explained(file: Path, *, writing: bool = True) -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        name = getattr(error, "sqlite_errorname", "")
        is_held = name.startswith("SQLITE_BUSY")
        if writing and (is_held or name.startswith(_UNWRITABLE)):
            remedy = _CLOSE_IT if is_held else "Free some disk space, or check permissions."
            raise RecordUnwritable(f"{file}: the record cannot be written ({error}). {remedy}") from None
        remedy = _CLOSE_IT if is_held else "Name a run's folder, or restore a copy."
        raise InputError(f"the record cannot be read ({error})", file=file, remedy=remedy) from None
