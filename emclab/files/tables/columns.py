"""Finds the frequencies and the values in a table's blocks, and passes over its marker tables."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from emclab import korean_input
from emclab.files.arrays import Floats, Mask
from emclab.files.tables import settings as names
from emclab.files.tables.dialect import is_number
from emclab.files.tables.headings import Heading, find_headings
from emclab.files.tables.series import Origin, Series, not_read
from emclab.files.tables.settings import Settings, name_of
from emclab.files.tables.table import Block, Table
from emclab.files.vocabulary import (
    FREQUENCY_UNITS,
    TIME_UNITS,
    detector_in,
    is_time_heading,
    known_unit,
    position_in,
    tidy,
    unit_in,
    without_unit,
)
from emclab.text import Text, tr

_SIDE_TABLE = re.compile(
    rf"marker|peak ?(list|table|data|search)|\bfinal\b|\bspot\b|signal list|{korean_input.MARKER}"
)
_ROW_NUMBER = re.compile(rf"(no|nr|#|n|index|idx|id|point|row|range|{korean_input.ROW_NUMBER}|unnamed: 0)\.?")
_DISTANCE_TO_LIMIT = re.compile(rf"margin|delta|^over$|^diff|{korean_input.MARGIN}")
_NOT_A_LEVEL = re.compile(
    r"^phase$|angle|azimuth|height|uncert|\bv?swr|^pol(ari\w+|\.)?$|bandwidth|^r?bw$|time$|^date$|comment|remark"
    rf"|^notes?$|{korean_input.NOT_A_LEVEL}"
)
# A table of bare numbers that reaches this far is in hertz: as megahertz it would pass 100 GHz.
_SURELY_HERTZ = 1e5
_MAY_NAME_DETECTORS = ("remark", "remarks", "det", "type", "mode", *korean_input.REMARK_KEYS)
_LOOKED_AT = 200
_MOST_DETECTORS = 8
MOST_TRACES = 256


def find_series(table: Table, frequency_unit: str | None) -> list[Series]:
    settings = Settings(table.words, table.dialect)
    blocks = [block for block in table.blocks if not _is_side_table(table, block)] or table.blocks
    longest = max((len(block.rows) for block in blocks), default=0)
    found: list[Series] = []
    after = 0
    for block in blocks:
        if len(block.rows) == 1 < longest and not find_headings(table, block)[0]:
            continue  # a date, or a setting that happens to be two numbers
        found += _BlockReader(table, block, settings, after, frequency_unit).series()
        after = block.lines[-1]
        if len(found) > MOST_TRACES:
            raise table.error(after, f"there are over {MOST_TRACES} traces", "Export those that you need.")
    if found:
        _refuse_missing_block(table, settings)
    return found


def _refuse_missing_block(table: Table, settings: Settings) -> None:
    """A file cut between a trace's header and its first point would look complete without that trace."""
    promised = settings.last("values", "numberpoints", after=table.blocks[-1].lines[-1])
    if not promised or not promised.number():
        return
    if not any(row.line > promised.line and len(row.cells) > 3 for row in table.words):  # as markers would be
        cause = f"{promised.text()} points are announced, but the file ends before them"
        raise table.error(promised.line, cause, "It was cut short: export it again.")


def _is_side_table(table: Table, block: Block) -> bool:
    """Markers and peak lists, which stand before or after the trace itself."""
    if len(block.rows) > 1000:
        return False
    headings, start = find_headings(table, block)
    above = [row for row in block.above if row.line < start]
    titles = [row.text for row in above if len(row.cells) == 1 or not table.dialect.delimiter]
    titled = bool(titles) and (above[-1].text == titles[-1] or "FINAL" in titles[-1].upper())
    if titled and _SIDE_TABLE.search(tidy(titles[-1])):
        return True
    if any(_SIDE_TABLE.search(tidy(heading.text)) for heading in headings[:1]):
        return True
    numbered = block.cells(0) == [str(number + 1) for number in range(len(block.rows))]
    labelled = not is_number(block.rows[0][0] or "0")
    smaller = any(len(other.rows) > 2 * len(block.rows) for other in table.blocks)
    return smaller and (labelled or (numbered and not (headings and headings[0].is_frequency)))


