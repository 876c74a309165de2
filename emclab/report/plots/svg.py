"""Draws a chart. The one drawing serves HTML (where assets/plots.js redraws it on zooming), PDF and DOCX."""

import math
from dataclasses import dataclass
from html import escape

import numpy as np

from emclab.report.plots.chart import Chart, Line
from emclab.results import Array

WIDTH, HEIGHT = 760, 340
COLUMNS = 1400  # two for each unit of width, which is about 200 an inch on paper
_DASHES = ("", "7 4", "2 3", "9 3 2 3")
_MARKS = (
    "m0 -5l5 5l-5 5l-5 -5z",
    "m-3.6 0a3.6 3.6 0 1 0 7.2 0a3.6 3.6 0 1 0 -7.2 0z",
    "m0 -4.8l4.5 8h-9z",
    "m-3.3 -3.3h6.6v6.6h-6.6z",
)
_INK, _GRID, _FINE_GRID = "#374151", "#cfd4db", "#e8ebef"


@dataclass(frozen=True)
class Frame:
    """The rectangle of a drawing that holds the data."""

    left: float
    top: float
    width: float
    height: float

    @property
    def bottom(self) -> float:
        return self.top + self.height


def frame_of(chart: Chart) -> Frame:
    return Frame(236, 26, 288, 288) if chart.is_polar else Frame(62, 10, 678, 286)


def mark_of(line: Line) -> str:
    return _MARKS[line.variant % len(_MARKS)] if line.style == "marks" else ""


def bar_of(chart: Chart, line: Line) -> tuple[float, float]:
    """The width of the line's bars and their shift from their place, as parts of the whole axis."""
    if line.style != "bars" or chart.is_polar:
        return 0.0, 0.0
    bars = [other for other in chart.lines if other.style == "bars"]
    gaps = np.diff(np.unique(chart.x.position(line.x)))
    width = 0.7 * min(float(gaps.min()) if len(gaps) else 1, 0.08) / len(bars)
    number = [other is line for other in bars].index(True)
    return width, (number - (len(bars) - 1) / 2) * width


def draw(chart: Chart, name: str = "plot", font: str = "") -> str:
    """`name` keeps this drawing's ids apart from those of others on the page."""
    frame = frame_of(chart)
    family = f' font-family="{escape(font)}"' if font else ""
    paths = "".join(f'<path class="line" d="{_path(chart, line)}" {_paint(line)}/>' for line in chart.lines)
    box = f'x="{frame.left}" y="{frame.top}" width="{frame.width}" height="{frame.height}"'
    outline = f'<rect {box} rx="{frame.width / 2 if chart.is_polar else 0}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" font-size="12" fill="{_INK}"'
        f'{family} role="img" aria-label="{escape(chart.title)}">'
        f'<clipPath id="{name}-clip">{outline}/></clipPath>'
        f'<g class="grid">{_polar_grid(chart, frame) if chart.is_polar else _grid(chart, frame)}</g>'
        f'{outline} fill="none" stroke="{_INK}"/>{_titles(chart, frame)}'
        f'<g clip-path="url(#{name}-clip)">{paths}</g></svg>'
    )


def swatch(line: Line) -> str:
    """The line's sample in the legend."""
    path = {"marks": f"M13 6{mark_of(line)}", "bars": "M7 6h12"}.get(line.style, "M1 6h24")
    paint = _paint(line, 9 if line.style == "bars" else 1.8)
    return f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 26 12"><path d="{path}" {paint}/></svg>'


def _paint(line: Line, width: float = 0) -> str:
    if line.style == "marks":
        return f'fill="{line.colour}" stroke="#111827" stroke-width="0.8"'
    if line.style == "bars":
        return f'fill="{line.colour}" stroke="{line.colour}" stroke-width="{width or 0.5}"'
    dashes = _DASHES[line.variant % len(_DASHES)] if line.style == "limit" else ""
    width = width or (0.8 if line.style == "trace" and len(line.x) > 500 else 1.6)
    ends = f'stroke-dasharray="{dashes}"' if dashes else 'stroke-linecap="round"'
    return f'fill="none" stroke="{line.colour}" stroke-width="{width}" stroke-linejoin="round" {ends}'


