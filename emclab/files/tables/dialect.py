"""Finds how a table separates its cells and writes its numbers."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from emclab.files.vocabulary import known_unit

Mark = Literal["decimal", "thousands", "unknown"]

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NUMBER_THEN_UNIT = re.compile(r"([+-]?[.,]?\d[\d.,' ]*(?:[eE][+-]?\d+)?) ?(\D{0,14})")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"[+-]?\d{1,3}([ ']\d{3})+([.,]\d*)?")
_NO_READING = re.compile(r"[-–— ]*|[+-]?(nan|inf|infinity|∞)|#?n/?a|null|none|[+-]?1\.#\w+", re.IGNORECASE)
_PREFIX_ALONE = {"k": "kHz", "K": "kHz", "M": "MHz", "G": "GHz"}
_STARTS_WITH_NUMBER = re.compile(r"""[\s,;|"'=]*[-+−]?[.,]?\d""")
_SAMPLE_LINES = 600


class AmbiguousNumber(ValueError):
    """A comma that could mark thousands or decimals."""


@dataclass(frozen=True)
class Dialect:
    """A table's delimiter, and the meaning of commas and dots in its numbers."""

    delimiter: str = ","  # empty for runs of spaces
    comma: Mark = "unknown"  # what it means in 1,500
    dot: Mark = "decimal"  # what it means in 1.500

    def split(self, line: str) -> list[str]:
        """Cells without padding, and without the empty ones at the end."""
        if not self.delimiter:
            return line.replace('"', " ").split()
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
        else:
            cells = line.split(self.delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def quantity(self, cell: str) -> tuple[float, str | None] | None:
        """The number in a cell and the unit after it, or None if the cell is something else."""
        if self.dot == "decimal" and len(cell) < 60 and _PLAIN.fullmatch(cell):
            return float(cell), None
        if not (parts := _digits_and_unit(cell)):
            return None
        digits = self._without_grouping(parts[0])
        return (float(digits), parts[1]) if _PLAIN.fullmatch(digits) else None

    def number(self, cell: str) -> float | None:
        found = self.quantity(cell)
        return found[0] if found else None

    def reading(self, cell: str) -> float | None:
        """As `number`, but NaN for the ways of writing that there is no reading."""
        value = self.number(cell)
        return math.nan if value is None and _NO_READING.fullmatch(cell) else value

    def _without_grouping(self, digits: str) -> str:
        if "," in digits and "." in digits:
            group, decimal = ",." if digits.rfind(".") > digits.rfind(",") else ".,"
            whole, _, fraction = digits.rpartition(decimal)
            return f"{whole.replace(group, '')}.{fraction}" if _GROUPED[group].fullmatch(whole) else ""
        for mark, meaning in ((",", self.comma), (".", self.dot)):
            if _GROUPED[mark].fullmatch(digits):
                if digits.count(mark) > 1 or meaning == "thousands":
                    return digits.replace(mark, "")
                if meaning == "unknown":
                    raise AmbiguousNumber(digits)
        return digits.replace(",", ".")


def is_number(cell: str) -> bool:
    return Dialect(comma="decimal").quantity(cell) is not None


def _digits_and_unit(cell: str) -> tuple[str, str | None] | None:
    if len(cell) > 60:
        return None
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").replace("’", "'")
    match = _NUMBER_THEN_UNIT.fullmatch(text.replace("\u200b", "").strip("='\" "))
    if not match:
        return None
    digits, unit = match[1].strip(), _PREFIX_ALONE.get(match[2]) or known_unit(match[2])
    if _SPACED.fullmatch(digits):
        digits = digits.replace(" ", "").replace("'", "")
    return None if match[2] and not unit else (digits, unit)


def find_dialect(lines: Sequence[str], *, delimiter: str | None = None) -> Dialect:
    """Judged on lines from all over the file, because its header may be written differently."""
    spread = lines[:: max(1, len(lines) // (20 * _SAMPLE_LINES))]
    numeric = [line[:2000] for line in spread if _STARTS_WITH_NUMBER.match(line)]
    numeric = numeric or [line[:2000] for line in spread if re.search(r"\d", line)]
    sample = numeric[:: max(1, len(numeric) // _SAMPLE_LINES)] + numeric[:20] + numeric[-20:]
    if delimiter is None:
        # The first wins a tie, and a comma is the likeliest to be something else.
        present = [mark for mark in (";", "\t", "|", ",") if any(mark in line for line in sample)]
        delimiter = max([*present, ""], key=lambda mark: _fit(Dialect(mark), sample[::5] + sample[-20:]))
    cells = [cell for line in sample for cell in Dialect(delimiter).split(line)]
    marks = {_decimal_mark(parts[0]) for cell in cells if (parts := _digits_and_unit(cell))} - {None}
    if marks == {","}:
        has_dots = any("." in cell for cell in cells)
        return Dialect(delimiter, comma="decimal", dot="thousands" if has_dots else "decimal")
    return Dialect(delimiter, comma="thousands" if marks == {"."} else "unknown")


def _fit(dialect: Dialect, lines: list[str]) -> float:
    """How much of the lines comes out as numbers, two or more to a line."""
    total = 0.0
    for line in lines:
        cells = [cell for cell in dialect.split(line)[:40] if cell]
        numbers = sum(map(is_number, cells))
        if numbers >= 2:
            total += (numbers + sum(known_unit(cell) is not None for cell in cells)) / len(cells)
    return total


def _decimal_mark(digits: str) -> str | None:
    """The decimal mark, if these digits prove which it is."""
    if "," in digits and "." in digits:
        return "." if digits.rfind(".") > digits.rfind(",") else ","
    for mark, other in (",.", ".,"):
        if mark in digits:
            if _GROUPED[mark].fullmatch(digits):
                return other if digits.count(mark) > 1 else None
            return mark if digits.count(mark) == 1 else None
    return None
