"""This module writes the report as a workbook, with sheets for the general part, each test and each plot."""

import io
import math
import re
from collections.abc import Iterable
from itertools import zip_longest
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, NamedStyle, PatternFill, Side
from openpyxl.utils import get_column_letter

from emclab.report.document import ACCENT, COLOURS, NOTICE, RULE, SHADE, Cell, Figure, Report
from emclab.report.formats.rows import EMPTY, Row, cover_rows, plot_columns, section_rows, top_rows
from emclab.report.plain import one_line, printed_width

MOST_POINTS = 100_000  # of one line; more take minutes to write and to open
_MOST_CHARACTERS = 32_000  # Excel's limit for a cell, nearly
_FIELD_COLUMNS = 6  # that a label's value spreads over
_A4 = 9  # Excel's code for the paper size
_ACROSS = {"heading": "center", "data": "center"}
_EDGE = Side("thin", color=RULE)
_FONTS: dict[str, dict[str, Any]] = {
    "notice": {"bold": True, "color": NOTICE},
    "section": {"bold": True, "color": ACCENT, "size": 13},
    "title": {"bold": True, "color": ACCENT},
    "heading": {"bold": True},
    **{tone: {"bold": tone != "quiet", "color": colour} for tone, colour in COLOURS.items()},
}


def render(report: Report) -> bytes:
    book = _Book(report)
    general = [row for section in report.sections if not section.is_test for row in section_rows(section)]
    book.add_sheet(report.words["cover"], [*cover_rows(report), *general])
    for section in (section for section in report.sections if section.is_test):
        book.add_sheet(f"{section.number} {section.title}", list(section_rows(section)))
    for section in report.sections:
        for number, figure in enumerate(section.figures, 1):
            book.add_points(
                f"{section.number}-{number} {figure.chart.title}", f"{section.number} {section.title}", figure
            )
    stream = io.BytesIO()
    book.workbook.save(stream)
    return stream.getvalue()


class _Book:
    def __init__(self, report: Report) -> None:
        self.report, self.workbook = report, Workbook(write_only=True)
        self.workbook.properties.creator = report.lab or "emclab"
        self.workbook.properties.title = one_line(f"{report.stamp} {report.title}: {report.eut}", 255)
        self.styles: set[str] = set()

    def add_sheet(self, name: str, rows: list[Row]) -> Any:
        report = self.report
        sheet = self.workbook.create_sheet(one_line(re.sub(r"[\\/*?:\[\]']", " ", name), 28))
        widths = _widths(rows)
        for index, width in enumerate(widths, 1):
            sheet.column_dimensions[get_column_letter(index)].width = width
        top = top_rows(report)
        sheet.freeze_panes = f"A{len(top) + 1}"
        sheet.sheet_view.showGridLines = False
        page = sheet.page_setup
        page.orientation, page.paperSize, page.fitToHeight = "landscape", _A4, 0
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        if report.notice:
            sheet.oddHeader.center.text = report.notice
        sheet.oddFooter.left.text = " " + report.identifier.replace("&", "&&")
        sheet.oddFooter.right.text = "&P / &N"
        for number, row in enumerate([*top, *rows], 1):
            rooms = widths
            if row.kind == "field":
                row = Row([*row.cells, *[Cell("")] * (_FIELD_COLUMNS - 1)], "field")
                sheet.merged_cells.add(f"B{number}:{get_column_letter(_FIELD_COLUMNS + 1)}{number}")
                rooms = [widths[0], sum(widths[1 : _FIELD_COLUMNS + 1])]
            # Excel fits no height to merged cells, and LibreOffice not always to others.
            if row.kind in ("field", "data", "heading"):
                lines = max(_lines(cell.text, room) for cell, room in zip(row.cells, rooms, strict=False))
                sheet.row_dimensions[number].height = min(15 * lines + 2, 409)
            sheet.append([self._cell(sheet, row, index) for index in range(len(row.cells))])
        return sheet

    def add_points(self, name: str, test: str, figure: Figure) -> None:
        chart = figure.chart
        lines = [line.at_most(chart.x, MOST_POINTS) for line in chart.lines]
        is_thinned = any(len(line.x) > MOST_POINTS for line in chart.lines)
        title = f"{test}: {figure.title}" + f" ({self.report.words['thinned']})" * is_thinned
        groups = plot_columns(chart, lines)
        headings = [Cell(heading) for own, _ in groups for heading in own]
        sheet = self.add_sheet(name, [Row([Cell(title)], "title"), EMPTY, Row(headings, "heading")])
        for values in zip_longest(*(column for _, columns in groups for column in columns)):
            sheet.append(values)

    def _cell(self, sheet: Any, row: Row, index: int) -> Any:
        given = row.cells[index]
        cell = WriteOnlyCell(sheet, given.number)
        if given.number is None and given.text:
            # Excel would read `_x0041_` as an A.
            cell.value = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", given.text)[:_MOST_CHARACTERS]
            cell.data_type = "s"  # also if it looks like a formula
        kind: str = "label" if row.kind == "field" and index == 0 else row.kind
        kind = kind if given.number is None else "number"
        cell.style = self._style(kind, given.tone)
        if given.number is not None and row.decimals and row.decimals[index] is not None:
            cell.number_format = f"{0:.{row.decimals[index]}f}"
        elif given.number is None and given.text.startswith(tuple("=+-@")):
            cell.quotePrefix = True  # so that it is still text after somebody edits it
        return cell

    def _style(self, kind: str, tone: str) -> str:
        name = f"Report {kind} {tone}".strip()
        if name not in self.styles:
            style = NamedStyle(
                name, Font(**{"name": "Malgun Gothic", "size": 10, **_FONTS.get(tone or kind, {})})
            )
            if kind in ("heading", "label", "field", "data", "number"):
                style.border = Border(_EDGE, _EDGE, _EDGE, _EDGE)
                style.alignment = Alignment(_ACROSS.get(kind), "center", wrap_text=True)
            if kind in ("heading", "label"):
                style.fill = PatternFill("solid", SHADE)
            self.workbook.add_named_style(style)
            self.styles.add(name)
        return name


def _widths(rows: Iterable[Row]) -> list[float]:
    widths: dict[int, float] = dict.fromkeys(range(_FIELD_COLUMNS + 1), 13.0)
    for row in rows:
        cells = {"field": row.cells[:1], "data": row.cells, "heading": row.cells}.get(row.kind, [])
        for index, cell in enumerate(cells):
            wanted = 1.15 * len(cell.text) if cell.text.isascii() else 1.15 * printed_width(cell.text)
            widths[index] = max(widths.get(index, 13.0), min(wanted + 2, 18 if row.kind == "heading" else 34))
    return list(widths.values())


def _lines(text: str, room: float) -> int:
    return sum(math.ceil(1.15 * printed_width(line) / room) or 1 for line in text.split("\n"))
