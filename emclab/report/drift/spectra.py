"""This module compares the stored traces of two runs at one frequency. Traces are paired by name."""

from dataclasses import dataclass

import numpy as np

from emclab.results import Finding, Outcome, Series
from emclab.text import Text

_DRIFT = 0.005  # of the frequency
_SURROUNDINGS = 0.1
_PEAK_DB = 10.0


def _traces(outcome: Outcome) -> dict[tuple[Text, Text], Series]:
    return {
        (plot.title, series.name): series
        for plot in outcome.plots
        for series in plot.series
        if plot.x_axis.unit == "Hz" and series.style == "trace" and len(series.x)
    }


def _highest_near(series: Series, frequency_hz: float) -> float:
    levels = series.y[np.abs(series.x - frequency_hz) <= _DRIFT * frequency_hz]
    return float(np.nanmax(levels)) if np.isfinite(levels).any() else np.nan


@dataclass(frozen=True)
class Rise:
    """The rise of a spectrum at one frequency, from the earlier run to the later."""

    db: float
    was_there: bool  # the earlier spectrum had a peak at that place too


def rise_at(finding: Finding, earlier: Outcome, later: Outcome) -> Rise | None:
    """How far the spectrum has risen at a finding, on the trace that the finding lies on."""
    frequency_hz = finding.frequency_hz or 0.0
    before, after = _traces(earlier), _traces(later)
    levels = {
        name: (_highest_near(before[name], frequency_hz), _highest_near(after[name], frequency_hz))
        for name in after
        if name in before
    }
    names = [name for name, pair in levels.items() if np.isfinite(pair).all()]
    if not names:
        return None
    name = min(names, key=lambda name: abs(levels[name][1] - finding.level))
    was, now = levels[name]
    around = before[name].y[np.abs(before[name].x - frequency_hz) <= _SURROUNDINGS * frequency_hz]
    return Rise(now - was, was - float(np.nanmin(around)) > _PEAK_DB and now - was < _PEAK_DB)
