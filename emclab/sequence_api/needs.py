"""This module matches the equipment that a test needs against a bench file. It opens no instrument."""

from typing import Any, TypeVar

from emclab.bench import BenchFile, SignalPath
from emclab.bench.file import reached_through
from emclab.roles.instrument import Role
from emclab.text import Text, tr
from emclab.units import format_quantity

PathModel = TypeVar("PathModel", bound=SignalPath)


class Needs:
    """Needs lists the equipment of a test, and what the bench lacks of it. With no bench file nothing is lacking."""

    def __init__(self, bench: BenchFile | None) -> None:
        self.bench = bench
        self.equipment: list[str] = []  # roles and kinds of path, on any bench
        self.instruments: list[str] = []  # names on this bench
        self.paths: list[SignalPath] = []
        self.lacking: list[Text] = []

    def role(self, role: Role[Any], path: SignalPath | None = None, *, optional: bool = False) -> str | None:
        name = self.bench.instrument_for(role.name, path) if self.bench else None
        if name or not optional:
            self._list(role.name)
        if name:
            self.instrument(name)
        elif not optional:
            self.lack(tr("the bench has no {role}", role=role.name))
        return name

    def instrument(self, name: str) -> None:
        if self.bench:
            self.instruments = list(dict.fromkeys([*self.instruments, *reached_through(self.bench, name)]))

    def path(
        self, model: type[PathModel], kind: str, span_hz: tuple[float, float] | None = None, *, name: str = ""
    ) -> PathModel | None:
        """The first path of that kind, or the one named, whose corrections cover the whole span."""
        candidates = [
            path
            for path in (self.bench.paths_of(kind) if self.bench else [])
            if isinstance(path, model) and name in ("", path.name)
        ]
        self._list(f"{kind} path")
        for path in candidates:
            if span_hz is None or path.covers(*span_hz):
                self.use(path)
                return path
        called = f"{kind} '{name}'" if name else kind
        if candidates and span_hz:
            span = " – ".join(format_quantity(edge, "Hz") for edge in span_hz)
            self.lack(tr("no {kind} path has corrections for all of {span}", kind=called, span=span))
        else:
            self.lack(tr("the bench has no {kind} path", kind=called))
        return None

    def use(self, path: SignalPath) -> None:
        """Adds a path that the sequence chose itself."""
        self._list(f"{path.kind} path")
        if all(path.name != used.name for used in self.paths):
            self.paths.append(path)

    def lack(self, what: Text) -> None:
        if self.bench and what not in self.lacking:
            self.lacking.append(what)

    def _list(self, item: str) -> None:
        if item not in self.equipment:
            self.equipment.append(item)
