"""Reads the rows of a limit table, written as they are printed: `0.15 ~ 0.5 MHz | 66 ~ 56 | 46`."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from emclab.errors import InputError
from emclab.rulebook.limits.line import Band, Segment, Slope, cut_out
from emclab.units import format_quantity, parse_quantity

MOST_ROWS = 1000

_NUMBER = r"[+-]?\d+(?:\.\d+)?"
_SLOPED = re.compile(rf"({_NUMBER})(?:~({_NUMBER}))?")
_FORMULA = re.compile(rf"({_NUMBER})([+-]\d+(?:\.\d+)?)log\(f(?:/(\d+(?:\.\d+)?))?\)")
_WRITTEN_OUT = re.compile(r"([^<]+)<(=?) *f *<(=?)([^<]+)")
_ROW_REMEDY = "Write a row like '0.15 ~ 0.5 MHz | 66 ~ 56 | 46', or '0.15 <= f < 0.5 MHz | ...'."


@dataclass(frozen=True)
class Row:
    """One printed row. `span` holds its frequencies, boundaries and bandwidth, and `cells` its levels."""

    span: Segment
    cells: tuple[str, ...]
    distance_m: float | None = None
    replaces: bool = False


def parse_rows(text: str) -> list[Row]:
    lines = [line.split("#")[0].strip() for line in _plain(text).splitlines()]
    lines = [line for line in lines if line]
    if len(lines) > MOST_ROWS:
        raise InputError(f"the table has more than {MOST_ROWS} rows", remedy="Keep only the corners.")
    rows = []
    for line in lines:
        try:
            rows.append(_parse_row(line))
        except InputError as error:
            raise InputError(f"row '{line[:80]}': {error.cause}", remedy=error.remedy) from None
    return rows


def parse_band(text: str) -> Band:
    """`2.4 ~ 2.5 GHz` or `300 MHz ~ 1 GHz`."""
    span = _parse_span(_plain(text))
    return span.start_hz, span.stop_hz


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)
    return text.replace("≤", "<=").replace("−", "-").replace("–", "-").replace("∼", "~").replace("〜", "~")


def _parse_row(line: str) -> Row:
    head, *cells = (cell.strip() for cell in line.strip("|").split("|"))
    frequencies, *remarks = (part.strip() for part in re.split(r", +", head))
    row = Row(_parse_span(frequencies), tuple(cells))
    for remark in remarks:
        word, _, value = remark.partition(" ")
        if word.lower() == "replaces":
            row = replace(row, replaces=True)
        elif word.lower() == "bandwidth":
            row = replace(row, span=replace(row.span, bandwidth_hz=_positive(value, "Hz")))
        elif word.lower() == "at":
            row = replace(row, distance_m=_positive(value, "m"))
        else:
            remedy = "After the frequencies may come ', bandwidth 9 kHz', ', at 3 m' and ', replaces'."
            raise InputError(f"'{remark[:40]}' is not understood", remedy=remedy)
    return row


def _parse_span(text: str) -> Segment:
    if written_out := _WRITTEN_OUT.fullmatch(text):
        start, from_sign, to_sign, stop = written_out.groups()
    elif text.count("~") == 1:
        (start, stop), from_sign, to_sign = text.split("~"), "=", "="
    else:
        raise InputError("it starts with no frequency range", remedy=_ROW_REMEDY)
    stop_hz = _positive(stop, "Hz")
    if not start.strip()[-1:].isalpha():
        start += stop.lstrip("0123456789., ")
    start_hz = _positive(start, "Hz")
    if start_hz >= stop_hz:
        raise InputError("the frequencies do not rise", remedy="Put the lower one first.")
    return Segment(start_hz, stop_hz, 0, 0, includes_start=bool(from_sign), includes_stop=bool(to_sign))


def _positive(text: str, unit: str) -> float:
    value = parse_quantity(text, unit, unit_required=True)
    if value <= 0:
        raise InputError(f"'{text.strip()}' is not above zero", remedy="Check the value.")
    return value


def column_segments(rows: Sequence[Row], column: int, slope: Slope) -> list[Segment]:
    """One column as segments. Rows may overlap only where one says `replaces`."""
    plain = [s for row in rows if not row.replaces and (s := _segment(row, column, slope))]
    segments = sorted(plain, key=lambda segment: segment.start_hz)
    for lower, upper in pairwise(segments):
        if upper.start_hz < lower.stop_hz:
            raise InputError(
                f"two rows overlap from {format_quantity(upper.start_hz, 'Hz')}",
                remedy="Correct the ranges, or put ', replaces' after the frequencies of the inner row.",
            )
    for row in rows:
        if row.replaces:
            segments = cut_out(segments, row.span.start_hz, row.span.stop_hz)
            segments += [segment] if (segment := _segment(row, column, slope)) else []
    return segments


def _segment(row: Row, column: int, slope: Slope) -> Segment | None:
    cell, span = row.cells[column].replace(" ", "").replace(",", ".").removesuffix("dB"), row.span
    if cell == "-":
        return None
    if len(cell) < 60 and (sloped := _SLOPED.fullmatch(cell)):
        return replace(
            span, start_level=float(sloped[1]), stop_level=float(sloped[2] or sloped[1]), slope=slope
        )
    if len(cell) < 60 and (formula := _FORMULA.fullmatch(cell)) and float(formula[3] or 1) > 0:
        level, per_decade, reference_hz = float(formula[1]), float(formula[2]), float(formula[3] or 1) * 1e6
        start, stop = (
            level + per_decade * math.log10(f / reference_hz) for f in (span.start_hz, span.stop_hz)
        )
        return replace(span, start_level=start, stop_level=stop, slope="log")
    raise InputError(
        f"'{row.cells[column][:60]}' is not a level",
        remedy="Write 56, '66 ~ 56', '36 + 15.13 log(f/75)' with f in MHz, or '-' for none.",
    )
