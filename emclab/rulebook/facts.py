"""The vocabulary of a session file: facts about a product or a port, port kinds and product kinds."""

import math
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import PlainSerializer, PlainValidator

from emclab import korean_input
from emclab.errors import InputError, suggest
from emclab.files.schema import Schema
from emclab.files.toml.reader import validate
from emclab.text import Text, tr
from emclab.units import format_quantity, parse_quantity

DATA = Path(__file__).parent / "data"

Value: TypeAlias = bool | float | str | tuple[str, ...]
Facts: TypeAlias = Mapping[str, Value]

_EXAMPLES = {"Hz": "48 MHz", "VA": "2 kVA", "W": "750 W", "V": "220 V", "s": "50 ms"}
_YES, _NO = ("true", "yes", *korean_input.YES), ("false", "no", *korean_input.NO)


def _words(value: Any) -> Text:
    if isinstance(value, Text | str):
        return Text.of(value)
    if isinstance(value, dict) and value and set(value) <= {"en", "ko"}:
        return Text(str(value.get("en") or value.get("ko", "")), str(value.get("ko", "")))
    raise ValueError('write text in quotes, or { en = "...", ko = "..." }')


Words = Annotated[Text, PlainValidator(_words), PlainSerializer(lambda t: {"en": t.en, "ko": t.ko})]
"""A model field that takes `"text"` or `{ en = "...", ko = "..." }`."""


def spelling(word: object) -> str:
    """One form for the ways in which a name is typed: `AC Mains`, `ac_mains` and `ac-mains`."""
    return re.sub(r"[\s_-]+", "-", unicodedata.normalize("NFKC", str(word)).strip().lower())


def choose(word: object, choices: Iterable[str], what: str) -> str:
    """The one of `choices` that `word` spells."""
    by_spelling = {spelling(choice): choice for choice in choices}
    if isinstance(word, str | int | float) and spelling(word) in by_spelling:
        return by_spelling[spelling(word)]
    raise InputError(f"'{str(word)[:100]}' is not {what}", remedy=suggest(str(word), by_spelling.values()))


def joined_by_or(parts: Iterable[Text | str], before: str = " ") -> Text:
    """`C1 or C2`. `before` stands in front of each `or`."""
    texts, word = list(map(Text.of, parts)), tr("or")
    korean = f"{before}{word.to('ko')} ".join(text.to("ko") for text in texts)
    return Text(f"{before}{word.en} ".join(text.en for text in texts), korean)


class Fact(Schema):
    """Something about the product, or one of its ports, on which the regulation depends."""

    key: str
    type: Literal["bool", "choice", "choices", "quantity"]
    scope: Literal["product", "port", "either"] = "product"
    """With `either`, a port may give its own value in place of the product's."""
    name: Words
    question: Words
    choices: tuple[str, ...] = ()
    choices_ko: Mapping[str, str] = {}
    unit: str = ""
    may_be_unknown: bool = False
    """The regulation says what to do if nobody knows: `"unknown"` then counts as infinitely large."""

    def __hash__(self) -> int:
        return hash(self.key)

    def parse(self, value: Any) -> Value:
        """`value` as typed in a file, in the form that conditions compare."""
        if self.type == "bool":
            if spelling(value) not in _YES + _NO:
                raise InputError(f"'{str(value)[:100]}' is not true or false", remedy="Write true or false.")
            return spelling(value) in _YES
        if self.type == "quantity":
            return self._quantity(value)
        if value is False and "no" in self.choices:
            value = "no"
        if self.type == "choice":
            return choose(value, self.choices, f"a value of {self.key}")
        words = value if isinstance(value, list | tuple) else [value]
        if not words:
            raise InputError("the list is empty", remedy=f"Write {self.takes}.")
        return tuple(dict.fromkeys(choose(word, self.choices, f"a value of {self.key}") for word in words))

    def _quantity(self, value: Any) -> float:
        if self.may_be_unknown and spelling(value) in ("unknown", korean_input.UNKNOWN):
            return math.inf
        number = parse_quantity(value, self.unit, unit_required=bool(self.unit))
        if number < 0 and not self.unit.startswith("dB"):
            raise InputError(f"{value} is negative", remedy=f"Write {self.takes}.")
        return number

    def show(self, value: Value) -> Text:
        if isinstance(value, bool):
            return tr("yes") if value else tr("no")
        if isinstance(value, tuple):
            return Text.join(map(self.show, value), ", ")
        if isinstance(value, str):
            return Text(value, self.choices_ko.get(value, ""))
        if math.isinf(value):
            return tr("unknown")
        return Text(format_quantity(value, self.unit) if self.unit else f"{value:g}")

    @property
    def takes(self) -> str:
        """The values that a session file may give."""
        if self.type == "bool":
            return "true or false"
        if self.type == "quantity":
            example = _EXAMPLES.get(self.unit, f"10 {self.unit}")
            takes = f'a quantity such as "{example}"' if self.unit else "a number"
            return takes + (', or "unknown"' if self.may_be_unknown else "")
        quoted = ", ".join(f'"{choice}"' for choice in self.choices)
        return f"one of {quoted}" if self.type == "choice" else f"a list from {quoted}"


class PortKind(Schema):
    """A kind of port, such as a.c. mains or the enclosure."""

    name: Words
    power: bool = False


class ProductKind(Schema):
    """A kind of product, and the annexes that its article gives it."""

    name: Words
    article: str = ""
    emission: tuple[str, ...] = ()
    immunity: tuple[str, ...] = ()
    deemed: Words | None = None
    """Why the regulation takes it to comply without any test."""


class Remark(Schema):
    """A remark about any product whose facts meet the condition `when`."""

    when: Any
    why: Words


class Vocabulary(Schema):
    """All the facts, port kinds and product kinds that a session file may name."""

    facts: dict[str, Fact]
    ports: dict[str, PortKind]
    kinds: dict[str, ProductKind]
    contradictions: tuple[Remark, ...] = ()
    """Facts that the regulation's definitions rule out together."""
    notes: tuple[Remark, ...] = ()

    def fact(self, key: str) -> Fact:
        if key in self.facts:
            return self.facts[key]
        return self.facts[choose(key, self.facts, "a known fact")]


@cache
def vocabulary() -> Vocabulary:
    """Every data/facts*.toml, merged. `kinds` and `port` are facts too, so that conditions can name them."""
    merged: dict[str, dict[str, Any]] = {"facts": {}, "ports": {}, "kinds": {}}
    remarks: dict[str, list[Any]] = {"contradictions": [], "notes": []}
    korean: dict[str, Any] = {}
    for file in sorted(DATA.glob("facts*.toml"), key=lambda path: path.stem):
        document = tomllib.loads(file.read_text("utf-8"))
        korean |= document.get("choices_ko", {})
        for table, items in remarks.items():
            items += document.get(table, [])
        for table, entries in merged.items():
            for key, entry in document.get(table, {}).items():
                entries.setdefault(key, {"key": key, **entry} if table == "facts" else entry)
    for key, table in (("kinds", "kinds"), ("port", "ports")):
        merged["facts"][key]["choices"] = list(merged[table])
        korean[key] = {name: _words(entry["name"]).ko for name, entry in merged[table].items()}
    for key, words in korean.items():
        merged["facts"][key]["choices_ko"] = words
    return validate(Vocabulary, {**merged, **remarks}, file=DATA / "facts*.toml")
