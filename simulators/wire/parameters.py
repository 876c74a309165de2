"""The kinds of argument that a simulated SCPI command takes, and the form of its replies."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, Generic, TypeVar

from .status import ScpiError
from .syntax import forms

T = TypeVar("T")

_NUMBER = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:\s*E\s*([+-]?[0-9]+))?\s*([A-Z%/]*)")
_BASES = {"#H": 16, "#Q": 8, "#B": 2}
_MULTIPLIERS = {"": 0, "T": 12, "G": 9, "MA": 6, "K": 3, "M": -3, "U": -6, "N": -9, "P": -12}


class Parameter(ABC, Generic[T]):
    """The base of parameters, which parse a command's arguments."""

    @abstractmethod
    def parse(self, text: str) -> T:
        """Raises ScpiError."""

    def take(self, arguments: list[str]) -> T:
        """Removes this parameter's arguments from the front of the list."""
        if not arguments:
            raise ScpiError(-109)
        return self.parse(arguments.pop(0))

    def reply(self, value: T) -> object:
        return value


class Number(Parameter[float]):
    """A number. `step` rounds as hardware does; with `allowed`, any other value goes to the next above."""

    def __init__(
        self,
        low: float = -math.inf,
        high: float = math.inf,
        unit: str = "",
        *,
        step: float = 0.0,
        allowed: Sequence[float] = (),
    ) -> None:
        self.allowed = sorted(allowed)
        self.low, self.high = (self.allowed[0], self.allowed[-1]) if allowed else (low, high)
        self.unit, self.step = unit.upper().replace("%", "PCT"), step

    def parse(self, text: str) -> float:
        value = self._value(text.upper())
        if not (math.isfinite(value) and self.low <= value <= self.high):
            raise ScpiError(-222, text)
        if self.allowed:
            return next(allowed for allowed in self.allowed if allowed >= value)
        return float(round(value / self.step) * Decimal(str(self.step))) if self.step else value

    def _value(self, text: str) -> float:
        if text in ("MIN", "MINIMUM", "MAX", "MAXIMUM"):
            return self.low if text.startswith("MIN") else self.high
        if len(text) > 255:
            raise ScpiError(-104, text)
        if text[:2] in _BASES:
            try:
                return float(int(text[2:], _BASES[text[:2]]))
            except ValueError:
                raise ScpiError(-104, text) from None
        match = _NUMBER.fullmatch(text)
        if not match:
            raise ScpiError(-104, text)
        exponent = int(match[2] or 0)
        if abs(exponent) > 32000:
            raise ScpiError(-123, text)
        return float(f"{match[1]}e{exponent + self._exponent(match[3].replace('%', 'PCT'))}")

    def _exponent(self, suffix: str) -> int:
        if not suffix or suffix == self.unit:
            return 0
        if not self.unit:
            raise ScpiError(-138, suffix)
        if suffix in ("MHZ", "MOHM") and suffix[1:] == self.unit:  # the two places where M is mega
            return 6
        prefix = suffix.removesuffix(self.unit)
        if prefix == suffix or prefix not in _MULTIPLIERS or self.unit.startswith(("DB", "PCT")):
            raise ScpiError(-131, suffix)
        return _MULTIPLIERS[prefix]


class Integer(Parameter[int]):
    """A number that is rounded to a whole one."""

    def __init__(self, low: float = -math.inf, high: float = math.inf, unit: str = "") -> None:
        self._number = Number(low, high, unit)

    def parse(self, text: str) -> int:
        return round(self._number.parse(text))


class Boolean(Parameter[bool]):
    """ON, OFF or a number."""

    def parse(self, text: str) -> bool:
        word = text.upper()
        if word in ("ON", "OFF"):
            return word == "ON"
        if word[0].isalpha():
            raise ScpiError(-141, text)
        return round(Number().parse(word)) != 0


class Keyword(Parameter[str]):
    """One of some keywords: `Keyword("POSitive|QPEak")`. Value and reply (unless `long_reply`) are short."""

    def __init__(self, choices: str, *, long_reply: bool = False) -> None:
        pairs = [forms(choice) for choice in choices.split("|")]
        self._short = {form: short for short, long in pairs for form in (short, long)}
        self._replies = dict(pairs) if long_reply else {}

    def parse(self, text: str) -> str:
        if text.upper() not in self._short:
            raise ScpiError(-141 if text[0].isalpha() else -104, text)
        return self._short[text.upper()]

    def reply(self, value: str) -> str:
        return self._replies.get(value, value)


class String(Parameter[str]):
    """Quoted text."""

    def parse(self, text: str) -> str:
        if text[0] not in "\"'":
            raise ScpiError(-104, text)
        return text[1:-1].replace(text[0] * 2, text[0])

    def reply(self, value: str) -> str:
        return '"' + value.replace('"', '""') + '"'


class Block(Parameter[bytes]):
    """An IEEE 488.2 block of bytes."""

    def parse(self, text: str) -> bytes:
        if not re.match("#[0-9]", text):
            raise ScpiError(-104, text)
        return text[2 + int(text[1]) :].encode("latin-1")

    def reply(self, value: bytes) -> bytes:
        return block(value)


class Raw(Parameter[str]):
    """The argument as it was sent, such as the channel list `(@F01M01(0201))`."""

    def parse(self, text: str) -> str:
        return text


class ListOf(Parameter[tuple[T, ...]]):
    """All the remaining arguments: at least one."""

    def __init__(self, item: Parameter[T], most: int = 10_000) -> None:
        self._item, self._most = item, most

    def parse(self, text: str) -> tuple[T, ...]:
        return (self._item.parse(text),)

    def take(self, arguments: list[str]) -> tuple[T, ...]:
        if not 0 < len(arguments) <= self._most:
            raise ScpiError(-108 if arguments else -109)
        values = tuple(self._item.parse(text) for text in arguments)
        arguments.clear()
        return values

    def reply(self, value: tuple[T, ...]) -> list[object]:
        return [self._item.reply(item) for item in value]


class Omissible(Parameter[T]):
    """A parameter that may be left out, and then has a default."""

    def __init__(self, item: Parameter[T], default: T) -> None:
        self._item, self._default = item, default

    def parse(self, text: str) -> T:
        return self._item.parse(text)

    def take(self, arguments: list[str]) -> T:
        return self._item.take(arguments) if arguments else self._default


def block(payload: bytes, digits: int = 0) -> bytes:
    """An IEEE 488.2 definite-length block. `digits` pads the length, as in `#9000000012`."""
    length = b"%0*d" % (digits, len(payload))
    return b"#%d%b%b" % (len(length), length, payload)


def format_reply(value: Any, number_format: str) -> bytes:
    if isinstance(value, str):
        return value.encode("latin-1", "replace")
    if isinstance(value, bytes):
        return value
    if isinstance(value, int):
        return b"%d" % value
    if hasattr(value, "tolist"):  # numpy's arrays and scalars
        return format_reply(value.tolist(), number_format)
    if isinstance(value, Iterable):
        return b",".join(format_reply(item, number_format) for item in value)
    if not math.isfinite(value):
        return b"9.91E37" if math.isnan(value) else b"9.9E37" if value > 0 else b"-9.9E37"
    return format(value, number_format).encode("ascii")
