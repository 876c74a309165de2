"""`emclab requirements`: lists and searches the immunity requirements."""

from pathlib import Path
from typing import Annotated

import typer

from emclab.cli.output import JsonFlag, print_json, print_line, print_table, say
from emclab.errors import InputError, suggest
from emclab.rulebook.conditions import Condition
from emclab.rulebook.entry import ANNEXES
from emclab.rulebook.facts import choose, vocabulary
from emclab.rulebook.requirements.listing import describe, level_entries, matches
from emclab.rulebook.requirements.reader import load_requirements, requirements_of
from emclab.rulebook.requirements.requirement import Requirement
from emclab.rulebook.requirements.rows import method_of
from emclab.rulebook.requirements.terms import immunity_methods
from emclab.text import Language, Text, tr, tr_in

_HEADINGS = (
    tr("Method"),
    tr_in("requirement", "Test"),
    tr_in("requirement", "Level"),
    tr_in("requirement", "Criterion"),
    tr("Only if"),
)


def command(
    words: Annotated[
        list[str] | None, typer.Argument(help="Words to search for, in English or Korean.")
    ] = None,
    annex: Annotated[
        list[str] | None, typer.Option(metavar="N", help="1 to 20, 3-2, 3-3, 3-4 or kosha.")
    ] = None,
    search: Annotated[list[str] | None, typer.Option(help="The same as giving the words alone.")] = None,
    method: Annotated[str | None, typer.Option(help="Only this method, such as 9610-4-5.")] = None,
    port: Annotated[str | None, typer.Option(help="Only this kind of port, such as ac-mains.")] = None,
    file: Annotated[
        list[Path] | None, typer.Option(help="List a lab's own levels from this TOML file.")
    ] = None,
    notes: Annotated[bool, typer.Option("--notes", help="Also print ids, notes and criteria.")] = False,
    everything: Annotated[
        bool, typer.Option("--all", help="With --json, also the entries that have no level.")
    ] = False,
    lang: Annotated[str, typer.Option(metavar="ko|en", help="The language of the table.")] = "en",
    json: JsonFlag = False,
) -> None:
    language: Language = "ko" if choose(lang, ("ko", "en"), "a language") == "ko" else "en"
    found = _narrowed(_gathered(annex or [], file or []), method, port)
    if wanted := [word for phrase in (*(words or ()), *(search or ())) for word in phrase.split()]:
        found = [one for one in found if matches(one, wanted)]
    if not found:
        say(_why_none(annex or []))
    if not json:
        _print_tables(found, language, notes)
        return
    without_level = [] if everything else [one for one in found if one.waived or one.unavailable]
    for one in without_level:
        say(f"{one.id}: {one.waived or one.unavailable}")
    left_out = {one.id for one in without_level}
    print_json([entry for one in found if one.id not in left_out for entry in level_entries(one)])


def _gathered(annexes: list[str], files: list[Path]) -> list[Requirement]:
    chosen = annexes if annexes or files else ANNEXES
    lists = [*map(requirements_of, chosen), *map(load_requirements, files)]
    return list({one.id: one for requirements in lists for one in requirements}.values())


def _narrowed(found: list[Requirement], method: str | None, port: str | None) -> list[Requirement]:
    if method:
        name, known = method_of({"method": method})[0], {*immunity_methods(), *(one.method for one in found)}
        if name not in known:
            raise InputError(f"'{method[:100]}' is not an immunity method", remedy=suggest(name, known))
        found = [one for one in found if one.method == name]
    if port:
        kind = choose(port, vocabulary().ports, "a kind of port")
        found = [one.model_copy(update={"ports": (kind,)}) for one in found if kind in one.ports]
    return found


def _why_none(annexes: list[str]) -> str:
    if annexes == ["3"]:
        return "Annex 3 is emission only. See annexes 3-2, 3-3 and 3-4; other equipment takes annex 1 or 2."
    return "No requirement matches."


def _print_tables(found: list[Requirement], language: Language, notes: bool) -> None:
    tables: dict[Text, list[Requirement]] = {}
    for one in found:
        title = Text.join([one.citation, one.table], ": ")
        tables.setdefault(Text.join([title, f"[{', '.join(one.ports)}]"], " "), []).append(one)
    for title, requirements in tables.items():
        shared, requirements = _without_shared_condition(requirements)
        rows = [[cell.to(language) for cell in _row(one)] for one in requirements]
        print_line(title.to(language), "bold")
        if shared:
            print_line(Text.join([_HEADINGS[-1], shared], " ").to(language))
        print_table("", [heading.to(language) for heading in _HEADINGS], rows)
        for remark in _remarks(requirements, language, notes):
            print_line(f"  {remark}")
        print_line("")


def _without_shared_condition(requirements: list[Requirement]) -> tuple[Text, list[Requirement]]:
    """Separates the condition that all rows of a table share, so that it is printed once, above the table."""
    cases = [case for one in requirements for case in one.when.cases]
    shared = tuple(check for check in cases[0] if all(check in case for case in cases))
    rest = [
        Condition(tuple(tuple(check for check in case if check not in shared) for case in one.when.cases))
        for one in requirements
    ]
    rows = [one.model_copy(update={"when": when}) for one, when in zip(requirements, rest, strict=True)]
    return Condition((shared,)).text, rows


def _row(requirement: Requirement) -> list[Text]:
    criteria = [Text(requirement.criterion.id if requirement.criterion else "")]
    for other in (other for other in requirement.criterion_if if not other.optional):
        name, when = other.criterion.id, other.when.text
        criteria.append(tr("{criterion} if {condition}", criterion=name, condition=when))
    level = describe(requirement)
    return [Text(requirement.method), requirement.name, level, Text.join(criteria), requirement.when.text]


def _remarks(requirements: list[Requirement], language: Language, notes: bool) -> list[str]:
    """The lines below a table: always the doubts, and with `notes` also the ids, notes and criteria."""
    remarks, criteria = [], []
    for one in requirements if notes else ():
        remarks.append(" ← ".join((one.id, *one.references)))
        remarks += [f"  {note.to(language)}" for note in one.notes]
        criteria += [one.criterion, *(other.criterion for other in one.criterion_if)]
    once = [Text.join([criterion.id, criterion.wording], ": ") for criterion in criteria if criterion]
    once += [Text.join([tr("Doubtful"), d.text], ": ") for one in requirements for d in one.doubts]
    return remarks + [text.to(language) for text in dict.fromkeys(once)]
