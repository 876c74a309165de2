"""This module writes the report as one CSV file: first its tables, and then every point of every plot."""

import csv
import io
from itertools import chain

from emclab.report.document import Cell, Report
from emclab.report.formats.rows import cover_rows, plot_columns, section_rows, top_rows


def render(report: Report) -> bytes:
    stream = io.StringIO(newline="")
    writer = csv.writer(stream)
    rows = chain(top_rows(report), cover_rows(report), *map(section_rows, report.sections))
    writer.writerows([_value(cell) for cell in row.cells] for row in rows)
    for section in report.sections:
        for figure in section.figures:
            chart = figure.chart
            title = [f"{section.number} {section.title}: {figure.title}", *filter(None, [report.notice])]
            for headings, columns in plot_columns(chart, chart.lines):
                writer.writerows([[], map(_as_text, title), map(_as_text, headings)])
                writer.writerows(zip(*columns, strict=True))
    writer.writerows([[], [report.words["end"].strip("–- ")]])
    # Without the byte-order mark, Korean Excel reads the file as CP949.
    return stream.getvalue().encode("utf-8-sig")


def _value(cell: Cell) -> str:
    return _as_text(cell.text) if cell.number is None else cell.text


def _as_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    return "'" + text if text.lstrip().startswith(tuple("=+-@＝＋－＠")) else text
