"""Finds the lines and columns that hold samples in an oscilloscope's text export, from its first lines."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from emclab import korean_input
from emclab.errors import InputError
from emclab.files.arrays import Floats
from emclab.files.tables.dialect import Dialect, find_dialect, is_number
from emclab.files.tables.settings import Settings, name_of
from emclab.files.tables.table import COMMENT, MOST_COLUMNS, Row
from emclab.files.vocabulary import (
    TIME_UNITS,
    is_frequency_heading,
    is_time_heading,
    known_unit,
    unit_in,
    without_unit,
)

_INTERVAL = (
    "sampleinterval",
    "samplinginterval",
    "sampleperiod",
    "samplingperiod",
    "increment",
    "tinc",
    "xinc",
    "dt",
    "deltat",
)
_RATE = ("samplerate", "samplingrate", "samplingfrequency", *korean_input.SAMPLE_RATE_KEYS)
_LENGTH = ("recordlength", "segmentsize", "points", "samples", "numberofsamples")
_START = ("t0", "xorg")
_COUNTER = re.compile(rf"sequence|index|idx|no|nr|n|samples?|point|{korean_input.SAMPLE_NUMBER}")
_SEARCHED_LINES = 1000


@dataclass(frozen=True)
class ScopeLayout:
    """The place of the samples and time stamps in a text file, and what its header says about them."""

    dialect: Dialect
    skipped: int  # lines before the first sample
    columns: tuple[int, ...]
    names: tuple[str, ...]
    units: tuple[str | None, ...]
    time_column: int | None
    time_scale: float
    interval_s: float | None
    start_s: float
    declared: int | None
    timed: bool  # the file itself says that it is against time
    against_frequency: bool
    width: int | None = None  # a row with more cells has commas in its numbers
    bare: bool = False  # it does not say so, but its numbers could not be frequencies

    @property
    def first_column(self) -> int:
        return min(self.columns[0], self.columns[0] if self.time_column is None else self.time_column)


def find_layout(file: Path, lines: list[str], delimiter: str | None = None) -> ScopeLayout:
    dialect = _dialect(lines, delimiter)
    rows = [Row(number, text.strip(), dialect.split(text)) for number, text in enumerate(lines, 1)]
    rows = [row for row in rows if row.cells]
    # Older Tektronix and Siglent models put their settings in three columns beside the first samples.
    beside = bool(rows) and name_of(rows[0].cells[0]) == "recordlength" and len(rows[0].cells) >= 5
    if beside and all(map(is_number, rows[0].cells[3:5])):
        return _beside_layout(dialect, rows[:50])
    aside = [replace(row, cells=row.cells[:2]) for row in rows[:25]] if beside else []
    if beside:
        rows = [replace(row, cells=["", "", "", *row.cells[3:]]) for row in rows if row.cells[3:]]
    first = _first_sample(file, rows)
    above, data = rows[:first], rows[first : first + 50]
    unfilled = 0  # Keysight begins with time stamps that have no samples yet
    while above and len(above[-1].cells) == 1 and _is_sample_row(above[-1]):
        above, unfilled = above[:-1], unfilled + 1
    _refuse_damaged_first_row(file, above, data)
    settings = Settings([*aside, *above], dialect)
    numeric = _numeric_columns(data)
    names, units = _headings(above, numeric[-1] + 1, dialect)
    interval_s, start_s = _stated_timing(settings, names, units)
    labels = [f"{name} {unit}".strip() for name, unit in zip(names, units, strict=True)]
    times = [c for c in numeric if is_time_heading(names[c]) or known_unit(units[c]) in TIME_UNITS]
    first_column = numeric[0]
    is_counter = _counts(data, first_column, units[first_column] or names[first_column], len(numeric))
    counters = [first_column] if is_counter and (interval_s or first_column not in times) else []
    times = [column for column in times if column not in counters]
    timed = bool(times or interval_s or any(re.fullmatch(r"(?i)CH ?\d", name) for name in names))
    if not times and not counters and len(numeric) > 1 and _rises(dialect, data, numeric[0]):
        times = numeric[:1] if not unit_in(labels[numeric[0]]) else []
    twins = [c for c in numeric if times and not names[c] and _cells(data, c) == _cells(data, times[0])]
    columns = [column for column in numeric if column not in times + counters + twins]
    if not columns:
        remedy = "Export it with a channel on."
        raise InputError("it has time stamps but no samples", file=file, remedy=remedy)
    sources = settings.last("source")
    general_unit = settings.last("verticalunits", "verticalunit", "yunits", "yunit")
    time_unit = (known_unit(units[times[0]]) or unit_in(names[times[0]])) if times else None
    return ScopeLayout(
        dialect,
        data[0].line - 1,
        tuple(columns),
        tuple(_channel_name(names[c], sources.text(n) if sources else "", n) for n, c in enumerate(columns)),
        tuple(
            known_unit(units[c])
            or _unit_of(names[c])
            or (_unit_of(general_unit.text(n)) if general_unit else None)
            for n, c in enumerate(columns)
        ),
        times[0] if times else None,
        TIME_UNITS.get(time_unit or "s", 1.0),
        interval_s,
        start_s,
        _declared(settings, unfilled),
        timed,
        is_frequency_heading(names[numeric[0]]) or is_frequency_heading(units[numeric[0]]),
        width=_width(above, data) if dialect.delimiter == "," else None,
        bare=len(numeric) == 1 or names[:2] == ["I", "Q"] or _cannot_be_frequency(dialect, data, numeric),
    )


def _dialect(lines: list[str], delimiter: str | None) -> Dialect:
    dialect = find_dialect(lines, delimiter=delimiter)
    body = [line.strip().strip('"') for line in lines[len(lines) // 2 :][:500] if line.strip()]
    # One column with decimal commas: no second column would be written "0015" or "5e-03".
    one_number = all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", text) for text in body)
    if one_number and any(re.search(r",0\d|^-0,|,\d+[eE]|,\d{6}", text) for text in body):
        return Dialect(";", comma="decimal")
    if not dialect.delimiter and any(text.endswith(",") for text in body):
        return replace(dialect, delimiter=",")
    return dialect


def _is_sample_row(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    return not COMMENT.match(row.text) and all(_is_reading(cell) for cell in filled[:2])


def _is_reading(cell: str) -> bool:
    return is_number(cell) or cell.lower().lstrip("+-") in ("nan", "inf")


def _first_sample(file: Path, rows: list[Row]) -> int:
    for index, row in enumerate(rows[:_SEARCHED_LINES]):
        following = rows[index : index + 2]
        filled = min(2, len(following[-1].cells)) <= len(row.cells) <= MOST_COLUMNS
        if filled and all(map(_is_sample_row, following)):
            return index
    remedy = "Export the waveform as CSV with one sample on each line."
    raise InputError("no column of samples was found", file=file, remedy=remedy)


def _refuse_damaged_first_row(file: Path, above: list[Row], data: list[Row]) -> None:
    """A damaged first row of samples must not be taken for one more line of the header."""
    if len(above) < 2 or not is_time_heading(above[-2].cells[0]):
        return
    rest = above[-1].cells[1:]
    if len(rest) == len(data[0].cells) - 1 and any("." in cell and is_number(cell) for cell in rest):
        cause, place = f"'{above[-1].text[:60]}' is not a row of samples", f"line {above[-1].line}"
        raise InputError(cause, file=file, place=place, remedy="Correct or remove it.")


def _numeric_columns(data: list[Row]) -> list[int]:
    width = min(max(len(row.cells) for row in data), MOST_COLUMNS)
    counts = [sum(c < len(row.cells) and _is_reading(row.cells[c]) for row in data) for c in range(width)]
    return [column for column, count in enumerate(counts) if count > max(counts) / 2]


def _headings(above: list[Row], width: int, dialect: Dialect) -> tuple[list[str], list[str]]:
    """Names and units by column. Cells past the samples (Rigol's Start and Increment) are kept."""
    rows = [row.cells for row in above[-2:]]
    if not dialect.delimiter:
        rows = [re.split(r"\s+(?![\s(\[])", row.text.lstrip("#%! ")) for row in above[-2:]]
    rows = [[cells[0].lstrip("#%! "), *cells[1:]] for cells in rows]
    units: list[str] = []
    last = rows[-1][:width] if rows else []
    if len(last) == width and all(
        known_unit(cell) or name_of(cell) in ("", "sequence", "value") for cell in last
    ):
        units = rows.pop()
    fits = rows and len(rows[-1]) >= width - 1 and (len(rows[-1]) <= width + 4 or units)
    names = rows[-1] if fits and not (width == 1 and len(rows[-1]) == 2) else []
    if units and names and (":" in "".join(names) or any(is_number(cell) and "." in cell for cell in names)):
        names = []  # a setting, not headings
    size = max(width, len(names), len(units))
    return [*names, *[""] * size][:size], [*units, *[""] * size][:size]


def _stated_timing(settings: Settings, names: list[str], units: list[str]) -> tuple[float | None, float]:
    under = {
        name.lower(): Dialect(comma="decimal").number(cell) for name, cell in zip(names, units, strict=True)
    }
    rate = settings.last(*_RATE)
    rate_hz = rate.number() if rate else None
    if rate and (match := re.fullmatch(r"(?i)\(?([\d.]+) ?([kMG]?)Sa?(/s|ps)\)?", rate.text())):
        rate_hz = Dialect().number(match[1]) or 0.0
        rate_hz *= {"k": 1e3, "m": 1e6, "g": 1e9}.get(match[2].lower(), 1.0)
    interval_s = under.get("increment") or settings.number(*_INTERVAL) or (1 / rate_hz if rate_hz else None)
    start_s = under.get("start") or settings.number(*_START) or 0.0
    return (interval_s if interval_s and 1e-18 < interval_s < 1e9 else None), start_s


def _declared(settings: Settings, unfilled: int = 0) -> int | None:
    count = settings.number(*_LENGTH)
    return round(count) - unfilled if count is not None and 0 < count < 1e15 else None


def _cells(data: list[Row], column: int) -> list[str]:
    return [row.cells[column] for row in data if column < len(row.cells)]


def _values(dialect: Dialect, data: list[Row], column: int) -> Floats:
    values = np.array(
        [replace(dialect, comma="decimal").number(cell) for cell in _cells(data, column)], float
    )
    return np.asarray(values[np.abs(values) < 1e30])


def _counts(data: list[Row], column: int, heading: str, columns: int) -> bool:
    """Whether the column is a row number, which says nothing of time."""
    cells = _cells(data[:3], column)
    return columns > 1 and (
        bool(_COUNTER.fullmatch(name_of(heading))) or cells in (["0", "1", "2"], ["1", "2", "3"])
    )


def _rises(dialect: Dialect, data: list[Row], column: int) -> bool:
    """Whether the column rises evenly, as time does and a signal does not."""
    steps = np.diff(_values(dialect, data, column))
    return bool(len(steps) and steps.min() >= 0 and 0 < steps.max() <= 20 * steps.mean())


def _width(above: list[Row], data: list[Row]) -> int:
    if above and len(above[-1].cells) > 1 and is_time_heading(above[-1].cells[0]):
        return len(above[-1].cells)
    return sorted(len(row.cells) for row in data)[len(data) // 2]


def _cannot_be_frequency(dialect: Dialect, data: list[Row], numeric: list[int]) -> bool:
    """Neither of the first two columns could be a frequency axis, in any unit."""
    for column in numeric[:2]:
        values = _values(dialect, data, column)
        if len(values) < 10:
            return False
        steps = np.diff(values)
        runs_one_way = max((steps > 0).mean(), (steps < 0).mean()) > 0.9
        if runs_one_way and values.min() >= 0 and (values.min() >= 0.005 or np.abs(steps).max() > 0.0011):
            return False
    return True


def _channel_name(heading: str, source: str, index: int) -> str:
    name = without_unit(heading)
    if name.isdigit():
        return f"CH{name}"
    if match := re.fullmatch(r"(?i)(CH ?\d)m?[VA]", name):
        return match[1]
    unnamed = not name or name.lower() in ("value", "data:") or (len(name) > 1 and known_unit(name))
    return (source or f"CH{index + 1}") if unnamed else name


def _unit_of(heading: str) -> str | None:
    match = re.fullmatch(r"(?i)CH ?\d:? ?(m?[VA])", heading)
    return known_unit(match[1]) if match else unit_in(heading)


def _beside_layout(dialect: Dialect, rows: list[Row]) -> ScopeLayout:
    """Six columns for each channel: a setting, its value, a gap, time, the sample, a gap."""
    settings = Settings(rows, dialect)
    columns = [column for column in _numeric_columns(rows) if column % 6 == 4] or [4]

    def beside(key: str, column: int) -> str:
        setting = settings.last(key, column=column)
        return setting.text() if setting else ""

    names = [beside("source", column) or f"CH{number}" for number, column in enumerate(columns, 1)]
    return ScopeLayout(
        dialect,
        rows[0].line - 1,
        tuple(columns),
        tuple(names),
        tuple(known_unit(beside("verticalunits", column)) for column in columns),
        time_column=3,
        time_scale=1.0,
        interval_s=_stated_timing(settings, [], [])[0],
        start_s=0.0,
        declared=_declared(settings),
        timed=True,
        against_frequency=beside("horizontalunits", 0).lower() == "hz",
    )
