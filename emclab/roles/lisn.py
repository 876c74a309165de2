"""The role of a LISN."""

from typing import Protocol

from emclab.errors import Inconclusive
from emclab.roles.instrument import Role
from emclab.text import tr


class Lisn(Protocol):
    """An artificial mains network, which passes one line at a time to the receiver."""

    def select_line(self, line: str) -> None:
        """`L` or `L1`, `L2`, `L3` or `N`. Raises Inconclusive for a line that the network lacks."""


LISN: Role[Lisn] = Role("lisn")


def line_key(name: str) -> str:
    """The set-up key that holds the selected line of the network or probe with this name."""
    return "line" if name == LISN.name else f"{name}_line"


def missing_line(name: str, line: str) -> Inconclusive:
    return Inconclusive(tr("{name} has no line {line}", name=name, line=line))
