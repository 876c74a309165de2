"""The pictures that `emclab detect --plot` and `emclab limits --plot` draw."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from emclab.analysis.traces import Evaluation
from emclab.cli.output import say
from emclab.detector.readings import Readings
from emclab.errors import InputError
from emclab.report import save_plot
from emclab.results import Column, Plot, Series
from emclab.rulebook.limits.limit import Limit
from emclab.text import Text
from emclab.units import printed_unit

MOST_LIMITS = 80

_FORMATS = (".png", ".svg", ".pdf")
_LIMIT_COLOURS, _ALL_COLOURS = 4, 12  # the number of colours for limits, and for limits and traces together
_FREQUENCY = Column(Text("Frequency"), "Hz")
_DETECTORS = {"peak": "Peak", "qp": "Quasi-peak", "rms_av": "RMS-average", "av": "CISPR-average"}


def check_plot_file(file: Path) -> None:
    if file.suffix.lower() not in _FORMATS:
        raise InputError("that is no picture format", file=file, remedy=f"End it in {', '.join(_FORMATS)}.")
    if not file.parent.is_dir():
        raise InputError("there is no such folder for the plot", file=file.parent, remedy="Make it first.")


def plot_levels(
    file: Path,
    name: str,
    readings: Readings,
    levels: dict[str, Any],
    unit: str,
    evaluation: Evaluation | None,
) -> None:
    frequency_hz = readings.frequency_hz
    start_hz, stop_hz = frequency_hz[[0, -1]]
    series = [
        Series(Text(label), frequency_hz, levels[detector], "trace" if start_hz < stop_hz else "marks")
        for detector, label in _DETECTORS.items()
        if detector in readings.detectors
    ]
    for line in evaluation.limit.lines if evaluation else ():
        label = Text(f"{_DETECTORS[line.detector]} limit")
        series.append(Series(label, frequency_hz, line.levels(frequency_hz), "limit"))
    verdict = f": {evaluation.verdict} against {evaluation.limit.id}" if evaluation else ""
    title = Text(f"{name}, band {readings.band.name}{verdict}")
    plot = Plot(title, _FREQUENCY, Column(Text("Level"), unit), series)
    save_plot(plot, file, notice=Text.join(readings.warnings))


def plot_limits(limits: Sequence[Limit], file: Path) -> None:
    """Lines in different units share the axis, and the legend gives each its unit."""
    check_plot_file(file)
    drawn = [limit for limit in limits if limit.lines]
    if not 0 < len(drawn) <= MOST_LIMITS:
        remedy = f"Choose 1 to {MOST_LIMITS}, with --annex or with search words."
        raise InputError(f"there are {len(drawn)} limits to draw", remedy=remedy)
    units = list(dict.fromkeys(limit.unit for limit in drawn))
    series: list[Series] = []
    for limit in drawn:
        for line in limit.lines:
            details = [line.detector, *([f"{line.distance_m:g} m"] if line.distance_m else [])]
            details += [printed_unit(line.unit)] * (len(units) > 1)
            name = f"{limit.id.removeprefix('rra2023/')} ({', '.join(details)})"
            is_red = len(series) % _ALL_COLOURS < _LIMIT_COLOURS
            series.append(Series(Text(name), *line.outline(), "limit" if is_red else "trace"))
    if len(series) > _ALL_COLOURS:
        say(f"Colours repeat after {_ALL_COLOURS} lines. Search words narrow the choice.")
    save_plot(
        Plot(Text("Emission limits"), _FREQUENCY, Column(Text("Limit"), ", ".join(units)), series), file
    )
