"""This module turns the report into rows of cells, for CSV and XLSX."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from emclab.report.document import Cell, Fields, Grid, Items, Paragraph, Report, Section
from emclab.report.plots.chart import Chart, Line


@dataclass(frozen=True)
class Row:
    """One row of a spreadsheet. Its kind decides its style."""

    cells: list[Cell]
    kind: Literal["notice", "section", "title", "heading", "field", "data", "text"] = "text"
    decimals: tuple[int | None, ...] = ()


EMPTY = Row([])


def top_rows(report: Report) -> list[Row]:
    notice = [Row([Cell(report.notice)], "notice")] if report.notice else []
    return [*notice, Row([Cell(f"{report.title}: {report.eut} ({report.identifier})")])]


def cover_rows(report: Report) -> Iterator[Row]:
    cover = report.cover
    yield Row([Cell(report.lab)], "title")
    result = report.words["result"], cover.verdict
    yield from _block_rows(Fields("", [*cover.fields.rows, result, *cover.signatures]))
    yield from (Row([Cell(line)]) for line in (*cover.scope, *cover.statements))


def section_rows(section: Section) -> Iterator[Row]:
    yield EMPTY
    yield Row([Cell(f"{section.number} {section.title}")], "section")
    for block in section.blocks:
        if isinstance(block, Paragraph | Items | Fields | Grid):
            yield from _block_rows(block)
        elif block.kind == "photograph":
            yield Row([Cell(block.title)])


def _block_rows(block: Paragraph | Items | Fields | Grid) -> Iterator[Row]:
    if isinstance(block, Paragraph):
        yield Row([Cell(block.text, block.tone)])
        return
    yield EMPTY
    if block.title:
        yield Row([Cell(block.title)], "title")
    if isinstance(block, Items):
        yield from (Row([Cell(item)]) for item in block.items)
    elif isinstance(block, Fields):
        yield from (Row([Cell(label), value], "field") for label, value in block.rows)
    else:
        yield Row([Cell(column.text) for column in block.columns], "heading")
        decimals = tuple(column.decimals for column in block.columns)
        yield from (Row(cells, "data", decimals) for cells in block.rows)


def plot_columns(chart: Chart, lines: list[Line]) -> list[tuple[list[str], list[list[float | None]]]]:
    """The headings and the columns of each group of lines that share their x values."""
    groups: list[list[Line]] = []
    for line in lines:
        group = next((one for one in groups if np.array_equal(one[0].x, line.x, equal_nan=True)), None)
        if group is None:
            groups.append([line])
        else:
            group.append(line)
    unit = f" ({chart.y.unit})" if chart.y.unit else ""
    return [
        (
            [chart.x.label, *(line.name + unit for line in group)],
            [
                _numbers(group[0].x / chart.x.factor, 12),
                *(_numbers(line.y / chart.y.factor, 7) for line in group),
            ],
        )
        for group in groups
    ]


def _numbers(values: np.ndarray, digits: int) -> list[float | None]:
    return [None if math.isnan(value) else float(f"{value:.{digits}g}") for value in values.tolist()]
