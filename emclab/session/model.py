"""A session describes the product under test, its ports, and how the lab wants it tested."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, field_validator, model_validator

from emclab.errors import InputError
from emclab.files.schema import Decibels, Hertz, Percent, RelativePath, Schema, Volts, quantity
from emclab.rulebook.facts import Facts, spelling, vocabulary
from emclab.session.details import ReportDetails
from emclab.session.fields import MOST_ITEMS, Line, ListOf, Name, Paragraph, Paths
from emclab.session.fields import Names as Names  # sequences take it from here
from emclab.text import Text, tr
from emclab.units import parse_quantity

MOST_PORTS = 200
MOST_MODES = 50


def id_word(name: str) -> str:
    """A port's or a mode's name as it stands in a test's id."""
    return re.sub(r"[^\w.+]+", "-", spelling(name)).strip("-.") or "-"


class Eut(Schema):
    """The `[eut]` table, which identifies the equipment under test."""

    name: Name
    model: Line = ""
    serial: Line = ""
    manufacturer: Line = ""
    applicant: Line = ""
    version: Line = ""
    description: Paragraph = ""
    modes: Names = ("normal",)
    photographs: Paths = ()

    @field_validator("modes")
    @classmethod
    def _distinct(cls, modes: tuple[str, ...]) -> tuple[str, ...]:
        if not 1 <= len(modes) <= MOST_MODES:
            raise ValueError(f"list between 1 and {MOST_MODES} operating modes")
        if len(set(map(id_word, modes))) < len(modes):
            raise ValueError("two modes have the same name; give each its own")
        return modes


class Supply(Schema):
    """The a.c. mains on which the product is tested."""

    voltage_v: Volts = Field(alias="voltage", gt=0)
    frequency_hz: Hertz = Field(alias="frequency", gt=0, le=1000)


class Climate(Schema):
    """The `[climate]` table: the room's conditions during the tests."""

    temperature_c: Annotated[float, quantity("degC")] | None = Field(
        None, alias="temperature", ge=-80, le=150
    )
    humidity_percent: Percent | None = Field(None, alias="humidity", ge=0, le=100)
    pressure_pa: float | None = Field(None, alias="pressure", ge=10e3, le=200e3)

    @field_validator("pressure_pa", mode="before")
    @classmethod
    def _pascals(cls, value: Any) -> Any:
        """Barometers read hPa or mbar, and `h` is no prefix anywhere else."""
        text = str(value).strip().lower()
        number = text.removesuffix("hpa").removesuffix("mbar").removesuffix("㍱")
        if number != text:
            return 100 * _parse(number + " Pa", "Pa")
        return _parse(value, "Pa")


def _parse(value: Any, unit: str) -> float:
    try:
        return parse_quantity(value, unit, unit_required=True)
    except InputError as error:
        raise ValueError(str(error)) from None


class Simulation(Schema):
    """The `[simulation]` table: the scene and the random seed of a simulated run."""

    scene: RelativePath | None = None
    seed: int = Field(0, ge=0)


class LevelChange(Schema):
    """A higher test level for the requirements that `test` (and `requirement`, if given) select."""

    test: Name
    level: Name
    requirement: Name | None = None
    reason: Line = ""


class LineFile(Schema):
    """A lab's limit file. The other keys say what a two-column table may leave unsaid."""

    file: RelativePath
    detector: Name | None = None
    unit: Name | None = None
    frequency_unit: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Path) else value


class OwnLimit(LineFile):
    """A limit of the lab's own that is added to the plan."""

    port: Name | None = None


class Changes(Schema):
    """The `[plan]` table: where the lab departs from the plan that the regulation gives."""

    only: Names = ()
    skip: Names = ()
    margin_db: Decibels = Field(0.0, alias="margin", ge=0, le=60)
    levels: ListOf[LevelChange] = ()
    choose: Names = ()
    lines: dict[str, LineFile] = Field({}, max_length=MOST_ITEMS)
    limits: ListOf[OwnLimit] = ()
    requirements: Paths = ()
    reason: Line = ""


@dataclass(frozen=True)
class Port:
    """A port of the EUT, such as its enclosure or its mains input."""

    name: str
    kind: str
    facts: Facts = field(default_factory=dict, hash=False)
    lines: tuple[str, ...] = ()
    """The live conductors of a power port."""
    description: str = ""

    @property
    def title(self) -> Text:
        """The port's name and kind, such as `mains (a.c. mains input)`."""
        kind = vocabulary().ports[self.kind].name
        if self.name == self.kind:
            return kind
        return tr("{name} ({detail})", name=self.name, detail=kind)

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "kind": self.kind,
            "lines": list(self.lines),
            "description": self.description,
            "facts": facts_json(self.facts),
        }


def facts_json(facts: Facts) -> dict[str, Any]:
    """JSON has no infinity, which is how an unknown quantity is held."""
    return {
        key: "unknown" if value == float("inf") else list(value) if isinstance(value, tuple) else value
        for key, value in facts.items()
    }


@dataclass(frozen=True)
class Session:
    """A session file, read and checked."""

    file: Path | None
    eut: Eut
    facts: Facts
    ports: tuple[Port, ...]
    """The enclosure comes first."""
    supply: Supply | None = None
    """Always there if the product has an a.c. mains port."""
    changes: Changes = field(default_factory=Changes)
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    monitors: list[dict[str, Any]] = field(default_factory=list)
    wiring: dict[str, str] = field(default_factory=dict)
    climate: Climate = field(default_factory=Climate)
    report: ReportDetails = field(default_factory=ReportDetails)
    simulation: Simulation = field(default_factory=Simulation)
    files: tuple[Path, ...] = ()
    """The session file and every file that it names, for the record to store."""

    @property
    def kinds(self) -> tuple[str, ...]:
        kinds = self.facts["kinds"]
        assert isinstance(kinds, tuple)
        return kinds

    def facts_of(self, port: Port) -> Facts:
        """The product's facts merged with the port's. The port's take precedence."""
        inherited = {k: v for k, v in self.facts.items() if k != "phases" or port.kind != "ac-output"}
        return {**inherited, **port.facts, "port": port.kind}

    def to_json(self) -> dict[str, Any]:
        return {
            "eut": self.eut.model_dump(mode="json"),
            "facts": facts_json(self.facts),
            "ports": [port.to_json() for port in self.ports],
            "supply": self.supply and self.supply.model_dump(),
            "climate": self.climate.model_dump(),
        }
