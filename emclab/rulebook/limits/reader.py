"""Builds limits and tables from a file in the format of file_format.py."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from emclab.errors import InputError
from emclab.files.toml.reader import load_toml, read_toml, validate
from emclab.rulebook.conditions import Condition
from emclab.rulebook.facts import DATA, choose, vocabulary
from emclab.rulebook.limits.file_format import (
    USUAL_SETUP,
    Described,
    FileSpec,
    LimitSpec,
    ReferenceSpec,
    RuleSpec,
    TableSpec,
)
from emclab.rulebook.limits.limit import EmissionEntry, Limit
from emclab.rulebook.limits.line import LimitLine, Segment
from emclab.rulebook.limits.notes import BandRule
from emclab.rulebook.limits.rows import Row, column_segments, parse_band, parse_rows
from emclab.rulebook.limits.tables import Clicks
from emclab.text import Text, tr
from emclab.verdict import Detector

MOST_ENTRIES = 2000


def read_entries(
    file: Path, prefix_of: Callable[[str], str], lookup: Callable[[str], Sequence[EmissionEntry]]
) -> tuple[EmissionEntry, ...]:
    """`prefix_of` gives the start of the ids of an annex; `lookup` the entries that an id's annex has."""
    spec = load_toml(file, FileSpec)
    prefix = prefix_of(spec.annex)
    entries: list[EmissionEntry] = []
    place = ""
    try:
        for table in spec.table:
            place = f"table '{table.id}'"
            entries += _limits(table, spec, prefix)
        for rule in spec.rule:
            place = f"rule '{rule.get('id', '')}'"
            entries.append(_rule(rule, spec.annex, prefix, file))
        for reference in spec.reference:
            place = f"reference '{reference.id}'"
            sources = entries if f"{reference.takes}/".startswith(f"{prefix}/") else lookup(reference.takes)
            entries += _taken(reference, sources, spec.annex, prefix)
            if len(entries) > MOST_ENTRIES:
                raise InputError(f"it makes more than {MOST_ENTRIES} limits", remedy="Take fewer.")
        place = ""
        _check_ids(entries)
    except InputError as error:
        place = ", ".join(part for part in (place, error.place) if part)
        raise InputError(error.cause, file=file, place=place, remedy=error.remedy) from None
    return tuple(entries)


def under(entry_id: str, prefix: str) -> bool:
    return f"{entry_id}/".startswith(f"{prefix}/")


@cache
def _headings() -> dict[str, Text]:
    return {word: Text(*names) for word, names in read_toml(DATA / "headings-emission.toml")["words"].items()}


def _named(name: Text, column_id: str) -> Text:
    """The table's name, then the heading of each word of the column's id."""
    return Text.join([name, *(_headings().get(word, word) for word in column_id.split("/") if word)], ", ")


def _limits(table: TableSpec, file: FileSpec, prefix: str) -> list[Limit]:
    def band(name: str) -> BandRule:
        return file.bands[choose(name, file.bands, "one of this file's [bands]")]

    _check_columns(table)
    table_id, limits = f"{prefix}/{table.id}", []
    for column in table.limits or (None,):
        spec = _merged(table, column) if column else table
        limit_id = f"{table_id}/{column.id}" if column else table_id
        name = table.name or Text(table.id)
        if column:
            name = Text.join([name, column.name], ", ") if column.name else _named(name, column.id)
        choice = table.id if spec.alternatives is True else spec.alternatives
        limit = _limit(spec, limit_id, file.annex, name).changed(
            only_at=band(spec.only_at) if spec.only_at else None,
            exempt=tuple(map(band, spec.exempt)),
            choice=f"{prefix}/{choice}" if choice else "",
            amends=f"{table_id}/{spec.amends}" if spec.amends else "",
        )
        if limit.only_at:
            limit = limit.noted(_only_at_note(limit.only_at))
        limits.append(limit)
        if spec.peak_instead_of_qp is not None:
            limits[-1] = limit = limit.changed(choice=limit.choice or limit.id)
            limits.append(_peak_alternative(limit, spec.peak_instead_of_qp))
    return limits


