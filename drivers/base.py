"""The bases of drivers that have a connection of their own."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from emclab.errors import BenchError, InstrumentFault
from emclab.files.schema import Schema, Seconds
from emclab.roles.instrument import Instrument, InstrumentEntry, Surroundings

from .freshness import Freshness
from .link import InstrumentError, Link, SerialSettings
from .scpi import Scpi

_UNLOCK_TIMEOUT_S = 0.5  # a hung instrument must not hold up the way out


class LinkOptions(Schema):
    """The bench keys of a connection, which a driver may subclass. Serial keys override its usual ones."""

    timeout: Annotated[Seconds, Field(gt=0)] = 5.0
    baud_rate: Annotated[int, Field(gt=0)] | None = None
    data_bits: Literal[7, 8] | None = None
    parity: Literal["none", "odd", "even"] | None = None
    stop_bits: Literal[1, 2] | None = None
    flow_control: Literal["none", "xon_xoff", "rts_cts", "dtr_dsr"] | None = None


class LinkedDriver(Instrument):
    """A driver with a link. Subclasses give `identity_pattern`, and `identify` if there is no `*IDN?`."""

    identity_pattern: ClassVar[str] = ""  # searched for in the identity, in any letter case
    reports_serial: ClassVar[bool] = True
    link_keywords: ClassVar[dict[str, Any]] = {}  # terminations, `serial`, `probe`: see Link
    Options = LinkOptions

    def __init__(self, entry: InstrumentEntry, options: Any, surroundings: Surroundings) -> None:
        super().__init__(entry, options, surroundings)
        keywords = self.link_settings()
        overrides = {
            key: getattr(options, key) for key in vars(SerialSettings()) if getattr(options, key) is not None
        }
        keywords["serial"] = replace(keywords.get("serial") or SerialSettings(), **overrides)
        self.link = Link(
            entry.address, name=entry.name, clock=self.clock, visa_library=surroundings.visa_library,
            timeout_s=options.timeout, log=surroundings.log, **keywords,
        )  # fmt: skip

    def link_settings(self) -> dict[str, Any]:
        return dict(self.link_keywords)

    def identify(self) -> str:
        return self.link.query("*IDN?")

    def initialise(self) -> None:
        """Sets a known state. It runs once the identity is known to be right."""

    def open(self) -> None:
        self.link.open()
        identity = self.identify()
        # Asking twice tells a reply that was damaged on the way from a wrong instrument.
        if (problem := self._identity_problem(identity)) and self.identify() != identity:
            raise self.link.bad_reply("the identity query", identity)
        if problem:
            raise BenchError(
                f"{self.link} says that it is '{identity}', {problem}. Check the address and the bench file."
            )
        self.identity = identity
        self.initialise()

    def close(self) -> None:
        with suppress(BenchError):
            self.link.close()

    def make_safe(self) -> None:
        # The link never repeats a command, and the first try may only find out that it has dropped.
        try:
            self.turn_off()
        except InstrumentFault:
            self.turn_off()

    def turn_off(self) -> None:
        """For a driver with an output: turn it off and read back that it is. It may be called twice."""
        raise NotImplementedError(f"the driver {self.driver} has an output but no turn_off")

    def _identity_problem(self, identity: str) -> str:
        serial = self.entry.serial.strip()
        if not re.search(self.identity_pattern, identity, re.IGNORECASE):
            return f"which the driver '{self.driver}' is not for"
        whole_word = rf"(?<![a-z0-9]){re.escape(serial)}(?![a-z0-9])"
        if serial and self.reports_serial and not re.search(whole_word, identity, re.IGNORECASE):
            return f"but the serial number should be '{serial}'"
        if self.identity and identity != self.identity:
            return f"but earlier in this run it was '{self.identity}'"
        return ""


class ScpiDriver(LinkedDriver):
    """A driver for a SCPI instrument. It sends checked commands through `self.scpi`."""

    scpi_keywords: ClassVar[dict[str, Any]] = {}  # see Scpi
    panel_locks: ClassVar[
        tuple[str, ...]
    ] = ()  # commands that lock the front panel with 1 for `{}`, or free it

    def __init__(self, entry: InstrumentEntry, options: Any, surroundings: Surroundings) -> None:
        super().__init__(entry, options, surroundings)
        self.scpi = Scpi(self.link, **self.scpi_keywords)
        self.freshness = Freshness(self.link)
        self._is_locked = False

    def open(self) -> None:
        super().open()
        if self.panel_locks:
            self._is_locked = True
            with suppress(InstrumentError):  # without a lock, the read-backs still show a change
                self.scpi.command(*(lock.format(1) for lock in self.panel_locks))

    def close(self) -> None:
        unlock = [lock.format(0) for lock in self.panel_locks]
        for _ in range(2):  # the first try may only find out that the link has dropped
            if self._is_locked:
                with self.clock.making_safe(), suppress(BenchError):
                    self.link.query("*STB?", after=unlock, timeout_s=_UNLOCK_TIMEOUT_S)
                    self._is_locked = False
        super().close()

    def initialise(self) -> None:
        self.scpi.reset()

    def confirm_settings(self) -> None:
        self.scpi.confirm()

    @contextmanager
    def measuring(self) -> Iterator[None]:
        """Surrounds a reading. It counts only if the settings, and the switches' routes, are still as set."""
        with self.scpi.confirming():
            yield
        for confirm_route in list(self.surroundings.route_checks.values()):
            confirm_route()
