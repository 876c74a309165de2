"""The picture that `emclab detect --plot` draws."""

import textwrap
import warnings
from pathlib import Path
from typing import Any

from emclab.detector.readings import Readings
from emclab.errors import InputError
from emclab.evaluation import Evaluation
from emclab.units import format_quantity

_FORMATS = (".png", ".svg", ".pdf")
_CURVES = {
    "peak": ("Peak", "#8a8f98"),
    "qp": ("Quasi-peak", "#0b62a4"),
    "rms_av": ("RMS-average", "#c77c02"),
    "av": ("CISPR-average", "#1a8a5a"),
}
_DEPTH_DB = 100  # shown below the highest level


def check_plot_file(file: Path) -> None:
    if file.suffix.lower() not in _FORMATS:
        raise InputError("a plot cannot have this ending", file=file, remedy=f"Use {', '.join(_FORMATS)}.")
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
    from matplotlib import ticker
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 5.5), dpi=130, layout="constrained")
    axes = figure.subplots()
    frequency_hz = readings.frequency_hz
    for detector, (label, colour) in _CURVES.items():
        if detector in readings.detectors:
            marker = "o" if len(frequency_hz) == 1 else ""
            axes.plot(frequency_hz, levels[detector], color=colour, linewidth=0.8, marker=marker, label=label)
    span = axes.get_xlim() if len(frequency_hz) == 1 else (frequency_hz[0], frequency_hz[-1])
    top = axes.dataLim.y1
    for line in evaluation.limit.lines if evaluation else ():
        label, colour = _CURVES[line.detector]
        axes.plot(*line.outline(), "--", color=colour, linewidth=1.6, label=f"{label} limit")
    if axes.get_ylim()[0] < top - _DEPTH_DB:
        axes.set_ylim(top - _DEPTH_DB, axes.dataLim.y1 + 5)
    if span[1] > 8 * span[0]:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.xaxis.set_major_formatter(ticker.FuncFormatter(lambda hz, _: format_quantity(hz, "Hz")))
    axes.set(xlim=span, xlabel="Frequency", ylabel=f"Level, {unit.replace('u', 'µ')}")
    axes.grid(which="both", alpha=0.25)
    verdict = f": {evaluation.verdict} against {evaluation.limit.id}" if evaluation else ""
    figure.suptitle(f"{name}, band {readings.band.name}{verdict}", parse_math=False)
    remarks = (textwrap.fill(f"Warning: {warning.en}", 130) for warning in readings.warnings)
    axes.set_title("\n".join(remarks), color="#b3261e", fontsize=9, loc="left")
    figure.legend(loc="outside lower center", ncols=6, frameon=False, fontsize=9)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a file's name may be in any script
        figure.savefig(file)