def _check_columns(table: TableSpec) -> None:
    """A column that no limit reads is a limit that would silently go unjudged."""
    readers: dict[str, set[int]] = {}
    for spec in [_merged(table, column) for column in table.limits] or [table]:
        if spec.columns:
            readers.setdefault(spec.rows, set()).update(spec.columns.values())
    for rows, read in readers.items():
        if unread := {number for row in parse_rows(rows) for number in range(1, len(row.cells) + 1)} - read:
            remedy = 'Give every column its detector, like columns = ["qp", "av"].'
            raise InputError(f"no detector is named for column {min(unread)}", remedy=remedy)


def _only_at_note(band: BandRule) -> Text:
    return tr("The relaxed limit holds only at the {band}.", band=band.name)


def _merged(table: TableSpec, column: LimitSpec) -> LimitSpec:
    own = {key: getattr(column, key) for key in column.model_fields_set}
    both = {
        "when": table.when & column.when,
        "notes": table.notes + column.notes,
        "doubts": table.doubts + column.doubts,
    }
    return table.model_copy(update=own | both)


def _limit(spec: LimitSpec, limit_id: str, annex: str, name: Text) -> Limit:
    if not spec.unit or not spec.columns:
        remedy = 'Add unit = "dBuV" and columns = ["qp", "av"].'
        raise InputError("it needs a unit and columns", remedy=remedy)
    method, port, transducer = USUAL_SETUP[spec.unit]
    lines = _lines(spec, spec.unit, spec.columns)
    lost = tr("The limit is a figure, which the text has lost. Supply the line from the printed notice.")
    return Limit(
        id=limit_id,
        annex=annex,
        name=name,
        method=spec.method or method,
        ports=spec.port or (port,),
        transducer=spec.transducer or transducer,
        lines=() if spec.lost else lines,
        lost_lines=lines if spec.lost else (),
        unavailable=lost if spec.lost else None,
        antenna_height_m=spec.antenna_height,
        loop_diameter_m=spec.loop_diameter,
        **{key: getattr(spec, key) for key in _COPIED},
    )


_COPIED = (
    *("clause", "when", "state", "notes", "doubts", "site", "field_component", "converts", "option"),
    *("top_frequency", "site_distance", "clamp_margin"),
)


def _lines(spec: LimitSpec, unit: str, columns: dict[Detector, int]) -> tuple[LimitLine, ...]:
    if spec.printed_for and not spec.distance:
        raise InputError("printed_for needs a distance to convert to", remedy='Add distance = "10 m".')
    if spec.lost:
        unknown = (Segment(*spec.lost, math.nan, math.nan),)
        return tuple(LimitLine(detector, unit, spec.distance, unknown) for detector in columns)
    rows = parse_rows(spec.rows) + [replace(row, replaces=True) for row in parse_rows(spec.replacing_rows)]
    if len({len(row.cells) for row in rows}) != 1 or max(columns.values()) > len(rows[0].cells):
        raise InputError(
            "the rows do not all have a level for each column",
            remedy="Write rows like '0.15 ~ 0.5 MHz | 66 ~ 56 | 46', with '-' where there is no limit.",
        )
    by_distance: dict[float | None, list[Row]] = {}
    for row in rows:
        by_distance.setdefault(row.distance_m or spec.distance, []).append(row)
    lines = [
        LimitLine(detector, unit, distance_m, _with_bandwidths(segments, spec), spec.video_bandwidth)
        for detector, number in columns.items()
        for distance_m, own_rows in by_distance.items()
        if (segments := column_segments(own_rows, number - 1, spec.slope))
    ]
    if not lines:
        raise InputError("it has no levels", remedy="Give at least one.")
    ratio = spec.printed_for / spec.distance if spec.printed_for and spec.distance else 1
    return tuple(line.shifted(spec.add + 20 * math.log10(ratio)) for line in lines)


