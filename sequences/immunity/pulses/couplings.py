"""This module says between which conductors of a port a pulse is applied."""

from itertools import combinations

from emclab.rulebook.requirements.terms import terms
from emclab.session.model import Port
from emclab.text import Text

_LINE_NAMES = {"+": "PLUS", "-": "MINUS"}


def live_lines(port: Port) -> list[str]:
    return [_LINE_NAMES.get(line, line) for line in port.lines]


def conductor_pairs(port: Port, coupling: str) -> list[str]:
    """Each pair in turn on a power port. Elsewhere the coupling network decides, so the coupling stands as it is."""
    lines = live_lines(port)
    if lines and coupling == "line-line":
        return [f"{first}-{second}" for first, second in combinations(lines, 2)]
    if lines and coupling == "line-earth":
        return [f"{line}-PE" for line in lines]
    return [coupling]


def place_of(coupling: str) -> Text:
    return terms().words.get(coupling, Text(coupling))
