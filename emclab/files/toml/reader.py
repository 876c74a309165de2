"""Reads TOML files into validated models. An error names the file, the key, the line and the remedy."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from emclab import korean_input
from emclab.errors import InputError
from emclab.files.source import MEGABYTE, find_encoding, read_bytes, require_text
from emclab.files.toml.errors import explain_syntax, explain_value, key_text, line_of
from emclab.files.toml.spelling import Key, Respeller, SpeltTwice

Model = TypeVar("Model", bound=BaseModel)

LARGEST_TOML = 4 * MEGABYTE
DEEPEST = 32

_LONG_DOTTED_KEY = re.compile(
    rf"""^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{DEEPEST}}}""", re.MULTILINE
)
_HANGUL, _HANJA = re.compile(f"[{korean_input.SYLLABLES}]"), re.compile("[\u4e00-\u9fff]")
_ODD_SPACES = str.maketrans({"\xa0": " ", "\u3000": " ", "\u202f": " ", "\u200b": None})


def read_toml(file: Path) -> dict[str, Any]:
    """UTF-8, UTF-16, CP949 or Windows-1252, with any line ends."""
    file = Path(file)
    text = _read_text(file)
    too_deep = InputError(
        f"it is nested over {DEEPEST} deep", file=file, remedy="Check its brackets and dots."
    )
    if _LONG_DOTTED_KEY.search(text):
        raise too_deep
    try:
        document = _parse(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        place, cause, remedy = explain_syntax(str(error), text)
        raise InputError(cause, file=file, place=place, remedy=remedy) from None
    if _is_too_deep(document):
        raise too_deep
    return document


def validate(model: type[Model], data: Mapping[str, Any], *, file: Path | None, place: str = "") -> Model:
    """`data` as `model`. `place` is the dotted name of the table that `data` came from."""
    respeller = Respeller()
    try:
        data = respeller.rewrite(data, model)
        return model.model_validate(data, context={"file": file})
    except SpeltTwice as twice:
        key, cause, remedy = twice.key, f"this key is also given as '{twice.other}'", "Keep one of them."
    except ValidationError as error:
        key, cause, remedy = explain_value(error, data, respeller.known_beside)
    raise InputError(cause, file=file, place=_place(file, place, key), remedy=remedy)


def load_toml(file: Path, model: type[Model]) -> Model:
    return validate(model, read_toml(file), file=Path(file))


def _read_text(file: Path) -> str:
    content = read_bytes(file, LARGEST_TOML)
    if content.strip():
        require_text(file, content, "A TOML file is plain text: write it in a text editor.")
    try:
        text = content.decode(find_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        cause = "the text is not in UTF-8, UTF-16, CP949 or Windows-1252"
        raise InputError(cause, file=file, place=f"line {line}", remedy="Save it as UTF-8.") from None
    if find_encoding(content) == "cp949" and len(_HANJA.findall(text)) > len(_HANGUL.findall(text)):
        cause = "the text is in a code page other than CP949 or Windows-1252"
        raise InputError(cause, file=file, remedy="Save it as UTF-8.")
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\0\x1a"))


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # A Korean keyboard or a web page leaves spaces that look ordinary, so no message could show them.
        return tomllib.loads(text.translate(_ODD_SPACES))


def _is_too_deep(document: dict[str, Any]) -> bool:
    level: list[Any] = [document]
    for _ in range(DEEPEST):
        inside = (value for held in level for value in (held.values() if isinstance(held, dict) else held))
        level = [value for value in inside if isinstance(value, dict | list)]
    return bool(level)


def _place(file: Path | None, table: str, key: Key) -> str:
    name = key_text(table, key)
    try:
        line = line_of(_read_text(file), name) if file and name and file.suffix.lower() == ".toml" else None
    except InputError:
        line = None
    return f"{name} (line {line})" if line else name
