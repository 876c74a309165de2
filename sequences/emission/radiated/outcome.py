"""Builds the outcome of a radiated test: the verdict, tables and notes."""

import re

import numpy as np

from emclab.results import Cell, Column, Outcome, Table
from emclab.rulebook.limits.notes import band_text
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..judge import by_margin, decide, gaps_of, notes_of
from ..outcome import (
    FREQUENCY_AXIS,
    UNSTEADY,
    final_dwell_row,
    finding_of,
    highest_of,
    level_cells,
    level_columns,
)
from ..uncertainty import budget_tables, uncertainty_notes, uncertainty_setup
from .plots import place_name, plots_of
from .rig import PLACE_NAMES
from .search import LocatedEmission, StationSearch
from .settings import RadiatedSettings
from .stations import Option
from .suspects import narrowband_bins

_AMBIENT_CLEAR_DB = 6.0  # over its surroundings; keeps noise out of the list of ambient signals
_MOST_AMBIENTS_PRINTED = 40  # a longer list would fill the report, so only spreadsheets get it
_STRATEGIES = {
    "fast": tr("continuous turns, then a height scan for each emission"),
    "baseline": tr("stepped prescan, then a turn and a height scan for each emission"),
}


def outcome_of(searches: list[StationSearch], option: Option, settings: RadiatedSettings) -> Outcome:
    everything = [found for search in searches for found in search.found]
    judged = [found for found in everything if not found.is_retested]
    place_searches = [place.search for search in searches for place in search.places]
    gaps = [gap for own in place_searches for gap in gaps_of(own)]
    verdict, reason = decide([one.emission for one in judged], gaps)
    notes = [_with_korean_places(note) for own in place_searches for note in notes_of(own)]
    notes += [note for search in searches for note in _notes(search)]
    highest = _highest(judged, settings.reported) + [found for found in everything if found.is_retested]
    uses = [own.target.use for own in place_searches]
    return Outcome(
        verdict,
        _with_korean_places(reason),
        findings=[finding_of(found.emission, found.station.limit.unit) for found in _ranked(judged)],
        setup=[*_setup(searches, option, settings), *uncertainty_setup(uses)],
        tables=[
            *_tables(tr("Highest emissions"), highest, option),
            *_tables(tr("All finals"), _ranked(everything), option, is_detail=True),
            *(table for search in searches for table in _ambient_table(search)),
            *budget_tables(uses),
        ],
        plots=[plot for search in searches for plot in plots_of(search, highest)],
        notes=list(dict.fromkeys([*notes, *uncertainty_notes(uses)])),
    )


def _with_korean_places(text: Text) -> Text:
    """Translates the sides and polarisations in the Korean text: a search's position is in English."""
    korean = re.sub(r"[a-z]+", lambda word: PLACE_NAMES.get(word[0], Text(word[0])).to("ko"), text.ko)
    return Text(text.en, korean)


def _ranked(found: list[LocatedEmission]) -> list[LocatedEmission]:
    by_identity = {id(one.emission): one for one in found}
    return [by_identity[id(emission)] for emission in by_margin([one.emission for one in found])]


def _highest(found: list[LocatedEmission], count: int) -> list[LocatedEmission]:
    """Each frequency once, where it is highest, unless it does not pass elsewhere too."""
    distinct: list[LocatedEmission] = []
    for one in _ranked(found):
        is_no_pass = one.emission.doubt or one.emission.margin_db < 0
        if is_no_pass or not any(_is_twin(one, kept) for kept in distinct):
            distinct.append(one)
    by_identity = {id(one.emission): one for one in distinct}
    return [by_identity[id(emission)] for emission in highest_of([one.emission for one in distinct], count)]


def _is_twin(one: LocatedEmission, other: LocatedEmission) -> bool:
    apart_hz = abs(one.emission.frequency_hz - other.emission.frequency_hz)
    is_near = apart_hz < one.place.search.target.bandwidth_hz
    return is_near and one.emission.detector == other.emission.detector


def _tables(
    title: Text, found: list[LocatedEmission], option: Option, *, is_detail: bool = False
) -> list[Table]:
    """One table for each unit, since an alternative may hold a magnetic and an electric limit."""
    has_added, tables = any(one.emission.added_db for one in found), []
    for unit in dict.fromkeys(limit.unit for limit in option.limits):
        rows = [_row(one, has_added) for one in found if one.station.limit.unit == unit]
        tables.append(Table(title, _columns(unit, has_added), rows, is_detail))
    return tables


def _columns(unit: str, has_added: bool = False) -> list[Column]:
    return [
        Column(FREQUENCY_AXIS.heading, "MHz", 4),
        Column(tr("Polarisation")),
        Column(tr("Angle"), "deg", 0),
        Column(tr("Height"), "m", 2),
        *level_columns(unit, has_added),
        Column(tr("Verdict")),
    ]


