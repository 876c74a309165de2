"""The report model. It is in one language, holds only plain text, and is all that a format sees."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from emclab.report.plots.chart import Chart
from emclab.text import Language

Tone = Literal["", "pass", "fail", "open", "quiet"]
COLOURS: dict[str, str] = {"pass": "14692e", "fail": "b3261e", "open": "9a5b00", "quiet": "6b7280"}
ACCENT, SHADE, RULE, NOTICE = "1b365d", "eef2f7", "aab2bd", "a3157a"


@dataclass(frozen=True)
class Cell:
    text: str
    tone: Tone = ""
    number: float | None = None  # for spreadsheets
    link: str = ""  # the key of a section


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: Tone = ""
    kind: Literal["paragraph"] = "paragraph"


@dataclass(frozen=True)
class Items:
    title: str
    items: list[str]
    kind: Literal["items"] = "items"


@dataclass(frozen=True)
class Fields:
    """Labels, each with its value."""

    title: str
    rows: list[tuple[str, Cell]]
    kind: Literal["fields"] = "fields"


@dataclass(frozen=True)
class Heading:
    text: str
    align: Literal["left", "center", "right"]
    share: float  # of the page's width
    decimals: int | None = None


@dataclass(frozen=True)
class Grid:
    title: str
    columns: list[Heading]
    rows: list[list[Cell]]
    kind: Literal["grid"] = "grid"


@dataclass(frozen=True)
class Figure:
    title: str
    points: list[int]  # of each line
    load: Callable[[], Chart]
    kind: Literal["figure"] = "figure"

    @property
    def chart(self) -> Chart:
        """Read from the record each time, so that a long run's plots are never all in memory."""
        return self.load()


@dataclass(frozen=True)
class Picture:
    content: bytes
    format: Literal["png", "jpeg"]
    width: int
    height: int


@dataclass(frozen=True)
class Photograph:
    title: str
    picture: Picture
    kind: Literal["photograph"] = "photograph"


Block = Paragraph | Items | Fields | Grid | Figure | Photograph


@dataclass(frozen=True)
class Section:
    key: str
    number: str  # `3`, or `3.1` for a part of it
    title: str
    blocks: list[Block]
    starts_page: bool = False
    is_test: bool = False

    @property
    def level(self) -> int:
        return self.number.count(".") + 1


@dataclass(frozen=True)
class Cover:
    fields: Fields
    verdict: Cell
    scope: list[str]  # what the verdict covers and what it does not
    signatures: list[tuple[str, Cell]]
    statements: list[str]


@dataclass(frozen=True)
class Report:
    language: Language
    title: str
    subtitle: str
    eut: str
    identifier: str  # on every page
    notice: str  # on every page, sheet and file of a simulated or unfinished run; else empty
    stamp: str  # the notice in a word or two
    lab: str
    lab_address: str
    logo: Picture | None
    checksum: str
    cover: Cover
    sections: list[Section]
    words: dict[str, str] = field(default_factory=dict)  # those that the layout itself needs

    @property
    def figures(self) -> list[Figure]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Figure)]
