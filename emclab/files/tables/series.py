"""Columns of values against frequency: what traces, corrections and limit lines are all read from."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from emclab.errors import InputError
from emclab.files.arrays import Floats
from emclab.files.tables.settings import Settings
from emclab.files.tables.table import Table
from emclab.text import Text, tr


@dataclass
class Series:
    """One column of values with its frequencies, in the order of the file."""

    name: str
    frequency_hz: Floats
    values: Floats
    unit: str | None
    heading: str = ""
    frequency_unit: str | None = "Hz"  # None where megahertz is only a guess
    notes: list[Text] = field(default_factory=list)
    origin: "Origin | None" = None
    bandwidth_hz: Floats | None = None  # from a column of its own


@dataclass(frozen=True)
class Origin:
    """The place of a column in its file, for looking up the settings that belong to it."""

    table: Table
    settings: Settings
    lines: list[int]
    after: int  # its own settings lie between this line and `before`
    before: int
    column: int  # of its frequencies
    position: int  # among the block's value columns
    siblings: int
    label: str = ""  # a detector named over the block, or in a column of its rows

    def own(self, *keys: str) -> str:
        """This column's value of a setting that lists one for each trace, or one for all."""
        found = self.settings.last(*keys, after=self.after, before=self.before, column=self.column)
        if found is None:
            return ""
        side_by_side = len(self.settings.every(*keys, after=found.line - 1, before=found.line + 1)) > 1
        return found.text(self.position if len(found.values) >= self.siblings and not side_by_side else 0)

    def general(self, *keys: str) -> str:
        return self.settings.text(*keys, before=self.before)


def not_read(headings: list[str]) -> list[Text]:
    listed = ", ".join(f"'{heading}'" for heading in dict.fromkeys(headings) if heading)
    note = tr("columns not read as levels: {headings}", headings=listed)
    return [note] if listed else []


def require_frequency_unit(file: Path, series: Series, option: str) -> None:
    if series.frequency_unit is None:
        low, high = series.frequency_hz.min() / 1e6, series.frequency_hz.max() / 1e6
        cause = f"the frequency unit is not stated, and {low:g} to {high:g} could be in Hz, kHz, MHz or GHz"
        raise InputError(cause, file=file, remedy=f"Give it with {option}, or in the column's heading.")


def in_table_order(file: Path, series: Series) -> tuple[Floats, Floats]:
    """Corner points, ascending. Unlike a sweep, a table that turns back or lacks a value is mistyped."""
    frequency_hz, values = series.frequency_hz, series.values
    direction = -1 if frequency_hz[0] > frequency_hz[-1] else 1
    problems = (
        (~np.isfinite(values), "this row has no value", "Fill it in or remove the row."),
        (
            np.append(False, np.diff(frequency_hz) * direction < 0),
            "this frequency is out of order",
            "Check it and its unit, then sort the rows.",
        ),
    )
    for wrong, cause, remedy in problems:
        if wrong.any() and series.origin:
            raise series.origin.table.error(series.origin.lines[int(wrong.argmax())], cause, remedy)
        if wrong.any():
            raise InputError(cause, file=file, place=f"point {wrong.argmax() + 1}", remedy=remedy)
    return frequency_hz[::direction], values[::direction]
