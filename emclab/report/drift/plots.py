"""This module draws the plots of a comparison and of a trend."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from emclab.errors import InputError
from emclab.report import save_plot
from emclab.report.drift.comparison import Comparison
from emclab.report.drift.trend import Trend
from emclab.results import Column, Plot, Series
from emclab.text import SIMULATED_NOTICE, Text

_MOST_TESTS = 8


def save_overlay(comparison: Comparison, file: Path) -> Path:
    """Draws both runs' traces of the spectrum that got worse by most, or else of the first spectrum."""
    worst_first = sorted(comparison.changes, key=lambda change: -(change.worse_by_db or 0))
    places = [
        (change.test, change.after.position)
        for change in worst_first
        if change.after and change.is_regression
    ]
    earlier = {test.id: test for test in comparison.before.tests}
    for test_id, position in [*places, *((test.id, "") for test in comparison.after.tests)]:
        plots = [plot for plot in comparison.after.test(test_id).outcome.plots if plot.x_axis.unit == "Hz"]
        if plots and test_id in earlier:
            plot = next((plot for plot in plots if plot.title.en.endswith(position)), plots[0])
            before = next((one for one in earlier[test_id].outcome.plots if one.title == plot.title), None)
            series = [*_measured(plot, "after"), *_measured(before, "before")]  # so new peaks show
            series += [one for one in plot.series if one.style == "limit"]
            overlay = replace(plot, title=Text(f"{test_id}: {plot.title}"), series=series)
            return save_plot(overlay, file, notice=SIMULATED_NOTICE * comparison.simulated)
    raise InputError("the two runs share no spectrum to draw", file=file, remedy="Leave out --plot.")


def _measured(plot: Plot | None, when: str) -> list[Series]:
    """Returns only the first trace, because all detectors of both runs would hide each other."""
    measured = [series for series in (plot.series if plot else []) if series.style != "limit"]
    return [replace(series, name=Text(f"{series.name}, {when}")) for series in measured[:1]]


def save_trend(trend: Trend, file: Path) -> Path:
    least: dict[str, float] = {}
    for night in trend.nights:
        least |= {
            test: min(margin_db, least.get(test, margin_db)) for test, margin_db in night.margins_db.items()
        }
    if not least:
        raise InputError("no run has a margin to draw", file=file, remedy="Leave out --plot.")
    numbers = np.arange(1.0, len(trend.nights) + 1)
    series = []
    for test in sorted(least, key=least.__getitem__)[:_MOST_TESTS]:
        margins_db = np.array([night.margins_db.get(test, np.nan) for night in trend.nights])
        series.append(Series(Text(test), numbers, margins_db, "marks"))
    series.append(Series(Text("limit"), np.array([0.5, numbers[-1] + 0.5]), np.zeros(2), "limit"))
    dates = f"{trend.nights[0].started:%Y-%m-%d} to {trend.nights[-1].started:%Y-%m-%d}"
    x_axis, y_axis = Column(Text(f"Run, {dates}")), Column(Text("Margin"), "dB")
    plot = Plot(Text("Worst margin by run"), x_axis, y_axis, series, "linear")
    return save_plot(plot, file, notice=SIMULATED_NOTICE * trend.simulated)
