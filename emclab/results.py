"""These classes hold a test's results. Terminal output, reports and comparisons are all made from them."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from emclab.text import Language, Text
from emclab.units import format_quantity, printed_unit
from emclab.verdict import Verdict

# The record stores arrays as they are, so pydantic must pass them through.
Array = Annotated[NDArray[np.float64], GetPydanticSchema(lambda *_: core_schema.any_schema())]

Cell = Text | str | int | float | None
# The path carried the signal; the EUT was running; a monitor sees a stopped EUT; the table, mast or slide
# moved as it said; the stress reached the EUT's port.
CheckTopic = Literal["path", "eut", "monitor", "position", "stress"]


@dataclass(frozen=True)
class Column:
    """A table column or a plot axis: its heading, unit and number format."""

    heading: Text
    unit: str = ""
    decimals: int | None = None

    def label(self, language: Language) -> str:
        return self.heading.to(language) + (f" ({printed_unit(self.unit)})" if self.unit else "")

    def text(self, cell: Cell, language: Language) -> str:
        if cell is None or (isinstance(cell, float) and not math.isfinite(cell)):
            return "–"
        if isinstance(cell, Text | str):
            return Text.of(cell).to(language)
        return f"{cell:.10g}" if self.decimals is None else f"{cell:.{self.decimals}f}"


@dataclass(frozen=True)
class Table:
    """A table of results."""

    title: Text
    columns: list[Column]
    rows: list[list[Cell]]
    is_detail: bool = False  # too long for the terminal and printed reports; spreadsheets have it

    def headings(self, language: Language) -> list[str]:
        return [column.label(language) for column in self.columns]

    def texts(self, language: Language) -> list[list[str]]:
        return [
            [column.text(cell, language) for column, cell in zip(self.columns, row, strict=True)]
            for row in self.rows
        ]


@dataclass(frozen=True)
class Series:
    """One line, or one set of marks or bars, in a plot."""

    name: Text
    x: Array
    y: Array  # NaN breaks the line
    style: Literal["trace", "limit", "marks", "bars"] = "trace"


@dataclass(frozen=True)
class Plot:
    """A plot of results."""

    title: Text
    x_axis: Column  # a frequency axis is in Hz; a polar one in deg
    y_axis: Column
    series: list[Series]
    scale: Literal["log", "linear", "polar"] = "log"


@dataclass(frozen=True)
class Finding:
    """An emission, or a susceptibility: the part of a result that two runs are compared by.

    For a susceptibility `level` is the threshold found and `limit` the level required.
    """

    kind: Literal["emission", "susceptibility"]
    position: str  # the line, polarisation, face, coupling or point
    level: float
    limit: float
    unit: str
    margin_db: float | None  # positive is good
    frequency_hz: float | None = None
    detector: str = ""

    @property
    def place(self) -> str:
        frequency = format_quantity(self.frequency_hz, "Hz", 6) if self.frequency_hz else ""
        return ", ".join(filter(None, (frequency, self.position, self.detector)))


@dataclass(frozen=True)
class BenchCheck:
    """One piece of evidence that the bench was working during a test, or the lack of it."""

    topic: CheckTopic
    result: Literal["confirmed", "not_checked", "failed"]
    detail: Text  # names the thing, and says what was found or how to have it checked


@dataclass(frozen=True)
class Outcome:
    """The whole result of one test: its verdict, the reason, and what the report shows."""

    verdict: Verdict
    reason: Text
    findings: list[Finding] = field(default_factory=list)
    setup: list[tuple[Text, Text | str]] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    notes: list[Text] = field(default_factory=list)
    entered_by_hand: bool = False
    checks: list[BenchCheck] = field(default_factory=list)

    @property
    def worst(self) -> Finding | None:
        with_margin = [finding for finding in self.findings if finding.margin_db is not None]
        return min(with_margin, key=lambda finding: finding.margin_db or 0.0, default=None)
