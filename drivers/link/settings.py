"""A SCPI setting in one declaration: its header, the values it takes, and how it reads back."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Generic, Self, TypeVar

from .errors import OutOfRange
from .values import check_range, format_number, parse_number, quote, with_unit

T = TypeVar("T")


class Setting(ABC, Generic[T]):
    """The base of settings: a SCPI header, and how its value is written and read back."""

    def __init__(self, header: str) -> None:
        self.header = header

    def at(self, *suffixes: int) -> Self:
        """`Number("SCAN{}:STAR").at(2)` is `SCAN2:STAR`."""
        other = copy(self)
        other.header = self.header.format(*(int(suffix) for suffix in suffixes))
        return other

    @abstractmethod
    def encode(self, value: T, what: str) -> str:
        """The argument to send. Raises OutOfRange, naming `what`."""

    @abstractmethod
    def decode(self, reply: str) -> T:
        """Raises ValueError if the reply is not of this kind."""

    def agrees(self, asked: T, held: T) -> bool:
        return asked == held

    def show(self, value: T) -> str:
        return str(value)


class Number(Setting[float]):
    """A numeric setting. `tolerance` (in `unit`) and `relative` allow for the instrument's rounding."""

    def __init__(
        self,
        header: str,
        low: float = -math.inf,
        high: float = math.inf,
        unit: str = "",
        *,
        tolerance: float = 0.0,
        relative: float = 1e-9,
    ) -> None:
        super().__init__(header)
        self.low, self.high, self.unit = low, high, unit
        self.tolerance, self.relative = tolerance, relative

    def within(self, low: float, high: float) -> Self:
        """The same setting with the range of the model at hand."""
        other = copy(self)
        other.low, other.high = low, high
        return other

    def encode(self, value: float, what: str) -> str:
        return format_number(check_range(what, value, self.low, self.high, self.unit))

    def decode(self, reply: str) -> float:
        return parse_number(reply)

    def agrees(self, asked: float, held: float) -> bool:
        return abs(asked - held) <= self.tolerance + self.relative * abs(asked)

    def show(self, value: float) -> str:
        return with_unit(value, self.unit)


class Switch(Setting[bool]):
    """A setting that is ON or OFF."""

    def encode(self, value: bool, what: str) -> str:
        if value not in (True, False):  # "off" is true to Python
            raise OutOfRange(f"{what} cannot be {value!r}. Use True or False.")
        return "ON" if value else "OFF"

    def decode(self, reply: str) -> bool:
        word = reply.upper().lstrip("+")
        if word not in ("0", "1", "OFF", "ON"):
            raise ValueError(reply)
        return word in ("1", "ON")

    def show(self, value: bool) -> str:
        return "on" if value else "off"


class Choice(Setting[str]):
    """A setting that takes keywords, or our names for them. `QPEak` is sent as QPE, and read in either form."""

    def __init__(self, header: str, keywords: Mapping[str, str] | Sequence[str]) -> None:
        super().__init__(header)
        named = keywords if isinstance(keywords, Mapping) else {_short(word): word for word in keywords}
        self._sent = {name: _short(word) for name, word in named.items()}
        self._names = {form: name for name, word in named.items() for form in (word.upper(), _short(word))}

    def encode(self, value: str, what: str) -> str:
        if value not in self._sent:
            raise OutOfRange(f"{what} cannot be {value!r}. Use one of: {', '.join(self._sent)}.")
        return self._sent[value]

    def decode(self, reply: str) -> str:
        word = reply.strip("\"'").upper()
        if not re.fullmatch(r"[\w.,:+ -]+", word):
            raise ValueError(reply)
        return self._names.get(word, word)

    def agrees(self, asked: str, held: str) -> bool:
        return self._sent[asked] == self._sent.get(held)


class String(Setting[str]):
    """A setting that takes quoted text."""

    def encode(self, value: str, what: str) -> str:
        return quote(value)

    def decode(self, reply: str) -> str:
        if len(reply) < 2 or reply[0] not in "\"'" or reply[-1] != reply[0]:
            raise ValueError(reply)
        return reply[1:-1].replace(reply[0] * 2, reply[0])


def _short(keyword: str) -> str:
    return re.sub("[a-z]", "", keyword) or keyword.upper()
