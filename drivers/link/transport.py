"""The interface between the link and a connection, and a worker thread for calls that may block."""

import queue
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from .errors import ConnectionLost

T = TypeVar("T")

SLICE_S = 0.05
"""No wait lasts longer than this without asking whether it should end."""

Check = Callable[[], None]
"""Raises when a wait has to end early."""


@dataclass(frozen=True)
class SerialSettings:
    """The settings of a serial port. They are ignored for any other address."""

    baud_rate: int = 9600
    data_bits: int = 8
    parity: Literal["none", "odd", "even", "mark", "space"] = "none"
    stop_bits: float = 1
    flow_control: Literal["none", "xon_xoff", "rts_cts", "dtr_dsr"] = "none"


class Transport(ABC):
    """A connection that sends and receives bytes. Deadlines are times on `time.monotonic`."""

    is_serial = False
    sockets: tuple[socket.socket, ...] = ()
    """Those that it uses, where they are known. Another process may hold copies, so `close` shuts them down."""
    marks_end = False
    """Whether the end of a message is signalled apart from its bytes, as by GPIB's EOI line."""
    ended = False
    """Whether the bytes last received came with that signal."""

    @abstractmethod
    def send(self, messages: list[bytes], deadline: float, check: Check) -> None: ...

    @abstractmethod
    def receive(self, wanted: int | None, deadline: float, check: Check) -> bytes:
        """Some bytes, or none at the deadline. `wanted` is the number still due, if known."""

    def waiting(self) -> bytes:
        """What has arrived unasked. Never blocks."""
        return b""

    def clear(self, deadline: float, check: Check) -> None:  # noqa: B027
        """Makes the instrument forget an unread reply, where the bus can."""

    @abstractmethod
    def close(self) -> None:
        """Returns quickly and never raises."""


def slice_s(deadline: float) -> float:
    return max(0.0, min(SLICE_S, deadline - time.monotonic()))


class Worker:
    """A thread that runs a library's blocking calls, so that the caller can stop waiting for them.

    Repeating a call with a short timeout is no substitute: VISA drops the bytes of a read that
    times out, and several of pyvisa-py's calls ignore the timeout.
    """

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        threading.Thread(target=self._work, name="emclab-visa", daemon=True).start()

    def call(self, function: Callable[[], T], deadline: float, check: Check, *, late: str) -> T:
        future: Future[T] = Future()
        self._calls.put((function, future))
        try:
            while not wait([future], slice_s(deadline)).done:
                check()
                if time.monotonic() >= deadline:
                    raise ConnectionLost(late)
        finally:
            future.cancel()  # a command that has not started must not go out later
        return future.result()

    def finish(self, last_call: Callable[[], object] = lambda: None) -> None:
        self._calls.put((last_call, Future()))
        self._calls.put(None)

    def _work(self) -> None:
        while call := self._calls.get():
            function, future = call
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function())
                except Exception as error:
                    future.set_exception(error)


def close_in_background(close: Callable[[], object]) -> None:
    """Closes in a thread, because on some buses closing talks to the instrument and can hang."""

    def close_quietly() -> None:
        with suppress(Exception):
            close()

    thread = threading.Thread(target=close_quietly, name="emclab-visa-close", daemon=True)
    thread.start()
    thread.join(3 * SLICE_S)
