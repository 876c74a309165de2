"""Reads immunity files into requirements. The built-in annexes and a lab's own levels share one format."""

import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, reduce
from operator import and_
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field

from emclab.errors import InputError, suggest
from emclab.files.schema import Schema
from emclab.files.toml.reader import read_toml, validate
from emclab.rulebook.conditions import ALWAYS, Condition, When
from emclab.rulebook.criteria import Criterion
from emclab.rulebook.entry import ANNEXES, Doubt, Words, annex_of
from emclab.rulebook.facts import DATA, choose, spelling
from emclab.rulebook.requirements.requirement import OtherCriterion, Requirement
from emclab.rulebook.requirements.rows import LEVEL_KEYS, Row, as_list, default_id, read_row
from emclab.rulebook.requirements.terms import Note, terms
from emclab.text import Text

FORMAT = 1
MOST_REQUIREMENTS = 5000


class Table(Schema):
    """A `[[table]]` of an immunity file. A key that is not listed here holds for each of its rows."""

    model_config = ConfigDict(extra="allow")

    id: str = Field(min_length=1)
    clause: str = ""
    name: Words = Text("")
    when: When = ALWAYS
    """When this table applies. A table that takes its rows with `from` does not inherit this."""
    rows: list[Row] = Field(min_length=1)


class ImmunityFile(Schema):
    """A whole immunity file."""

    format: int
    annex: str = ""
    notes: dict[str, Note] = {}
    doubts: dict[str, Doubt] = {}
    criteria: dict[str, Row] = {}
    table: list[Table] = Field(min_length=1)
    separation: list[Row] = []


@dataclass(frozen=True)
class _Loaded:
    written: Row
    """With notes, doubts and criteria looked up, so that another file can take it."""
    requirement: Requirement


def requirements_of(annex: str | int) -> tuple[Requirement, ...]:
    """The annex's requirements, with those that it takes from other annexes."""
    return tuple(one.requirement for one in _annex(annex_of(annex)))


@cache
def criteria_of(annex: str | int = "") -> tuple[Criterion, ...]:
    """The annex's own criteria A to D, or the general ones of article 4 if it has none."""
    key = str(annex)
    own = _criteria(annex_file(key).criteria, key, None) if key in ANNEXES and key != "3" else {}
    lettered = [criterion for name, criterion in own.items() if name == criterion.letter]
    return tuple(lettered or (_general_criteria()[letter] for letter in "ABC"))


def find_requirement(requirement_id: str) -> Requirement:
    known = {one.requirement.id: one.requirement for one in _annex(_annex_of_id(requirement_id))}
    if requirement_id not in known:
        raise InputError(f"there is no requirement '{requirement_id}'", remedy=suggest(requirement_id, known))
    return known[requirement_id]


def load_requirements(file: Path | str) -> tuple[Requirement, ...]:
    """A lab's own levels. Their ids start with the file's `annex`, or else with its name."""
    file = Path(file)
    document = _document(read_toml(file), file)
    annex = spelling(document.annex or file.stem)
    if annex in (*ANNEXES, "rra2023"):
        raise InputError(
            f"'{annex}' is the name of a built-in annex",
            file=file,
            place="annex",
            remedy='Give your levels a name of their own, like annex = "in-house".',
        )
    return tuple(one.requirement for one in _Reader(document, annex, annex, file).read())


def _path(annex: str) -> Path:
    return DATA / ("kosha" if annex == "kosha" else "rra2023") / f"{annex}-immunity.toml"


@cache
def annex_file(annex: str) -> ImmunityFile:
    return _document(tomllib.loads(_path(annex).read_text("utf-8")), _path(annex))


def _annex_of_id(requirement_id: str) -> str:
    return annex_of(requirement_id.removeprefix("rra2023/").split("/")[0])


@cache
def _annex(annex: str) -> tuple[_Loaded, ...]:
    if annex == "3":  # emission only; article 5 gives such equipment annex 1 or 2
        return ()
    prefix = annex if annex == "kosha" else f"rra2023/{annex}"
    return _Reader(annex_file(annex), annex, prefix, _path(annex)).read()


