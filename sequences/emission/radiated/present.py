"""A radiated test's verdict, tables and notes."""

import re

import numpy as np

from emclab.results import Cell, Column, Outcome, Table
from emclab.rulebook.limits.notes import band_text
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..judge import by_margin, decide, gaps_of, notes_of
from ..present import FREQUENCY_AXIS, finding_of, highest_of, level_cells, level_columns
from ..uncertainty import budget_tables, uncertainty_notes, uncertainty_setup
from .plots import place_name, plots_of
from .rig import PLACE_NAMES
from .search import Found, Hunt
from .settings import RadiatedSettings
from .stations import Option
from .suspects import line_bins

_AMBIENT_CLEAR_DB = 6.0
_MOST_AMBIENTS_PRINTED = 40
_STRATEGIES = {
    "fast": tr("continuous turns, then a height scan for each emission", ko="연속 회전 후 방출별 높이 주사"),
    "baseline": tr(
        "stepped prescan, then a turn and a height scan for each emission",
        ko="단계식 사전 측정 후 방출별 회전과 높이 주사",
    ),
}


def outcome_of(hunts: list[Hunt], option: Option, settings: RadiatedSettings) -> Outcome:
    everything = [found for hunt in hunts for found in hunt.found]
    judged = [found for found in everything if not found.is_retested]
    searches = [place.search for hunt in hunts for place in hunt.places]
    verdict, reason = decide(
        [one.emission for one in judged], [gap for one in searches for gap in gaps_of(one)]
    )
    highest = _highest(judged, settings.reported) + [found for found in everything if found.is_retested]
    uses = [search.target.use for search in searches]
    return Outcome(
        verdict,
        _with_korean_places(reason),
        findings=[finding_of(found.emission, found.station.limit.unit) for found in _ranked(judged)],
        setup=[*_setup(hunts, option, settings), *uncertainty_setup(uses)],
        tables=[
            *_tables(tr("Highest emissions", ko="주요 방출"), highest, option),
            *_tables(tr("All finals", ko="전체 최종 측정값"), _ranked(everything), option, is_detail=True),
            *(table for hunt in hunts for table in _ambient_table(hunt)),
            *budget_tables(uses),
        ],
        plots=[plot for hunt in hunts for plot in plots_of(hunt, highest)],
        notes=list(
            dict.fromkeys(
                [
                    *(_with_korean_places(note) for search in searches for note in notes_of(search)),
                    *(note for hunt in hunts for note in _notes(hunt)),
                    *uncertainty_notes(uses),
                ]
            )
        ),
    )


def _with_korean_places(text: Text) -> Text:
    """A search's position is one string for both languages."""
    return Text(
        text.en, re.sub(r"[a-z]+", lambda word: PLACE_NAMES.get(word[0], Text(word[0])).to("ko"), text.ko)
    )


def _ranked(found: list[Found]) -> list[Found]:
    by_identity = {id(one.emission): one for one in found}
    return [by_identity[id(emission)] for emission in by_margin([one.emission for one in found])]


def _highest(found: list[Found], count: int) -> list[Found]:
    """Each frequency once, where it is highest, unless it does not pass elsewhere too."""
    distinct: list[Found] = []
    for one in _ranked(found):
        if (
            one.emission.doubt
            or one.emission.margin_db < 0
            or not any(_is_twin(one, kept) for kept in distinct)
        ):
            distinct.append(one)
    by_identity = {id(one.emission): one for one in distinct}
    return [by_identity[id(emission)] for emission in highest_of([one.emission for one in distinct], count)]


def _is_twin(one: Found, other: Found) -> bool:
    apart_hz = abs(one.emission.frequency_hz - other.emission.frequency_hz)
    return (
        one.emission.detector == other.emission.detector and apart_hz < one.place.search.target.bandwidth_hz
    )


def _tables(title: Text, found: list[Found], option: Option, *, is_detail: bool = False) -> list[Table]:
    """One for each unit, since an alternative may hold a magnetic and an electric limit."""
    units = dict.fromkeys(limit.unit for limit in option.limits)
    has_added = any(one.emission.added_db for one in found)
    return [
        Table(
            title,
            _columns(unit, has_added),
            [_row(one, has_added) for one in found if one.station.limit.unit == unit],
            is_detail,
        )
        for unit in units
    ]


def _columns(unit: str, has_added: bool = False) -> list[Column]:
    return [
        Column(FREQUENCY_AXIS.heading, "MHz", 4),
        Column(tr("Polarisation", ko="편파")),
        Column(tr("Angle", ko="각도"), "deg", 0),
        Column(tr("Height", ko="높이"), "m", 2),
        *level_columns(unit, has_added),
        Column(tr("Verdict", ko="판정")),
    ]


def _row(found: Found, has_added: bool) -> list[Cell]:
    one, spot = found.emission, found.spot
    remarks = [
        tr("retested", ko="재측정함") if found.is_retested else one.verdict.label,
        tr("retest", ko="재측정") if found.is_retest else "",
        one.doubt or "",
        "" if one.is_steady else tr("unsteady", ko="변동"),
    ]
    return [
        *(one.frequency_hz / 1e6, place_name(found.place), spot.pose.angle_deg % 360 if spot else None),
        spot.pose.height_m if spot else found.station.height_m,
        *level_cells(one, has_added),
        Text.join(remarks, ", "),
    ]


