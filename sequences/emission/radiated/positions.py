"""Checks, once a station has been searched, that its results were taken where they are said to be."""

import math
from itertools import combinations

import numpy as np

from emclab.roles.positioner import MAST, TURNTABLE
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..position_checks import (
    CLEAR_DB,
    PATTERN_DEPTH_DB,
    Checked,
    Evidence,
    Scale,
    Selector,
    report_positions,
    scatter_db,
)
from ..search import Search
from .pattern_signs import (
    ALIKE,
    HEIGHT_DEPTH_DB,
    Witness,
    mast_evidence,
    polarisation_evidence,
    table_evidence,
)
from .rig import PLACE_NAMES
from .search import StationSearch
from .selection import Candidate

_MOST_WITNESSES = 12  # in each polarisation; weaker ones add only scatter
_AVERAGE_UNDER_PEAK_DB = 6.0  # of noise, at the least
_LOWER_DB, _MUCH_LOWER_DB = 1.0, 2.0  # than in the prescan; an EUT that warms up may give the first
_ABOVE_PRESCAN_DB = 3.0  # what the best position usually adds to the prescan's level
_ALIKE_DB = 0.3  # between two scans at rest
_TOP_DB = 3.0  # a signal's skirts are left out of a comparison: a little drift changes them a lot


def check_positions(search: StationSearch) -> None:
    if not all(place.search.prescan for place in search.places):
        return
    axes = _turned_axes(search) if search.station.is_turned else _fixed_axes(search)
    if search.station.path.is_on_mast and not search.rig.scans_height:
        mast = _instrument(search, MAST.name)
        detail = tr("'{axis}' stood at one height, which no pattern can confirm", axis=mast)
        axes.append((Scale(mast, "m", search.rig.heights_m), Evidence("unknown", detail, HEIGHT_DEPTH_DB)))
    station = search.station
    report_positions(search.context, station.key, station.name, axes, _least_margin_db(search))


def may_be_ambient(search: StationSearch) -> bool:
    """Whether a pass would rest on signals that change with nothing, and that were not sought with the EUT off."""
    margin_db = _least_margin_db(search)
    if any(place.search.ambient for place in search.places) or not 0 <= margin_db < PATTERN_DEPTH_DB:
        return False
    witnesses = _witnesses(search)
    patterns = [(one, pattern) for one in witnesses for pattern in (*one.all_turns, *one.height_patterns)]
    return bool(patterns) and not any(one.varies(pattern.level) for one, pattern in patterns)


def _least_margin_db(search: StationSearch) -> float:
    return min((one.emission.margin_db for one in search.found if not one.is_retested), default=math.inf)


def _instrument(search: StationSearch, role: str) -> str:
    return search.context.bench.file.instrument_for(role, search.station.path) or role


def _polarisation(search: StationSearch) -> Selector:
    station, path = search.station, search.station.path
    name = _instrument(search, MAST.name) if path.is_on_mast else path.name
    places = {one: PLACE_NAMES[one] for one in station.polarisations}
    return Selector(name, "polarisation", places, lambda one: search.rig.connect(station.places[-1][0], one))


def _turned_axes(search: StationSearch) -> Checked:
    station, witnesses = search.station, _witnesses(search)
    table, mast = _instrument(search, TURNTABLE.name), _instrument(search, MAST.name)
    angles_deg = np.concatenate(
        [one.suspect.turns[0].position for one in search.candidates] or [np.array([0.0, 360.0])]
    )
    axes: Checked = [
        (Scale(table, "deg", (angles_deg.min(), angles_deg.max())), table_evidence(witnesses, table)),
        (_polarisation(search), polarisation_evidence(witnesses, station)),
    ]
    if search.rig.scans_height:
        axes.append((Scale(mast, "m", search.rig.heights_m), mast_evidence(witnesses, station, mast)))
    doubt = _lower_final(search)
    return [(axis, evidence.with_doubt(doubt)) for axis, evidence in axes]


def _witnesses(search: StationSearch) -> list[Witness]:
    witnesses = []
    for polarisation in search.station.polarisations:
        own = [_witness(one) for one in search.candidates if one.polarisation == polarisation]
        tops_db = {one: max(turn.level.max() for turn in one.turns) - one.floor for one in filter(None, own)}
        clear = [one for one, top_db in tops_db.items() if top_db > CLEAR_DB]
        witnesses += sorted(clear, key=lambda one: -tops_db[one])[:_MOST_WITNESSES]
    return witnesses