def _document(data: Row, file: Path) -> ImmunityFile:
    if str(data.get("format", FORMAT)) != str(FORMAT):
        raise InputError(
            f"it is in format {data['format']!r}, and this emclab reads format {FORMAT}",
            file=file,
            place="format",
            remedy="Update emclab, or write format = 1.",
        )
    return validate(ImmunityFile, data, file=file)


@cache
def _general_criteria() -> dict[str, Criterion]:
    return _criteria(terms().criteria, "", None)


def _criteria(written: dict[str, Row], annex: str, file: Path | None) -> dict[str, Criterion]:
    """`B-drive-off` has the letter B."""
    criteria = {}
    for name, row in written.items():
        if not (row.get("en") or row.get("ko")):
            remedy = 'Say what it asks, in en = "..." or ko = "...".'
            raise InputError("it has no wording", file=file, place=f"criteria.{name}", remedy=remedy)
        letter = name.split("-")[0]
        fields = {key: value for key, value in row.items() if key not in ("en", "ko")}
        fields |= {"id": name, "annex": annex, "letter": letter if len(letter) == 1 else None}
        fields["wording"] = {key: row[key] for key in ("en", "ko") if key in row}
        criteria[name] = validate(Criterion, fields, file=file, place=f"criteria.{name}")
    return criteria


class _Reader:
    def __init__(self, document: ImmunityFile, annex: str, prefix: str, file: Path) -> None:
        self.document, self.annex, self.prefix, self.file = document, annex, prefix, file
        self.criteria = _general_criteria() | _criteria(document.criteria, annex, file)
        self.notes = terms().notes | document.notes
        self.loaded: dict[str, _Loaded] = {}

    def read(self) -> tuple[_Loaded, ...]:
        for table in self.document.table:
            for number, row in enumerate(table.rows, 1):
                try:
                    self._add(table, row)
                except InputError as error:
                    place = ", ".join(filter(None, (f"table '{table.id}', row {number}", error.place)))
                    raise InputError(error.cause, file=self.file, place=place, remedy=error.remedy) from None
        return tuple(self.loaded.values())

    def _add(self, table: Table, row: Row) -> None:
        own = _merge(self._look_up(table.model_extra or {}), self._look_up(row))
        for taken in self._taken(own):
            for written, suffix in _each(taken):
                requirement = self._requirement(table, written, suffix)
                if requirement.id in self.loaded:
                    remedy = 'Give one its own id = "...".'
                    raise InputError(f"two rows are '{requirement.id}'", remedy=remedy)
                if len(self.loaded) >= MOST_REQUIREMENTS:
                    raise InputError(f"over {MOST_REQUIREMENTS} requirements", remedy="Split the file.")
                self.loaded[requirement.id] = _Loaded(written, requirement)

    def _requirement(self, table: Table, written: Row, suffix: str) -> Requirement:
        fields = read_row(written | {"when": table.when & written["when"]})
        row_id = str(fields.get("id") or default_id(fields)) + suffix
        fields |= {"id": f"{self.prefix}/{table.id}/{row_id}", "annex": self.annex}
        return validate(Requirement, {"clause": table.clause, "table": table.name} | fields, file=self.file)

    def _look_up(self, row: Row) -> Row:
        """`row` with the names of notes, doubts and criteria replaced by what they stand for."""
        unknown = [key for key in row if key not in _row_keys()]
        if unknown:
            raise InputError(f"'{unknown[0]}' is not a known key", remedy=suggest(unknown[0], _row_keys()))
        notes = [self._note(note) for note in as_list(row.get("notes", []))]
        found = {
            "notes": [note.text for note in notes if note.text],
            "doubts": [self._doubt(doubt) for doubt in as_list(row.get("doubts", []))],
            "when": reduce(and_, (note.when for note in notes), Condition.parse(row.get("when", ALWAYS))),
            "criterion_if": [
                OtherCriterion(when=one.when, criterion=self._criterion(one.criterion), optional=one.optional)
                for note in notes
                for one in note.criterion_if
            ],
        }
        if "criterion" in row:
            found["criterion"] = self._criterion(row["criterion"])
        for key in ("waived", "unavailable"):
            if key in row:
                found[key] = self._note(row[key]).text
        return row | found

    def _note(self, note: Any) -> Note:
        """One English word is the name of a note; anything else is the note itself."""
        if isinstance(note, str) and note.isascii() and " " not in note:
            return self.notes.get(note) or self.notes[choose(note, self.notes, "the name of a note")]
        return validate(Note, note if isinstance(note, dict) else {"en": note}, file=self.file, place="notes")

    def _doubt(self, doubt: Any) -> Any:
        doubts = self.document.doubts
        return doubt if isinstance(doubt, dict) else doubts[choose(doubt, doubts, "the name of a doubt")]

    def _criterion(self, name: Any) -> Criterion:
        return self.criteria[choose(name, self.criteria, "a criterion")]

    def _taken(self, own: Row) -> Iterator[Row]:
        """The row itself, or with `from` each row that it names, under this row's changes."""
        if "from" not in own:
            yield own
            return
        source = str(own.pop("from")).rstrip("/")
        known: Iterable[_Loaded] = self.loaded.values()
        if not f"{source}/".startswith(f"{self.prefix}/"):
            known = _annex(_annex_of_id(source))
        found = [one for one in known if f"{one.requirement.id}/".startswith(f"{source}/")]
        if not found:
            ids = [one.requirement.id for one in known]
            raise InputError(f"there is no requirement '{source[:200]}'", remedy=suggest(source, ids))
        for one in found:
            inherited = {key: value for key, value in one.written.items() if key != "clause"}
            if "criterion" in own:  # the exceptions were to the criterion that is replaced
                inherited["criterion_if"] = []
            row = _merge(inherited, own) | {"references": [one.requirement.id, *one.requirement.references]}
            if rest := one.requirement.id[len(source) + 1 :]:
                row["id"] = f"{own['id']}/{rest}" if "id" in own else rest
            yield row


