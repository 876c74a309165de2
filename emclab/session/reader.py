"""Reads a session file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from emclab.errors import InputError, suggest
from emclab.files.schema import Schema
from emclab.files.toml.reader import read_toml, validate
from emclab.rulebook.facts import Fact, Value, choose, spelling, vocabulary
from emclab.session.details import ReportDetails
from emclab.session.fields import MOST_ITEMS, Name
from emclab.session.model import MOST_PORTS, Changes, Climate, Eut, Port, Session, Simulation, Supply, id_word

FORMAT = 1
_ENCLOSURE = "enclosure"
_LINES_BY_PHASES = {"1": ("L", "N"), "3": ("L1", "L2", "L3", "N")}
_AC_LINES, _DC_LINES = ("L", "N", "L1", "L2", "L3"), ("+", "-")
_PORT_KEYS = ("kind", "lines", "description")
_LONGEST_PORT_NAME = 60


class _SessionFile(Schema):
    format: int = FORMAT
    eut: Eut
    product: dict[str, Any]
    supply: Supply | None = None
    ports: dict[str, dict[str, Any]] = Field({}, max_length=MOST_PORTS)
    plan: Changes = Field(default_factory=Changes)
    settings: dict[str, dict[str, Any]] = Field({}, max_length=MOST_ITEMS)
    monitors: list[dict[str, Any]] = Field([], max_length=MOST_ITEMS)
    wiring: dict[str, Name] = Field({}, max_length=MOST_ITEMS)
    climate: Climate = Field(default_factory=Climate)
    report: ReportDetails = Field(default_factory=ReportDetails)
    simulation: Simulation = Field(default_factory=Simulation)

    @field_validator("ports", mode="before")
    @classmethod
    def _by_name(cls, ports: Any) -> Any:
        """`[[ports]]` with a `name` in each reads like `[ports.NAME]`."""
        if not isinstance(ports, list):
            return ports
        names = [str(port.get("name", "")) if isinstance(port, dict) else "" for port in ports]
        if not all(names) or len(set(names)) < len(names):
            raise ValueError("each port needs a name of its own, as in [ports.mains]")
        return {
            name: {k: v for k, v in port.items() if k != "name"}
            for name, port in zip(names, ports, strict=True)
        }


def load_session(file: Path | str) -> Session:
    file = Path(file)
    return session_from(read_toml(file), file=file)


def session_from(document: Mapping[str, Any], *, file: Path | None = None) -> Session:
    """A session from the tables of a session file. Paths in them are relative to `file`."""
    _refuse_other_files(document, file)
    tables = validate(_SessionFile, document, file=file)
    facts = _product_facts(tables.product, file)
    ports = _ports(tables.ports, facts, file)
    if tables.supply is None and any(port.kind == "ac-mains" for port in ports):
        remedy = (
            'Add [supply] with the mains used in the test, such as voltage = "220 V" and frequency = "60 Hz".'
        )
        raise InputError(
            "the product has an a.c. mains port, but no supply is given", file=file, remedy=remedy
        )
    return Session(
        file=file,
        eut=tables.eut,
        facts=facts,
        ports=ports,
        supply=tables.supply,
        changes=tables.plan,
        settings=tables.settings,
        monitors=tables.monitors,
        wiring=tables.wiring,
        climate=tables.climate,
        report=tables.report,
        simulation=tables.simulation,
        files=_files(tables, file),
    )


def _refuse_other_files(document: Mapping[str, Any], file: Path | None) -> None:
    tables = {spelling(key): value for key, value in document.items()}
    version = tables.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        cause = f"it is in format {version}, and this emclab reads format {FORMAT}"
        raise InputError(cause, file=file, place="format", remedy="Upgrade emclab.")
    if not tables.keys() & {"eut", "product", "ports"}:
        remedy = "`emclab init` writes one to start from; a bench file goes after --lab."
        raise InputError(
            "this is no session file: it has no [eut] and no [product]", file=file, remedy=remedy
        )


@contextmanager
def at(file: Path | None, place: str) -> Iterator[None]:
    """Says where in the session file an error arose, unless the error names a file of its own."""
    try:
        yield
    except InputError as error:
        if error.file:
            raise
        raise InputError(error.cause, file=file, place=error.place or place, remedy=error.remedy) from None


def port_table(name: str) -> str:
    """The port's table as TOML wants it written."""
    bare = name.isascii() and name.replace("-", "").replace("_", "").isalnum()
    return f"ports.{name}" if bare else f'ports."{name}"'


def _product_facts(table: Mapping[str, Any], file: Path | None) -> dict[str, Value]:
    table = {("kinds" if spelling(key) == "kind" else key): value for key, value in table.items()}
    facts = _facts(table, "product", file, "product")
    if not facts.get("kinds"):
        remedy = f"Write kinds = [...] under [product], {vocabulary().facts['kinds'].takes}."
        raise InputError("the kind of product is not given", file=file, place="product", remedy=remedy)
    return facts


