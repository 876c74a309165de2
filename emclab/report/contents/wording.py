"""This module turns two-language texts and result tables into report blocks in one language."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from emclab import results
from emclab.report.document import Cell, Fields, Grid, Heading, Items, Paragraph, Tone
from emclab.report.plain import plain, printed_width
from emclab.results import Column, Table
from emclab.text import Language, Text, tr
from emclab.verdict import Verdict

NOT_SUPPLIED = tr("not supplied")
NONE = tr("None.")
TONES: dict[Verdict, Tone] = {
    Verdict.PASS: "pass",
    Verdict.FAIL: "fail",
    Verdict.INCONCLUSIVE: "open",
    Verdict.NOT_APPLICABLE: "quiet",
}
_TONE_OF_LABEL = {verdict.label: tone for verdict, tone in TONES.items()}
_PAGE_WIDTH = 112  # in digits of a table's type
_PADDING = 2.6
_LONGEST_WORD, _LONGEST_CENTRED = 20, 19

Value = Cell | results.Cell


def text_of(stored: Any) -> Text:
    """Reads a text from the record's JSON."""
    return Text(**stored) if isinstance(stored, dict) else Text(str(stored or ""))


def sentence(text: Text) -> Text:
    """Capitalises a text, unless it starts with a name or a unit such as `a.c.` or `dBµV`."""
    first = text.en.split(" ")[0].rstrip(",:").replace("-", "")
    is_word = first.isascii() and first.isalpha() and first.islower()
    return Text(text.en[0].upper() + text.en[1:], text.to("ko")) if is_word else text


@dataclass(frozen=True)
class Wording:
    """A builder of report blocks in one language. Calling it with a text returns the plain string."""

    language: Language

    def __call__(self, text: Text | str) -> str:
        return plain(text, self.language)

    def cell(self, value: Value, column: Column | None = None) -> Cell:
        if isinstance(value, Cell):
            return value
        words = self((column or Column(Text(""))).text(value, self.language))
        if isinstance(value, int | float):
            return Cell(words, number=value if math.isfinite(value) else None)
        return Cell(words, _TONE_OF_LABEL.get(value, "") if isinstance(value, Text) else "")

    def given(self, value: Value) -> Cell:
        """Returns the value as a cell, or "not supplied" if it is empty."""
        return self.cell(value) if value or value == 0 else Cell(self(NOT_SUPPLIED), "quiet")

    def paragraph(self, text: Text | str, tone: Tone = "") -> Paragraph:
        return Paragraph(self(text), tone)

    def items(self, title: Text | str, items: Iterable[Text | str]) -> list[Items]:
        lines = list(dict.fromkeys(self(item) for item in items if item))
        return [Items(self(title), lines)] if lines else []

    def fields(self, rows: Iterable[tuple[Text, Value]], title: Text | str = "") -> Fields:
        return Fields(self(title), [(self(label), self.given(value)) for label, value in rows])

    def table(self, table: Table) -> Grid:
        return self.grid(table.columns, table.rows, table.title)

    def grid(
        self, columns: Sequence[Column | Text], rows: Iterable[Sequence[Value]], title: Text | str = ""
    ) -> Grid:
        kinds = [column if isinstance(column, Column) else Column(column) for column in columns]
        cells = [[self.cell(value, kind) for value, kind in zip(row, kinds, strict=True)] for row in rows]
        labels = [self(kind.label(self.language)) for kind in kinds]
        down = [[row[index] for row in cells[:200]] for index in range(len(kinds))]
        shares = _shares(labels, down)
        headings = [
            Heading(label, _alignment(own), share, kind.decimals)
            for label, own, share, kind in zip(labels, down, shares, kinds, strict=True)
        ]
        return Grid(self(title), headings, cells)

    def grid_or_none(
        self, columns: Sequence[Column | Text], rows: Sequence[Sequence[Value]]
    ) -> Grid | Paragraph:
        return self.grid(columns, rows) if rows else self.paragraph(NONE)


def _alignment(cells: list[Cell]) -> Literal["left", "center", "right"]:
    if any(cell.number is not None for cell in cells):
        return "right"
    return "left" if any(printed_width(cell.text) > _LONGEST_CENTRED for cell in cells) else "center"


def _shares(labels: list[str], columns: list[list[Cell]]) -> list[float]:
    """Each column has room for its longest word. What is left goes to those whose text would wrap."""
    least, wanted = [], []
    for label, cells in zip(labels, columns, strict=True):
        texts = {cell.text for cell in cells}
        words = [printed_width(word) for text in texts for word in text.split()]
        words += [1.08 * printed_width(word) for word in label.split()]
        longest = max((printed_width(line) for text in texts for line in text.split("\n")), default=0)
        least.append(
            max(min(max(words, default=1), _LONGEST_WORD), longest if longest < 14 else 0) + _PADDING
        )
        wanted.append(max(least[-1], min(longest, 70) + _PADDING, min(printed_width(label), 8) + _PADDING))
    spare, lacking = max(_PAGE_WIDTH - sum(least), 0), sum(wanted) - sum(least)
    part = min(spare / lacking, 1) if lacking else 0
    widths = [low + part * (high - low) for low, high in zip(least, wanted, strict=True)]
    return [width / sum(widths) for width in widths]
