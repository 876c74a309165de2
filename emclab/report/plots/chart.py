"""A chart is a plot that is ready to draw, with its labels, ranges, ticks and colours."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from emclab.report.plain import plain
from emclab.report.plots.thinning import KEPT_PER_COLUMN, thinned
from emclab.results import Array, Column, Plot, Series
from emclab.text import Language
from emclab.units import printed_unit

_DATA_COLOURS = ("#1f5fa8", "#1a8a5a", "#8a5cb8", "#6b7280", "#0e9aa7", "#a06a1b", "#c2549a", "#5a7d12")
_COLOURS = {
    "trace": _DATA_COLOURS,
    "bars": _DATA_COLOURS,
    "limit": ("#c62828", "#e07000", "#8e1b5b", "#5d4037"),
    "marks": ("#111827", "#f2b705", "#e4572e", "#00a6d6", "#7cb518", "#b45cd6"),
}
_PREFIXES = {
    "Hz": ((1e6, "M"), (1e3, "k"), (1.0, "")),
    "s": ((1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n")),
}
_DEPTH_DB = 120  # of a trace below its top, so that one null does not flatten the rest
_LEAST_TICK_GAP = 0.055


@dataclass(frozen=True)
class Axis:
    """One axis of a chart."""

    name: str
    unit: str  # as printed on the axis, such as MHz
    factor: float  # the values' own unit in one of `unit`
    low: float
    high: float
    is_log: bool = False
    is_whole: bool = False  # counts, such as harmonic orders
    decimals: int | None = None

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def position(self, values: Array) -> Array:
        """0 at `low` and 1 at `high`."""
        if self.is_log:
            return np.log(values / self.low) / math.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def ticks(self, about: int = 8) -> list[tuple[float, str]]:
        """Each grid line's position, and its label if it has one. assets/plots.js does the same on zooming."""
        if self.is_log and self.high > 4 * self.low:
            return self._log_ticks()
        step = max(round_step((self.high - self.low) / about), self.is_whole)
        counts = range(math.ceil(self.low / step - 1e-6), math.floor(self.high / step + 1e-6) + 1)
        return [self._tick(count * step) for count in counts]

    def _tick(self, value: float) -> tuple[float, str]:
        label = f"{value / self.factor + 0.0:.10g}".replace("-", "−")
        return float(self.position(np.array(value))), label

    def _log_ticks(self) -> list[tuple[float, str]]:
        decades = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
        ends = [self._tick(end) for end in (self.low, self.high) if math.isclose(end, float(f"{end:.3g}"))]
        ticks, labelled = list(ends), [place for place, _ in ends]
        for digit in (1, 5, 2, 3, 7, 4, 6, 8, 9):  # earlier digits get a label first
            for value in (digit * 10.0**decade for decade in decades):
                if self.low * 1.000001 < value < self.high / 1.000001:
                    place, label = self._tick(value)
                    has_room = all(abs(place - other) > _LEAST_TICK_GAP for other in labelled)
                    is_labelled = has_room and (digit in (1, 2, 5) or len(decades) <= 3)
                    labelled += [place] * is_labelled
                    ticks.append((place, label if is_labelled else ""))
        return ticks


