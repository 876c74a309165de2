"""Converts quantities as people type them (`150 kHz`, `3 V/m`, `1 000 MHz`) to SI floats, and back."""

import math
import re
import unicodedata
from decimal import Decimal

from emclab import korean_input
from emclab.errors import InputError

_EXPONENTS = {"p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6, "G": 9}
_OTHER_NAMES: dict[str, dict[str, float]] = {
    "s": {"sec": 1, "min": 60, "h": 3600}
    | {korean_input.SECOND: 1, korean_input.MINUTE: 60, korean_input.HOUR: 3600},
    "deg": {"°": 1, korean_input.DEGREE: 1},
    "degC": {"°c": 1, "c": 1},
    "Ohm": {"ω": 1, "kω": 1e3, "mω": 1e-3},
    "Hz": {"s/s": 1, "sa/s": 1}
    | {f"{p}{name}": 10.0**e for p, e in (("k", 3), ("m", 6), ("g", 9)) for name in ("s/s", "sa/s")},
}
_TAKES_NO_PREFIX = ("dB", "%", "deg")
_QUANTITY = re.compile(r"([+-]?(?:\d{1,3}(?: \d{3})+|\d*)(?:[.,]\d*)?(?:[eE][+-]?\d{1,3})?) *(.*)")


def plain_unit(unit: str) -> str:
    """One spelling for µ, μ and u, full-width signs and brackets: `dB(μV/m)` is `dBuV/m`."""
    return re.sub(r"[()\[\]\s]", "", unicodedata.normalize("NFKC", unit).replace("μ", "u"))


def printed_unit(unit: str) -> str:
    """`dBuV/m` as `dBµV/m`."""
    return re.sub(r"u(?=[VAWsT])", "µ", {"deg": "°", "degC": "°C", "Ohm": "Ω"}.get(unit, unit))


def parse_quantity(value: str | float, unit: str, *, unit_required: bool = False) -> float:
    """`value` in `unit`, which is an SI unit, a dB unit, `%`, `deg` or `degC`."""
    text = " ".join(unicodedata.normalize("NFKC", str(value)).replace("−", "-").split())
    match = _QUANTITY.fullmatch(text) if len(text) < 100 else None
    if isinstance(value, bool) or not match or not re.search(r"\d", match[1].lower().split("e")[0]):
        raise InputError(f"'{text[:100]}' is not a quantity", remedy=f"Write it like '10 {unit}'.")
    digits, typed_unit = match[1].replace(" ", ""), plain_unit(match[2])
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", digits):
        raise InputError(
            f"the comma in '{text}' could mark thousands or decimals",
            remedy=f"Write {digits.replace(',', '')} or {digits.replace(',', '.')}.",
        )
    number = Decimal(digits.replace(",", "."))
    if not typed_unit and unit_required and number != 0 and not unit.startswith(_TAKES_NO_PREFIX):
        raise InputError(f"{text} has no unit", remedy=f'Write it in quotes with one, like "{text} {unit}".')
    # Decimal keeps 0.15 MHz at exactly 150000 Hz, which matters on a limit's boundary.
    result = float(number * _scale(typed_unit, unit, text))
    if not math.isfinite(result):
        raise InputError(f"'{text}' is too large", remedy="Check the exponent.")
    return result


def _scale(typed: str, unit: str, text: str) -> Decimal:
    if not typed or typed.lower() == unit.lower():
        return Decimal(1)
    if typed.lower() in _OTHER_NAMES.get(unit, {}):
        return Decimal(str(_OTHER_NAMES[unit][typed.lower()]))
    if typed[1:].lower() == unit.lower() and not unit.startswith(_TAKES_NO_PREFIX):
        prefix = typed[0].lower().replace("g", "G")
        # Nobody in this field means millihertz, megavolts or megaseconds, whatever the letter case.
        if prefix == "m" and (unit == "Hz" or (typed[0] == "M" and unit in ("W", "VA", "Ohm"))):
            prefix = "M"
        if prefix in _EXPONENTS:
            return Decimal(10) ** _EXPONENTS[prefix]
    raise InputError(f"'{text}' is not in {unit}", remedy=f"Write it like '10 {unit}'.")


def format_quantity(value: float, unit: str, digits: int = 7) -> str:
    """150000.0 Hz as `150 kHz`."""
    if unit.startswith(_TAKES_NO_PREFIX) or value == 0 or not math.isfinite(value):
        return f"{value:.{digits}g} {unit}"
    exponent = min(max(3 * math.floor(math.log10(abs(value)) / 3), -12), 0 if unit in ("s", "m") else 9)
    prefix = next(name for name, power in _EXPONENTS.items() if power == exponent).replace("u", "µ")
    return f"{value / 10.0**exponent:.{digits}g} {prefix}{unit}"


def format_hz(frequency_hz: float) -> str:
    return format_quantity(frequency_hz, "Hz")


def format_duration(seconds: float) -> str:
    minutes, whole_seconds = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02d} min"
    return f"{minutes} min {whole_seconds:02d} s" if minutes else f"{seconds:.3g} s"
