"""This module turns Ctrl-C and similar signals into a stop request, so that none interrupts a clean-up.

Python runs a handler only in the main thread, and only between two of its instructions. So a thread hears of
each signal through the wake-up socket, and has outputs turned off whatever the main thread is doing.
"""

import os
import select
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from emclab.clock import Clock
from emclab.errors import Interrupted


def _numbers(*names: str) -> list[int]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


STOP_SIGNALS = _numbers("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
SUSPEND_SIGNALS = _numbers("SIGTSTP")  # Ctrl-Z would freeze the program and leave its outputs on
_FORCE_AFTER_S = 1.0  # how long the main thread has to notice the stop by itself

_shield = threading.local()


@dataclass(eq=False)
class _Scope:
    clock: Clock
    on_stop: Callable[[], None] | None


class _Catcher:
    """Handlers belong to the process, so all the benches that are open in it share one catcher."""

    current: "_Catcher | None" = None

    def __init__(self) -> None:
        self.scopes: list[_Scope] = []
        self.stop: Interrupted | None = None
        self.heard, self._wakeup = socket.socketpair()
        self._wakeup.setblocking(False)
        self._earlier_wakeup = signal.set_wakeup_fd(self._wakeup.fileno(), warn_on_full_buffer=False)
        self._earlier_handlers: dict[int, Any] = {}
        self._is_forcing = False
        self._closed = threading.Event()
        threading.Thread(target=self._listen, name="emclab-signals", daemon=True).start()

    def catch(self, numbers: list[int]) -> None:
        for number in set(numbers) - set(self._earlier_handlers):
            is_under_nohup = number in _numbers("SIGHUP") and signal.getsignal(number) == signal.SIG_IGN
            if not is_under_nohup:
                self._earlier_handlers[number] = signal.signal(number, self._handle)

    def close(self, ignore_more: bool) -> None:
        self._closed.set()
        for number, handler in self._earlier_handlers.items():
            signal.signal(number, signal.SIG_IGN if ignore_more else handler or signal.SIG_DFL)
        signal.set_wakeup_fd(self._earlier_wakeup)
        with suppress(OSError):
            self._wakeup.shutdown(socket.SHUT_RDWR)
        self._wakeup.close()

    def _handle(self, number: int, _: object) -> None:
        stop = self._note(number)
        if self._is_forcing:
            self._is_forcing = False
            if not getattr(_shield, "is_up", False):
                raise stop

    def _note(self, number: int) -> Interrupted:
        stop = self.stop = self.stop or Interrupted(number)
        for scope in list(self.scopes):
            scope.clock.stop(stop)
        return stop

    def _listen(self) -> None:
        own_signals = 0
        with self.heard, suppress(OSError):
            # A signal stays in the socket until Python can run again, which is how the guard sees that it cannot.
            while select.select([self.heard], [], []) and (numbers := self.heard.recv(4096)):
                stops = [number for number in numbers if number in self._earlier_handlers]
                self._pass_on(bytes(number for number in numbers if number not in stops))
                if len(stops) > own_signals and not self._closed.is_set():
                    self._react(stops[0])
                    own_signals = 0 if self._closed.wait(_FORCE_AFTER_S) else self._force_stop()
                else:
                    own_signals = max(own_signals - len(stops), 0)

    def _pass_on(self, numbers: bytes) -> None:
        if numbers and self._earlier_wakeup >= 0:  # such as asyncio's
            with suppress(OSError):
                os.write(self._earlier_wakeup, numbers)

    def _react(self, number: int) -> None:
        self._note(number)
        actions = [scope.on_stop for scope in list(self.scopes) if scope.on_stop]
        threads = [threading.Thread(target=action, daemon=True) for action in actions]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    def _force_stop(self) -> int:
        """Outputs are off by now, so the stop may be raised wherever the main thread is. Returns signals sent."""
        self._is_forcing = True
        if sys.platform == "win32":
            signal.raise_signal(signal.SIGINT)
        else:
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
        return 1


@contextmanager
def stopping_on_signals(
    clock: Clock,
    on_stop: Callable[[], None] | None = None,
    *,
    suspend: bool = False,
    until_exit: bool = False,
) -> Iterator[socket.socket | None]:
    """`on_stop` is called from another thread. Yields the wake-up socket, if signals can be taken here.

    With `suspend` Ctrl-Z is a stop too. `until_exit` is for a program that ends after a stop: later signals
    are ignored, so that they spoil neither its last message nor its exit status.
    """
    if threading.current_thread() is not threading.main_thread():
        yield None
        return
    catcher = _Catcher.current = _Catcher.current or _Catcher()
    catcher.scopes.append(scope := _Scope(clock, on_stop))
    try:
        catcher.catch(STOP_SIGNALS + SUSPEND_SIGNALS * suspend)
        if catcher.stop:
            clock.stop(catcher.stop)
        yield catcher.heard
    finally:
        with shielded():
            catcher.scopes.remove(scope)
            if not catcher.scopes:
                _Catcher.current = None
                catcher.close(until_exit and catcher.stop is not None)
    if catcher.stop and not catcher.stop.__traceback__:  # it came so late that it was never raised
        raise catcher.stop


@contextmanager
def shielded() -> Iterator[None]:
    """No signal raises anything in this block."""
    before, _shield.is_up = getattr(_shield, "is_up", False), True
    try:
        yield
    finally:
        _shield.is_up = before
