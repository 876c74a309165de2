"""The CISPR 16-4-2 decision rule: whatever the lab's uncertainty exceeds U_cispr by is added to the level."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

from emclab.bench import SignalPath
from emclab.bench.paths.emission import MeasuringPath
from emclab.results import Cell, Column, Table
from emclab.text import Text, tr
from emclab.units import format_quantity

Span = tuple[float, float]

# By kind of path: from, to, U_cispr. The 2011 edition as recalled; a path's `u_cispr` overrides it.
U_CISPR_DB: dict[str, tuple[tuple[float, float, float], ...]] = {
    "lisn": ((9e3, 150e3, 3.8), (150e3, 30e6, 3.4)),
    "voltage-probe": ((9e3, 30e6, 2.9),),
    "aan": ((150e3, 30e6, 5.0),),
    "capacitive-probe": ((150e3, 30e6, 3.9),),
    "current-probe": ((150e3, 30e6, 2.9),),
    "absorbing-clamp": ((30e6, 300e6, 4.5),),
    "large-loop": ((9e3, 30e6, 3.3),),
    "antenna": ((30e6, 1e9, 6.3), (1e9, 6e9, 5.2), (6e9, 18e9, 5.5)),
}

_RULE = tr(
    "CISPR 16-4-2: whatever U_lab exceeds U_cispr by is added to the level. A level equal to the "
    "limit passes."
)


@dataclass(frozen=True)
class Uncertainty:
    """This is the uncertainty of one path, over a stretch in which U_lab and U_cispr are constant."""

    start_hz: float
    stop_hz: float
    u_lab_db: float | None
    u_cispr_db: float | None

    @property
    def added_db(self) -> float:
        if self.u_lab_db is None or self.u_cispr_db is None:
            return 0.0
        return max(self.u_lab_db - self.u_cispr_db, 0.0)

    @property
    def span(self) -> str:
        return f"{format_quantity(self.start_hz, 'Hz')} – {format_quantity(self.stop_hz, 'Hz')}"

    @property
    def text(self) -> Text:
        lab_db, cispr_db = self.u_lab_db, self.u_cispr_db
        parts: list[Text | str] = [
            tr("U_lab not stated") if lab_db is None else f"U_lab {lab_db:.2f} dB (k = 2)",
            tr("no U_cispr") if cispr_db is None else f"U_cispr {cispr_db:g} dB",
            tr("{added_db:.2f} dB added", added_db=self.added_db),
        ]
        return Text.join(parts, ", ")


def uncertainties_of(path: SignalPath, span_hz: Span) -> list[Uncertainty]:
    own = path if isinstance(path, MeasuringPath) else MeasuringPath(name=path.name, kind=path.kind)
    defaults = U_CISPR_DB.get(path.kind, ())
    edges = {edge for row in defaults for edge in row[:2]}
    edges |= {edge for row in own.budget for edge in (row.start, row.stop)}
    inner = sorted(edge for edge in edges if span_hz[0] < edge < span_hz[1])
    stretches: list[Uncertainty] = []
    for start_hz, stop_hz in pairwise([span_hz[0], *inner, span_hz[1]]):
        middle_hz = (start_hz + stop_hz) / 2 if math.isfinite(stop_hz) else start_hz + 1
        usual_db = next((value for low, high, value in defaults if low <= middle_hz <= high), None)
        figures = own.u_lab_db(middle_hz), usual_db if own.u_cispr is None else own.u_cispr
        if stretches and figures == (stretches[-1].u_lab_db, stretches[-1].u_cispr_db):
            stretches[-1] = replace(stretches[-1], stop_hz=stop_hz)
        else:
            stretches.append(Uncertainty(start_hz, stop_hz, *figures))
    return stretches


def added_uncertainty_db(path: SignalPath, span_hz: Span | None = None) -> float:
    """The most that is added anywhere in the span, or in the path's whole range."""
    return max(one.added_db for one in uncertainties_of(path, span_hz or path.range_hz))


Use = tuple[SignalPath, Span]  # a path, and a stretch that was measured through it


def _by_path(uses: Iterable[Use]) -> list[tuple[SignalPath, Uncertainty]]:
    whole: dict[str, Use] = {}
    for path, (start_hz, stop_hz) in uses:
        low_hz, high_hz = whole.get(path.name, (path, (start_hz, stop_hz)))[1]
        whole[path.name] = path, (min(low_hz, start_hz), max(high_hz, stop_hz))
    return [(path, one) for path, span_hz in whole.values() for one in uncertainties_of(path, span_hz)]


def uncertainty_setup(uses: Iterable[Use]) -> list[tuple[Text, Text | str]]:
    figures = (Text.join([f"{path.name}, {one.span}", one.text], ": ") for path, one in _by_path(uses))
    return [
        (tr("Measurement uncertainty"), Text.join(figures)),
        (tr("Decision rule"), _RULE),
    ]


def uncertainty_notes(uses: Iterable[Use]) -> list[Text]:
    return [
        tr(
            "The path '{path}' states no uncertainty for {span}, so the verdict assumes that U_lab is within U_cispr.",
            path=path.name,
            span=one.span,
        )
        for path, one in _by_path(uses)
        if one.u_lab_db is None
    ]


def budget_tables(uses: Iterable[Use]) -> list[Table]:
    columns = [
        Column(tr("Contribution")),
        Column(tr("From"), "MHz"),
        Column(tr("To"), "MHz"),
        Column(tr("Plus"), "dB", 2),
        Column(tr("Minus"), "dB", 2),
        Column(tr("Distribution")),
        Column(tr("Standard uncertainty"), "dB", 2),
    ]
    tables = []
    for name, path in {path.name: path for path, _ in uses}.items():
        rows: list[list[Cell]] = [
            [
                *(row.name, row.start / 1e6 or None, row.stop / 1e6 if math.isfinite(row.stop) else None),
                *(row.value, row.value if row.minus is None else row.minus),
                *(row.distribution + (f", k = {row.k:g}" if row.k else ""), row.standard_db),
            ]
            for row in (path.budget if isinstance(path, MeasuringPath) else [])
        ]
        if rows:
            title = tr("Uncertainty budget, {path}", path=name)
            tables.append(Table(title, columns, rows, is_detail=True))
    return tables
