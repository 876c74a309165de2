"""Builds the outcome of an emission test from its searches: the verdict, tables, plots and notes."""

import numpy as np

from emclab.results import Array, Cell, Column, Finding, Outcome, Plot, Series, Table
from emclab.rulebook.limits.limit import Limit
from emclab.text import Text, tr, tr_in
from emclab.units import format_quantity
from emclab.verdict import Verdict

from .judge import DETECTOR_NAMES, Emission, by_margin, decide, emissions_of, gaps_of, notes_of
from .search import Search
from .settings import SearchSettings
from .target import DETECTOR_ORDER
from .uncertainty import budget_tables, uncertainty_notes, uncertainty_setup

AMBIENT_TRACE = tr("ambient, peak")
FREQUENCY_AXIS = Column(tr("Frequency"), "Hz")
UNSTEADY = tr("unsteady")


def outcome_of(searches: list[Search], limit: Limit, settings: SearchSettings, position: Text) -> Outcome:
    """`position` heads the column that says where each emission was found."""
    emissions = by_margin([emission for search in searches for emission in emissions_of(search)])
    verdict, reason = decide(emissions, [gap for search in searches for gap in gaps_of(search)])
    highest = highest_of(emissions, settings.reported)
    positions = dict.fromkeys(search.position for search in searches if search.prescan)
    uses = [search.target.use for search in searches]
    notes = [note for search in searches for note in (*notes_of(search), *_short_dwell(search, settings))]
    return Outcome(
        verdict,
        reason,
        findings=[finding_of(emission, limit.unit) for emission in emissions],
        setup=[*_setup(searches, limit, settings), *uncertainty_setup(uses)],
        tables=[
            _table(tr("Highest emissions"), highest, limit.unit, position),
            _table(tr("All finals"), emissions, limit.unit, position, is_detail=True),
            *budget_tables(uses),
        ],
        plots=[_spectrum(name, searches, highest, limit) for name in positions],
        notes=list(dict.fromkeys([*notes, *uncertainty_notes(uses)])),
    )


def highest_of(emissions: list[Emission], count: int) -> list[Emission]:
    """For each detector the `count` with the least margin, and any other that did not pass."""
    return [
        emission
        for detector in DETECTOR_ORDER
        for rank, emission in enumerate(one for one in by_margin(emissions) if one.detector == detector)
        if rank < count or emission.verdict != Verdict.PASS
    ]


def finding_of(emission: Emission, unit: str) -> Finding:
    return Finding(
        "emission", emission.position, emission.level, emission.limit, unit, emission.margin_db,
        emission.frequency_hz, emission.detector,
    )  # fmt: skip


def spectrum_plot(title: Text, pieces: dict[Text, list[Array]], finals: list[Emission], limit: Limit) -> Plot:
    """Each piece of a trace is a row of frequencies and a row of levels, and ends with a NaN as a gap."""
    series = [Series(name, *np.hstack(parts)[:, :-1]) for name, parts in pieces.items()]
    for line in limit.lines:
        label = tr("{detector} limit", detector=DETECTOR_NAMES[line.detector])
        series.append(Series(label, *line.outline(), style="limit"))
    for detector, name in DETECTOR_NAMES.items():
        if marks := [(one.frequency_hz, one.level) for one in finals if one.detector == detector]:
            label = tr("final {detector}", detector=name)
            series.append(Series(label, np.array(marks)[:, 0], np.array(marks)[:, 1], "marks"))
    return Plot(title, FREQUENCY_AXIS, Column(tr("Level"), limit.unit), series)


def level_columns(unit: str, has_added: bool) -> list[Column]:
    """The columns from the reading to the margin, with every term, so that a row adds up."""
    return [
        Column(tr("Detector")),
        Column(tr("Reading"), "dBuV", 2),
        Column(tr("Correction"), "dB", 2),
        *[Column(tr("Uncertainty added"), "dB", 2)] * has_added,
        Column(tr_in("final", "Level"), unit, 2),
        Column(tr("Limit"), unit, 2),
        Column(tr("Margin"), "dB", 2),
    ]


