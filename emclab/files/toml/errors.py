"""Puts the errors of the TOML parser and of pydantic into plain words with a remedy."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from emclab import korean_input
from emclab.errors import suggest
from emclab.files.toml.spelling import Key, spelling

BACKSLASH_REMEDY = r"Write a Windows path in single quotes, like 'C:\lab\cable.csv', or with forward slashes."

# (in the parser's message, in the line, cause, remedy); the first that fits is given.
_SYNTAX = (
    (
        "",
        r"(^|[=\[,{])\s*[“”‘’„＂]|^[^\"]*\"[^\"]*[“”][^\"]*$",
        "curly quotes, as a word processor types them",
        'Retype them as straight ones: "…".',
    ),
    (
        "Unescaped|hex value|scalar value",
        r"\\",
        "a backslash in double quotes begins an escape",
        BACKSLASH_REMEDY,
    ),
    (
        "overwrite|twice|Duplicate|redefine|immutable",
        "",
        "this key or table is given twice",
        "Keep one of them.",
    ),
    ("", r"^[^\"'#]*[＝［］，]", "a full-width sign", "Retype it with the keyboard set to English."),
    ("", r"^\s*(;|//)", "this is not a TOML comment", "Begin a comment with #."),
    ("", r"^\s*[\w-]+\s*:", "a colon stands where = belongs", "Write key = value."),
    (
        "",
        r"^[^\"'#=]*[^\x00-\x7f]",
        "a name in Korean, or with other signs, needs quotes",
        f'Write it like [ports."{korean_input.EXAMPLE_PORT_NAME}"].',
    ),
    (
        "",
        r"^\s*\[*[\w.-]+ +[\w-]+[^=\"]*[=\]]",
        "a name has a space in it",
        "Join the words with _, or put it in quotes.",
    ),
    (
        "",
        r"=\s*(True|False|TRUE|FALSE)\b",
        "true and false are written in lower case",
        "Change the letter case.",
    ),
    ("", r"=\s*(#.*)?$", "the value is missing", "Fill it in, or put # before the line."),
    (
        "",
        r"=\s*-?\d+,\d+\s*(#.*)?$",
        "a number has a comma in it",
        "Use a decimal point, and no thousands separator.",
    ),
    (
        "Illegal character|Unterminated|Expected \"'",
        "",
        "a quotation is not closed",
        "End it on the same line.",
    ),
    (
        "Invalid value|Expected newline|Invalid date",
        r"=\s*[^\s\"'\[{]",
        "text, or a value with a unit, needs quotes",
        'Write it like start = "150 kHz".',
    ),
    (
        "Unclosed|Expected ']",
        "",
        "a bracket is not closed, or a comma is missing",
        "Check this line and those above.",
    ),
)
_WANTED = {
    "string": "text in quotes",
    "path": "a file name in quotes",
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "date": "a date such as 2026-03-01",
    **dict.fromkeys(("list", "tuple", "set", "frozen"), "a list in [brackets]"),
    **dict.fromkeys(("dict", "model", "mapping", "dataclass"), "a table of keys"),
}
_BOUNDS = {"gt": "over", "ge": "at least", "lt": "under", "le": "at most"}
_NAME = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_HEADER_OR_KEY = re.compile(rf"\s*(\[*)\s*({_NAME}(?:\s*\.\s*{_NAME})*+)\s*([=\]])")


def explain_syntax(message: str, text: str) -> tuple[str, str, str]:
    """Place, cause and remedy."""
    lines = text.split("\n")
    at = re.search(r"\(at line (\d+)", message)
    number = min(int(at[1]), len(lines)) if at else len(text.rstrip().split("\n"))
    line = lines[number - 1].strip()[:200]
    place = f"line {number} ({line[:60]})" if line.isprintable() and line else f"line {number}"
    for in_message, in_line, cause, remedy in _SYNTAX:
        if re.search(in_message, message) and re.search(in_line, line):
            return place, cause, remedy
    cause = f"this is not TOML: {message.partition(' (at ')[0][:100].lower()}"
    return place, cause, 'Each line is a [table], a key = "value" or a # comment.'


def explain_value(
    error: ValidationError, data: Any, known_beside: Mapping[str, list[str]]
) -> tuple[Key, str, str]:
    """Key, cause and remedy of the most telling complaint."""
    found = [(_key_in(data, detail), detail) for detail in error.errors(include_url=False)[:200]]
    # A misspelt key also leaves the right one missing, and each member of a union complains in its own way.
    unknown = [(key, detail) for key, detail in found if detail["type"] == "extra_forbidden"]
    unknown.sort(key=lambda each: each[0][-1] not in known_beside if each[0] else True)
    first = found[0][0]
    related = [(key, detail) for key, detail in found if key[: len(first)] == first]
    deepest = max(related, key=lambda each: (len(each[0]), not each[1]["type"].endswith("_type")))
    key, detail = unknown[0] if unknown else deepest
    return key, *_cause_and_remedy(detail, known_beside)


def _key_in(data: Any, detail: ErrorDetails) -> Key:
    """pydantic's location, without the names that it gives to the members of a union."""
    key: list[str | int] = []
    for depth, part in enumerate(detail["loc"], 1):
        in_list = isinstance(data, list | tuple) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, Mapping) and part in data):
            key.append(part)
            data = data[part]
        elif depth == len(detail["loc"]) and detail["type"] in ("missing", "extra_forbidden"):
            key.append(part)
    return tuple(key)


