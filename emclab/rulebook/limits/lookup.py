"""Finds emission limits: an annex's, read when first asked for, and a lab's own."""

from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from emclab import korean_input
from emclab.errors import InputError, suggest
from emclab.files.limit_table import read_limit_table
from emclab.rulebook.entry import ANNEXES, annex_of
from emclab.rulebook.facts import DATA, choose
from emclab.rulebook.limits.file_format import USUAL_SETUP
from emclab.rulebook.limits.limit import EmissionEntry, Limit
from emclab.rulebook.limits.line import LimitLine, Segment
from emclab.rulebook.limits.reader import read_entries, under
from emclab.text import Text

_SUFFIXES = (".toml", ".csv", ".txt", ".xlsx")
_TABLE_OPTIONS = ("detector", "unit", "frequency_unit")


def emission_entries(annex: str | int) -> tuple[EmissionEntry, ...]:
    """An annex's limits and tables, with those that it takes from others. 3-2 and 3-3 have none."""
    return _annex_entries(annex_of(annex))


@cache
def _annex_entries(annex: str) -> tuple[EmissionEntry, ...]:
    folder, prefix = ("kosha", "kosha") if annex == "kosha" else ("rra2023", f"rra2023/{annex}")
    return read_entries(DATA / folder / f"{annex}-emission.toml", lambda _: prefix, _same_annex)


def _same_annex(entry_id: str) -> tuple[EmissionEntry, ...]:
    """Every entry of the annex that an id belongs to."""
    book, annex, *_ = *entry_id.split("/"), ""
    if book == "kosha":
        return _annex_entries(book)
    return _annex_entries(annex) if book == "rra2023" and annex in ANNEXES else ()


def load_limits(file: Path | str) -> tuple[EmissionEntry, ...]:
    """A lab's own TOML file. Its ids start with its `annex`, or with `lab`."""

    def prefix_of(annex: str) -> str:
        if annex in (*ANNEXES, "rra2023") or "/" in annex or not annex:
            remedy = 'Give it a name of your own, such as annex = "acme".'
            raise InputError(f"a lab's limits cannot be filed under '{annex}'", file=file, remedy=remedy)
        return annex

    entries = read_entries(Path(file), prefix_of, _same_annex)
    if not entries:
        raise InputError("it holds no limit", file=file, remedy="Add a [[table]], as in docs/limits.md.")
    return entries


def find_entry(entry_id: str, own: Iterable[EmissionEntry] = ()) -> EmissionEntry:
    """A `Limit` or a `LimitTable`, by its id."""
    wanted = entry_id.strip().lower().replace(korean_input.ANNEX_DASH, "-")
    entries = [*own, *_same_annex(wanted)]
    for entry in entries:
        if entry.id.lower() == wanted:
            return entry
    ids = [entry.id for entry in entries]
    if within := [one for one in ids if under(one.lower(), wanted.rstrip("/"))]:
        remedy = f"Use one of: {', '.join(within[:12])}{', …' if len(within) > 12 else ''}."
        raise InputError(f"'{entry_id}' names a table, not one of its limits", remedy=remedy)
    ids = ids or [entry.id for annex in ANNEXES for entry in _annex_entries(annex)]
    nearest = suggest(wanted, ids)
    remedy = f"{nearest if nearest.endswith('?') else ''} `emclab limits` lists them.".strip()
    raise InputError(f"there is no limit '{entry_id[:200]}'", remedy=remedy)


def find_limit(name: str | Path, own: Iterable[EmissionEntry] = ()) -> Limit:
    """A limit by its id or its file: `ours.toml`, `ours.toml#lab/mains`, `ours.csv`, `ours.csv,detector=qp`."""
    entry = _from_file(str(name)) or find_entry(str(name), own)
    if not isinstance(entry, Limit):
        remedy = f"It is judged by method {entry.method}; `emclab limits --tables` shows its figures."
        raise InputError(f"{entry.id} is no line over frequency", remedy=remedy)
    return entry


def load_own(name: str | Path) -> tuple[EmissionEntry, ...]:
    """Everything in a lab's file, TOML or two-column table."""
    file, options = _file_and_options(str(name))
    return load_limits(file) if file.suffix.lower() == ".toml" else (limit_from_table(file, **options),)


def _from_file(name: str) -> EmissionEntry | None:
    path, _, wanted = name.rpartition("#") if ".toml#" in name.lower() else (name, "", "")
    file, _ = _file_and_options(path)
    if not file.suffix[1:].isalpha() and not (len(path) < 250 and file.is_file()):
        return None
    entries = load_own(path)
    if wanted:
        is_whole_id = "/" in wanted and under(wanted, entries[0].annex)
        return find_entry(wanted if is_whole_id else f"{entries[0].annex}/{wanted}", entries)
    if len(entries) > 1:
        remedy = f"Name one, like {file.name}#{entries[0].id}."
        raise InputError(f"it holds {len(entries)} limits", file=file, remedy=remedy)
    return entries[0]


def _file_and_options(name: str) -> tuple[Path, dict[str, Any]]:
    options: dict[str, Any] = {}
    while "=" in name.rpartition(",")[2] and "," in name and not name.lower().endswith(_SUFFIXES):
        name, _, option = name.rpartition(",")
        key, _, value = option.partition("=")
        options[choose(key, _TABLE_OPTIONS, "an option of a limit table")] = value.strip()
    return Path(name), options


def limit_from_table(
    file: Path | str,
    *,
    detector: str | None = None,
    unit: str | None = None,
    frequency_unit: str | None = None,
) -> Limit:
    """A table of corner frequencies and levels as a limit, with a line for each level column."""
    file, lines = Path(file), []
    for table in read_limit_table(file, unit=unit, detector=detector, frequency_unit=frequency_unit):
        if table.detector is None:
            remedy = (
                f"Name it in the column's heading, or write {file.name},detector=qp (or peak, av, rms_av)."
            )
            raise InputError("it does not say which detector the limit is for", file=file, remedy=remedy)
        corners = [(float(f), float(level)) for f, level in zip(table.frequency_hz, table.level, strict=True)]
        slope = table.interpolation
        segments = tuple(Segment(a[0], b[0], a[1], b[1], slope) for a, b in pairwise(corners) if a[0] < b[0])
        if not segments or corners[0][0] <= 0:
            remedy = "Give both ends of the line."
            raise InputError("it needs two frequencies above zero", file=file, remedy=remedy)
        lines.append(LimitLine(table.detector, table.unit, None, segments))
    units = {line.unit for line in lines}
    if len(units) > 1 or len({line.detector for line in lines}) < len(lines):
        remedy = "Keep one unit, and one column for each detector, in a file."
        raise InputError("its columns are not the lines of one limit", file=file, remedy=remedy)
    method, port, transducer = USUAL_SETUP.get(lines[0].unit, ("9816-2-1", "antenna", "direct"))
    return Limit(
        id=f"lab/{file.stem}"[:200],
        annex="lab",
        name=Text(file.name),
        method=method,
        ports=(port,),
        transducer=transducer,
        lines=tuple(lines),
    )
