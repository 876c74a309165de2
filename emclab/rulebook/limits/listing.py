"""Selects emission limits by annex and words, and puts them as `emclab limits` shows them."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from emclab.errors import InputError
from emclab.rulebook.entry import ANNEXES, annex_of
from emclab.rulebook.facts import spelling
from emclab.rulebook.limits.limit import EmissionEntry, Limit
from emclab.rulebook.limits.line import LimitLine, Segment
from emclab.rulebook.limits.lookup import emission_entries, load_own
from emclab.rulebook.limits.notes import band_text
from emclab.rulebook.limits.tables import LimitTable
from emclab.units import format_quantity, parse_quantity

Table = tuple[list[str], list[list[str]]]

_MOST_SEGMENTS_SHOWN = 40
_ONLY_IN_A_PLAN = ("exempt_bands", "margin_db", "retest")


def parse_frequency(text: str) -> float:
    """A bare number is in hertz; `150k`, `30M` and `1G` need no `Hz`."""
    frequency_hz = parse_quantity(f"{text}Hz" if text.strip()[-1:] in tuple("kKmMgG") else text, "Hz")
    if frequency_hz <= 0:
        raise InputError(f"'{text}' is no frequency", remedy="Write it like '150 kHz'.")
    return frequency_hz


def select(annexes: Sequence[str], files: Sequence[str], words: Iterable[str]) -> list[EmissionEntry]:
    chosen = dict.fromkeys(map(annex_of, annexes)) if annexes or files else ANNEXES
    entries = [entry for one in chosen for entry in emission_entries(one)]
    entries += [entry for file in files for entry in load_own(file)]
    wanted = [spelling(word) for phrase in words for word in _search_words(phrase)]
    return [entry for entry in entries if all(word in _searched(entry) for word in wanted)]


def _search_words(phrase: str) -> list[str]:
    """A single letter belongs to the word before it, as in `class B` and `3 m`."""
    words: list[str] = []
    for word in phrase.split():
        if words and len(word) == 1 and word.isascii():
            words[-1] += f" {word}"
        else:
            words.append(word)
    return words


def _searched(entry: EmissionEntry) -> str:
    parts = [entry.id, entry.name.en, entry.name.ko, entry.clause, entry.method, *entry.ports]
    if isinstance(entry, Limit):
        parts += [entry.transducer, entry.unit, *entry.detectors]
    return spelling(" | ".join(parts))


def why_empty(annexes: Sequence[str]) -> str:
    if len(annexes) == 1 and not emission_entries(annex := annex_of(annexes[0])):
        return f"Annex {annex} sets immunity only. Its products take the emission limits of annex 3."
    return "Nothing matches."


def lines_json(limits: Iterable[Limit], frequencies_hz: Sequence[float]) -> list[dict[str, Any]]:
    return [
        {key: value for key, value in limit.to_json().items() if key not in ("lines", *_ONLY_IN_A_PLAN)}
        | line.to_json()
        | {
            "port": limit.port,
            "start_hz": line.start_hz,
            "stop_hz": line.stop_hz,
            "available": not limit.unavailable,
            "levels": [
                None if (level := line.level_at(f)) is None else round(level, 6) for f in frequencies_hz
            ],
            "bandwidths_hz": [line.bandwidth_at(f) for f in frequencies_hz],
        }
        for limit in limits
        for line in limit.lines or limit.lost_lines
    ]


def line_rows(limits: Iterable[Limit], frequencies_hz: Sequence[float]) -> Table:
    ats = [format_quantity(frequency_hz, "Hz") for frequency_hz in frequencies_hz]
    rows = []
    for limit in limits:
        for number, line in enumerate(limit.lines or limit.lost_lines):
            levels = [_level_text(limit, line.level_at(frequency_hz)) for frequency_hz in frequencies_hz]
            names = ["", ""] if number else [_marked_id(limit), limit.clause]
            distance = f"{line.distance_m:g} m" if line.distance_m else ""
            span = band_text((line.start_hz, line.stop_hz)) + ": unavailable" * bool(limit.unavailable)
            rows.append([*names, line.detector, line.unit, distance, *(levels or [span])])
    return ["Limit", "Clause", "Detector", "Unit", "Distance", *(ats or ["Range"])], rows


def _marked_id(entry: EmissionEntry) -> str:
    return f"{entry.id} (?)" if entry.doubts else entry.id


def _level_text(limit: Limit, level: float | None) -> str:
    return "unavailable" if limit.unavailable else "-" if level is None else f"{level:.2f}"


def table_rows(tables: Iterable[LimitTable]) -> Table:
    rows = []
    for table in tables:
        state = " (suspended)" if table.suspended else " (unavailable)" * bool(table.unavailable)
        rows.append([_marked_id(table), table.clause, table.method, table.name.en + state])
    return ["Table", "Clause", "Method", "Name"], rows


def details(entry: EmissionEntry) -> list[str]:
    facts = {
        "Ports": ", ".join(entry.ports),
        "Applies if": entry.when.text.en,
        "State": entry.state,
        "Taken from": ", ".join(entry.references[:1]),
        "Unavailable": entry.unavailable,
        "Suspended": entry.suspended,
    }
    lines = [f"{entry.name.en} / {entry.name.ko}".removesuffix(" / "), entry.citation.en]
    lines += [f"{label}: {value}" for label, value in facts.items() if value]
    if isinstance(entry, Limit):
        lines += _limit_details(entry)
    elif isinstance(entry, LimitTable):
        figures = {key: value for key, value in entry.figures().items() if value and key != "kind"}
        lines += [f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in figures.items()]
    return lines + [f"Note: {note}" for note in entry.notes] + [f"Doubt: {d.text}" for d in entry.doubts]


def _limit_details(limit: Limit) -> list[str]:
    height = f", at a height of {limit.antenna_height_m:g} m" if limit.antenna_height_m else ""
    lines = [f"Measured by: {limit.method}, {limit.transducer}{height}"]
    lines += [_line_text(line) for line in limit.lines]
    if limit.amends:
        where = f"at the {limit.only_at.name}" if limit.only_at else "where that is exceeded"
        lines.append(f"Holds in place of {limit.amends}, only {where}")
    elif limit.choice:
        lines.append(f"One of the alternatives of {limit.choice}")
    for step in limit.top_frequency:
        top = f"{step.times:g} times that, at most " if step.times else ""
        lines.append(
            f"Top frequency: {step.when.text or 'otherwise'}: {top}{format_quantity(step.up_to_hz, 'Hz')}"
        )
    for rule in limit.exempt:
        lines.append(f"Exempt: {rule.name}" + (f" ({rule.when.text})" if rule.when.text else ""))
    for rule in (*limit.exempt, *filter(None, [limit.only_at])):
        lines += [f"Doubt: {doubt.text}" for doubt in rule.doubts]
    if margin := limit.clamp_margin:
        under = "{:g} to {:g} dB under the quasi-peak line".format(*margin.margin_db)
        lines.append(
            f"Stands for {band_text(margin.waives)} if {under} from {band_text(margin.band)} ({margin.when.text})"
        )
    return lines


def _line_text(line: LimitLine) -> str:
    if len(line.segments) > _MOST_SEGMENTS_SHOWN:
        return f"{line.detector}: {len(line.segments)} segments"
    return f"{line.detector}: " + "; ".join(map(_segment_text, line.segments))


def _segment_text(segment: Segment) -> str:
    levels = " to ".join(dict.fromkeys(f"{level:.4g}" for level in (segment.start_level, segment.stop_level)))
    return f"{levels} from {band_text((segment.start_hz, segment.stop_hz))}"
