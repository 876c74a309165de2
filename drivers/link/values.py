"""Formats, parses and checks the numbers and text that go to and from an instrument."""

import math
import re

from emclab.errors import InputError
from emclab.units import format_quantity

from .errors import OutOfRange, excerpt

# SCPI writes infinity as 9.9e37 and not-a-number as 9.91e37; float32 rounds both.
INFINITY_FROM = 9.89e37
NAN_FROM = 9.905e37

_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:E[+-]?[0-9]+)?|INF|NAN)|NINF", re.I)


def parse_number(text: str) -> float:
    """A number in a reply, with SCPI's marks turned into inf and nan. Raises ValueError."""
    text = text.strip()
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{excerpt(text)} is not a number")
    value = -math.inf if text.upper() == "NINF" else float(text)
    if INFINITY_FROM <= abs(value) < math.inf:
        return math.nan if abs(value) >= NAN_FROM else math.copysign(math.inf, value)
    return value


def format_number(value: float) -> str:
    return f"{value:.12g}"


def check_range(what: str, value: float, low: float, high: float, unit: str = "") -> float:
    """Returns `value`, or raises OutOfRange. Nothing is ever clipped."""
    if math.isfinite(value) and low <= value <= high:
        return value
    asked, lowest, highest = (with_unit(number, unit) for number in (value, low, high))
    raise OutOfRange(
        f"{what} cannot be {asked}: its range is {lowest} to {highest}. "
        "Change the setting, or use an instrument that covers it."
    )


def with_unit(value: float, unit: str) -> str:
    return format_quantity(value, unit, digits=12) if unit else format_number(value)


def quote(text: str) -> str:
    """A user's text as one SCPI string, which cannot end the command that holds it."""
    if not (text.isascii() and text.isprintable()):
        raise InputError(
            f"{excerpt(text)} cannot be sent to an instrument",
            remedy="Use ASCII letters, digits and punctuation, on one line.",
        )
    return '"' + text.replace('"', '""') + '"'