def _row(found: LocatedEmission, has_added: bool) -> list[Cell]:
    one, maximum = found.emission, found.maximum
    remarks = [
        tr("retested") if found.is_retested else one.verdict.label,
        tr("retest") if found.is_retest else "",
        one.doubt or "",
        "" if one.is_steady else UNSTEADY,
        one.remark,
    ]
    return [
        *(one.frequency_hz / 1e6, place_name(found.place), maximum.pose.angle_deg % 360 if maximum else None),
        maximum.pose.height_m if maximum else found.station.height_m,
        *level_cells(one, has_added),
        Text.join(remarks, ", "),
    ]


def _ambient_table(search: StationSearch) -> list[Table]:
    rows: list[list[Cell]] = []
    for place in search.places:
        target, ambient = place.search.target, place.search.ambient
        if ambient is None:
            continue
        peak = np.nan_to_num(ambient.held("peak"), nan=-300.0)
        listed_hz: list[float] = []
        for point in narrowband_bins(peak, 40, _AMBIENT_CLEAR_DB):
            frequency_hz = float(ambient.frequency_hz[point])
            if all(abs(frequency_hz - other) > target.bandwidth_hz for other in listed_hz):
                listed_hz.append(frequency_hz)
                level = float(peak[point] + target.path.correction_db(frequency_hz) + target.added_db)
                margins_db = [float(target.margin_db(one, frequency_hz, peak[point])) for one in target.lines]
                rows.append([frequency_hz / 1e6, place_name(place), level, min(margins_db)])
    columns = [
        *_columns(search.station.limit.unit)[:2],
        Column(tr("Peak level"), search.station.limit.unit, 2),
        Column(tr("Under the limit by"), "dB", 2),
    ]
    name = search.station.name
    title = tr("Ambient signals (EUT off), {antenna}", antenna=name)
    rows.sort(key=lambda row: float(str(row[0])))
    return [Table(title, columns, rows, len(rows) > _MOST_AMBIENTS_PRINTED)] if rows else []


def _setup(
    searches: list[StationSearch], option: Option, settings: RadiatedSettings
) -> list[tuple[Text, Text | str]]:
    limits = Text.join(Text.join([one.name, one.id], ", ") for one in option.limits)
    rows: list[tuple[Text, Text | str]] = [(tr("Limit"), limits)]
    for search in searches:
        station, (low_m, high_m) = search.station, search.rig.heights_m
        used_db = [one.search.prescan.attenuation_db for one in search.places if one.search.prescan]
        heights = f"{low_m:g} m" if low_m == high_m else f"{low_m:g} – {high_m:g} m"
        parts: list[Text | str] = [
            *(f"{one.name} ({format_quantity(one.bandwidth_hz, 'Hz')})" for one in station.targets),
            tr("height {heights}", heights=heights) if station.distance_m else "",
            "0 – 360°" if station.is_turned else "",
            Text.join((place_name(place) for place in search.places), " / "),
            ", ".join(one.name for one in station.path.loaded_corrections),
            *(tr("attenuation {decibels:g} dB", decibels=db) for db in used_db),
        ]
        rows.append((tr("Antenna {antenna}", antenna=station.name), Text.join(parts)))
    if exempt := [band_text(band) for limit in option.limits for band in limit.exempt_bands]:
        rows.append((tr("Exempt bands, not measured"), Text.join(exempt)))
    if any(search.station.is_turned for search in searches):
        rows.append((tr("Search"), _STRATEGIES[settings.strategy]))
    return [*rows, final_dwell_row(settings)]


def _notes(search: StationSearch) -> list[Text]:
    notes = []
    dwells_s = [place.search.prescan.dwell_s for place in search.places if place.search.prescan]
    if dwells_s and min(dwells_s) < search.settings.observation:
        note = tr(
            "{path}: each prescan watched a frequency for {dwell}. A narrow emission that is seldom on "
            "can escape them.",
            path=search.station.path.name,
            dwell=format_quantity(min(dwells_s), "s", 3),
        )
        notes.append(note)
    (low_m, high_m), station = search.rig.heights_m, search.station
    if station.is_turned and station.height_m is None and (low_m > 1 or high_m < 4):
        note = tr(
            "The session cut the height scan to {low_m:g} – {high_m:g} m. The usual one is 1 – 4 m.",
            low_m=low_m,
            high_m=high_m,
        )
        notes.append(note)
    unchecked = [one for one in search.found if one.is_same_all_round and one.place.search.ambient is None]
    weak = [one for one in search.candidates if one.suspect.peak < one.suspect.floor + 2 * _AMBIENT_CLEAR_DB]
    noise = {id(one.maximum) for one in weak}  # which is the same all round too
    if signals := [one.emission.frequency_hz for one in unchecked if id(one.maximum) not in noise]:
        note = tr(
            "Perhaps ambient, as the level stays the same while the table turns, but counted as the "
            "EUT's: {frequencies}.",
            frequencies=Text.join((format_quantity(one, "Hz", 5) for one in signals), ", "),
        )
        notes.append(note)
    retest = station.limit.retest if any(one.is_retest for one in search.found) else None
    if any(line.video_bandwidth_hz for limit in (station.limit, retest) if limit for line in limit.lines):
        note = tr(
            "Where the limit names a video bandwidth, the CISPR average detector was used in its place."
        )
        notes.append(note)
    return notes