def level_cells(one: Emission, has_added: bool) -> list[Cell]:
    terms = [one.reading_dbuv, one.correction_db, *[one.added_db] * has_added]
    return [DETECTOR_NAMES[one.detector], *terms, one.level, one.limit, one.margin_db]


def _table(
    title: Text, emissions: list[Emission], unit: str, position: Text, *, is_detail: bool = False
) -> Table:
    has_added = any(one.added_db for one in emissions)
    columns = [
        Column(FREQUENCY_AXIS.heading, "MHz", 5),
        Column(position),
        *level_columns(unit, has_added),
        Column(tr("Verdict")),
        Column(tr("Remark")),
    ]
    rows: list[list[Cell]] = [
        [
            *(one.frequency_hz / 1e6, one.position, *level_cells(one, has_added), one.verdict.label),
            Text.join([one.doubt or ("" if one.is_steady else UNSTEADY), one.remark]),
        ]
        for one in emissions
    ]
    if not any(row[-1] for row in rows):
        columns, rows = columns[:-1], [row[:-1] for row in rows]
    return Table(title, columns, rows, is_detail)


def _spectrum(position: str, searches: list[Search], highest: list[Emission], limit: Limit) -> Plot:
    pieces: dict[Text, list[Array]] = {}
    for search in searches:
        if search.position != position or (prescan := search.prescan) is None:
            continue
        shown = [one for one in prescan.detectors if one not in prescan.stand_ins]
        traces = [(DETECTOR_NAMES[one], prescan, one) for one in shown]
        if search.ambient:
            traces.append((AMBIENT_TRACE, search.ambient, "peak"))
        for name, scan, detector in traces:
            level = scan.held(detector) + search.target.path.correction_db(scan.frequency_hz)
            level += search.target.added_db
            piece = np.array([[*scan.frequency_hz, scan.frequency_hz[-1]], [*level, np.nan]])
            pieces.setdefault(name, []).append(piece)
    title = tr("Spectrum, {position}", position=position)
    return spectrum_plot(title, pieces, [one for one in highest if one.position == position], limit)


def _setup(searches: list[Search], limit: Limit, settings: SearchSettings) -> list[tuple[Text, Text | str]]:
    targets = [search.target for search in searches]
    scans = [search.prescan for search in searches if search.prescan]
    corrections = {one.path.name: ", ".join(c.name for c in one.path.loaded_corrections) for one in targets}
    paths = Text.join(f"{path}: {names}" for path, names in corrections.items())
    ranges = Text.join(f"{one.name}, {format_quantity(one.bandwidth_hz, 'Hz')}" for one in targets)
    dwells = Text.join(f"{len(scan.passes)} × {format_quantity(scan.dwell_s, 's')}" for scan in scans)
    exempt = [" – ".join(format_quantity(edge, "Hz") for edge in band) for band in limit.exempt_bands]
    return [
        (tr("Limit"), Text.join([limit.name, limit.id], ", ")),
        *[(tr("Exempt bands"), Text.join(exempt))] * bool(exempt),
        (tr("Range and bandwidth"), ranges),
        (tr("Path and corrections"), paths),
        (tr("Prescan dwell"), dwells),
        final_dwell_row(settings),
        (tr("Attenuation"), Text.join(f"{scan.attenuation_db:g} dB" for scan in scans)),
    ]


def final_dwell_row(settings: SearchSettings) -> tuple[Text, str]:
    dwells = f"{settings.final_dwell:g} s / {settings.observation:g} s"
    return tr("Final dwell, steady / unsteady"), dwells


def _short_dwell(search: Search, settings: SearchSettings) -> list[Text]:
    if search.prescan is None or search.prescan.dwell_s >= settings.observation:
        return []
    return [
        tr(
            "The prescan watched each frequency for {dwell} at a time: a narrow emission that comes less "
            "often can escape it.",
            dwell=format_quantity(search.prescan.dwell_s, "s"),
        )
    ]
