"""Turns judgements into the tables and plots of a report."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from emclab.analysis.judgement import Check, Judgement, phase_key
from emclab.analysis.mains.harmonics import ORDERS, Harmonics
from emclab.results import Cell, Column, Plot, Series, Table
from emclab.text import Text, tr, tr_in
from emclab.verdict import Verdict, combine

if TYPE_CHECKING:
    from emclab.analysis.mains.flicker import FlickerReading

LIMIT = tr("Limit")
_MEAN, _HIGHEST = tr("Mean"), tr("Max")
_ORDER, _RESULT, _NOTE = tr("Order"), tr_in("figure", "Result"), tr("Note")
_RESULTS = {Verdict.PASS: tr("pass"), Verdict.FAIL: tr("fail")}


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _result(judgement: Judgement, checks: Sequence[Check]) -> Text | None:
    """Nothing where the measurement is not to be trusted."""
    return _RESULTS.get(combine(check.verdict for check in checks)) if judgement.is_valid else None


def _titled(title: Text, phase: int, phases: int) -> Text:
    return title if phases == 1 else Text.join([title, f"L{phase + 1}"], ", ")


def checks_table(judgement: Judgement, title: Text) -> Table:
    headings = [
        tr_in("measured", "Figure"),
        tr("Measured"),
        LIMIT,
        tr_in("figure", "Margin"),
        tr("Unit"),
    ]
    columns = [Column(heading, decimals=3 if 0 < at < 4 else None) for at, heading in enumerate(headings)]
    rows: list[list[Cell]] = [
        [
            check.name,
            *map(_number, (check.value, check.high if check.high < math.inf else check.low, check.margin)),
            check.unit,
            _result(judgement, [check]),
        ]
        for check in judgement.checks
    ]
    return Table(title, [*columns, Column(_RESULT)], rows)


def harmonic_tables(harmonics: Harmonics, judgement: Judgement | None, unit: str) -> list[Table]:
    """One for each phase: every order, and beside it its limits if it has any."""
    checks = {check.key: check for check in judgement.checks} if judgement else {}
    limit_unit = next((check.unit for key, check in checks.items() if key.endswith("/mean")), None)
    columns = [Column(_ORDER), Column(_MEAN, unit, 4), Column(_HIGHEST, unit, 4)]
    decimals = 4 if limit_unit == unit else 2
    if limit_unit and limit_unit != unit:
        columns += [Column(_MEAN, limit_unit, decimals), Column(_HIGHEST, limit_unit, decimals)]
    if limit_unit:
        limits = tr("Mean limit"), tr("Max limit")
        columns += [*(Column(name, limit_unit, decimals) for name in limits), Column(_RESULT), Column(_NOTE)]
    tables, phases = [], len(harmonics.phases)
    for number, phase in enumerate(harmonics.phases):
        rows: list[list[Cell]] = []
        heads: dict[str, list[Cell]] = {
            f"h{h}": [h, _number(phase.mean[h]), _number(phase.highest[h])] for h in ORDERS[1:].tolist()
        }
        totals: dict[str, list[Cell]] = {"thd": ["THD", None, None], "pwhd": ["PWHD", None, None]}
        for key, row in (heads | totals).items():
            keys = [phase_key(f"{key}/{kind}", number, phases) for kind in ("mean", "max")]
            if judgement and (pair := [checks[one] for one in keys if one in checks]):
                row += [_number(check.value) for check in pair if limit_unit != unit]
                row += [*(_number(check.high) for check in pair), _result(judgement, pair)]
                row.append(Text.join(check.note for check in pair if check.note) or None)
            elif key not in heads:
                continue
            rows.append(row + [None] * (len(columns) - len(row)))
        tables.append(Table(_titled(tr("Harmonics"), number, phases), columns, rows))
    return tables


def harmonic_plots(harmonics: Harmonics, judgement: Judgement, unit: str) -> list[Plot]:
    """The means as bars, under their limits in the same unit."""
    checks = {check.key: check for check in judgement.checks}
    plots, phases, orders = [], len(harmonics.phases), ORDERS[2:].astype(np.float64)
    for number, phase in enumerate(harmonics.phases):
        series = [Series(_MEAN, orders, phase.mean[2:], "bars")]
        limited = {
            h: checks[key]
            for h in ORDERS[2:].tolist()
            if (key := phase_key(f"h{h}/mean", number, phases)) in checks
        }
        scale = next(
            (phase.mean[h] / check.value for h, check in limited.items() if check.value > 0), math.nan
        )
        if limited:
            # A short level stroke over each bar: a line through them would suggest limits in between.
            x = np.array([[h - 0.45, h + 0.45, h + 0.5] for h in limited]).ravel()
            y = np.array([[check.high, check.high, math.nan] for check in limited.values()]).ravel()
            series.append(Series(LIMIT, x, y * scale, "limit"))
        quantity = tr("Current") if unit == "A" else tr("Voltage")
        title = _titled(tr("Harmonics"), number, phases)
        plots.append(Plot(title, Column(_ORDER), Column(quantity, unit), series, "linear"))
    return plots


def pst_results(phases: Sequence["FlickerReading"], limit: float) -> tuple[Table, Plot]:
    title, period = tr("Pst of each 10 minutes"), Column(tr("Period"))
    names = [_titled(Text("Pst", "Pst"), number, len(phases)) for number in range(len(phases))]
    rows: list[list[Cell]] = [
        [at + 1, *values] for at, values in enumerate(zip(*(one.pst for one in phases), strict=True))
    ]
    periods = np.arange(1.0, len(rows) + 1)
    style: Literal["bars", "marks"] = "bars" if len(phases) == 1 else "marks"
    series = [
        Series(name, periods, np.array(one.pst), style) for name, one in zip(names, phases, strict=True)
    ]
    series.append(Series(LIMIT, np.array([0.5, len(rows) + 0.5]), np.full(2, limit), "limit"))
    table = Table(title, [period, *(Column(name, decimals=3) for name in names)], rows)
    return table, Plot(title, period, Column(Text("Pst", "Pst")), series, "linear")
