"""This module works out the EUT's normal supply, chooses a source for it, and switches it on."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, cast

from pydantic import Field

from emclab.bench import BenchFile
from emclab.bench.file import options_of
from emclab.errors import BenchError, Inconclusive, NeedsOperator, UnsafeBench
from emclab.files.schema import Amperes, Hertz, Seconds, Volts
from emclab.roles.power_source import AC_SOURCE, DC_SOURCE, LEAST_CURRENT_A, PowerSource, Supply
from emclab.sequence_api import Context, Needs
from emclab.session import PlannedTest, Session
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..base import ImmunitySettings
from .delivery import feed_problem, state_problem

Voltage = Annotated[Volts, Field(gt=0, le=100e3)]
Frequency = Annotated[Hertz, Field(gt=0, le=1000)]
Duration = Annotated[Seconds, Field(gt=0, le=86_400)]

KOREAN_MAINS_HZ = 60.0
_LOAD_POLL_S = 1.0


class FeedSettings(ImmunitySettings):
    """These are the session settings of tests in which a programmable source feeds the EUT."""

    source: str = ""  # which one, where several would do
    voltage: Voltage | None = None  # between lines on three phases
    current: Annotated[Amperes, Field(gt=0)] | None = None  # what the EUT draws, if less than it is rated for
    start_up: Annotated[Seconds, Field(ge=0, le=3600)] = 5.0


def is_alternating(test: PlannedTest) -> bool:
    return test.port.kind.startswith("ac-")


def phases_of(test: PlannedTest) -> int:
    return 3 if "L3" in test.port.lines else 1


def mains_hz(session: Session) -> float:
    return session.supply.frequency_hz if session.supply else KOREAN_MAINS_HZ


def nominal_v(test: PlannedTest, session: Session) -> float | None:
    """The port's voltage. The product's is taken only where it cannot be some other port's."""
    own = _quantity(test.port.facts.get("port_voltage"), test.port.facts.get("rated_voltage"))
    inputs = [port for port in session.ports if port.kind in ("ac-mains", "dc-power")]
    if not is_alternating(test) or not session.supply:
        printed = [requirement.supply_v for requirement in test.requirements]
        return _quantity(own, *printed, session.facts.get("rated_voltage") if inputs == [test.port] else None)
    mains = [port for port in inputs if port.kind == "ac-mains"]
    if own and mains != [test.port]:
        return own
    if phases_of(test) == 1 and "N" in test.port.lines and any("L3" in port.lines for port in mains):
        return session.supply.voltage_v / math.sqrt(3)
    return session.supply.voltage_v


def no_voltage(test: PlannedTest) -> Text:
    return tr(
        "the voltage of the port '{port}' is not known: give it a rated_voltage in the session",
        port=test.port.name,
    )


def supply_of(test: PlannedTest, voltage_v: float, frequency_hz: float) -> Supply:
    if not is_alternating(test):
        return Supply.of(voltage_v)
    return Supply.of(voltage_v / math.sqrt(phases_of(test)), frequency_hz, phases_of(test))


def supply_words(supply: Supply) -> Text:
    voltage = format_quantity(supply.voltages_v[0] * math.sqrt(supply.phases), "V", 4)
    if not supply.frequency_hz:
        return tr("{voltage} d.c.", voltage=voltage)
    words = f"{voltage} {supply.frequency_hz:g} Hz"
    return tr("{supply}, three-phase", supply=words) if supply.phases == 3 else Text(words)


def _quantity(*values: object) -> float | None:
    known = [float(value) for value in values if isinstance(value, int | float) and 0 < value < math.inf]
    return known[0] if known else None


def choose_source(
    needs: Needs, test: PlannedTest, settings: FeedSettings, supply: Supply, highest_v: float
) -> str:
    """The first with the phases, the current and `highest_v`; failing that, the first that can feed the EUT."""
    role = AC_SOURCE if is_alternating(test) else DC_SOURCE
    needs.equipment.append(role.name + (" (three-phase)" if supply.phases == 3 else ""))
    if (bench := needs.bench) is None:
        return ""
    current_a = _quantity(settings.current, test.facts.get("port_current"), test.facts.get("rated_current"))
    names = [name for name in bench.with_role(role.name) if settings.source in ("", name)]
    for voltage_v in (highest_v, supply.voltages_v[0]):
        for name in names:
            if _can_give(bench, name, supply.phases, voltage_v, current_a or 0.0):
                needs.instrument(name)
                return name
    called = f"{role.name} '{settings.source}'" if settings.source else role.name
    load = Text.join([supply_words(supply), f"{current_a:g} A" if current_a else ""], ", ")
    needs.lack(tr("the bench has no {source} for {load}", source=called, load=load))
    return ""