def _merge(base: Row, changes: Row) -> Row:
    """Conditions, notes and doubts add up; any other key is replaced."""
    for exclusive in (LEVEL_KEYS, ("cycles", "duration")):
        if any(key in changes for key in exclusive):
            base = {key: value for key, value in base.items() if key not in exclusive}
    added = {key: base[key] + changes[key] for key in ("notes", "doubts", "criterion_if")}
    return base | changes | added | {"when": base["when"] & changes["when"]}


def _each(row: Row) -> Iterator[tuple[Row, str]]:
    """`each = { cycles = [1, 2] }` stands for one row for each value. Also gives what tells their ids apart."""
    each = row.pop("each", None)
    if each is None:
        yield row, ""
        return
    if not isinstance(each, dict) or len(each) != 1 or not all(each.values()) or set(each) - _each_keys():
        remedy = "Write each = { cycles = [1, 2] }."
        raise InputError("each takes one parameter and its values", remedy=remedy)
    ((key, values),) = each.items()
    for value in as_list(values):
        suffix = "-" + spelling(str(value).replace(" ", "").replace("%", ""))
        if "id" in row:
            yield row | {key: value, "id": f"{row['id']}{suffix}"}, ""
        else:
            yield row | {key: value}, "" if key in ("cycles", "duration") else suffix


def _each_keys() -> frozenset[str]:
    return _row_keys() - {"each", "from", "when", "notes", "doubts", "criterion", "waived", "unavailable"}


@cache
def _row_keys() -> frozenset[str]:
    fields = {field.alias or name for name, field in Requirement.model_fields.items()}
    derived = {"annex", "table", "references", "criterion_if", "unit", "printed", "below", "excluded_hz"}
    derived |= {"spots_hz", "spot_levels", "repetition_hz", "cycles_50hz"}
    return frozenset(fields - derived | {"from", "each", "remaining", "reduction", "spots", "repetition"})
