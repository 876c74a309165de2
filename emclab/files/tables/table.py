"""Cuts a text file or a sheet into blocks of numbers and the lines of words around them."""

import io
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from emclab.errors import InputError
from emclab.files.arrays import Floats
from emclab.files.source import MEGABYTE, find_encoding, iter_lines, read_bytes, require_text
from emclab.files.tables.dialect import AmbiguousNumber, Dialect, find_dialect, is_number
from emclab.files.tables.workbook import is_workbook, read_sheets
from emclab.files.vocabulary import detector_in, is_frequency_heading, known_unit, unit_in

LARGEST_TABLE = 100 * MEGABYTE
MOST_LINES = 4_000_000
MOST_WORD_CELLS = 30_000
MOST_BLOCKS = 500
MOST_COLUMNS = 256

COMMENT = re.compile(r'\s*"?(#|!|//|%)')
_SPOILT_NUMBER = re.compile(r"(?i)\W?\d|#[a-z/0]+[!?]|##|#?n/a$|nan$|-?inf(inity)?$")
_PLAIN_PAIR = re.compile(r"\s*[-+]?\d[\d.eE+-]{0,40}\s*[,;\t ]\s*[-+]?\d[\d.eE+-]{0,40}\s*(?:[,;\t ]|$)")


@dataclass(frozen=True)
class Row:
    """A line that is not data."""

    line: int
    text: str
    cells: list[str]


@dataclass
class Block:
    """A run of rows of numbers."""

    above: list[Row]  # back to the block before
    lines: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)

    @property
    def width(self) -> int:
        return max(map(len, self.rows))

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]


@dataclass
class Table:
    """A text file or a sheet, as its blocks of numbers and its other lines."""

    file: Path
    sheet: str
    dialect: Dialect
    blocks: list[Block] = field(default_factory=list)
    words: list[Row] = field(default_factory=list)

    def error(self, line: int, cause: str, remedy: str) -> InputError:
        place = f"sheet '{self.sheet}', row {line}" if self.sheet else f"line {line}"
        return InputError(cause, file=self.file, place=place, remedy=remedy)

    def column(self, block: Block, index: int) -> tuple[Floats, list[str | None]]:
        """A column's numbers, NaN where there is none, and the unit of each cell if any cell has one."""
        cells = block.cells(index)
        if self.dialect.dot == "decimal" and "_" not in "".join(cells):
            try:
                return np.array(list(map(float, cells))), []
            except ValueError:
                pass  # units, decimal commas or gaps: cell by cell
        found = [self._quantity(cell, line) for cell, line in zip(cells, block.lines, strict=True)]
        units = [unit for _, unit in found]
        return np.array([value for value, _ in found]), units if any(units) else []

    def _quantity(self, cell: str, line: int) -> tuple[float, str | None]:
        try:
            if found := self.dialect.quantity(cell):
                return found
        except AmbiguousNumber:
            cause = f"the comma in '{cell}' could mark thousands or decimals"
            remedy = "Save the table with decimal points and without thousands separators."
            raise self.error(line, cause, remedy) from None
        if (value := self.dialect.reading(cell)) is None:
            raise self.error(line, f"'{cell[:40]}' is not a number", "Correct or remove that row.")
        return value, None


def read_pages(file: Path) -> dict[str, list[str]]:
    """The lines of each sheet of a workbook. A text file is one page without a name."""
    content = read_bytes(file, LARGEST_TABLE)
    if is_workbook(content):
        return read_sheets(file, content)
    require_text(file, content, "Export it as CSV, ASCII or XLSX.")
    if max(content.count(b"\n"), content.count(b"\r")) > MOST_LINES:
        raise InputError(f"the file has over {MOST_LINES} lines", file=file, remedy="Split it.")
    return {"": list(iter_lines(file, io.BytesIO(content), find_encoding(content)))}


