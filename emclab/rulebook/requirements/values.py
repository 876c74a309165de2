"""Reads the values in an immunity table as they are printed: `10 ~ 30 MHz: 3 ~ 1 V`."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any, Literal

from emclab.errors import InputError
from emclab.units import format_quantity, parse_quantity, plain_unit

KOREAN_MAINS_HZ = 60.0
# Longest first, so that `V/m` is not taken for metres.
UNITS = ("V/m", "A/m", "V·m", "A·m", "V", "A", "%")
DIP_METHODS = ("9610-4-11", "9610-4-29")
REMAINING_METHODS = (*DIP_METHODS, "gradual-shutdown")
SLOPES = ("log", "linear", "log-log")

_TO = re.compile(r"[~～–]|(?<![eE])-| to ")
_NUMBER_THEN_UNIT = re.compile(r"\s*([\d. ]+?)\s*([^\d. ].*)?")


@dataclass(frozen=True)
class Band:
    """A swept range, with the level at each end."""

    start_hz: float
    stop_hz: float
    level: float
    stop_level: float
    slope: str = "log"
    """The level is linear in log frequency (`log`) or in frequency, or a straight line on log-log axes."""
    orders: tuple[float, float] | None = None
    """Where the ends are printed as harmonics of the supply frequency."""

    def level_at(self, frequency_hz: float) -> float | None:
        # A stepped sweep reaches its last point with a rounding error.
        if not self.start_hz * (1 - 1e-9) <= frequency_hz <= self.stop_hz * (1 + 1e-9):
            return None
        if self.level == self.stop_level or frequency_hz <= self.start_hz:
            return self.level
        if frequency_hz >= self.stop_hz:
            return self.stop_level
        if self.slope == "linear":
            part = (frequency_hz - self.start_hz) / (self.stop_hz - self.start_hz)
        else:
            part = math.log(frequency_hz / self.start_hz) / math.log(self.stop_hz / self.start_hz)
        if self.slope == "log-log":
            return self.level * math.pow(self.stop_level / self.level, part)
        return self.level + (self.stop_level - self.level) * part

    def on_supply(self, supply_hz: float) -> "Band":
        if self.orders is None:
            return self
        return replace(self, start_hz=self.orders[0] * supply_hz, stop_hz=self.orders[1] * supply_hz)


@dataclass(frozen=True)
class Modulation:
    """The modulation of an RF test signal."""

    kind: Literal["am", "cw", "cw-and-square", "pulse"]
    depth_percent: float | None = None
    frequency_hz: float | None = None

    def __str__(self) -> str:
        if self.kind == "am" and self.frequency_hz:
            return f"{self.depth_percent:g} % AM ({format_quantity(self.frequency_hz, 'Hz')})"
        return next(printed for printed, known in _NAMED_MODULATIONS.items() if known.kind == self.kind)


_NAMED_MODULATIONS = {"CW": Modulation("cw"), "SW/CW": Modulation("cw-and-square"), "PM": Modulation("pulse")}


def parse_modulation(value: Any) -> Modulation:
    text = str(value).strip()[:100]
    if text.upper() in _NAMED_MODULATIONS:
        return _NAMED_MODULATIONS[text.upper()]
    if match := re.fullmatch(r"(.+%) ?AM[ ,(]+([^()]+)\)?", text, re.IGNORECASE):
        depth, frequency = parse_quantity(match[1], "%"), _hertz(match[2])
        if 0 < depth <= 100 and frequency > 0:
            return Modulation("am", depth, frequency)
    remedy = 'Write "80 % AM (1 kHz)", "CW", "SW/CW" or "PM".'
    raise InputError(f"'{text}' is not a modulation", remedy=remedy)


def unit_of(level: Any) -> str:
    typed = plain_unit(str(level)).replace("*", "·").lower()
    for unit in UNITS:
        if typed.endswith(unit.lower()):
            return unit
    raise InputError(
        f"the level '{str(level)[:100]}' has no known unit",
        remedy='Write it in quotes with one, like "2 kV", "3 V/m", "30 A/m", "60 mA" or "70 %".',
    )


def parse_level(value: Any) -> tuple[float, str]:
    """`±2 kV` as 2000 V. A minus sign is kept."""
    unit = unit_of(value)
    return parse_quantity(str(value).strip().removeprefix("±").replace("*", "·"), unit), unit


def parse_band(value: Any) -> tuple[Band, str]:
    """`80 ~ 1000 MHz: 3 V/m` or `order 15 ~ 100: 10 ~ 1 %, linear`, and the unit of its levels."""
    text = str(value)[:200]
    span, colon, rest = text.partition(":")
    levels, _, slope = rest.rpartition(", ") if rest.endswith(SLOPES) else (rest, "", "log")
    if not colon or not _TO.search(span) or slope not in SLOPES:
        raise InputError(
            f"'{text}' is not a band",
            remedy='Write it like "80 ~ 1000 MHz: 3 V/m" or "10 ~ 30 MHz: 3 ~ 1 V".',
        )
    orders = None
    if span.startswith("order"):
        first, last = (parse_quantity(end, "") for end in _ends(span.removeprefix("order")))
        orders, start, stop = (first, last), first * KOREAN_MAINS_HZ, last * KOREAN_MAINS_HZ
    else:
        start, stop = map(_hertz, _ends(span))
    (level, unit), (stop_level, stop_unit) = map(parse_level, _ends(levels))
    if not 0 < start < stop:
        raise InputError(f"'{text}' does not rise in frequency", remedy="Write the lower frequency first.")
    if min(level, stop_level) <= 0 or unit != stop_unit:
        raise InputError(f"'{text}' needs levels above zero, in one unit", remedy="Correct the levels.")
    return Band(start, stop, level, stop_level, slope, orders), unit


def parse_frequencies(value: Any) -> tuple[float, ...]:
    """`27, 68 MHz`, or a list."""
    parts = value if isinstance(value, list | tuple) else re.split(r", | or ", str(value))
    frequencies = tuple(map(_hertz, _share_unit([str(part) for part in parts])))
    if not frequencies or min(frequencies) <= 0:
        raise InputError("frequencies must be above zero", remedy='Write them like "27, 68 MHz".')
    return frequencies


def parse_cycles(value: Any) -> tuple[float, float]:
    """`25/30` as the cycles at 50 Hz and at 60 Hz. One number holds for both."""
    parts = [parse_quantity(part, "") for part in str(value).split("/")]
    if len(parts) > 2 or min(parts) <= 0:
        raise InputError(f"'{str(value)[:100]}' is not a number of cycles", remedy='Write 0.5 or "25/30".')
    return parts[0], parts[-1]


def _hertz(text: str) -> float:
    return parse_quantity(text, "Hz", unit_required=True)


def _ends(text: str) -> list[str]:
    parts = _TO.split(text, maxsplit=1)
    return _share_unit([parts[0], parts[-1]])


def _share_unit(parts: list[str]) -> list[str]:
    """The last part's unit stands for the bare numbers before it."""
    last = _NUMBER_THEN_UNIT.fullmatch(parts[-1][:100]) if parts else None
    unit = last[2] or "" if last else ""
    return [f"{part} {unit}" if re.fullmatch(r"[\d. ]+", part) else part for part in parts]