def _witness(candidate: Candidate) -> Witness | None:
    suspect, maximum = candidate.suspect, candidate.maximum
    if candidate.is_ambient or suspect.is_crowded:
        return None
    by_average = suspect.is_narrowband
    own_turn = height_scan = None
    if maximum and maximum.is_maximised:
        is_own = not any(np.array_equal(maximum.turn.position, turn.position) for turn in suspect.turns)
        own_turn, height_scan = maximum.turn if is_own else None, maximum.height_scan
    spare_hz = candidate.search.target.bandwidth_hz / 2
    return Witness(
        suspect.frequency_hz,
        (suspect.span_hz[0] - spare_hz, suspect.span_hz[1] + spare_hz),
        candidate.polarisation,
        suspect.floor - _AVERAGE_UNDER_PEAK_DB * by_average,
        _is_steady(candidate),
        suspect.average_turns if by_average else suspect.turns,
        own_turn,
        height_scan,
    )


def _is_steady(candidate: Candidate) -> bool:
    return not candidate.suspect.is_intermittent and (
        not candidate.maximum or candidate.maximum.final.is_steady
    )


def _lower_final(search: StationSearch) -> Evidence | None:
    """A final is taken where the prescan saw the most, or somewhere better. So it cannot be lower."""
    doubt = None
    for candidate in search.candidates:
        suspect, maximum = candidate.suspect, candidate.maximum
        if maximum is None or candidate.is_ambient or suspect.peak < suspect.floor + CLEAR_DB:
            continue
        peak = maximum.final.reading.levels["peak"]
        short_db = suspect.peak - peak - scatter_db(suspect.peak, suspect.floor)
        if not short_db > _LOWER_DB:
            continue
        detail = tr(
            "the emission at {frequency} is {decibels:.1f} dB lower than before at the same position",
            frequency=format_quantity(suspect.frequency_hz, "Hz", 5),
            decibels=suspect.peak - peak,
        )
        margin_db = min(map(candidate.seen_db, suspect.detectors)) - short_db - suspect.height_gain_db
        # Only a lone, steady sine has a peak that must come again.
        is_sine = suspect.is_narrowband and not (suspect.is_impulsive or suspect.is_intermittent)
        if is_sine and not suspect.is_crowded and short_db > _MUCH_LOWER_DB and margin_db < _ABOVE_PRESCAN_DB:
            return Evidence("doubtful", detail, math.inf)
        if margin_db < 2 * _ABOVE_PRESCAN_DB:
            doubt = Evidence("unknown", detail, math.inf)
    return doubt


def _fixed_axes(search: StationSearch) -> Checked:
    """Without a turntable there are no patterns, but no two places should read alike."""
    station, axes = search.station, Checked()
    if len(station.polarisations) > 1:
        evidence = _places_differ(search, by_side=False, differ=tr("the polarisations differ"), alike=ALIKE)
        axes.append((_polarisation(search), evidence))
    if len(station.sides) > 1:
        alike = tr("the sides read alike, as if the antenna was not moved")
        evidence = _places_differ(search, by_side=True, differ=tr("the sides differ"), alike=alike)
        sides, last = {one: PLACE_NAMES[one] for one in station.sides}, station.polarisations[-1]
        axes.append(
            (Selector(station.path.name, "side", sides, lambda one: search.rig.connect(one, last)), evidence)
        )
    return axes


def _places_differ(search: StationSearch, *, by_side: bool, differ: Text, alike: Text) -> Evidence:
    pairs: dict[tuple[str, ...], list[bool]] = {}
    for one, other in combinations(search.places, 2):
        is_pair = one.polarisation == other.polarisation if by_side else one.side == other.side
        if is_pair and one.search.target.start_hz == other.search.target.start_hz:
            key = (one.side, other.side) if by_side else (one.side, one.polarisation, other.polarisation)
            if (found := _read_alike(one.search, other.search)) is not None:
                pairs.setdefault(key, []).append(found)
    are_alike = [all(found) for found in pairs.values()]
    if not are_alike:
        return Evidence("unknown", tr("no emission is clear enough to show that the positioners move"))
    if all(are_alike):
        return Evidence("doubtful", alike)
    if any(are_alike):  # two nulls do that too
        return Evidence("unknown", tr("some of the antenna's positions read alike"))
    return Evidence("follows", differ, 0.0)


def _read_alike(one: Search, other: Search) -> bool | None:
    """Whether the highest of the EUT's emissions are the same in both. None if there is none."""
    assert one.prescan and other.prescan
    first, second = one.prescan.held("peak"), other.prescan.held("peak")
    if first.shape != second.shape or not np.isfinite([first, second]).all():
        return None
    higher = np.maximum(first, second)
    under = np.full(higher.shape, np.percentile(higher, 10))
    for ambient in filter(None, (one.ambient, other.ambient)):
        under = np.fmax(
            under, np.interp(one.prescan.frequency_hz, ambient.frequency_hz, ambient.held("peak"))
        )
    if not (is_clear := higher > under + CLEAR_DB).any():
        return None
    top = higher[is_clear].max()
    apart_db = np.median(np.abs(first - second)[is_clear & (higher > top - _TOP_DB)])
    return bool(apart_db < _ALIKE_DB + scatter_db(top, float(under.min())) / 4)