def _with_bandwidths(segments: list[Segment], spec: LimitSpec) -> tuple[Segment, ...]:
    for band, bandwidth_hz in spec.bandwidths.items():
        start_hz, stop_hz = parse_band(band)
        parts = (
            (segment.within(*edges), own or segment.bandwidth_hz)
            for segment in segments
            for edges, own in (
                ((0, start_hz), 0),
                ((start_hz, stop_hz), bandwidth_hz),
                ((stop_hz, math.inf), 0),
            )
        )
        segments = [replace(part, bandwidth_hz=own) for part, own in parts if part]
    return tuple(segments)


def _peak_alternative(limit: Limit, offset_db: float) -> Limit:
    lines = (
        replace(line.shifted(offset_db), detector="peak") if line.detector == "qp" else line
        for line in limit.lines
    )
    option = limit.option and f"{limit.option}/peak"
    return limit.with_lines(lines).changed(
        id=f"{limit.id}/peak", name=_named(limit.name, "peak"), option=option
    )


def _rule(rule: dict[str, Any], annex: str, prefix: str, file: Path) -> EmissionEntry:
    described = validate(Described, {key: rule[key] for key in ("id", "port") if key in rule}, file=file)
    fields = {key: value for key, value in rule.items() if key != "port"}
    fields |= {"id": f"{prefix}/{described.id}", "annex": annex, "ports": described.port or ("ac-mains",)}
    table = validate(RuleSpec, {"rule": fields}, file=file).rule
    return table.changed(continuous=f"{prefix}/{table.continuous}") if isinstance(table, Clicks) else table


def _taken(
    spec: ReferenceSpec, sources: Sequence[EmissionEntry], annex: str, prefix: str
) -> list[EmissionEntry]:
    own_id = f"{prefix}/{spec.id}"
    given = {key: vocabulary().fact(key).parse(value) for key, value in spec.given.items()}

    def renamed(source_id: str) -> str:
        return own_id + source_id.removeprefix(spec.takes) if under(source_id, spec.takes) else own_id

    taken = []
    for source in sources:
        cases = source.when.open_cases(given) if under(source.id, spec.takes) else []
        if not cases:
            continue
        entry = source.changed(
            id=renamed(source.id),
            annex=annex,
            clause=spec.clause,
            name=_named(spec.name, source.id.removeprefix(spec.takes)) if spec.name else source.name,
            when=spec.when & Condition(tuple(cases)),
            ports=spec.port or source.ports,
            state=spec.state or source.state,
            notes=spec.notes + source.notes,
            doubts=spec.doubts + source.doubts,
            references=(source.id, *source.references),
        )
        if isinstance(entry, Limit):
            entry = entry.with_lines(line.shifted(spec.add) for line in entry.lines).changed(
                transducer=spec.transducer or entry.transducer,
                choice=entry.choice and renamed(entry.choice),
                amends=entry.amends and renamed(entry.amends),
            )
        elif isinstance(entry, Clicks):
            own = f"{prefix}/{spec.continuous}" if spec.continuous else renamed(entry.continuous)
            entry = entry.changed(continuous=own)
        taken.append(entry)
    if not taken:
        raise InputError(f"no limit is called '{spec.takes}'", remedy="`emclab limits` lists the ids.")
    return taken


def _check_ids(entries: Sequence[EmissionEntry]) -> None:
    limit_ids, seen = {one.id for one in entries if isinstance(one, Limit) and not one.amends}, set()
    for entry in entries:
        if entry.id in seen:
            raise InputError(f"two entries are called '{entry.id}'", remedy="Give each an id of its own.")
        seen.add(entry.id)
        if isinstance(entry, Limit) and entry.amends and entry.amends not in limit_ids:
            remedy = "Name a limit of the same table that amends no other."
            raise InputError(f"'{entry.id}' amends '{entry.amends}', which is no limit", remedy=remedy)
        if isinstance(entry, Clicks) and not any(under(one, entry.continuous) for one in limit_ids):
            remedy = "Name the table that holds the continuous limit."
            raise InputError(f"'{entry.id}' relaxes '{entry.continuous}', which is no limit", remedy=remedy)
