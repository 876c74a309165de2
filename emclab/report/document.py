"""These classes are the model of a report. It is plain text in one language, and all that a format gets."""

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
    """A value in a table or a field."""

    text: str
    tone: Tone = ""
    number: float | None = None  # for spreadsheets
    link: str = ""  # the key of a section


@dataclass(frozen=True)
class Paragraph:
    """A block of running text."""

    text: str
    tone: Tone = ""
    kind: Literal["paragraph"] = "paragraph"


@dataclass(frozen=True)
class Items:
    """A bulleted list."""

    title: str
    items: list[str]
    kind: Literal["items"] = "items"


@dataclass(frozen=True)
class Fields:
    """A table of labels, each with its value."""

    title: str
    rows: list[tuple[str, Cell]]
    kind: Literal["fields"] = "fields"


@dataclass(frozen=True)
class Heading:
    """The heading and layout of one column of a `Grid`."""

    text: str
    align: Literal["left", "center", "right"]
    share: float  # of the page's width
    decimals: int | None = None


@dataclass(frozen=True)
class Grid:
    """A table with column headings."""

    title: str
    columns: list[Heading]
    rows: list[list[Cell]]
    kind: Literal["grid"] = "grid"


@dataclass(frozen=True)
class Figure:
    """A plot with its caption."""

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
    """The image data of a logo or a photograph."""

    content: bytes
    format: Literal["png", "jpeg"]
    width: int
    height: int


@dataclass(frozen=True)
class Photograph:
    """A picture with its caption."""

    title: str
    picture: Picture
    kind: Literal["photograph"] = "photograph"


Block = Paragraph | Items | Fields | Grid | Figure | Photograph


@dataclass(frozen=True)
class Section:
    """A numbered section of the report."""

    key: str
    number: str  # `3`, or `3.1` for a part of it
    title: str
    blocks: list[Block]
    starts_page: bool = False
    is_test: bool = False

    @property
    def level(self) -> int:
        return self.number.count(".") + 1

    @property
    def figures(self) -> list[Figure]:
        return [block for block in self.blocks if isinstance(block, Figure)]


@dataclass(frozen=True)
class Cover:
    """The contents of the cover page."""

    fields: Fields
    verdict: Cell
    scope: list[str]  # what the verdict covers and what it does not
    signatures: list[tuple[str, Cell]]
    statements: list[str]


@dataclass(frozen=True)
class Report:
    """A whole report, ready to be written in any format."""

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
    words: dict[str, str] = field(default_factory=dict)  # the layout's own words, such as "Contents"

    @property
    def figures(self) -> list[Figure]:
        return [figure for section in self.sections for figure in section.figures]
