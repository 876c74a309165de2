"""This module watches the interlocks, and the links that RF depends on, while outputs may be on."""

import threading
from collections.abc import Callable

from emclab.bench.links import RF_ROLES, link_of
from emclab.bench.liveness import StoppedAnswering
from emclab.clock import Clock
from emclab.errors import BenchError, InstrumentFault, Interrupted
from emclab.roles.instrument import Instrument

_POLL_S = 0.25
_FAILED_POLLS = 2  # one lost reply is no reason to repeat a step


class InterlockOpen(BenchError):
    """A door or a safety circuit is open. The run stops, and can be resumed."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"stopped by an interlock: {cause.rstrip('.')}. Close it before going on.")


class BenchClock(Clock):
    """A BenchClock keeps real time. A passing `fault` ends its waits and exchanges, as a stop does."""

    def __init__(self) -> None:
        super().__init__()
        self.fault: InstrumentFault | None = None
        self.look_for_fault: Callable[[], None] = lambda: None
        self._owner = threading.get_ident()
        self._raised: BaseException | None = None

    def check(self) -> None:
        try:
            super().check()
            if not self.is_making_safe:
                self.look_for_fault()
            if (fault := self.fault) and not self.is_making_safe:
                raise fault
        except BaseException as reason:
            self._raised = reason if threading.get_ident() == self._owner else self._raised
            raise

    def unraised_lapse(self) -> StoppedAnswering | None:
        self.look_for_fault()
        fault = self.fault
        return fault if isinstance(fault, StoppedAnswering) and fault is not self._raised else None

    def unraised(self) -> BaseException | None:
        """A stop or a fault that has not been raised in the thread that opened the bench."""
        raised = self._raised
        try:
            self.check()
        except BaseException as reason:
            return None if reason is raised else reason
        return None


def has_interlock(instrument: Instrument) -> bool:
    return type(instrument).interlock_fault is not Instrument.interlock_fault


class InterlockWatch:
    """An InterlockWatch polls each interlock in its own thread, so that a hung instrument delays no other.

    It is armed from the first use of an output until the bench is next made safe. In between, a person may
    open the door. While RF may be on it also asks each idle RF instrument whether it is still there.
    """

    def __init__(
        self,
        alarm: Callable[[BenchError], None],
        make_safe: Callable[[], None],
        rf_may_be_on: Callable[[], bool],
    ) -> None:
        self._alarm, self._make_safe, self._rf_may_be_on = alarm, make_safe, rf_may_be_on
        self._is_armed = False
        self._times_disarmed = 0
        self._deciding = threading.Lock()
        self._watched: dict[str, threading.Event] = {}
        self._own_thread = threading.local()

    @property
    def is_own_thread(self) -> bool:
        return getattr(self._own_thread, "is_watching", False)

    @property
    def is_watching_rf(self) -> bool:
        return self._is_armed and self._rf_may_be_on()

    def arm(self) -> None:
        if not self.is_own_thread:
            self._is_armed = True

    def disarm(self) -> None:
        with self._deciding:
            self._is_armed = False
            self._times_disarmed += 1

    def add(self, instrument: Instrument) -> None:
        is_watched = has_interlock(instrument) or instrument.entry.role in RF_ROLES
        if is_watched and instrument.name not in self._watched:
            ended = self._watched[instrument.name] = threading.Event()
            name = f"emclab-interlock-{instrument.name}"
            threading.Thread(target=self._watch, args=(instrument, ended), name=name, daemon=True).start()

    def clear(self) -> None:
        self.disarm()
        while self._watched:
            self._watched.popitem()[1].set()

    def _watch(self, instrument: Instrument, ended: threading.Event) -> None:
        self._own_thread.is_watching = True
        # Only the watch would know of a link that dropped in its hands, so there one failure is enough.
        look, most_failures = (
            (_trouble_with, _FAILED_POLLS) if has_interlock(instrument) else (self._silence_of, 1)
        )
        failures = 0
        while not ended.wait(_POLL_S):
            times_disarmed = self._times_disarmed
            try:
                trouble = look(instrument) if self._is_armed else None
            except Interrupted:
                return
            failures = failures + 1 if trouble else 0
            if trouble and (isinstance(trouble, InterlockOpen) or failures >= most_failures):
                with self._deciding:
                    is_dealt_with = instrument.clock.stopped or getattr(instrument.clock, "fault", None)
                    if times_disarmed != self._times_disarmed or is_dealt_with:
                        continue
                    self._alarm(trouble)
                self._make_safe()

    def _silence_of(self, instrument: Instrument) -> BenchError | None:
        try:
            if self.is_watching_rf and (link := link_of(instrument)):
                link.ask_if_there(_POLL_S / 2)
        except Exception as error:
            return InstrumentFault(f"RF was turned off, since {error}")
        return None


def _trouble_with(instrument: Instrument) -> BenchError | None:
    try:
        cause = instrument.interlock_fault()
    except Exception as error:
        return InstrumentFault(f"while watching the interlock of {instrument.name}: {error}")
    return InterlockOpen(cause) if cause else None