def _place(chart: Chart, x: Array, y: Array) -> tuple[Array, Array]:
    frame, across, up = frame_of(chart), chart.x.position(x), chart.y.position(y)
    if not chart.is_polar:
        return frame.left + across * frame.width, frame.bottom - np.maximum(up, -10) * frame.height
    radius, angle = np.maximum(up, 0) / 2, 2 * np.pi * across  # 0° is up, and angles run clockwise
    return (
        frame.left + (0.5 + radius * np.sin(angle)) * frame.width,
        frame.top + (0.5 - radius * np.cos(angle)) * frame.height,
    )


def _path(chart: Chart, line: Line) -> str:
    few = line.thinned(chart.x, COLUMNS)
    across, down = _place(chart, few.x, few.y)
    points = list(zip(across.tolist(), down.tolist(), strict=True))
    if line.style == "marks":
        return "".join(f"M{x:.1f} {y:.1f}{mark_of(line)}" for x, y in points)
    width, shift = (part * frame_of(chart).width for part in bar_of(chart, line))
    if width:
        base = float(_place(chart, few.x[:1], np.array([max(chart.y.low, min(0, chart.y.high))]))[1][0])
        return "".join(
            f"M{x + shift - width / 2:.1f} {base:.1f}V{y:.1f}h{width:.2f}V{base:.1f}z" for x, y in points
        )
    parts, is_drawing = [], False
    for x, y in points:
        if not math.isnan(y):
            # `h0` gives a point between two gaps a dot of its own.
            parts.append(f"L{x:.1f} {y:.1f}" if is_drawing else f"M{x:.1f} {y:.1f}h0")
        is_drawing = not math.isnan(y)
    return "".join(parts)


def _text(x: float, y: float, words: str, anchor: str = "middle", more: str = "") -> str:
    return (
        f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{more}>{escape(words)}</text>' if words else ""
    )


def _grid(chart: Chart, frame: Frame) -> str:
    parts = []
    for place, label in chart.x.ticks(10):
        x = frame.left + place * frame.width
        parts.append(
            f'<path d="M{x:.1f} {frame.top}V{frame.bottom}" stroke="{_GRID if label else _FINE_GRID}"/>'
        )
        parts.append(_text(x, frame.bottom + 16, label))
    for place, label in chart.y.ticks(11):
        y = frame.bottom - place * frame.height
        parts.append(f'<path d="M{frame.left} {y:.1f}h{frame.width}" stroke="{_GRID}"/>')
        parts.append(_text(frame.left - 6, y + 4, label, "end"))
    return "".join(parts)


def _polar_grid(chart: Chart, frame: Frame) -> str:
    radius = frame.width / 2
    x, y = frame.left + radius, frame.top + radius
    parts = []
    for degrees in range(0, 360, 30):
        right, up = math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
        parts.append(f'<path d="M{x} {y}l{radius * right:.1f} {-radius * up:.1f}" stroke="{_FINE_GRID}"/>')
        parts.append(_text(x + (radius + 19) * right, y + 4 - (radius + 13) * up, f"{degrees}°"))
    for place, label in chart.y.ticks(7):
        parts.append(
            f'<circle cx="{x}" cy="{y}" r="{max(place, 0) * radius:.1f}" fill="none" stroke="{_GRID}"/>'
        )
        parts.append(_text(x + 3, y - place * radius + 11, label, "start", ' font-size="10"'))
    return "".join(parts)


def _titles(chart: Chart, frame: Frame) -> str:
    if chart.is_polar:
        return _text(62, 24, f"↑ {chart.y.label}", "start") + _text(62, 42, f"↻ {chart.x.label}", "start")
    middle = frame.top + frame.height / 2
    upright = f' transform="rotate(-90 15 {middle})"'
    return _text(frame.left + frame.width / 2, HEIGHT - 7, chart.x.label) + _text(
        15, middle, chart.y.label, more=upright
    )