def _facts(table: Mapping[str, Any], scope: str, file: Path | None, place: str) -> dict[str, Value]:
    facts: dict[str, Value] = {}
    for key, value in table.items():
        with at(file, f"{place}.{key[:100]}"):
            fact = _fact(key, scope)
            if fact.key in facts:
                raise InputError(f"{fact.key} is given twice", remedy="Keep one.")
            facts[fact.key] = fact.parse(value)
    return facts


def _fact(key: str, scope: str) -> Fact:
    known = {spelling(name): fact for name, fact in vocabulary().facts.items() if name != "port"}
    fact = known.get(spelling(key))
    if fact is None:
        names = [*(fact.key for fact in known.values()), *(_PORT_KEYS if scope == "port" else ())]
        raise InputError(f"'{key[:100]}' is not a known fact", remedy=suggest(key, names))
    if fact.scope not in (scope, "either"):
        table = "[product]" if fact.scope == "product" else "each port's table, such as [ports.lan]"
        raise InputError(f"{fact.key} is a fact about the {fact.scope}", remedy=f"Move it to {table}.")
    return fact


def _ports(tables: Mapping[str, Any], product: Mapping[str, Value], file: Path | None) -> tuple[Port, ...]:
    ports: dict[str, Port] = {}
    for name, table in tables.items():
        with at(file, port_table(name[:100])):
            port = _port(name.strip(), table, product, file)
            key = _ENCLOSURE if port.kind == _ENCLOSURE else id_word(name)
            if key in ports or (key == _ENCLOSURE and port.kind != _ENCLOSURE):
                remedy = "Give each port its own name; a product has one enclosure."
                raise InputError(f"there is already a port '{key}'", remedy=remedy)
            ports[key] = port
    return (ports.pop(_ENCLOSURE, Port(_ENCLOSURE, _ENCLOSURE)), *ports.values())


def _port(name: str, table: Mapping[str, Any], product: Mapping[str, Value], file: Path | None) -> Port:
    if not 0 < len(name) <= _LONGEST_PORT_NAME or not name.isprintable():
        raise InputError("this is no name for a port", remedy=f"Use 1 to {_LONGEST_PORT_NAME} characters.")
    place, kinds = port_table(name), vocabulary().ports
    own = {spelling(key): value for key, value in table.items() if spelling(key) in _PORT_KEYS}
    facts = _facts({k: v for k, v in table.items() if spelling(k) not in _PORT_KEYS}, "port", file, place)
    if "kind" not in own and spelling(name) not in kinds:
        raise InputError("the port has no kind", remedy=f"Write kind = one of: {', '.join(kinds)}.")
    with at(file, f"{place}.kind"):
        kind = choose(own.get("kind", name), kinds, "a kind of port")
    with at(file, f"{place}.lines"):
        lines = _lines(kind, own.get("lines"), facts.get("phases"), product.get("phases"))
    if kind.startswith("ac-") and lines:
        facts["phases"] = "3" if "L3" in lines else "1"
    return Port(name, kind, facts, lines, str(own.get("description", ""))[:500])


def _lines(kind: str, typed: Any, phases: Value | None, product_phases: Value | None) -> tuple[str, ...]:
    """A port's live conductors: as typed, or those that its number of phases means."""
    alternating = kind.startswith("ac-")
    # A product's phases are those of its input: a drive may make three out of one.
    stated = phases or (product_phases if kind == "ac-mains" else None)
    if typed is None:
        if alternating:
            return _LINES_BY_PHASES.get(str(stated), ())
        return _DC_LINES if kind.startswith("dc-") else ()
    if not vocabulary().ports[kind].power:
        raise InputError("only a power port has lines", remedy="Remove them, or correct the port's kind.")
    words = typed if isinstance(typed, list) else str(typed).replace(",", " ").split()
    live = [str(word).replace("−", "-") for word in words if spelling(word) != "pe"]
    lines = tuple(dict.fromkeys(choose(w, _AC_LINES if alternating else _DC_LINES, "a line") for w in live))
    if len(lines) < 2 or ("L3" in lines and not {"L1", "L2"} <= set(lines)):
        remedy = 'List every live conductor, such as ["L", "N"] or ["L1", "L2", "L3"].'
        raise InputError("a line is missing", remedy=remedy)
    if alternating and stated and (stated == "3") != ("L3" in lines):
        raise InputError(f"these lines do not fit phases = {stated}", remedy="Correct one or the other.")
    return lines


def _files(tables: _SessionFile, file: Path | None) -> tuple[Path, ...]:
    named = {
        "plan.limits": tuple(own.file for own in tables.plan.limits),
        "plan.requirements": tables.plan.requirements,
        "plan.lines": tuple(line.file for line in tables.plan.lines.values()),
        "eut.photographs": tables.eut.photographs,
        "report.photographs": tuple(one.file for one in tables.report.photographs),
        "simulation.scene": (tables.simulation.scene,) if tables.simulation.scene else (),
    }
    for place, paths in named.items():
        for path in paths:
            if not _is_file(path):
                remedy = "A path starts from the session file's folder."
                raise InputError(f"there is no file {path}", file=file, place=place, remedy=remedy)
    own = [file.absolute()] if file else []
    return tuple(dict.fromkeys([*own, *(path for paths in named.values() for path in paths)]))


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name too long for the system
        return False
