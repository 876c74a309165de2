"""The bases of the sources' drivers, with their list setting and their fault messages."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

from emclab.errors import BenchError, Inconclusive
from emclab.roles.pulse_generator import CannotApply
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..base import ScpiDriver
from ..link import format_number, parse_number
from ..scpi import Setting, Settings, Switch

OUTPUT = Switch("OUTP:STAT")

LIMITED = tr("limited its current")
UNREGULATED = tr("could not hold its output")
TRIPPED = tr("tripped its protection")
INHIBITED = tr("has its safety circuit open")


class Numbers(Setting[Sequence[float]]):
    """A setting that takes a list of numbers, separated by commas."""

    def __init__(self, header: str, tolerance: float = 1e-5) -> None:
        super().__init__(header)
        self.tolerance = tolerance

    def encode(self, value: Sequence[float], what: str) -> str:
        return ",".join(format_number(round(number, 6)) for number in value)

    def decode(self, reply: str) -> Sequence[float]:
        return [parse_number(field) for field in reply.split(",")]

    def agrees(self, asked: Sequence[float], held: Sequence[float]) -> bool:
        return len(asked) == len(held) and all(
            math.isclose(a, b, rel_tol=1e-4, abs_tol=self.tolerance) for a, b in zip(asked, held, strict=True)
        )

    def show(self, value: Sequence[float]) -> str:
        return ", ".join(f"{number:g}" for number in value[:8]) + (", …" if len(value) > 8 else "")


class Source(ScpiDriver):
    """A source whose output is checked for range, limiting and trips."""

    has_output = True
    troubles: ClassVar[Mapping[int, Text]] = {}  # by the mask of their status bits
    _was_left_on = False
    _programme: tuple[Setting[Any], ...] = ()

    def initialise(self) -> None:
        self._was_left_on = False
        self.scpi.reset()

    def turn_off(self) -> None:
        self._was_left_on = False
        self.scpi.set(OUTPUT, False)

    def _is_on(self) -> bool:
        """Reads the output's state. Raises if a person or a trip has cut it, so that it stays off."""
        is_on = self.scpi.get(OUTPUT)
        if self._was_left_on and not is_on:
            raise Inconclusive(
                tr("{name} has tripped or was switched off by hand, and is left off", name=self.name)
            )
        return is_on

    def _switch_on(self) -> None:
        """Does not read back: the source's state tells whether it came on, and if not, why."""
        self.scpi.command(f"{OUTPUT.header} ON")
        self._was_left_on = True

    def _hold_programme(self, values: Settings) -> None:
        self.scpi.release(*self._programme)
        self._programme = tuple(values)
        self.scpi.hold(values)

    def _numbers(self, query: str, count: int) -> list[float]:
        """The numbers in the replies to several queries at once."""

        def parse(reply: str) -> list[float]:
            numbers = [parse_number(field) for field in reply.replace(";", ",").split(",")]
            if len(numbers) != count:
                raise ValueError(reply)
            return numbers

        return self.scpi.query_as(parse, query)

    def _trouble(self, bits: float) -> Text:
        if not math.isfinite(bits):
            raise self.link.bad_reply("its status", str(bits))
        return Text.join(
            tr("{name} {trouble}", name=self.name, trouble=trouble)
            for mask, trouble in self.troubles.items()
            if int(bits) & mask
        )

    def _cannot_give(self, output: Text) -> CannotApply:
        reason = tr("{name} cannot give {output}", name=self.name, output=output)
        return CannotApply(reason)

    def _require_within(self, values: Iterable[float], low: float, high: float, unit: str) -> None:
        for value in values:
            if not low <= round(value, 6) <= high:
                asked, least, most = (format_quantity(number, unit, 4) for number in (value, low, high))
                output = tr("{asked} (its range is {low} to {high})", asked=asked, low=least, high=most)
                raise self._cannot_give(output)


class OwnSource(Source):
    """An instrument that speaks one of the command sets in docs/supply-commands.md."""

    rests_on = (
        "emclab's own command set (docs/supply-commands.md), which no maker's instrument speaks as sold."
    )
    dialect: ClassVar[str] = ""
    later_dialects: ClassVar[tuple[str, ...]] = ()  # which add commands
    speaks = ""
    troubles = {1: LIMITED, 2: TRIPPED, 4: INHIBITED}

    def initialise(self) -> None:
        # The lab chooses the identity, so only the dialect shows that this is the right instrument.
        known = (self.dialect, *self.later_dialects)
        answer = self.scpi.query("SYST:DIAL?")
        self.speaks = answer if answer in known else self.scpi.query("SYST:DIAL?")
        if self.speaks not in known:
            raise BenchError(
                f"{self.link} speaks '{answer}', not {self.dialect}. Check the address and the bench file."
            )
        super().initialise()

    def interlock_fault(self) -> str:
        return "" if self.scpi.get(Switch("SYST:INT")) else f"{self.name} {INHIBITED}"
