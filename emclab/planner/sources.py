"""This module gathers the rulebook entries for a session, from its annexes and from the lab's own files."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias, TypeVar

from emclab.errors import InputError, suggest
from emclab.rulebook.annexes import AnnexUse, Side
from emclab.rulebook.conditions import ALWAYS, Condition
from emclab.rulebook.facts import Facts, choose
from emclab.rulebook.limits.limit import EmissionEntry, Limit
from emclab.rulebook.limits.lookup import emission_entries, limit_from_table, load_limits
from emclab.rulebook.limits.selection import Obligation, resolve_emission
from emclab.rulebook.limits.tables import Referral
from emclab.rulebook.requirements.reader import load_requirements, requirements_of
from emclab.rulebook.requirements.requirement import Requirement
from emclab.rulebook.requirements.selection import select_requirements
from emclab.session import Session
from emclab.session.model import LineFile, OwnLimit
from emclab.session.reader import at
from emclab.text import Text

AnyEntry: TypeAlias = EmissionEntry | Requirement
_Entry = TypeVar("_Entry", EmissionEntry, Requirement)


@dataclass(frozen=True)
class Demands:
    """The limits and requirements that one source sets for one port."""

    obligations: tuple[Obligation, ...]
    requirements: tuple[Requirement, ...]
    not_applicable: tuple[tuple[AnyEntry, Text], ...]
    missing: Mapping[str, Iterable[AnyEntry]]


@dataclass(frozen=True)
class Source:
    """The emission or the immunity entries of one annex, or the entries of one of the lab's files."""

    annex: str
    side: Side
    limits: tuple[EmissionEntry, ...] = ()
    requirements: tuple[Requirement, ...] = ()
    file: Path | None = None
    only_port: str | None = None
    margin_db: float = 0
    supplied: Mapping[str, Limit] = field(default_factory=dict)
    own_requirements: tuple[Requirement, ...] = ()

    @property
    def entries(self) -> tuple[AnyEntry, ...]:
        return (*self.limits, *self.requirements)

    @property
    def conditions(self) -> list[Condition]:
        """The conditions of the notes and amendments, which are evaluated once an entry is known to apply."""
        conditions = [other.when for one in self.requirements for other in one.criterion_if]
        for limit in (entry for entry in self.limits if isinstance(entry, Limit)):
            rules = (*limit.top_frequency, *limit.exempt, limit.only_at, limit.clamp_margin)
            conditions += [rule.when for rule in rules if rule] + ([limit.when] if limit.amends else [])
        return conditions

    def demands(self, facts: Facts) -> Demands:
        if self.side == "immunity":
            chosen = select_requirements(self.requirements, facts, {}, own=self.own_requirements)
            return Demands((), chosen.applies, chosen.not_applicable, chosen.missing)
        found = resolve_emission(self.limits, facts, margin_db=self.margin_db, supplied=self.supplied)
        return Demands(tuple(found.obligations), (), tuple(found.not_applicable), found.missing)

    def of_entry(self, entry: AnyEntry) -> "Source":
        """The one entry, with the limits that amend it."""
        if isinstance(entry, Requirement):
            return replace(self, requirements=(entry,))
        amendments = (one for one in self.limits if isinstance(one, Limit) and one.amends == entry.id)
        return replace(self, limits=(entry, *amendments))


def sources_of(session: Session, uses: Iterable[AnnexUse]) -> list[Source]:
    sources = [*map(_annex_source, uses), *_own_sources(session)]
    supplied = _supplied_lines(session, sources)
    own_requirements = tuple(one for source in sources if source.file for one in source.requirements)
    margin_db = session.changes.margin_db
    return [
        replace(one, margin_db=margin_db, supplied=supplied, own_requirements=own_requirements)
        for one in sources
    ]


def _annex_source(use: AnnexUse) -> Source:
    if use.side == "emission":
        return Source(use.annex, use.side, limits=_only_when(emission_entries(use.annex), use.when))
    return Source(use.annex, use.side, requirements=_only_when(requirements_of(use.annex), use.when))


def _only_when(entries: tuple[_Entry, ...], when: Condition) -> tuple[_Entry, ...]:
    if when == ALWAYS:
        return entries
    return tuple(entry.model_copy(update={"when": when & entry.when}) for entry in entries)


def _own_sources(session: Session) -> list[Source]:
    with at(session.file, "plan.limits"):
        sources = [_own_limits(own, session) for own in session.changes.limits]
    for file in session.changes.requirements:
        requirements = load_requirements(file)
        if not requirements:
            raise InputError("it holds no requirement", file=file, remedy="Add one, or leave the file out.")
        sources.append(Source(requirements[0].annex, "immunity", requirements=requirements, file=file))
    return sources


def _own_limits(own: OwnLimit, session: Session) -> Source:
    ports = {port.name: port for port in session.ports}
    port = ports[choose(own.port, ports, "a port of this product")] if own.port else None
    if own.file.suffix.lower() == ".toml":
        limits = load_limits(own.file)
    elif port is None:
        remedy = f'Write {{ file = "{own.file.name}", port = "{session.ports[-1].name}" }}.'
        raise InputError(f"{own.file.name} does not say which port it is for", remedy=remedy)
    else:
        limits = (_table(own).changed(ports=(port.kind,)),)
    return Source(
        limits[0].annex, "emission", limits=limits, file=own.file, only_port=port.name if port else None
    )


def _table(line: LineFile, lost: Limit | None = None) -> Limit:
    """Reads a limit table. For a lost figure, the detector and unit default to the regulation's."""
    detector = line.detector or (lost.detectors[0] if lost and len(lost.detectors) == 1 else None)
    unit = line.unit or (lost.unit if lost else None)
    return limit_from_table(line.file, detector=detector, unit=unit, frequency_unit=line.frequency_unit)


def _supplied_lines(session: Session, sources: list[Source]) -> dict[str, Limit]:
    entries = (entry for source in sources for entry in source.limits if isinstance(entry, Limit | Referral))
    lost = {entry.id: entry for entry in entries if entry.unavailable}
    supplied = {}
    for limit_id, line in session.changes.lines.items():
        with at(session.file, f'plan.lines."{limit_id[:200]}"'):
            if (limit := lost.get(limit_id.strip().lower())) is None:
                remedy = suggest(limit_id, lost) or "This product's annexes have none; see plan.limits."
                raise InputError("this is not the id of a lost figure", remedy=remedy)
            supplied[limit.id] = _line_for(limit, line)
    return supplied


def _line_for(lost: Limit | Referral, line: LineFile) -> Limit:
    if line.file.suffix.lower() != ".toml":
        own = _table(line, lost if isinstance(lost, Limit) else None)
    else:
        limits = [entry for entry in load_limits(line.file) if isinstance(entry, Limit)]
        if len(limits) != 1:
            raise InputError(f"{line.file.name} holds {len(limits)} limits", remedy="Keep one in each file.")
        own = limits[0]
    lost.supplied_by(own)  # so that a line that does not fit is refused here, where its place is known
    return own
