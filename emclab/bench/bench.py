"""A bench in use: its instruments, opened as they are needed and made safe on the way out."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, cast

from emclab.bench.file import DEFAULT_BENCH_FILE, BenchFile, driver_of, load_bench_file, options_of
from emclab.bench.paths.base import SignalPath
from emclab.bench.safety import make_safe, unsafe_error
from emclab.bench.simulation import Simulation, find_simulation
from emclab.clock import Clock, VirtualClock
from emclab.errors import InputError, suggest
from emclab.roles.instrument import SIMULATED_MARK, Instrument, Interface, Role, Surroundings
from emclab.roles.operator import Operator
from emclab.roles.terminal_operator import TerminalOperator


class Bench:
    """Use it in a `with` block: however the block ends, every output that was opened is turned off."""

    def __init__(
        self,
        file: BenchFile,
        *,
        clock: Clock,
        operator: Operator,
        simulation: Simulation | None = None,
        log: Callable[[str, str, bytes], None] | None = None,
    ) -> None:
        self.file = file
        self.clock = clock
        self.operator = operator
        self.simulation = simulation
        self.calibration_folder = file.calibration_folder
        self.log = log
        self._surroundings = Surroundings(clock, operator, self.instrument, file.lab.visa_library, self._log)
        if simulation:
            self._surroundings = replace(self._surroundings, visa_library="@py")
        self._drivers: dict[str, Instrument] = {}
        self._open: set[str] = set()
        self._ever_opened: dict[str, None] = {}  # in order, so that a LISN follows its receiver
        operator.before_hands_on = self.make_safe

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getitem__(self, name: str) -> Any:
        """The opened instrument of that name or role, for scripts: `bench["receiver"].scan(...)`."""
        return self.instrument(name if name in self.file.instruments else self._name_for(name))

    def get(self, role: Role[Interface], path: SignalPath | None = None) -> Interface:
        """The opened instrument that fills `role`, on `path` if one is given."""
        return cast(Interface, self.instrument(self._name_for(role.name, path)))

    def instrument(self, name: str) -> Instrument:
        driver = self.driver(name)
        if name not in self._open and not self.clock.is_making_safe:
            driver.open()
            self._open.add(name)
            self._ever_opened[name] = None
        return driver

    def driver(self, name: str) -> Instrument:
        """Not yet opened, but from now on among those that are made safe."""
        if name not in self._drivers:
            entry = self.file.instruments[name]
            if self.simulation:
                entry = replace(entry, address=self.simulation.addresses.get(name, ""))
            driver = driver_of(entry)
            if driver.has_address and not entry.address and self.simulation:
                cause, remedy = f"no simulator stands in for '{entry.driver}'", "Run it without --simulate."
                raise InputError(cause, file=self.file.file, place=f"instruments.{name}", remedy=remedy)
            if driver.has_address and not entry.address:
                raise InputError(
                    "the address is empty",
                    file=self.file.file,
                    place=f"instruments.{name}.address",
                    remedy='Fill in the VISA address, such as "TCPIP::<host>::5025::SOCKET" or '
                    '"GPIB0::20::INSTR", or add --simulate to run without hardware.',
                )
            self._drivers[name] = driver(entry, options_of(entry), self._surroundings)
        return self._drivers[name]

    @property
    def in_use(self) -> list[Instrument]:
        return list(self._drivers.values())

    @property
    def is_simulated(self) -> bool:
        return bool(self.simulation) or any(SIMULATED_MARK in used.identity.upper() for used in self.in_use)

    def make_safe(self) -> None:
        """Raises UnsafeBench if any output cannot be confirmed off."""
        if unconfirmed := make_safe(self.in_use, self.clock):
            # A second try gets past a dropped link or a late reply.
            again = [used for used in self.in_use if used.name in unconfirmed]
            if unconfirmed := make_safe(again, self.clock):
                raise unsafe_error(unconfirmed)

    def disconnect(self) -> None:
        """Each instrument is opened afresh, identity and all, when it is next asked for."""
        for driver in self.in_use:
            driver.close()
        self._open.clear()

    def forget(self, name: str) -> None:
        """Drops an instrument that could not be opened, and so was never switched on."""
        if name not in self._ever_opened and name in self._drivers:
            self._drivers.pop(name).close()

    def reconnect(self) -> None:
        self.disconnect()
        for name in list(self._ever_opened):
            self.instrument(name)

    def close(self) -> None:
        try:
            self.make_safe()
        finally:
            self.disconnect()
            self._drivers.clear()
            if self.simulation:
                self.simulation.close()

    def _name_for(self, role: str, path: SignalPath | None = None) -> str:
        if name := self.file.instrument_for(role, path):
            return name
        known = {*self.file.instruments, *(entry.role for entry in self.file.instruments.values())}
        raise InputError(f"the bench has no '{role}'", file=self.file.file, remedy=suggest(role, known))

    def _log(self, instrument: str, direction: str, data: bytes) -> None:
        if self.log:
            self.log(instrument, direction, data)


def open_bench(
    lab: BenchFile | Path | str = DEFAULT_BENCH_FILE,
    *,
    simulate: bool = False,
    operator: Operator | None = None,
    scene: Path | str | dict[str, Any] | None = None,
    seed: int | None = None,
    session: Any = None,
) -> Bench:
    """With `simulate`, a simulator stands in for each instrument, on virtual time.

    With no `operator`, a real bench prompts in the terminal and a simulated one has a simulated person.
    """
    file = lab if isinstance(lab, BenchFile) else load_bench_file(lab)
    clock = VirtualClock() if simulate else Clock()
    if not simulate:
        return Bench(file, clock=clock, operator=operator or TerminalOperator(clock))
    scene = Path(scene) if isinstance(scene, str) else scene
    simulation = find_simulation()(file, clock, scene=scene, seed=seed, session=session)
    return Bench(file, clock=clock, operator=operator or simulation.operator, simulation=simulation)
