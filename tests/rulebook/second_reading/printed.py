"""The second reading's files, and the closed forms that turn a printed row into test values.

Nothing here imports emclab, so an error in the rulebook's arithmetic cannot cancel itself.
"""

import math
import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path

BESIDE = 1e-7  # how far either side of a boundary to look, as a share of its frequency


@dataclass(frozen=True)
class Check:
    """One line of an annex's file."""

    annex: str
    line: int
    kind: str
    clause: str
    words: str
    cells: tuple[str, ...]
    ids: tuple[str, ...]

    def __str__(self):
        return f"{self.annex}.txt:{self.line} ({self.clause}, {self.words})"


def read_checks():
    checks = []
    for path in sorted(Path(__file__).parent.glob("*.txt")):
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1):
            if line and not line.startswith("#"):
                reading, _, ids = line.partition(" => ")
                kind, clause, words, *cells = reading.split(" | ")
                checks.append(Check(path.stem, number, kind, clause, words, tuple(cells), expand(ids)))
    return checks


def expand(patterns):
    """`a/{b,c} d` is `a/b`, `a/c` and `d`."""
    found = []
    for pattern in patterns.split():
        parts = [part.split(",") for part in re.split("[{}]", pattern)]
        found += map("".join, product(*parts))
    return tuple(found)


def options(cell):
    """The `name=value` words of a cell."""
    return dict(word.split("=", 1) for word in cell.split() if "=" in word)


def numbers(text):
    """`1,2.5,-`, where a dash is a figure that must be absent."""
    return [None if number == "-" else float(number) for number in text.split(",")]


def pairs(cell):
    """The `x:y` words of a cell, x as a number."""
    words = (word.split(":") for word in cell.split() if "=" not in word)
    return [(float(x), y) for x, y in words]


def hertz(megahertz):
    return round(float(megahertz) * 1e6, 3)


@dataclass(frozen=True)
class Row:
    """A printed row, such as `0.15-0.5:66>56`."""

    start_hz: float
    stop_hz: float
    level: str
    replaces: bool
    bandwidth_hz: float | None

    def at(self, hz):
        if formula := re.fullmatch(r"([\d.]+)([+-][\d.]+)log\(f/([\d.]+)\)", self.level):
            base, slope, reference = map(float, formula.groups())
            return base + slope * math.log10(hz / hertz(reference))
        first, *rest = map(float, re.split("[>/~]", self.level))
        if not rest:
            return first
        if "/" in self.level:
            share = (hz - self.start_hz) / (self.stop_hz - self.start_hz)
        else:
            share = math.log(hz / self.start_hz) / math.log(self.stop_hz / self.start_hz)
        return first + (rest[0] - first) * share


def read_rows(cell):
    found = re.findall(r"(?:^| )(!?)([\d.]+)-([\d.]+):([^ @]+)(?:@([\d.]+))?", cell)
    return [
        Row(hertz(start), hertz(stop), level, bool(mark), float(khz) * 1e3 if khz else None)
        for mark, start, stop, level, khz in found
    ]


def probes(rows):
    """Each row's two middles, and each end with a point either side of it."""
    points = set()
    for row in rows:
        if "~" not in row.level:  # the print gives the ends, but not the path between them
            points |= {math.sqrt(row.start_hz * row.stop_hz), (row.start_hz + row.stop_hz) / 2}
        for end in (row.start_hz, row.stop_hz):
            points |= {end * (1 - BESIDE), end, end * (1 + BESIDE)}
    return sorted(points)


def row_at(rows, hz, edges="lower", top="closed"):
    """The row that holds at a frequency, or None in a gap.

    A shared boundary goes to the "lower" or "higher" level, or to the row that has it as its
    "start" or its "stop".
    """
    inserts = [row for row in rows if row.replaces and row.start_hz < hz < row.stop_hz]
    holding = inserts or [
        row for row in rows if row.start_hz <= hz < row.stop_hz or (hz == row.stop_hz and top == "closed")
    ]
    rank = {
        "lower": lambda row: row.at(hz),
        "higher": lambda row: -row.at(hz),
        "start": lambda row: -row.start_hz,
        "stop": lambda row: row.stop_hz,
    }
    return min(holding, key=rank[edges], default=None)


def level_at(rows, hz, edges="lower", top="closed"):
    row = row_at(rows, hz, edges, top)
    return math.nan if row is None else row.at(hz)
