"""Reads limit lines from a table of corner points."""

from dataclasses import dataclass
from pathlib import Path

from emclab.errors import InputError
from emclab.files.arrays import Floats
from emclab.files.corrections.correction import Interpolation
from emclab.files.corrections.reader import stated_interpolation
from emclab.files.tables import settings as names
from emclab.files.tables.formats import read_contents
from emclab.files.tables.series import Series, in_table_order, require_frequency_unit
from emclab.files.vocabulary import detector_in, parse_detector, parse_unit
from emclab.text import Text
from emclab.verdict import Detector


@dataclass(frozen=True, eq=False)
class LimitTable:
    """The corner points of one limit line, in rising frequency. A step is one frequency twice."""

    name: str
    frequency_hz: Floats
    level: Floats
    unit: str
    detector: Detector | None
    interpolation: Interpolation = "log"
    notes: tuple[Text, ...] = ()


def read_limit_table(
    path: Path | str,
    *,
    unit: str | None = None,
    detector: str | None = None,
    frequency_unit: str | None = None,
) -> list[LimitTable]:
    """One line for each column of levels. The options supply what the file does not state."""
    contents = read_contents(path, frequency_unit)
    given_unit = parse_unit(unit) if unit else None
    given_detector = parse_detector(detector) if detector else None
    first, *others = contents.series
    # Keysight adds a column of 0 and 1, for whether a point joins the one before.
    lines = [first, *(series for series in others if series.heading or not set(series.values) <= {0, 1})]
    return [_line(contents.file, series, given_unit, given_detector) for series in lines]


def _line(file: Path, series: Series, unit: str | None, detector: Detector | None) -> LimitTable:
    require_frequency_unit(file, series, "frequency_unit=MHz")
    frequency_hz, level = in_table_order(file, series)
    if frequency_hz[0] == frequency_hz[-1]:
        remedy = "Give both ends of its range."
        raise InputError("a limit line needs two frequencies", file=file, remedy=remedy)
    if not (unit := series.unit or unit):
        remedy = "Give it with unit=dBuV, or in the column's heading, like 'QP (dBuV)'."
        raise InputError(f"the unit of '{series.name}' is not stated", file=file, remedy=remedy)
    origin = series.origin
    if origin and origin.general("xaxisscalemode").lower().startswith("rel"):
        remedy = "Export it with absolute frequencies."
        raise InputError(
            "the line is relative to the instrument's centre frequency", file=file, remedy=remedy
        )
    stated = detector_in(series.heading) or (detector_in(origin.own(*names.DETECTOR)) if origin else None)
    interpolation = stated_interpolation(series) or "log"
    if interpolation == "log" and frequency_hz[0] == 0:
        raise InputError("a limit on a log axis cannot start at 0 Hz", file=file, remedy="Start it higher.")
    return LimitTable(
        series.name, frequency_hz, level, unit, stated or detector, interpolation, tuple(series.notes)
    )
