"""This module opens a bench's instruments as they are needed, and makes them safe at the end."""

import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Any, Self, cast

from emclab.bench.file import (
    DEFAULT_BENCH_FILE,
    BenchFile,
    driver_of,
    load_bench_file,
    options_of,
    reached_through,
)
from emclab.bench.guard import Guard
from emclab.bench.interlocks import BenchClock
from emclab.bench.links import link_of
from emclab.bench.lock import BenchLock
from emclab.bench.outputs import Outputs
from emclab.bench.paths.base import SignalPath
from emclab.bench.safety import alert, unsafe_error
from emclab.bench.served_world import ServedWorld
from emclab.bench.signals import shielded, stopping_on_signals
from emclab.bench.simulation import Simulation, find_simulation
from emclab.bench.supervisor import Supervisor
from emclab.clock import Clock, VirtualClock
from emclab.errors import BenchError, InputError, LinkError, UnsafeBench, suggest
from emclab.roles.instrument import SIMULATED_MARK, Instrument, Interface, Role, Surroundings
from emclab.roles.operator import Operator
from emclab.roles.terminal_operator import TerminalOperator

_STOP_REQUEST_POLL_S = 0.2


class StoppedByHand(BenchError):
    """Somebody ran `emclab safe` on the bench."""


class Bench:
    """A Bench is a set of instruments in use. However its `with` block ends, every opened output is turned off.

    A real bench is also locked, made safe at the start, and guarded against a kill. docs/failures.md has the order.
    """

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
        self.unconfirmed: dict[str, str] = {}  # outputs not confirmed off at the start, each with the reason
        self.messages_sent = 0
        self.is_lost = False  # an instrument was waited for in vain, and has not been reached since
        visa_library = "@py" if simulation else file.lab.visa_library
        self._surroundings = Surroundings(
            clock, operator, self.instrument, visa_library, self._log, list(file.paths.values())
        )
        self._drivers: dict[str, Instrument] = {}
        self._open: set[str] = set()
        self._used: set[str] = set()  # asked for or written to, since their settings were last confirmed
        self._ever_opened: dict[str, None] = {}  # in order, so that a LISN reopens after its receiver
        self._supervisor = Supervisor(file, clock, self._drivers, self._open)
        self._lock: BenchLock | None = None
        self._held = ExitStack()
        self._served_world = ServedWorld(file, operator)
        operator.before_hands_on = self.make_safe

    def __enter__(self) -> Self:
        try:
            catching = stopping_on_signals(self.clock, self._heard_signal, suspend=not self.simulation)
            self._take_over(self._held.enter_context(catching))
        except BaseException as error:
            self.close(error)
            raise
        return self

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> None:
        # A script that slept through an open interlock must not believe that its output stayed on.
        missed = self.clock.unraised() if isinstance(self.clock, BenchClock) and not error else None
        self.close(error or missed)
        if missed:
            raise missed

    def __getitem__(self, name: str) -> Any:
        """The opened instrument of that name or role, for scripts: `bench["receiver"].scan(...)`."""
        return self.instrument(name if name in self.file.instruments else self._name_for(name))

    def get(self, role: Role[Interface], path: SignalPath | None = None) -> Interface:
        """The opened instrument that fills `role`, on `path` if one is given."""
        return cast(Interface, self.instrument(self._name_for(role.name, path)))

    def instrument(self, name: str) -> Instrument:
        driver = self.driver(name)
        if self.clock.is_making_safe:
            return driver
        self._take_over(None)
        if not self.simulation:
            self._served_world.tell_setup()
        self._used.add(name)
        if driver.has_output and self.guard:
            self.guard.ensure(self.clock)
        if name not in self._open:
            with self._supervisor.lost.trying:
                driver.open()
                self._supervisor.lost.found(name)
            self._open.add(name)
            self._ever_opened[name] = None
            if not self.simulation:  # on virtual time a dwell is over before any thread could look
                self._supervisor.interlocks.add(driver)
        if driver.has_output:
            self._supervisor.handing_out(driver)
        return driver

    def driver(self, name: str) -> Instrument:
        """The driver, which may not be open yet. From now on it is among those that are made safe."""
        if name not in self._drivers:
            entry = replace(self.file.instruments[name], address=self.require_address(name))
            driver = driver_of(entry)
            made = driver(entry, options_of(entry), self._surroundings)
            self._supervisor.add(self._drivers.setdefault(name, made))
        return self._drivers[name]

    def require_address(self, name: str) -> str:
        entry = self.file.instruments[name]
        address = self.simulation.addresses.get(name, "") if self.simulation else entry.address
        if driver_of(entry).has_address and not address:
            raise self._no_address(name)
        return address

    @property
    def guard(self) -> Guard | None:
        return self._supervisor.guard

    @property
    def in_use(self) -> list[Instrument]:
        return list(self._drivers.values())

    @property
    def is_simulated(self) -> bool:
        return bool(self.simulation) or any(SIMULATED_MARK in used.identity.upper() for used in self.in_use)

    def check(self) -> None:
        """Raises if outputs were turned off without the caller's knowledge, since later readings are not valid."""
        self._look_for_stop_request()
        self.clock.check()

    def confirm_settings(self) -> None:
        """Reads back the settings of each instrument that was used since the last time. Raises SettingChanged."""
        for name in list(self._ever_opened):
            if name in self._used and name in self._open:
                self._drivers[name].confirm_settings()
        self._used.clear()

    def make_safe(self) -> None:
        """Raises UnsafeBench if any output cannot be confirmed off, and StoppedAnswering if that is news."""
        missed = self.clock.unraised_lapse() if isinstance(self.clock, BenchClock) else None
        self.recover()
        if missed:
            raise missed

    def recover(self) -> None:
        """As `make_safe`, for a caller that will use nothing measured since its last `check`."""
        with shielded():
            try:
                self._supervisor.turn_off()
            finally:
                with self._supervisor.making_safe:
                    self._supervisor.forget_fault()

    def disconnect(self) -> None:
        """Each instrument is opened afresh, identity and all, when it is next asked for."""
        self._supervisor.interlocks.clear()
        with self._supervisor.making_safe:
            for driver in self.in_use:
                driver.close()
            self._open.clear()
            self._supervisor.forget_fault()

    def forget(self, name: str) -> None:
        """Drops an instrument that could not be opened, and so was never switched on."""
        if name not in self._ever_opened and name in self._drivers:
            self._drivers.pop(name).close()

    def reconnect(self) -> None:
        self.disconnect()
        for name in list(self._ever_opened):
            try:
                self.instrument(name)
            except LinkError:  # on a noisy line, starting all over after each error might never finish
                if reached_through(self.file, name) != [name]:
                    raise
                self.driver(name).close()
                self.instrument(name)
        self.is_lost = False

    def close(self, error: BaseException | None = None) -> None:
        """`error` is what the caller is raising, if anything."""
        with shielded():
            try:
                self.recover()
            except UnsafeBench as unsafe:
                raise (error := unsafe) from None
            finally:
                self.disconnect()
                self._supervisor.lost.replace([])  # the guard takes them over
                self._drivers.clear()
                if self.simulation:
                    self.simulation.close()
                self._lock = self._supervisor.guard = None
                self._held.__exit__(type(error) if error else None, error, None)

    def _take_over(self, signals: socket.socket | None) -> None:
        """Locks and guards a real bench. A simulated one needs neither: its simulators end with this process."""
        if self._lock or self.simulation:
            return
        lock, ended = BenchLock(self.file), threading.Event()
        lock.take(self.clock)
        self._held.callback(lock.release)
        self._lock = lock
        self._held.callback(self._supervisor.new_guard(signals).dismiss)
        self._held.callback(ended.set)
        self._held.enter_context(self._served_world.following_operator())
        threading.Thread(target=self._await_stop_request, args=(ended,), daemon=True).start()
        with shielded():
            self.unconfirmed = Outputs(self.file).turn_off()
        if self.unconfirmed:
            alert(str(unsafe_error(self.unconfirmed)))

    def _await_stop_request(self, ended: threading.Event) -> None:
        while not ended.wait(_STOP_REQUEST_POLL_S):
            self._look_for_stop_request()

    def _look_for_stop_request(self) -> None:
        """Without this a run would judge with its outputs off, and then switch them on again."""
        lock = self._lock
        if lock and lock.was_asked_to_stop() and self._supervisor.output_links:
            self.clock.stop(StoppedByHand("stopped by `emclab safe`."))
            self._supervisor.make_safe_from_thread()

    def _heard_signal(self) -> None:
        if guard := self.guard:
            guard.signal_was_heard()
        self._supervisor.make_safe_from_thread()

    def _no_address(self, name: str) -> InputError:
        if self.simulation:
            cause = f"no simulator stands in for '{self.file.instruments[name].driver}'"
            remedy = "Run it without --simulate."
            return InputError(cause, file=self.file.file, place=f"instruments.{name}", remedy=remedy)
        return InputError(
            "the address is empty",
            file=self.file.file,
            place=f"instruments.{name}.address",
            remedy='Fill in the VISA address, such as "TCPIP::<host>::5025::SOCKET" or '
            '"GPIB0::20::INSTR", or add --simulate to run without hardware.',
        )

    def _name_for(self, role: str, path: SignalPath | None = None) -> str:
        if name := self.file.instrument_for(role, path):
            return name
        known = {*self.file.instruments, *(entry.role for entry in self.file.instruments.values())}
        raise InputError(f"the bench has no '{role}'", file=self.file.file, remedy=suggest(role, known))

    def _log(self, instrument: str, direction: str, data: bytes) -> None:
        if direction == "write" and not (
            self.clock.is_making_safe or self._supervisor.interlocks.is_own_thread
        ):
            self.messages_sent += 1
            self._used.add(instrument)
            if not self.simulation and instrument in self._drivers and not link_of(self._drivers[instrument]):
                self._supervisor.note_use(instrument)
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
    clock = VirtualClock() if simulate else BenchClock()
    if not simulate:
        return Bench(file, clock=clock, operator=operator or TerminalOperator(clock))
    scene = Path(scene) if isinstance(scene, str) else scene
    simulation = find_simulation()(file, clock, scene=scene, seed=seed, session=session)
    return Bench(file, clock=clock, operator=operator or simulation.operator, simulation=simulation)