def _ambient_table(hunt: Hunt) -> list[Table]:
    rows: list[list[Cell]] = []
    for place in hunt.places:
        target, ambient = place.search.target, place.search.ambient
        if ambient is None:
            continue
        peak = np.nan_to_num(ambient.held("peak"), nan=-300.0)
        listed_hz: list[float] = []
        for point in line_bins(peak, 40, _AMBIENT_CLEAR_DB):
            frequency_hz = float(ambient.frequency_hz[point])
            if all(abs(frequency_hz - other) > target.bandwidth_hz for other in listed_hz):
                listed_hz.append(frequency_hz)
                level = float(peak[point] + target.path.correction_db(frequency_hz))
                margin_db = min(
                    float(target.margin_db(one, frequency_hz, peak[point])) for one in target.lines
                )
                rows.append([frequency_hz / 1e6, place_name(place), level, margin_db])
    columns = [
        *_columns(hunt.station.limit.unit)[:2],
        Column(tr("Peak level", ko="첨두값"), hunt.station.limit.unit, 2),
        Column(tr("Under the limit by", ko="허용기준과의 차이"), "dB", 2),
    ]
    name = hunt.station.name
    title = tr("Ambient signals (EUT off), {name}", name=name, ko="주변 신호 (시험기자재 전원 끔), {name}")
    rows.sort(key=lambda row: float(str(row[0])))
    return [Table(title, columns, rows, len(rows) > _MOST_AMBIENTS_PRINTED)] if rows else []


def _setup(hunts: list[Hunt], option: Option, settings: RadiatedSettings) -> list[tuple[Text, Text | str]]:
    rows: list[tuple[Text, Text | str]] = [
        (tr("Limit", ko="허용기준"), Text.join(Text.join([one.name, one.id], ", ") for one in option.limits))
    ]
    for hunt in hunts:
        station, (low_m, high_m) = hunt.station, hunt.rig.heights_m
        scans = [place.search.prescan for place in hunt.places if place.search.prescan]
        heights = f"{low_m:g} m" if low_m == high_m else f"{low_m:g} – {high_m:g} m"
        parts: list[Text | str] = [
            *(f"{one.name} ({format_quantity(one.bandwidth_hz, 'Hz')})" for one in station.targets),
            tr("height {heights}", heights=heights, ko="높이 {heights}") if station.distance_m else "",
            "0 – 360°" if station.is_turned else "",
            Text.join((place_name(place) for place in hunt.places), " / "),
            ", ".join(one.name for one in station.path.loaded_corrections),
            *(
                tr(
                    "attenuation {attenuation_db:g} dB",
                    attenuation_db=one.attenuation_db,
                    ko="감쇠 {attenuation_db:g} dB",
                )
                for one in scans
            ),
        ]
        rows.append((tr("Antenna {station}", station=station.name, ko="안테나 {station}"), Text.join(parts)))
    if exempt := [band_text(band) for limit in option.limits for band in limit.exempt_bands]:
        rows.append(
            (tr("Exempt bands, not measured", ko="적용 제외 대역 (측정하지 않음)"), Text.join(exempt))
        )
    if any(hunt.station.is_turned for hunt in hunts):
        rows.append((tr("Search", ko="탐색 방법"), _STRATEGIES[settings.strategy]))
    dwells = f"{settings.final_dwell:g} s / {settings.observation:g} s"
    return [*rows, (tr("Final dwell, steady / unsteady", ko="최종 측정 시간 (안정 / 변동)"), dwells)]


def _notes(hunt: Hunt) -> list[Text]:
    notes = []
    dwells_s = [place.search.prescan.dwell_s for place in hunt.places if place.search.prescan]
    if dwells_s and min(dwells_s) < hunt.settings.observation:
        dwell, name = format_quantity(min(dwells_s), "s", 3), hunt.station.path.name
        notes.append(tr("{name}: each prescan watched a frequency for {dwell}. A narrow emission that is "
"seldom on can escape them.", name=name, dwell=dwell, ko="{name}: 사전 측정은 주파수마다 한 번에 {dwell}씩 관측함. 드물게 나타나는 협대역 방출은 놓칠 수 있음."))  # fmt: skip
    (low_m, high_m), station = hunt.rig.heights_m, hunt.station
    if station.is_turned and station.height_m is None and (low_m > 1 or high_m < 4):
        notes.append(tr("The session cut the height scan to {low_m:g} – {high_m:g} m. The usual one is 1 – 4 m.", low_m=low_m, high_m=high_m, ko="세션 설정으로 높이 주사를 {low_m:g}~{high_m:g} m로 줄임. 통상의 범위는 1~4 m임."))  # fmt: skip
    unchecked = [one for one in hunt.found if one.is_same_all_round and one.place.search.ambient is None]
    floor = {
        id(one.spot) for one in hunt.candidates if one.lead.peak < one.lead.floor + 2 * _AMBIENT_CLEAR_DB
    }
    if signals := [one.emission.frequency_hz for one in unchecked if id(one.spot) not in floor]:
        at = Text.join((format_quantity(frequency_hz, "Hz", 5) for frequency_hz in signals), ", ")
        notes.append(tr("Perhaps ambient, as the level stays the same while the table turns, but counted as "
"the EUT's: {at}.", at=at, ko="턴테이블이 돌아도 레벨이 같아 주변 신호일 수 있으나 시험기자재의 방출로 계산함: {at}."))  # fmt: skip
    lines = [
        line
        for found in hunt.found
        if found.is_retest
        for line in (found.station.limit.retest or found.station.limit).lines
    ]
    if any(line.video_bandwidth_hz for line in [*lines, *hunt.station.limit.lines]):
        notes.append(tr("Where the limit names a video bandwidth, the CISPR average detector was used in its place.", ko="허용기준이 비디오 대역폭을 지정한 곳에는 그 대신 CISPR 평균값 검파기를 사용함."))  # fmt: skip
    return notes
