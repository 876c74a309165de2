"""This module watches the interlocks while outputs may be on."""

import threading
from collections.abc import Callable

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
        self._owner = threading.get_ident()
        self._raised: BaseException | None = None

    def check(self) -> None:
        try:
            super().check()
            if (fault := self.fault) and not self.is_making_safe:
                raise fault
        except BaseException as reason:
            self._raised = reason if threading.get_ident() == self._owner else self._raised
            raise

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
    open the door.
    """

    def __init__(self, alarm: Callable[[BenchError], None], make_safe: Callable[[], None]) -> None:
        self._alarm, self._make_safe = alarm, make_safe
        self._is_armed = False
        self._times_disarmed = 0
        self._deciding = threading.Lock()
        self._watched: dict[str, threading.Event] = {}
        self._own_thread = threading.local()

    def arm(self) -> None:
        if not getattr(self._own_thread, "is_watching", False):
            self._is_armed = True

    def disarm(self) -> None:
        with self._deciding:
            self._is_armed = False
            self._times_disarmed += 1

    def add(self, instrument: Instrument) -> None:
        if has_interlock(instrument) and instrument.name not in self._watched:
            ended = self._watched[instrument.name] = threading.Event()
            name = f"emclab-interlock-{instrument.name}"
            threading.Thread(target=self._watch, args=(instrument, ended), name=name, daemon=True).start()

    def clear(self) -> None:
        self.disarm()
        while self._watched:
            self._watched.popitem()[1].set()

    def _watch(self, instrument: Instrument, ended: threading.Event) -> None:
        self._own_thread.is_watching = True
        failures = 0
        while not ended.wait(_POLL_S):
            times_disarmed = self._times_disarmed
            try:
                trouble = _trouble_with(instrument) if self._is_armed else None
            except Interrupted:
                return
            failures = failures + 1 if trouble else 0
            if trouble and (isinstance(trouble, InterlockOpen) or failures >= _FAILED_POLLS):
                with self._deciding:
                    if times_disarmed != self._times_disarmed or instrument.clock.stopped:
                        continue
                    self._alarm(trouble)
                self._make_safe()


def _trouble_with(instrument: Instrument) -> BenchError | None:
    try:
        cause = instrument.interlock_fault()
    except Exception as error:
        return InstrumentFault(f"while watching the interlock of {instrument.name}: {error}")
    return InterlockOpen(cause) if cause else None
