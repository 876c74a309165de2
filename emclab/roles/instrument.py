"""The base of every driver, and its entry in the bench file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from emclab.clock import Clock
from emclab.files.schema import Schema
from emclab.roles.operator import Operator

Interface = TypeVar("Interface")

# Every simulator has this word in its identity, which marks the run wherever the simulator was started.
SIMULATED_MARK = "SIMULATED"


@dataclass(frozen=True)
class Role(Generic[Interface]):
    """A role's name in the bench file, tied to the protocol that its drivers follow."""

    name: str


@dataclass(frozen=True)
class InstrumentEntry:
    """One `[instruments.NAME]` table."""

    name: str
    role: str
    driver: str
    address: str = ""
    serial: str = ""
    maker: str = ""
    model: str = ""
    calibrated: date | None = None
    calibration_due: date | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # every other key: the driver's own
    file: Path | None = None


@dataclass(frozen=True)
class Surroundings:
    """The services that the bench gives to a driver."""

    clock: Clock
    operator: Operator
    instrument: Callable[[str], "Instrument"]  # another instrument of the bench, opened, by name
    visa_library: str = "@py"
    log: Callable[[str, str, bytes], None] | None = None  # instrument, direction, bytes
    paths: Sequence[Any] = ()  # the bench file's signal paths, whose ceilings a driver keeps to
    # By switch: what reads back the route that it has made. Receivers call them all after each reading.
    route_checks: dict[str, Callable[[], None]] = field(default_factory=dict)


class Instrument:
    """A driver. Making one does no I/O; `open` does, and is called again after a fault."""

    driver: ClassVar[str] = ""  # its name in the bench file
    roles: ClassVar[tuple[str, ...]] = ()
    rests_on: ClassVar[str] = ""  # where its commands come from, in a sentence
    has_address: ClassVar[bool] = True  # false if worked by hand or through another instrument
    has_output: ClassVar[bool] = False  # RF, high voltage, supply disturbance or motion
    needs_calibration: ClassVar[bool] = True
    Options: ClassVar[type[Schema]] = Schema  # the model of the driver's own keys in the bench file

    def __init__(self, entry: InstrumentEntry, options: Any, surroundings: Surroundings) -> None:
        self.entry = entry
        self.name = entry.name
        self.options = options
        self.surroundings = surroundings
        self.clock = surroundings.clock
        self.identity = ""

    @classmethod
    def works_through(cls, options: Any) -> tuple[str, ...]:
        """The names of the other instruments that this one is reached through."""
        return ()

    def open(self) -> None:
        """Connects, checks the identity and sets a known state, with every output off."""

    def close(self) -> None:
        """Lets go of the connection. Never raises."""

    def make_safe(self) -> None:
        """Turns the output off or stops the motion, confirms it, and raises if it cannot.

        It runs in its own thread, at any moment: before `open`, during another call, on a dropped link.
        It must never wait for a person.
        """

    def confirm_settings(self) -> None:
        """Reads back each setting that a result depends on, and raises SettingChanged if one differs."""

    def interlock_fault(self) -> str:
        """Why outputs must stay off (an open door, a safety circuit), or nothing."""
        return ""
