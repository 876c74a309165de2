"""This module keeps an open bench's outputs under watch, and turns them off from whichever thread sees trouble."""

import socket
import threading
from collections.abc import Collection, Mapping
from functools import partial

from emclab.bench.file import BenchFile, reached_through
from emclab.bench.guard import Guard
from emclab.bench.interlocks import BenchClock, InterlockWatch
from emclab.bench.links import RF_OUTPUTS, RF_ROLES, link_of, measuring_s
from emclab.bench.safety import LostOutputs, alert, make_safe, make_safe_twice, unsafe_error
from emclab.clock import Clock
from emclab.errors import BenchError, InstrumentFault, UnsafeBench
from emclab.roles.instrument import Instrument


class Supervisor:
    """A Supervisor knows which outputs may be on. `drivers` and `opened` are the bench's own, which change."""

    def __init__(
        self, file: BenchFile, clock: Clock, drivers: Mapping[str, Instrument], opened: Collection[str]
    ) -> None:
        self.guard: Guard | None = None
        self.output_links: dict[str, set[str]] = {}  # the outputs that can be switched on through each
        self.interlocks = InterlockWatch(self._alarm, self.make_safe_from_thread, self._rf_may_be_on)
        self.lost = LostOutputs(clock, file.lab.keep_trying_time, self._turned_off_late)
        self.making_safe = threading.Lock()  # held while another thread makes the bench safe
        self._file, self._clock, self._drivers, self._opened = file, clock, drivers, opened
        self._was_unsafe = False
        self._uses_when_lost = 0

    def new_guard(self, signals: socket.socket | None) -> Guard:
        guard = self.guard = Guard(self._file, signals, self._stop_outputs)
        if isinstance(self._clock, BenchClock):
            self._clock.look_for_fault = guard.look_for_lapse
        return guard

    def add(self, driver: Instrument) -> None:
        for name in reached_through(self._file, driver.name) if driver.has_output else ():
            self.output_links.setdefault(name, set()).add(driver.name)
        if isinstance(self._clock, BenchClock) and (link := link_of(driver)):
            link.before_sending = partial(self.note_use, driver.name)
            link.on_silence = partial(self._went_silent, driver.name)
            link.measuring_s = measuring_s(driver)

    def handing_out(self, output: Instrument) -> None:
        self.interlocks.arm()
        if output.has_address and not link_of(output):  # a plug-in's own connection tells us nothing
            self.note_use(output.name)

    def note_use(self, name: str, sockets: tuple[socket.socket, ...] = ()) -> None:
        """Any message to an open output may switch it on, unless it comes from a watch or makes safe."""
        if name in self.output_links and (guard := self.guard) and not self._clock.is_making_safe:
            self.interlocks.arm()  # the caller may have kept the driver since before a prompt
            outputs = () if self.interlocks.is_own_thread else self.output_links[name]
            guard.before_use([one for one in outputs if one in self._opened], name, sockets)

    def turn_off(self) -> None:
        """Raises UnsafeBench if any output cannot be confirmed off."""
        self.interlocks.disarm()
        guard, drivers = self.guard, list(self._drivers.values())
        uses = guard.uses if guard else 0
        # What has just failed twice is tried only once, or a hung instrument would hold up the way out.
        unconfirmed = (make_safe if self._was_unsafe else make_safe_twice)(drivers, self._clock)
        self._was_unsafe = bool(unconfirmed)
        if guard:
            guard.confirmed_off([one.name for one in drivers if one.name not in unconfirmed], uses)
            self._uses_when_lost = uses
            self.lost.replace(one for one in drivers if one.name in guard.may_be_on & unconfirmed.keys())
        if unconfirmed:
            raise unsafe_error(unconfirmed)

    def make_safe_from_thread(self, *, unless_dealt_with: bool = False, but: str = "") -> None:
        """Called from another thread, since the one that works the bench may be blocked for a long time."""
        try:
            with self.making_safe:
                if not self._opened or (unless_dealt_with and not getattr(self._clock, "fault", None)):
                    return
                if but:
                    make_safe_twice(
                        [one for one in list(self._drivers.values()) if one.name != but], self._clock
                    )
                else:
                    self.turn_off()
        except UnsafeBench as unsafe:
            alert(str(unsafe))

    def forget_fault(self) -> None:
        """The caller holds `making_safe`, so that no late "off" lands in its next step."""
        if guard := self.guard:
            guard.await_idle()
        if isinstance(self._clock, BenchClock):
            self._clock.fault = None

    def _alarm(self, trouble: BenchError) -> None:
        if isinstance(trouble, InstrumentFault) and isinstance(self._clock, BenchClock):
            self._clock.fault = self._clock.fault or trouble
        else:
            self._clock.stop(trouble)

    def _stop_outputs(self, fault: InstrumentFault, but: str = "") -> None:
        """Never waits. The fault comes first, so that nothing is switched on again or trusted."""
        self._alarm(fault)
        turn_off = partial(self.make_safe_from_thread, unless_dealt_with=True, but=but)
        threading.Thread(target=turn_off, daemon=True).start()

    def _rf_may_be_on(self) -> bool:
        names = guard.may_be_on if (guard := self.guard) else ()
        return any(self._file.instruments[name].role in RF_OUTPUTS for name in names)

    def _went_silent(self, name: str, waited_s: float) -> bool:
        is_watched = name in self._opened and self._file.instruments[name].role in RF_ROLES
        if not (is_watched and self.interlocks.is_watching_rf):
            return False
        # No LinkError: it is raised in any exchange, and a monitor would take that for the EUT's silence.
        fault = InstrumentFault(
            f"{name} did not reply within {waited_s:.1f} s while RF may have been on, so RF was turned off. "
            "Check its cable and its power."
        )
        # The caller's own question is left to its reply or its timeout, which shows if it is only slow.
        self._stop_outputs(fault, but="" if self.interlocks.is_own_thread else name)
        return True

    def _turned_off_late(self, output: Instrument) -> None:
        if guard := self.guard:
            guard.confirmed_off([output.name], self._uses_when_lost)
            if guard.uses != self._uses_when_lost:  # the caller has gone on, and may rely on it
                self._stop_outputs(InstrumentFault(f"{output.name} has come back, and was turned off."))
