"""The base of all limits and requirements, and the names of the annexes that they come from."""

from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field

from emclab import korean_input
from emclab.errors import InputError
from emclab.files.schema import Schema
from emclab.rulebook.conditions import ALWAYS, When
from emclab.rulebook.facts import Words, spelling
from emclab.text import Text, tr

__all__ = ["ANNEXES", "Annex", "Doubt", "Entry", "Words", "annex_name", "cite", "text_json"]

ANNEXES = ("1", "2", "3", "3-2", "3-3", "3-4", *(str(number) for number in range(4, 21)), "kosha")

Annex = Annotated[
    str, BeforeValidator(lambda value: str(value).strip().lower().replace(korean_input.ANNEX_DASH, "-"))
]


def annex_of(word: str | int) -> str:
    """The rulebook's spelling of an annex that is typed as `annex 3-2`, `KOSHA` or in Korean."""
    plain = str(word).lower().replace(korean_input.ANNEX, "").replace("annex", "")
    annex = spelling(plain.replace(korean_input.ANNEX_DASH, "-").strip(" []").lstrip("0"))
    if annex not in ANNEXES:
        remedy = f"Use one of: {', '.join(ANNEXES)}."
        raise InputError(f"there is no annex '{str(word)[:100]}'", remedy=remedy)
    return annex


def annex_name(annex: str) -> Text:
    if annex == "kosha":
        return Text("KOSHA E-95-2011", "KOSHA E-95-2011")
    if annex in ANNEXES:
        number = Text(annex, annex.replace("-", korean_input.ANNEX_DASH))
        return tr("annex {number}", number=number)
    return Text(annex, annex)


def cite(annex: str, clause: str) -> Text:
    """The annex and the clause together, like `annex 12, 1.2`."""
    return Text.join([annex_name(annex), clause], ", ")


def text_json(text: Text | None) -> dict[str, str] | None:
    return None if text is None else {"en": text.en, "ko": text.to("ko")}


class Doubt(Schema):
    """A place where the printed text cannot be taken as it stands."""

    printed: str
    read_as: Words
    why: Words

    @property
    def text(self) -> Text:
        return tr(
            "printed '{printed}', read as {read_as}: {why}",
            printed=self.printed,
            read_as=self.read_as,
            why=self.why,
        )

    def to_json(self) -> dict[str, Any]:
        return {"printed": self.printed, "read_as": text_json(self.read_as), "why": text_json(self.why)}


class Entry(Schema):
    """A limit or a requirement, with its place in the regulation and the condition under which it applies."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    id: str = Field(min_length=1, max_length=200)
    annex: Annex
    clause: str = ""
    name: Words
    when: When = ALWAYS
    notes: tuple[Words, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    references: tuple[str, ...] = ()
    """The ids of the entries that this one takes its figures from."""

    @property
    def citation(self) -> Text:
        return cite(self.annex, self.clause)
