"""Reads bytes and lines from a file, however it was compressed or encoded."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from emclab.errors import InputError, suggest

MEGABYTE = 1 << 20
LONGEST_LINE = 100_000
HEAD_BYTES = 1 << 18

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"SQLite format": "a database",
}
_CONTROL_CHARACTERS = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_BLOCK_HEADER = re.compile(r"#([1-9])(\d+)")


@contextmanager
def open_bytes(file: Path) -> Iterator[IO[bytes]]:
    """The file's content, gunzipped as it is read. Whatever goes wrong in reading is an InputError."""
    try:
        if not file.is_file():
            raise _not_a_file(file)
        with file.open("rb") as stream:
            compressed = stream.read(3) == b"\x1f\x8b\x08"
            stream.seek(0)
            yield cast(IO[bytes], gzip.GzipFile(fileobj=stream)) if compressed else stream
    except (gzip.BadGzipFile, EOFError, zlib.error):
        remedy = "Copy it again from where it was made."
        raise InputError("the compressed file is damaged or cut short", file=file, remedy=remedy) from None
    except OSError as error:
        remedy = "Check its permissions, and close it in other programs."
        raise InputError(f"cannot be read: {error.strerror or error}", file=file, remedy=remedy) from None


def _not_a_file(file: Path) -> InputError:
    if file.exists():
        return InputError("this is a folder or a device, not a file", file=file, remedy="Name a file.")
    hint = suggest(file.name, [other.name for other in file.parent.iterdir()]) if file.parent.is_dir() else ""
    remedy = hint if hint.startswith("Did you") else "Check the path."
    return InputError("no such file", file=file, remedy=remedy)


def read_head(file: Path) -> bytes:
    with open_bytes(file) as stream:
        return stream.read(HEAD_BYTES)


def read_bytes(file: Path, most: int) -> bytes:
    with open_bytes(file) as stream:
        content = stream.read(most + 1)
    if len(content) > most:
        remedy = "Check that it is the right file, or split it."
        raise InputError(f"the content is over the limit of {most // MEGABYTE} MB", file=file, remedy=remedy)
    return content


def find_encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content)  # `content` may end inside a character
    except UnicodeDecodeError:
        # CP949 would also accept Latin-1's "µV", as one rare syllable. Everyday Korean has two high bytes.
        runs = re.findall(rb"[\x80-\xff]+", content[: 4 * MEGABYTE])
        paired = sum(len(run) for run in runs if len(run) > 1)
        return "cp949" if paired > sum(len(run) == 1 for run in runs) else "cp1252"
    return "utf-8"


def is_text(head: bytes) -> bool:
    text = head[:8192].decode(find_encoding(head), "replace")
    controls = len(_CONTROL_CHARACTERS.findall(text))
    padded = text.rstrip("\0") or text
    return (
        not head.startswith(tuple(_NOT_TEXT))
        and controls <= len(text) // 100
        and padded.count("\0") <= len(padded) // 4
    )


def require_text(file: Path, head: bytes, remedy: str) -> None:
    if not head.strip():
        raise InputError("the file is empty", file=file, remedy="Save or export it again.")
    if not is_text(head):
        what = next((name for magic, name in _NOT_TEXT.items() if head.startswith(magic)), "binary data")
        raise InputError(f"this is {what}, not text", file=file, remedy=remedy)


def iter_lines(file: Path, stream: IO[bytes], encoding: str) -> Iterator[str]:
    """Lines without their ends, NUL bytes, byte-order marks or an instrument's block header."""
    with io.TextIOWrapper(stream, encoding, errors="replace") as text:
        rest, first = "", True
        while piece := _read_piece(file, text):
            piece = rest + piece.replace("\0", "").replace("\ufeff", "").replace("\x1a", "")
            if first:
                piece, first = _without_block_header(piece), False
            *lines, rest = piece.split("\n")
            if max(map(len, [rest, *lines])) > LONGEST_LINE:
                remedy = "Export it with one point on each line."
                raise InputError(f"a line is over {LONGEST_LINE} characters long", file=file, remedy=remedy)
            yield from lines
    if rest:
        yield rest


def _read_piece(file: Path, text: IO[str]) -> str:
    try:
        return text.read(HEAD_BYTES)
    except UnicodeError:
        raise InputError("the text encoding is damaged", file=file, remedy="Save it as UTF-8.") from None


def _without_block_header(text: str) -> str:
    """`#517905` opens a reply of 17905 bytes that was saved as it came over SCPI."""
    match = _BLOCK_HEADER.match(text)
    return text[2 + int(match[1]) :] if match and len(match[2]) >= int(match[1]) else text
