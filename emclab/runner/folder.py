"""This module makes a run's folder, checks its free space, and locks it for one process at a time."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from emclab.bench.lock import FileLock, own_name
from emclab.errors import BenchError, InputError
from emclab.record.database import RECORD_NAME, RecordUnwritable

_MEGABYTE = 1_000_000
_ROOM_BYTES = 20 * _MEGABYTE  # for the inputs and the report
_ROOM_FOR_A_TEST_BYTES = 5 * _MEGABYTE
_RUNS = Path("runs")
_NOT_IN_A_NAME = re.compile(r"[^0-9A-Za-z\uac00-\ud7a3]+")  # the last range is Hangul


def refuse_used_folder(folder: Path) -> None:
    if (folder / RECORD_NAME).exists():
        remedy = "Name another folder, or carry that run on with `emclab resume`."
        raise InputError("this folder already holds a run", file=folder, remedy=remedy)
    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file, and a run needs a folder", file=folder, remedy="Name a new folder.")


def require_room(folder: Path | None, tests: int) -> None:
    folder = (folder or _RUNS).absolute()
    free = shutil.disk_usage(next(one for one in (folder, *folder.parents) if one.exists())).free
    if free < (needed := _ROOM_BYTES + tests * _ROOM_FOR_A_TEST_BYTES):
        raise RecordUnwritable(
            f"{folder}: the disk is too full: it has {free // _MEGABYTE} MB free, and this run may need "
            f"{needed // _MEGABYTE} MB. Free some disk space."
        )


def new_folder(out: Path | None, eut_name: str) -> Path:
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
        return out
    name = f"{datetime.now():%Y%m%d-%H%M%S}-{_NOT_IN_A_NAME.sub('-', eut_name)[:40]}".rstrip("-")
    _RUNS.mkdir(exist_ok=True)
    for number in count(1):
        folder = _RUNS / (name if number == 1 else f"{name}-{number}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    lock = FileLock(folder.absolute() / "record.lock")
    try:
        is_ours = lock.take(own_name())
    except OSError as error:
        raise RecordUnwritable(
            f"{folder}: the record cannot be written ({error.strerror}). "
            "Free some disk space or check the folder's permissions."
        ) from None
    if not is_ours:
        raise BenchError(f"{folder}: this run is in use, locked by {lock.holder}. Wait for that to end.")
    try:
        yield
    finally:
        lock.release()
