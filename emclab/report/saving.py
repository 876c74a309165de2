"""This module saves a file completely or not at all, and never over a run's record."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from emclab.errors import InputError
from emclab.record.database import RECORD_NAME

_SQLITE = b"SQLite format 3\0"


def refuse_record(file: Path) -> None:
    with explained(file):
        is_record = file.resolve().name.lower().startswith(RECORD_NAME)
        if file.is_file():
            with file.open("rb") as stream:
                is_record |= stream.read(len(_SQLITE)) == _SQLITE
    if is_record:
        raise InputError("a run's record is never overwritten", file=file, remedy="Name another file.")


def save(file: Path, content: bytes | Iterable[bytes]) -> None:
    refuse_record(file)
    with explained(file):
        if file.exists() and not file.is_file():  # a pipe or a device, which must not be replaced
            _write(file, content)
            return
        target = file.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            target.open("ab").close()  # replacing it would get round a write protection
        draft = target.with_name(f".emclab-{os.getpid()}-{id(content):x}.part")
        try:
            _write(draft, content)
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()


def _write(file: Path, content: bytes | Iterable[bytes]) -> None:
    with file.open("wb") as stream:
        stream.writelines([content] if isinstance(content, bytes) else content)


@contextmanager
def explained(file: Path) -> Iterator[None]:
    """Turns an OSError into an InputError with a remedy."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            cause, remedy = "the disk is full", "Free some space, or name a file elsewhere with --out."
        elif isinstance(error, PermissionError):
            cause = "it is open in another program, or write-protected"
            remedy = "Close it in Word, Excel or the PDF viewer, or name another file with --out."
        else:
            cause, remedy = error.strerror or str(error), "Name another file with --out."
        raise InputError(f"the file cannot be written: {cause}", file=file, remedy=remedy) from None
