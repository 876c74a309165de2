"""Reads what all the immunity tables share: methods, words, port groups, notes and the general criteria."""

import tomllib
from functools import cache
from typing import Any

from emclab.files.schema import Schema
from emclab.files.toml.reader import validate
from emclab.rulebook.conditions import ALWAYS, When
from emclab.rulebook.entry import Words
from emclab.rulebook.facts import DATA
from emclab.text import Text


class Method(Schema):
    """An immunity test method, and what a row for it must give."""

    name: Words
    short: str
    """Stands for the method in ids."""
    units: tuple[str, ...] = ()
    couplings: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()
    """Keys that a row must have. `a|b` means either."""
    defaults: dict[str, str] = {}


class CriterionIf(Schema):
    """Another criterion that a note sets under a condition."""

    when: When
    criterion: str
    optional: bool = False


class Note(Schema):
    """A table's footnote: its words, and what it does to the rows that carry it."""

    en: str = ""
    ko: str = ""
    when: When = ALWAYS
    criterion_if: tuple[CriterionIf, ...] = ()

    @property
    def text(self) -> Text:
        return Text(self.en or self.ko, self.ko)


class Terms(Schema):
    """The contents of data/common-immunity.toml."""

    format: int
    methods: dict[str, Method]
    words: dict[str, Words]
    port_groups: dict[str, tuple[str, ...]]
    notes: dict[str, Note]
    criteria: dict[str, dict[str, Any]]


@cache
def terms() -> Terms:
    file = DATA / "common-immunity.toml"
    return validate(Terms, tomllib.loads(file.read_text("utf-8")), file=file)


def immunity_methods() -> dict[str, Method]:
    return dict(terms().methods)
