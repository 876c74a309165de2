"""Reads samples that are written as text: an oscilloscope's CSV, a sheet, or bare columns."""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emclab.errors import InputError
from emclab.files.arrays import Floats
from emclab.files.captures.binary import CUT_SHORT
from emclab.files.captures.capture import Capture, Samples
from emclab.files.captures.scope_layout import ScopeLayout, find_layout
from emclab.files.captures.time_stamps import TimeStamps, roundest_rate
from emclab.files.source import find_encoding, iter_lines, open_bytes, read_head
from emclab.files.tables.dialect import AmbiguousNumber
from emclab.files.tables.table import COMMENT, read_pages
from emclab.files.tables.workbook import is_workbook

_OPENING_LINES = 1500
_BATCH_LINES = 20_000
_NO_READING = 9e37  # SCPI's mark for a point off the screen
_BASE_UNITS = {"mV": ("V", 1e-3), "uV": ("V", 1e-6), "kV": ("V", 1e3), "mA": ("A", 1e-3), "uA": ("A", 1e-6)}


def _lines(file: Path) -> Iterator[str]:
    head = read_head(file)
    if is_workbook(head):
        yield from max(read_pages(file).values(), key=len, default=[])
        return
    with open_bytes(file) as stream:
        yield from iter_lines(file, stream, find_encoding(head))


def layout_of(file: Path) -> ScopeLayout:
    opening = list(itertools.islice(_lines(file), _OPENING_LINES))
    return find_layout(file, opening, "\t" if is_workbook(read_head(file)) else None)


def open_text(file: Path) -> Capture:
    """Reads the file through once, to count the samples and to check every row."""
    layout = layout_of(file)
    if layout.against_frequency:
        cause = "these values are against frequency, not time"
        raise InputError(cause, file=file, remedy="Judge a trace with `emclab evaluate`.")
    reader, stamps, samples = _Reader(file, layout), TimeStamps(), 0
    with np.errstate(all="ignore"):
        timing = () if layout.time_column is None else (layout.time_column,)
        for batch in reader.batches((*timing, *layout.columns)):
            samples += len(batch)
            if timing:
                stamps.add(batch[:, 0] * layout.time_scale)
        rate_hz, uneven = stamps.rate(layout.interval_s)
    if not timing and layout.interval_s:
        rate_hz = roundest_rate(layout.interval_s)
    if not samples or (layout.declared and samples < layout.declared):
        cause = f"{layout.declared or 'some'} samples are announced, but there are {samples}"
        raise InputError(cause, file=file, remedy=CUT_SHORT)
    return Capture(
        file,
        "oscilloscope text" if layout.timed else "columns of samples",
        layout.names,
        samples,
        reader.read,
        sample_rate_hz=rate_hz,
        units=tuple(_BASE_UNITS[unit][0] if unit in _BASE_UNITS else unit for unit in layout.units),
        start_s=stamps.start_s if timing else layout.start_s,
        uneven=uneven,
    )


@dataclass(frozen=True)
class _Reader:
    file: Path
    layout: ScopeLayout

    def read(self, channel: int, size: int) -> Iterator[Samples]:
        scale = _BASE_UNITS.get(self.layout.units[channel] or "", ("", 1.0))[1]
        for batch in self.batches((self.layout.columns[channel],)):
            values = np.where(np.abs(batch[:, 0]) < _NO_READING, batch[:, 0], np.nan) * scale
            for start in range(0, len(values), size):
                yield values[start : start + size]

    def batches(self, columns: tuple[int, ...]) -> Iterator[Floats]:
        lines = itertools.islice(_lines(self.file), self.layout.skipped, None)
        first_line = self.layout.skipped + 1
        footer: list[tuple[int, str]] = []  # words after the samples: an error if more samples follow
        while batch := list(itertools.islice(lines, _BATCH_LINES)):
            numbers = None if footer else self._quickly(batch, columns)
            if numbers is None:
                rows = (self._row(line, text, columns, footer) for line, text in enumerate(batch, first_line))
                numbers = np.array([row for row in rows if row], float)
            first_line += len(batch)
            if len(numbers):
                yield numbers

    def _quickly(self, batch: list[str], columns: tuple[int, ...]) -> Floats | None:
        dialect, width = self.layout.dialect, self.layout.width
        if dialect.dot != "decimal" or (
            width and any(line.rstrip(", ").count(",") >= width for line in batch)
        ):
            return None
        if dialect.comma == "decimal" and dialect.delimiter != ",":
            batch = [line.replace(",", ".") for line in batch]
        try:
            with warnings.catch_warnings(action="ignore"):  # about a batch of empty lines
                return np.loadtxt(
                    batch, delimiter=dialect.delimiter or None, usecols=columns, ndmin=2, comments=None
                )
        except ValueError:
            return None

    def _row(
        self, line: int, text: str, columns: tuple[int, ...], footer: list[tuple[int, str]]
    ) -> list[float]:
        """The row's samples, or none for a blank line, a comment or the footer."""
        dialect = self.layout.dialect
        cells = dialect.split(text)
        first = next((cell for cell in cells[self.layout.first_column :] if cell), "")
        if not first or (COMMENT.match(text) and first.upper() != "#N/A"):
            return []
        try:
            if dialect.reading(first) is None and not first.lstrip("+-")[:1].isdigit():
                footer += [] if footer else [(line, text)]
                return []
            values = [dialect.reading(cells[column] if column < len(cells) else "") for column in columns]
        except AmbiguousNumber as number:
            cause = f"the comma in '{number}' could mark thousands or decimals"
            raise self._error(line, cause, "Save it with decimal points.") from None
        if len(cells) > (self.layout.width or len(cells)):
            cause = "this row has more numbers than the table has columns"
            raise self._error(
                line, cause, "Write numbers without commas, or part the columns with semicolons."
            )
        present = text.count(dialect.delimiter) + 1 if dialect.delimiter else len(cells)
        if footer or None in values or present <= max(columns):
            line, text = footer[0] if footer else (line, text)
            raise self._error(line, f"'{text.strip()[:60]}' is not a row of samples", "Correct or remove it.")
        return [value for value in values if value is not None]

    def _error(self, line: int, cause: str, remedy: str) -> InputError:
        return InputError(cause, file=self.file, place=f"line {line}", remedy=remedy)