def _cause_and_remedy(detail: ErrorDetails, known_beside: Mapping[str, list[str]]) -> tuple[str, str]:
    kind, context, shown = detail["type"], detail.get("ctx", {}), _shown(detail["input"])
    if kind == "extra_forbidden":
        name = str(detail["loc"][-1])
        return "this key is not known", suggest(name, known_beside.get(name, ())) or "Remove it."
    if kind == "missing":
        return "this is missing", "Add it."
    if kind in ("value_error", "assertion_error"):
        return str(context.get("error", detail["msg"])), ""
    if kind in ("literal_error", "enum", "union_tag_invalid"):
        typed = context.get("tag", detail["input"])
        expected = context.get("expected") or context["expected_tags"]
        choices = [
            quoted or bare for quoted, bare in re.findall(r"'([^']*)'|(-?\d[\d.]*|True|False)", expected)
        ]
        remedy = suggest(str(typed), choices) if isinstance(typed, str) else f"Use {expected}."
        return f"{_shown(typed)} is not one of the choices", remedy
    if kind == "union_tag_not_found":
        return f"the key {context['discriminator']} is missing", "Add it."
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"{shown} is out of range", f"It must be {words} {context[bound]}."
    if kind.endswith(("too_short", "too_long")):
        things = "characters" if kind.startswith("string") else "items"
        least = context.get("min_length")
        bound = f"at most {context['max_length']}" if least is None else f"at least {least}"
        return f"this is too {kind.rpartition('_')[2]}", f"It takes {bound} {things}."
    if kind == "string_pattern_mismatch":
        return f"{shown} is not of the expected form", f"It must match {context['pattern']}."
    if wanted := _WANTED.get(kind.partition("_")[0]):
        return f"{shown} is not {wanted}", "Correct the value."
    return f"{shown} does not fit here", f"{detail['msg'].replace('Input', 'It')}."


def _shown(value: Any) -> str:
    if isinstance(value, Mapping | list | tuple):
        return "a table" if isinstance(value, Mapping) else "a list"
    if isinstance(value, bool):
        return str(value).lower()
    return f"'{value[:60]}'" if isinstance(value, str) else str(value)[:60]


def key_text(table: str, key: Key) -> str:
    """`paths.mains.corrections[2].file`; people count from 1."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part[:100]}" for part in key)
    return (table + "".join(parts)).lstrip(".")


def line_of(text: str, name: str) -> int | None:
    """The line that sets the key `name`, or else the innermost table or list that holds it."""
    wanted = _parts(name)
    table: tuple[str, ...] = ()
    arrays: Counter[tuple[str, ...]] = Counter()
    best, best_line = 0, None
    for number, line in enumerate(text.split("\n"), 1):
        match = _HEADER_OR_KEY.match(line[:500])
        if not match or bool(match[1]) != (match[3] == "]"):
            continue
        key = (*table, *_parts(match[2]))
        if match[1]:
            key = table = _table_key(_parts(match[2]), arrays, is_array=len(match[1]) == 2)
        if len(key) > best and wanted[: len(key)] == key:
            best, best_line = len(key), number
    return best_line


def _parts(name: str) -> tuple[str, ...]:
    return tuple(
        spelling(part.strip("\"' "))
        for part in re.findall(r"""\[\d+\]|"[^"]*"|'[^']*'|[^.\["']+""", name)
        if part.strip()
    )


def _table_key(
    parts: tuple[str, ...], arrays: Counter[tuple[str, ...]], *, is_array: bool
) -> tuple[str, ...]:
    key: tuple[str, ...] = ()
    for depth, part in enumerate(parts, 1):
        key = (*key, part)
        if is_array and depth == len(parts):
            arrays[key] += 1
        if arrays[key]:
            key = (*key, f"[{arrays[key]}]")
    return key
