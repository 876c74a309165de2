"""A clock gives real or virtual time, and carries the stop request that ends every wait."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from emclab.errors import InstrumentFault

_STOP_CHECK_S = 0.05


class _ThreadState(threading.local):
    making_safe = False


class Clock:
    """A clock in real time. Every wait goes through a clock, so that every wait can be aborted."""

    def __init__(self) -> None:
        self._origin = time.monotonic()
        self._stop_reason: BaseException | None = None
        self._thread_state = _ThreadState()

    def now(self) -> float:
        """Seconds since the clock was made."""
        return time.monotonic() - self._origin

    def sleep(self, seconds: float) -> None:
        self.pause(seconds)

    def wait_until(
        self, done: Callable[[], bool], *, what: str, timeout_s: float, poll_s: float = 0.05
    ) -> None:
        """Polls `done`, and gives up with an InstrumentFault that names `what`."""
        deadline = self.now() + timeout_s
        while not done():
            if self.now() > deadline:
                raise InstrumentFault(f"{what} did not finish within {timeout_s:.3g} s")
            self.sleep(poll_s)

    def pause(self, seconds: float) -> None:
        """Waits in real time even on a virtual clock: for things outside the simulation."""
        self.check()
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            time.sleep(min(left, _STOP_CHECK_S))
            self.check()

    def stop(self, reason: BaseException) -> None:
        """Makes every wait and every instrument exchange raise `reason`. Safe in a signal handler."""
        if self._stop_reason is None:
            self._stop_reason = reason

    @property
    def stopped(self) -> bool:
        return self._stop_reason is not None

    def check(self) -> None:
        if self._stop_reason is not None and not self.is_making_safe:
            raise self._stop_reason

    @property
    def is_making_safe(self) -> bool:
        return self._thread_state.making_safe

    @contextmanager
    def making_safe(self) -> Iterator[None]:
        """Lets this thread, and no other, talk to instruments after a stop."""
        before, self._thread_state.making_safe = self.is_making_safe, True
        try:
            yield
        finally:
            self._thread_state.making_safe = before


class VirtualClock(Clock):
    """A clock that advances only in `sleep`. A simulated run shares one with its simulators."""

    def __init__(self, start_s: float = 0.0) -> None:
        super().__init__()
        self._now = start_s
        self._advancing = threading.Lock()

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self.check()
        with self._advancing:
            self._now += max(seconds, 0.0)
