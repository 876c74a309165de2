"""Draws limit lines over frequency, one panel for each unit."""

import warnings
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from emclab.errors import InputError
from emclab.rulebook.limit import Limit

MOST_LIMITS = 80

_FORMATS = (".png", ".svg", ".pdf")
_DASHES = {"qp": "-", "av": "--", "peak": "-.", "rms_av": ":"}
_PANEL_INCHES = 3.6
_LEGEND_ROW_INCHES = 0.19


def plot_limits(limits: Sequence[Limit], file: Path) -> None:
    if file.suffix.lower() not in _FORMATS:
        raise InputError("that is no picture format", file=file, remedy=f"End it in {', '.join(_FORMATS)}.")
    drawn = [limit for limit in limits if limit.lines]
    if not 0 < len(drawn) <= MOST_LIMITS:
        remedy = f"Choose 1 to {MOST_LIMITS}, with --annex or with search words."
        raise InputError(f"there are {len(drawn)} limits to draw", remedy=remedy)
    by_unit: dict[str, list[Limit]] = {}
    for limit in drawn:
        by_unit.setdefault(limit.unit, []).append(limit)
    heights = [
        max(_PANEL_INCHES, 1 + _LEGEND_ROW_INCHES * sum(len(limit.lines) for limit in own))
        for own in by_unit.values()
    ]
    figure = Figure(figsize=(12, sum(heights)), layout="constrained")
    panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for axes, (unit, own) in zip(panels, by_unit.items(), strict=True):
        _draw(axes, unit, own)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a Korean id, in a font without Hangul
        figure.savefig(file, dpi=110)


def _draw(axes: Axes, unit: str, limits: Sequence[Limit]) -> None:
    palette = colormaps["tab10" if len(limits) <= 10 else "tab20"]
    for limit, colour in zip(limits, cycle(map(palette, range(palette.N)))):
        for line in limit.lines:
            distance = f", {line.distance_m:g} m" if line.distance_m else ""
            label = f"{limit.id.removeprefix('rra2023/')} ({line.detector}{distance})".replace("$", r"\$")
            axes.plot(*line.outline(), _DASHES[line.detector], color=colour, label=label)
    decades = max(limit.stop_hz for limit in limits) / min(limit.start_hz for limit in limits)
    axes.set(xscale="log", xlabel="Frequency", ylabel=unit.replace("u", "µ"))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 1e3 else (1,), numticks=20))
    axes.xaxis.set_major_formatter(EngFormatter("Hz"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(which="both", alpha=0.25)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8, frameon=False, handlelength=3)
