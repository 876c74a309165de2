"""Recognises a file of values against frequency by its content, and reads its columns."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from emclab.errors import InputError
from emclab.files.tables import touchstone
from emclab.files.tables.columns import find_series
from emclab.files.tables.series import Series
from emclab.files.tables.table import Table, cut_into_blocks, read_pages
from emclab.files.vocabulary import FREQUENCY_UNITS, parse_unit, position_in, unit_in

TOUCHSTONE = "Touchstone"
NETWORK_ANALYSER = "network analyser trace"
TEKTRONIX_RSA = "Tektronix RSA"
FIELDFOX = "Keysight FieldFox"
KEYSIGHT_CORRECTION = "Keysight amplitude correction"
RS_TRANSDUCER = "R&S transducer factor"
RS_ASCII = "R&S ASCII export"
MPYLAB = "mpylab data"

# The first pattern found in a file's opening lines names its format. Most need only the name:
# their layouts differ in nothing that the general reader does not already allow for.
_SIGNATURES = (
    (r"RS_TransducerFactor", RS_TRANSDUCER),
    (r"RS_LimitLine", "R&S limit line"),
    (r"^\W*Amplitude Correction\W*$", KEYSIGHT_CORRECTION),
    (r"^\W*FUNIT:", MPYLAB),
    (r"^\W*\[(Global Parameters|Traces)\]", TEKTRONIX_RSA),
    (r"Formatted Data|^\W*freq\[Hz\]\W*(re:|db:|Trc)|^BEGIN CH\d", NETWORK_ANALYSER),
    (r"^\W*! FILETYPE|^\W*! DATA ", FIELDFOX),
    (r"^\W*x-Unit\W|^\W*Type\W+(ES|FS|FP)[A-Z]", RS_ASCII),
    (r"^\W*Instrument\W+(FP|FS|ZP|ZV)[A-Z]|^\W*Instrument Mode\W", "R&S handheld"),
    (r"^\W*Machine Module\W+S[SVH]A", "Siglent analyser"),
    (r"^\W*Machine Module|^\W*System Parameter:", "Keysight handheld"),
    (r"^\W*(Swept SA|AllTrace|EMI Receiver)\W*$", "Keysight X-series"),
    (r"^\W*Num Points:", "Agilent ESA"),
    (r"^\W*Freq\W\W+Amp\W*$", "Rigol DSA"),
)
_OPENING_LINES = 300


@dataclass
class Contents:
    """The columns that were read from a file, and the name of its format."""

    file: Path
    format: str
    series: list[Series]
    words: list[str] = field(default_factory=list)  # the lines around the numbers


def read_contents(path: Path | str, frequency_unit: str | None = None) -> Contents:
    file = Path(path)
    if frequency_unit is not None:
        frequency_unit = parse_unit(frequency_unit, tuple(FREQUENCY_UNITS))
    pages = read_pages(file)
    contents = Contents(file, "", [])
    for sheet, lines in pages.items():
        if touchstone.recognises(file, lines):
            return Contents(file, TOUCHSTONE, touchstone.read(file, lines))
        opening = "\n".join(line[:200] for line in lines[:_OPENING_LINES])
        known = (
            name for pattern, name in _SIGNATURES if re.search(pattern, opening, re.IGNORECASE | re.MULTILINE)
        )
        name = next(known, "XLSX table" if sheet else "table")
        table = cut_into_blocks(
            file, sheet, [_mpylab_value(line) for line in lines] if name == MPYLAB else lines
        )
        found = _apply_quirks(name, table, find_series(table, frequency_unit))
        if found:
            contents.format = contents.format or name
            contents.series += found
            contents.words += [sheet, *(row.text for row in table.words)]
    if not contents.series:
        remedy = "It needs rows that hold a frequency and a value, under headings such as 'Frequency (MHz)'."
        raise InputError("no table of numbers was found", file=file, remedy=remedy)
    _name_uniquely(contents.series)
    return contents


def _mpylab_value(line: str) -> str:
    """A row holds the value and its two bounds in any order, each perhaps as [dB, degrees]."""
    cells = re.sub(r"\[\s*([^,\s]+)\s*,[^\]]*\]", r"\1", line[:1000]).split()
    try:
        values = sorted(float(cell) for cell in cells[1:])
    except ValueError:
        return line
    return f"{cells[0]} {values[1]!r}" if len(values) == 3 else " ".join(cells)


def _apply_quirks(name: str, table: Table, found: list[Series]) -> list[Series]:
    if name == NETWORK_ANALYSER:
        # The second "Formatted Data" column is zero in every scalar format.
        return [series for series in found if series.values.any()] or found[:1]
    if name == FIELDFOX and found and not any(row.text.upper().strip('",;') == "END" for row in table.words):
        raise table.error(table.blocks[-1].lines[-1], "END is missing", "It was cut short: export it again.")
    if name == TEKTRONIX_RSA:
        return [series for series in found if _name_tektronix_trace(series)]
    return found


def _name_tektronix_trace(series: Series) -> bool:
    """The row after [Trace] holds the name and the unit. Numbers elsewhere are results, not traces."""
    if not (origin := series.origin):
        return False
    rows = [row for row in origin.table.words if origin.after < row.line < origin.before]
    marks = [index for index, row in enumerate(rows[:-1]) if row.cells[0].lower() == "[trace]"]
    if marks:
        series.name, *rest = rows[marks[-1] + 1].cells
        series.unit = next((unit for cell in rest if (unit := unit_in(cell))), None)
    return bool(marks)


def _name_uniquely(found: list[Series]) -> None:
    for number, series in enumerate(found, 1):
        series.name = _title(series) or series.name or f"Trace {number}"
    names = [series.name for series in found]
    sheets = [series.origin.table.sheet if series.origin else "" for series in found]
    for series, sheet in zip(found, sheets, strict=True):
        if len(set(sheets)) > 1 and (names.count(series.name) > 1 or position_in(sheet)):
            series.name += f" ({sheet})"
    names = [series.name for series in found]
    for index, series in enumerate(found):
        if names.count(series.name) > 1:
            series.name += f" ({names[: index + 1].count(names[index])})"


def _title(series: Series) -> str:
    """`TRACE 2:` on a line of its own names the block below it."""
    origin = series.origin
    if not origin or series.name.lower() not in ("", "amp"):
        return ""
    for row in reversed(origin.table.words):
        if origin.after < row.line < origin.before:
            cell = " ".join(row.cells[:2]) if not origin.table.dialect.delimiter else row.cells[0]
            cell = row.cells[origin.column] if 0 < origin.column < len(row.cells) else cell
            if re.fullmatch(r"(?i)trace ?\d+( final)?:?", cell):
                return cell.rstrip(":")
            if cell.lower() == "trace" and row.cells[-1].isdigit():
                return f"Trace {row.cells[-1]}"
    return ""
