"""The ports and lines that a source is on, and that a path has been wired to."""

from emclab.bench import SignalPath
from emclab.files.schema import Schema
from emclab.roles.lisn import LISN, line_key

from ..world import World

# Conductors without an a.c. line's name take a network's terminals in order.
_TERMINALS = {"L": "L1", "+": "L1", "-": "N", "1": "L1", "2": "N", "3": "L2", "4": "L3"}
_USUAL_PORTS = dict.fromkeys(("aan", "capacitive-probe", "current-probe"), "network") | {"direct": "tuner"}


class Placed(Schema):
    """The scene keys that put a source on some ports and lines."""

    ports: list[str] = []  # by name or kind; every port if empty
    lines: dict[str, float] = {}  # dB on top of `level`, by line; 0 for a line that is not named

    def on_line_db(self, line: str) -> float:
        return {terminal(name): offset for name, offset in self.lines.items()}.get(terminal(line), 0.0)

    def is_on(self, world: World, port: str) -> bool:
        """`port` is a name or a kind, and the mains if it is empty."""
        ports = world.session.ports if world.session else ()
        word = port.casefold() or "ac-mains"
        found = [one for one in ports if one.name.casefold() == word] or [p for p in ports if p.kind == word]
        words = {found[0].name.casefold(), found[0].kind} if found else {word, "ac-mains" * (word == "mains")}
        return not self.ports or any(own.casefold() in words for own in self.ports)


def terminal(line: str) -> str:
    return _TERMINALS.get(line.upper(), line.upper())


def _transducer(world: World, path: SignalPath) -> str:
    return (world.bench.instrument_for(LISN.name, path) or LISN.name) if path.kind == "lisn" else path.name


def wired_port(world: World, path: SignalPath) -> str:
    return world.setup.get(_transducer(world, path), _USUAL_PORTS.get(path.kind, ""))


def wired_line(world: World, path: SignalPath) -> str:
    """Empty for a cable that is measured whole."""
    key = line_key(_transducer(world, path))
    if path.kind == "lisn":
        return world.setup.get(key) or world.setup.get("line", "L1")
    port, _, line = world.setup.get(key, "").rpartition(": ")
    return line if port.casefold() == wired_port(world, path).casefold() else ""