@dataclass(frozen=True)
class Line:
    """One series of a chart."""

    name: str
    style: str
    variant: int  # which one of its style this is: picks the dashes or the mark
    x: Array
    y: Array

    @property
    def colour(self) -> str:
        colours = _COLOURS[self.style]
        return colours[self.variant % len(colours)]

    def thinned(self, axis: Axis, columns: int) -> "Line":
        kept = thinned(axis.position(self.x), self.y, columns)
        return replace(self, x=self.x[kept], y=self.y[kept])

    def at_most(self, axis: Axis, points: int) -> "Line":
        return self if len(self.x) <= points else self.thinned(axis, points // KEPT_PER_COLUMN - 1)


@dataclass(frozen=True)
class Chart:
    """A plot in one language, with its axes worked out."""

    title: str
    is_polar: bool
    x: Axis
    y: Axis
    lines: list[Line]


def round_step(least: float) -> float:
    """Rounds up to the next of 1, 2, 5, 10, 20 and so on."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least * 0.999999)


def chart_of(plot: Plot, language: Language) -> Chart:
    seen: Counter[str] = Counter()
    lines = []
    for series in plot.series:
        family = "trace" if series.style == "bars" else series.style
        x, y = _points(series, plot.scale)
        if np.isfinite(y).any():
            lines.append(Line(plain(series.name, language), series.style, seen[family], x, y))
        seen[family] += 1  # also if it is empty, so that plots of one kind share their colours
    x_axis = _x_axis(plot, lines, language)
    y_axis = _y_axis(plot, lines, language)
    return Chart(plain(plot.title, language), plot.scale == "polar", x_axis, y_axis, lines)


def _points(series: Series, scale: str) -> tuple[Array, Array]:
    """Returns the series' points. A point that cannot be placed on the axes becomes a gap."""
    x, y = np.asarray(series.x, float).ravel(), np.asarray(series.y, float).ravel()
    x, y = x[: len(y)], y[: len(x)]
    x = np.where(np.isfinite(x) & ((x > 0) | (scale != "log")), x, np.nan)
    y = np.where(np.isfinite(y) & np.isfinite(x), y, np.nan)
    if series.style in ("marks", "bars"):
        order = np.argsort(x, kind="stable")
        order = order[np.isfinite(y[order])]
        return x[order], y[order]
    return x, y


def _span(arrays: list[Array], otherwise: tuple[float, float]) -> tuple[float, float]:
    if not arrays:
        return otherwise
    return min(float(np.nanmin(one)) for one in arrays), max(float(np.nanmax(one)) for one in arrays)


def _axis(column: Column, language: Language, low: float, high: float) -> Axis:
    prefixes = _PREFIXES.get(column.unit, ((1.0, ""),))
    factor, prefix = next((one for one in prefixes if max(abs(low), abs(high)) >= one[0]), prefixes[-1])
    unit = plain(prefix + printed_unit(column.unit), language)
    return Axis(plain(column.heading, language), unit, factor, low, high, decimals=column.decimals)


def _x_axis(plot: Plot, lines: list[Line], language: Language) -> Axis:
    if plot.scale == "polar":
        return _axis(plot.x_axis, language, 0.0, 360.0)
    is_log = plot.scale == "log"
    low, high = _span([line.x for line in lines], (1.0, 10.0))
    if math.isclose(low, high, rel_tol=1e-12):
        low, high = (
            (low / 1.2, high * 1.2) if is_log else (low - (abs(low) / 10 or 1), high + (abs(low) / 10 or 1))
        )
    elif any(line.style in ("bars", "marks") and (line.x[0] == low or line.x[-1] == high) for line in lines):
        if is_log:
            low, high = low / (high / low) ** 0.01, high * (high / low) ** 0.01
        else:
            room = (high - low) * max(0.02, 0.5 / max(len(line.x) for line in lines))
            low, high = low - room, high + room
    counted = [line.x for line in lines if line.style != "limit"]
    is_whole = not plot.x_axis.unit and all(np.array_equal(x, np.round(x), equal_nan=True) for x in counted)
    return replace(_axis(plot.x_axis, language, low, high), is_log=is_log, is_whole=is_whole)


def _y_axis(plot: Plot, lines: list[Line], language: Language) -> Axis:
    low, high = _span([line.y for line in lines], (0.0, 1.0))
    is_db = plot.y_axis.unit.startswith("dB")
    if is_db:
        lowest_mark, _ = _span([line.y for line in lines if line.style != "trace"], (high, high))
        low = max(low, min(high - _DEPTH_DB, lowest_mark))
    elif low > 0 and (low < high / 2 or any(line.style in ("bars", "limit") for line in lines)):
        low = 0.0
    room = max(0.04 * (high - low), 2.0 if is_db else 1e-9 * abs(high)) if high > low else abs(high) / 10 or 1
    low, high = (low if low == 0 and not is_db else low - room), high + room
    step = round_step((high - low) / (5 if plot.scale == "polar" else 9))
    return _axis(plot.y_axis, language, math.floor(low / step) * step, math.ceil(high / step) * step)
