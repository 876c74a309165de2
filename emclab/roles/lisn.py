"""An artificial mains network, which passes one line at a time to the receiver."""

from typing import Protocol

from emclab.errors import Inconclusive
from emclab.roles.instrument import Role
from emclab.text import tr


class Lisn(Protocol):
    def select_line(self, line: str) -> None:
        """`L` or `L1`, `L2`, `L3` or `N`. Raises Inconclusive for a line that the network lacks."""


LISN: Role[Lisn] = Role("lisn")


def line_key(name: str) -> str:
    """Under which the set-up notes the line that a network or a probe of this name is on."""
    return "line" if name == LISN.name else f"{name}_line"


def missing_line(name: str, line: str) -> Inconclusive:
    return Inconclusive(tr("{name} has no line {line}", name=name, line=line, ko="{name}에 {line} 선이 없음"))