def cut_into_blocks(file: Path, sheet: str, lines: list[str]) -> Table:
    table = Table(file, sheet, find_dialect(lines, delimiter="\t" if sheet else None))
    above: list[Row] = []
    block: Block | None = None
    frequency_column: int | None = None
    word_cells = 0
    for number, text in enumerate(lines, 1):
        if not (cells := table.dialect.split(text)):
            continue
        if len(cells) > MOST_COLUMNS and is_number(cells[0]):
            raise table.error(number, f"over {MOST_COLUMNS} columns", "Export one point on each line.")
        if _is_data(text, cells, frequency_column, continuing=block is not None):
            if block is None:
                block, above = Block(above), []
                table.blocks.append(block)
            block.lines.append(number)
            block.rows.append(cells)
            continue
        block = None
        above.append(Row(number, text.strip(), cells))
        table.words.append(above[-1])
        word_cells += min(len(cells), 64)
        if word_cells > MOST_WORD_CELLS or len(table.blocks) > MOST_BLOCKS:
            raise table.error(
                number, "too much of this file is not a table", "Check that it is the right one."
            )
        frequency_column = _frequency_column(cells, frequency_column)
    _refuse_damaged_rows(table)
    table.blocks = _join_pages(table)
    return table


def _is_data(text: str, cells: list[str], frequency_column: int | None, *, continuing: bool) -> bool:
    if continuing and _PLAIN_PAIR.match(text):
        return True
    filled = [cell for cell in cells if cell][:MOST_COLUMNS]
    placed = frequency_column is not None and is_number("".join(cells[frequency_column:][:1]))
    if COMMENT.match(text) or not (is_number(filled[0]) or placed):
        return False
    if continuing or sum(map(is_number, filled)) >= 2 or (placed and not frequency_column):
        return True
    return len(filled) > 1 and filled[1].lower().strip("-+") in ("", "nan", "inf", "n/a", "#n/a")


def _frequency_column(cells: list[str], before: int | None) -> int | None:
    """Where a heading puts the frequency, so that rows may begin with a label or lack their level."""
    if before is not None and all(known_unit(cell) for cell in cells[:MOST_COLUMNS] if cell):
        return before
    if len(cells) < 2 or any(map(is_number, cells[:MOST_COLUMNS])):
        return None
    return next((index for index, cell in enumerate(cells[:20]) if is_frequency_heading(cell)), None)


def _refuse_damaged_rows(table: Table) -> None:
    """A mistyped frequency must not pass for a title or a footer."""
    by_line = {row.line: row for row in table.words}
    for block in table.blocks:
        heading = by_line.get(block.lines[0] - 2)
        headed = heading is not None and _frequency_column(heading.cells, None) == 0
        ends = ((block.lines[0] - 1, block.rows[0], headed), (block.lines[-1] + 1, block.rows[-1], False))
        for line, model, is_a_row in ends:
            row = by_line.get(line)
            if not row or len(row.cells) != len(model) or len(model) < 2 or not is_number(row.cells[1]):
                continue
            if _SPOILT_NUMBER.match(row.cells[0]) or (is_a_row and not COMMENT.match(row.text)):
                raise table.error(
                    line, f"'{row.cells[0][:40]}' is not a number", "Correct or remove that row."
                )


def _join_pages(table: Table) -> list[Block]:
    """Joins the blocks that only a comment or a repeated heading separates."""
    joined: list[Block] = []
    for block in table.blocks:
        if not joined or not _runs_on(table.dialect, joined[-1], block):
            joined.append(block)
            continue
        heading = {row.text for row in joined[-1].above}
        new = [row for row in block.above if row.text not in heading]
        lone = new[0] if len(new) == 1 and not COMMENT.match(new[0].text) else None
        if lone and len(lone.cells) == len(block.rows[0]) and is_number(lone.cells[-1]):
            raise table.error(
                lone.line, f"'{lone.cells[0][:40]}' is not a number", "Correct or remove that row."
            )
        if all(map(_is_remark, new)):
            joined[-1].lines += block.lines
            joined[-1].rows += block.rows
        else:
            joined.append(block)
    return joined


def _is_remark(row: Row) -> bool:
    if len(row.cells) > 1 and not COMMENT.match(row.text):
        return False
    return not (detector_in(row.text) or unit_in(row.text) or re.search(r"(?i)trace|marker|data", row.text))


def _runs_on(dialect: Dialect, before: Block, after: Block) -> bool:
    if len(before.rows[-1]) != len(after.rows[0]):
        return False
    try:
        first, last, following = (
            dialect.number(row[0]) for row in (before.rows[0], before.rows[-1], after.rows[0])
        )
    except AmbiguousNumber:
        return False
    if first is None or last is None or following is None:
        return False
    return first <= last < following or first > last > following