class _BlockReader:
    def __init__(
        self, table: Table, block: Block, settings: Settings, after: int, frequency_unit: str | None
    ) -> None:
        self.table, self.block, self.settings = table, block, settings
        self.after, self.given_unit = after, frequency_unit
        found, self.before = find_headings(table, block)
        self.has_headings = bool(found)
        self.headings = found or [Heading()] * block.width
        self.numeric = [index for index in range(block.width) if self._holds_numbers(index)]

    def series(self) -> Iterator[Series]:
        self._refuse_time_axis()
        axes = self._frequency_columns()
        self._refuse_stray_numbers(axes)
        columns = [index for index in self.numeric if index not in axes and self._is_value(index, axes)]
        if self.settings.text(names.FINAL_DETECTOR, after=self.after, before=self.before):
            columns = columns[:1]  # then the distance to the limit
        unused = [self.headings[index].text for index in self.numeric if index not in (*axes, *columns)]
        frequencies = {axis: self._frequencies(axis) for axis in axes}
        for axis in axes:
            if axis + 1 in axes and not np.allclose(
                frequencies[axis][0], frequencies[axis + 1][0], rtol=1e-3
            ):
                cause = "two different columns of frequencies stand side by side"
                remedy = "Give one frequency on each row; write a range as two rows, one for each end."
                raise self.table.error(self.block.lines[0], cause, remedy)
        bandwidth_hz = self._bandwidths()
        for position, index in enumerate(columns):
            axis = max((axis for axis in axes if axis < index), default=axes[0])
            frequency_hz, frequency_unit, notes = frequencies[axis]
            values, cell_units = self.table.column(self.block, index)
            placed = self._rows_with_frequency(frequency_hz, values)
            lines, heading = np.array(self.block.lines), self.headings[index].text
            origin = Origin(
                self.table,
                self.settings,
                self.block.lines,
                self.after,
                self.before,
                axis,
                position,
                len(columns),
            )
            self._check_count(origin, int(placed.sum()))
            unit = self._unit(index, cell_units, origin)
            groups = product(self._detector_labels().items(), self._positions(frequency_hz).items())
            for (label, labelled), (where, there) in groups:
                if (rows := placed & labelled & there).any():
                    name = origin.own("tracename") or f"{label} {without_unit(heading)}".strip()
                    yield Series(
                        f"{name} {where}".strip(),
                        *(frequency_hz[rows], values[rows], unit, heading, frequency_unit),
                        notes=[*notes, *not_read(unused)],
                        origin=replace(origin, lines=lines[rows].tolist(), label=label),
                        bandwidth_hz=None if bandwidth_hz is None else bandwidth_hz[rows],
                    )

    def _bandwidths(self) -> Floats | None:
        for index in self.numeric:
            heading = self.headings[index]
            if name_of(heading.text) in (*names.BANDWIDTH, *names.BANDWIDTH_IN_GENERAL):
                values, cell_units = self.table.column(self.block, index)
                units = cell_units or [heading.unit]
                if all(unit in FREQUENCY_UNITS for unit in units) and (values > 0).any():
                    return np.asarray(values * [FREQUENCY_UNITS[unit or ""] for unit in units])
        return None

    def _positions(self, frequency_hz: Floats) -> dict[str, Mask]:
        """The rows of each mains line or polarisation, where a column names it and frequencies recur."""
        for index, heading in enumerate(self.headings):
            if heading.text and index not in self.numeric:
                cells = np.array([cell[:40] for cell in self.block.cells(index)])
                found = dict.fromkeys(cells.tolist())
                if 1 < len(found) <= _MOST_DETECTORS and all(map(position_in, found)):
                    masks = {cell: cells == cell for cell in found}
                    if sum(len(set(frequency_hz[rows])) for rows in masks.values()) > len(set(frequency_hz)):
                        return masks
        return {"": np.ones(len(self.block.rows), bool)}

    def _detector_labels(self) -> dict[str, Mask]:
        """The rows of each detector, where a column or a title of a word or two names it."""
        for index, heading in enumerate(self.headings):
            is_named = name_of(heading.text) in names.DETECTOR
            if (is_named or name_of(heading.text) in _MAY_NAME_DETECTORS) and index not in self.numeric:
                cells = np.array([cell[:40] for cell in self.block.cells(index)])
                labels = dict.fromkeys(cells.tolist())
                are_detectors = all(detector_in(label) and len(label.split()) <= 2 for label in labels)
                if len(labels) <= _MOST_DETECTORS and (is_named or are_detectors):
                    return {label: cells == label for label in labels}
        above = [row.cells for row in self.block.above if row.line < self.before]
        title = above[-1][0] if above and len(above[-1]) == 1 else ""
        names_detector = (
            len(title.split()) <= 2 and detector_in(title) and not _SIDE_TABLE.search(tidy(title))
        )
        return {title if names_detector else "": np.ones(len(self.block.rows), bool)}

    def _holds_numbers(self, index: int) -> bool:
        cells = [cell for cell in self.block.cells(index) if cell]
        cells = cells[:: max(1, len(cells) // _LOOKED_AT)]
        if self.headings[index].unit and cells and not all(map(known_unit, cells)):
            return True  # so that a column of mistyped levels is an error, and not passed over
        words = sum(self.table.dialect.reading(cell) is None for cell in cells if not is_number(cell))
        return sum(map(is_number, cells)) >= max(1, words)

    def _is_value(self, index: int, axes: list[int]) -> bool:
        heading = self.headings[index]
        if not self.has_headings:
            return index > axes[0] or len(self.numeric) == 2
        name = tidy(without_unit(heading.text))
        if _DISTANCE_TO_LIMIT.search(name) or heading.unit in ("deg", *TIME_UNITS, *FREQUENCY_UNITS):
            return False
        if heading.unit and heading.unit != "dB" and heading.unit.startswith("dB"):
            return True  # whatever it is called: to drop a trace could pass an EUT that fails
        counts = not name and self.block.cells(index)[:2] in (["0", "1"], ["1", "2"])  # as pandas saves
        return not (
            _NOT_A_LEVEL.search(name) or (index < axes[0] and (counts or _ROW_NUMBER.fullmatch(name)))
        )

    def _refuse_time_axis(self) -> None:
        unit = known_unit(self.settings.text(*names.FREQUENCY_UNIT, before=self.before))
        by_heading = is_time_heading(self.headings[0].text) and not any(h.is_frequency for h in self.headings)
        span_hz = self.settings.number("span", "spanfreq", before=self.before)
        if unit in TIME_UNITS or by_heading or span_hz == 0:
            cause = "these values are against time, not frequency"
            remedy = "Export a sweep, not a zero-span trace; for oscilloscope samples use `emclab detect`."
            raise self.table.error(self.block.lines[0], cause, remedy)

    def _frequency_columns(self) -> list[int]:
        if len(self.numeric) < 2:
            remedy = "Give a frequency and a value on each row."
            raise self.table.error(self.block.lines[0], "the table has only one column of numbers", remedy)
        if named := [index for index in self.numeric if self.headings[index].is_frequency]:
            return named
        first = self.numeric[0]
        if self._second_is_frequency():
            return [self.numeric[1]]
        cells = self.block.cells(first)
        return [first] + [i for i in self.numeric[2:-1] if len(cells) > 2 and self.block.cells(i) == cells]

    def _second_is_frequency(self) -> bool:
        """Without headings: the level, a row number or a trace number may come first."""
        first, second = (self.table.column(self.block, index)[0] for index in self.numeric[:2])
        start = self.settings.number(*names.START, after=self.after, before=self.before)
        if start in (first[0], second[0]):
            return bool(start != first[0])
        largest_first, largest_second = (np.nanmax(np.abs(column), initial=0) for column in (first, second))
        if largest_second <= 5000 or largest_first > len(first) + 1000 or not np.isfinite(second).all():
            return False
        steps = np.diff(second)
        return bool((steps >= 0).all() or (steps <= 0).all() or len(set(first)) <= 6)

    def _refuse_stray_numbers(self, axes: list[int]) -> None:
        """Commas that are both separators and decimal or thousands marks give too many cells."""
        if self.table.dialect.delimiter not in (",", "") or len(axes) > 1:
            return
        for index in self.numeric[2:]:
            cells = self.block.cells(index)
            unnamed = self.has_headings and not any(heading.text for heading in self.headings[index:])
            if unnamed or (not self.has_headings and "" in cells):
                line = next(line for line, cell in zip(self.block.lines, cells, strict=True) if cell)
                cause = "this row has more numbers than the table has columns"
                remedy = (
                    "Write numbers without commas or spaces in them, or part the columns with semicolons."
                )
                raise self.table.error(line, cause, remedy)

    def _unit_beside(self, index: int) -> list[str | None]:
        """Rigol writes the unit in the next cell of every row."""
        row = self.block.rows[0]
        if index + 1 < len(row) and index + 1 not in self.numeric and known_unit(row[index + 1]):
            return [known_unit(cell) for cell in self.block.cells(index + 1)]
        return []

    def _frequencies(self, index: int) -> tuple[Floats, str | None, list[Text]]:
        values, cell_units = self.table.column(self.block, index)
        cell_units = cell_units or self._unit_beside(index)
        stated = self.headings[index].unit or known_unit(
            self.settings.text(*names.FREQUENCY_UNIT, before=self.before)
        )
        stated = stated if stated in FREQUENCY_UNITS else None
        if self.given_unit and stated and self.given_unit != stated:
            cause = f"the file gives its frequencies in {stated}, not {self.given_unit}"
            raise self.table.error(self.before, cause, "Leave out the frequency unit, or correct the file.")
        unit = stated or self.given_unit
        notes: list[Text] = []
        if cell_units:
            scale = np.array([self._cell_scale(cell_units[row] or unit, row) for row in range(len(values))])
            unit = unit or "Hz"
        else:
            if unit is None:
                unit, notes = self._infer_frequency_unit(values)
            scale = np.array(FREQUENCY_UNITS[unit or "MHz"])
        with np.errstate(over="ignore", invalid="ignore"):
            # Rounding keeps 0.15 MHz at exactly 150000 Hz, which matters on a limit's boundary.
            return np.where(scale == 1, values, np.round(values * scale, 4)), unit, notes

    def _cell_scale(self, unit: str | None, row: int) -> float:
        if unit not in FREQUENCY_UNITS:
            cause = "this frequency has no frequency unit, though others in its column have a unit"
            raise self.table.error(self.block.lines[row], cause, "Write it like '150 kHz'.")
        return FREQUENCY_UNITS[unit]

    def _infer_frequency_unit(self, values: Floats) -> tuple[str | None, list[Text]]:
        top = np.nanmax(values, initial=0)
        stop = self.settings.last(*names.STOP, before=self.before)
        if stop and stop.number() == top and "hz" in " ".join(stop.values).lower():
            return "Hz", []
        if self.settings.text("type").lower().startswith("rs_"):
            return "Hz", []
        if top >= _SURELY_HERTZ:
            note = tr(
                "the frequency unit is not stated; numbers up to {highest:.0f} are read as Hz", highest=top
            )
            return "Hz", [note]
        return None, []

    def _rows_with_frequency(self, frequency_hz: Floats, values: Floats) -> Mask:
        placed = np.isfinite(frequency_hz) & (frequency_hz >= 0) & (frequency_hz < 1e15)
        wrong = ~placed & ~(np.isnan(frequency_hz) & np.isnan(values))
        if wrong.any():
            cause = "the frequency is missing, negative or too large"
            remedy = "Correct or remove that row, and name the columns in a heading."
            raise self.table.error(self.block.lines[int(wrong.argmax())], cause, remedy)
        return np.asarray(placed)

    def _check_count(self, origin: Origin, present: int) -> None:
        declared = self.settings.last(
            *names.POINTS, after=self.after, before=self.before, column=origin.column
        )
        count = declared.number() if declared else None
        if declared and count is not None and count != present:
            cause = f"{count:.0f} points are announced on line {declared.line}, but there are {present}"
            raise self.table.error(origin.lines[-1], cause, "It was cut short or edited: export it again.")

    def _unit(self, index: int, cell_units: list[str | None], origin: Origin) -> str | None:
        in_cells = cell_units or self._unit_beside(index)
        units = list(dict.fromkeys(unit for unit in in_cells if unit))
        if len(units) > 1:
            cause = f"one column holds both {units[0]} and {units[1]}"
            raise self.table.error(self.block.lines[in_cells.index(units[1])], cause, "Use one unit.")
        if units or self.headings[index].unit:
            return units[0] if units else self.headings[index].unit
        # "Trace Data:(Unit:dBm)" speaks of the trace, where a "Default Unit" further up does not.
        stated = origin.own("tracedata", *names.LEVEL_UNIT) or origin.general(*names.LEVEL_UNIT)
        unit = unit_in(stated) or unit_in(origin.general(*names.LEVEL_UNIT_IN_GENERAL))
        return None if unit in FREQUENCY_UNITS else unit
