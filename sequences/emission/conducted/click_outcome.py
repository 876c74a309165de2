"""Builds the outcome of the click test: the verdict, tables and plot."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from emclab.bench import SignalPath
from emclab.results import Cell, Column, Finding, Outcome, Plot, Series, Table
from emclab.rulebook.limits.limit import Limit
from emclab.text import Text, tr, tr_in
from emclab.units import format_quantity
from emclab.verdict import Verdict, combine

from ..judge import NOTHING_MEASURED
from ..uncertainty import budget_tables, uncertainty_notes, uncertainty_setup

if TYPE_CHECKING:
    from emclab.analysis.click_rules import ClickResult, ClickRules

    Row = tuple[str, "Channel", ClickResult]  # the first is the line

_LINE, _FREQUENCY = Column(tr("Line")), Column(tr("Frequency"), "MHz", 2)
_TIME, _LEVEL = tr_in("time of day", "Time"), tr("Quasi-peak")


@dataclass(frozen=True)
class Channel:
    """A channel is one of the frequencies at which clicks are observed."""

    frequency_hz: float
    limit: float
    correction_db: float  # with the uncertainty that is added


def click_outcome(
    results: "dict[str, list[ClickResult]]",
    channels: list[Channel],
    limit: Limit,
    path: SignalPath,
    rules: "ClickRules",
) -> Outcome:
    rows = [(line, *pair) for line, own in results.items() for pair in zip(channels, own, strict=True)]
    if not rows:
        return Outcome(Verdict.INCONCLUSIVE, NOTHING_MEASURED)
    verdict = combine(result.verdict for *_, result in rows)
    deciding = min((row for row in rows if row[2].verdict == verdict), key=_closeness)
    findings = sorted(filter(None, map(_finding, rows)), key=lambda one: one.margin_db or 0.0)
    uses = [(path, (channels[0].frequency_hz, channels[-1].frequency_hz))]
    factor, corrections = rules.table.switching_factor, ", ".join(one.name for one in path.loaded_corrections)
    return Outcome(
        verdict,
        Text.join([_place(deciding), deciding[2].reason], ": "),
        findings=findings,
        setup=[
            (tr("Limit"), Text.join([rules.table.name, rules.table.id, limit.id], ", ")),
            (tr("Path and corrections"), f"{path.name}: {corrections}"),
            *[(tr("Switching factor"), f"{factor}")] * (factor is not None),
            *uncertainty_setup(uses),
        ],
        tables=[_summary(rows, limit.unit), _every_disturbance(rows, limit.unit), *budget_tables(uses)],
        plots=[_plot(deciding, limit.unit)] if deciding[2].observation.disturbances else [],
        notes=[
            *(Text.join([_place(row), note], ": ") for row in rows for note in row[2].exceptions),
            *uncertainty_notes(uses),
        ],
    )


def _place(row: "Row") -> str:
    return f"{format_quantity(row[1].frequency_hz, 'Hz')}, {row[0]}"


def _closeness(row: "Row") -> tuple[float, int]:
    finding = _finding(row)
    return (finding.margin_db or 0.0) if finding else math.inf, -len(row[2].clicks)


def _finding(row: "Row") -> Finding | None:
    """Compares the highest non-click with the continuous limit, or else the upper quartile with the click limit."""
    line, channel, result = row
    reading = max((one.level_dbuv for one in result.others), default=result.quartile_dbuv)
    limit = channel.limit + (0.0 if result.others else result.relaxation_db)
    if reading is None or math.isinf(limit) or (result.doubts and not result.others):
        return None
    level = reading + channel.correction_db
    return Finding("emission", line, level, limit, "dBuV", limit - level, channel.frequency_hz, "qp")


def _summary(rows: "list[Row]", unit: str) -> Table:
    columns = [
        _LINE,
        _FREQUENCY,
        Column(tr("Observed"), "min", 1),
        Column(tr_in("count", "Clicks")),
        Column(tr("Click rate"), "1/min", 2),
        Column(tr("Continuous limit"), unit, 1),
        Column(tr("Click limit"), unit, 1),
        Column(tr("Over")),
        Column(tr_in("clicks", "Allowed")),
        Column(tr("Not clicks")),
        Column(tr("Verdict")),
    ]
    cells: list[list[Cell]] = []
    for line, channel, one in rows:
        minutes = min(one.time_s, one.observation.duration_s) / 60
        click_limit = channel.limit + one.relaxation_db if math.isfinite(one.relaxation_db) else None
        observed: list[Cell] = [line, channel.frequency_hz / 1e6, minutes, len(one.clicks), one.rate_per_min]
        judged = [channel.limit, click_limit, one.over, one.allowed, len(one.others)]
        cells.append([*observed, *judged, one.verdict.label])
    return Table(tr("Clicks"), columns, cells)


def _every_disturbance(rows: "list[Row]", unit: str) -> Table:
    duration = Column(tr("Duration"), "ms", 1)
    columns = [_LINE, _FREQUENCY, Column(_TIME, "s", 3), duration, Column(_LEVEL, unit, 2)]
    cells: list[list[Cell]] = []
    for line, channel, result in rows:
        for one in result.observation.disturbances:
            level = one.level_dbuv + channel.correction_db
            cells.append([line, channel.frequency_hz / 1e6, one.start_s, one.duration_s * 1e3, level])
    return Table(tr("All disturbances"), columns, cells, is_detail=True)


def _plot(row: "Row", unit: str) -> Plot:
    _, channel, result = row
    ends = np.array([0, result.observation.duration_s / 60])
    limits = {
        tr("continuous limit"): channel.limit,
        tr("click limit"): channel.limit + result.relaxation_db,
    }
    series = [Series(name, ends, np.full(2, db), "limit") for name, db in limits.items() if math.isfinite(db)]
    marks = {tr("clicks"): result.clicks, tr("not clicks"): result.others}
    for name, found in marks.items():
        if found:
            minutes, readings = np.array([(one.start_s / 60, one.level_dbuv) for one in found]).T
            series.append(Series(name, minutes, readings + channel.correction_db, "marks"))
    title = tr("Clicks, {place}", place=_place(row))
    return Plot(title, Column(_TIME, "min"), Column(_LEVEL, unit), series, "linear")
