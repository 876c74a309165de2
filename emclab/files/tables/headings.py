"""Finds the heading and the unit of each column of a block, in the rows just above it."""

import re
from dataclasses import dataclass

from emclab.files.tables.dialect import is_number
from emclab.files.tables.settings import ALL_NAMES, name_of
from emclab.files.tables.table import Block, Row, Table
from emclab.files.vocabulary import detector_in, is_frequency_heading, known_unit, unit_in

_RULE = re.compile(r"[-=_*+|#,;\s]*")
_DATA_FOLLOWS = ("data", "tracedata", "begin")


@dataclass(frozen=True)
class Heading:
    """The words above a column, and the unit in them."""

    text: str = ""
    unit: str | None = None

    @property
    def is_frequency(self) -> bool:
        return is_frequency_heading(self.text) or is_frequency_heading(self.unit or "")


def find_headings(table: Table, block: Block) -> tuple[list[Heading], int]:
    """One heading for each column, or none at all; and the line at which the headings begin."""
    width, start = block.width, block.lines[0]
    rows = [row for row in block.above[-12:] if not _RULE.fullmatch(row.text)]
    marked = bool(rows) and name_of(rows[-1].text) in _DATA_FOLLOWS
    if marked:
        # Only the FieldFox names its columns above such a mark, and it goes on with settings below them.
        rows = [row for row in rows if re.match(r"(?i)[\s\"]*! DATA (?!UNIT)", row.text)]
    units: list[str] = []
    if rows and _is_unit_row(cells := _cells(table, rows[-1], width)):
        units, start = cells, rows.pop().line
    names: list[str] = []
    for row in reversed(rows[-3:]):  # a remark may stand between the headings and the numbers
        cells = _cells(table, row, width)
        if _is_heading_row(cells, block, strict=row is not rows[-1], has_units=bool(units)):
            names, start = cells, start if marked else row.line
            if row is rows[-1] and len(rows) > 1:
                names = _under_detectors(_cells(table, rows[-2], width), names)
            break
    if not names and not units:
        return [], start
    names, units = ([*cells, *[""] * width][:width] for cells in (names, units))
    return [Heading(n or u, known_unit(u) or unit_in(n)) for n, u in zip(names, units, strict=True)], start


def _under_detectors(upper: list[str], names: list[str]) -> list[str]:
    """Merged cells: `QP` in the row above stands over `Level, Limit, Margin`."""
    groups = [cell for cell in upper[1:] if cell]
    is_upper = groups and (not upper[0] or is_frequency_heading(upper[0])) and all(map(detector_in, groups))
    if not is_upper or any(map(detector_in, names)):
        return names
    spread = [next((cell for cell in reversed(upper[: n + 1]) if cell), "") for n in range(len(names))]
    return [
        name if is_frequency_heading(name) else f"{over} {name}".strip()
        for over, name in zip(spread, names, strict=False)
    ]


def _cells(table: Table, row: Row, width: int) -> list[str]:
    def unmarked(text: str) -> str:
        return re.sub(r"^(! DATA |[#!%/]+(?=\s*\w))\s*", "", text, flags=re.IGNORECASE)

    if table.dialect.delimiter and len(row.cells) > 1:
        return [unmarked(row.cells[0]), *row.cells[1:]]
    text = unmarked(row.text[:2000]).replace('"', "")
    # Spaces part both the columns and the words of a heading, so take the cut that gives enough columns.
    cuts = (r"\s*[,;\t]\s*", r"\s{2,}", r"(?<=[)\]])\s+(?![(\[])", r"\s+(?![\s(\[])")
    for cut in cuts if not table.dialect.delimiter else cuts[:2]:
        if len(cells := re.split(cut, text)) == width:
            return cells
    if width == 2 and not table.dialect.delimiter and is_frequency_heading(text.partition(" ")[0]):
        return re.split(cuts[-1], text, maxsplit=1)
    return [text]


def _is_unit_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip("-[]() ")]
    return bool(filled) and all(known_unit(cell) for cell in filled)


def _is_heading_row(cells: list[str], block: Block, *, strict: bool, has_units: bool) -> bool:
    filled = [cell for cell in cells if cell]
    if len(cells) < 2 or name_of(cells[0]) in ALL_NAMES or is_number(filled[0] if filled else "0"):
        return False
    if any(map(is_frequency_heading, filled)):
        return not (len(filled) > 1 and is_number(filled[1]) and known_unit(filled[-1]))  # Frequency,30,MHz
    if strict or any(map(is_number, filled)):
        return False
    return has_units or len(filled) >= sum(map(is_number, block.rows[0]))