def _can_give(bench: BenchFile, name: str, phases: int, voltage_v: float, current_a: float) -> bool:
    """A lab's own driver without these keys is taken at its word until it refuses."""
    ratings = options_of(bench.instruments[name])
    wanted = {"phases": phases, "highest_voltage": voltage_v, "highest_current": current_a}
    return all(getattr(ratings, key, math.inf) >= value - 1e-6 for key, value in wanted.items())


class Feeder:
    """A Feeder keeps the EUT supplied from one step to the next. The runner turns it off after the test."""

    def __init__(self, context: Context, name: str, start_up_s: float) -> None:
        self.context, self.name = context, name
        self.fault = Text("")  # why the source is not switched on again
        self._start_up_s = start_up_s
        self._supply: Supply | None = None

    @property
    def source(self) -> PowerSource:
        return cast(PowerSource, self.context.bench.instrument(self.name))

    def feed(self, supply: Supply) -> None:
        port, words = self.context.test.port.name, supply_words(supply)
        instruction = tr(
            "Feed the port '{port}' from {source}, which will put out {supply}.",
            port=port,
            source=self.name,
            supply=words,
        )
        self.context.operator.arrange(instruction, **{self.name: port})
        try:
            was_off = self.source.feed(supply)
        except Inconclusive as refusal:
            raise self.failure(refusal.reason) from refusal
        if not was_off and supply == self._supply:
            return
        self.context.clock.sleep(self._start_up_s)
        if problem := self.problem(supply):
            raise self.failure(problem)
        self._supply = supply

    def problem(self, supply: Supply) -> Text:
        """What is wrong with the steady supply at this moment."""
        problem = feed_problem(supply, self.source.measure())
        if problem:
            self.context.bench.confirm_settings()
        return Text.join([state_problem(self.source.state()), problem]) if problem else problem

    def load_a(self, wait: Callable[[float], None]) -> float:
        """The EUT's current, which shows that this source feeds it. An EUT that is restarting is waited for."""
        options = options_of(self.context.bench.file.instruments[self.name])
        least_a, clock = getattr(options, "least_current", LEAST_CURRENT_A), self.context.clock
        deadline_s = clock.now() + self._start_up_s
        while (current_a := self.source.measure().current_a) < least_a and clock.now() < deadline_s:
            wait(_LOAD_POLL_S)
        return 0.0 if current_a < least_a else current_a

    def unloaded(self) -> Inconclusive:
        if problem := self.problem(self._supply) if self._supply else None:
            return self.failure(problem)
        problem = tr(
            "the EUT draws no current from {source}: check that it is running, and fed from there and not from the wall",
            source=self.name,
        )
        return self.failure(problem)

    def failure(self, problem: Text) -> Inconclusive:
        """The source cannot even feed the EUT, so it is not switched on again in this test."""
        self.fault = problem
        return Inconclusive(problem)

    @contextmanager
    def handing_back(self, session: Session) -> Iterator[None]:
        """At the end, asks for the EUT's usual supply. The source goes off, and the next test needs a live EUT."""
        try:
            yield
        except BenchError as error:
            if not isinstance(error, UnsafeBench):
                self._hand_back(session)
            raise
        self._hand_back(session)

    def _hand_back(self, session: Session) -> None:
        """A source in the session's `[wiring]` is wired for good, and the lab sees to the EUT's supply."""
        operator, port = self.context.operator, self.context.test.port.name
        if operator.is_present and operator.setup.get(self.name) == port and self.name not in session.wiring:
            instruction = tr(
                "{source} is off. Give the port '{port}' its usual supply again, and start the EUT.",
                source=self.name,
                port=port,
            )
            with suppress(NeedsOperator):
                operator.arrange(instruction, **{self.name: "none"})
