"""The bases of simulated devices, which take bytes from a connection and answer with bytes."""

import re
import threading
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

from emclab.clock import Clock, VirtualClock

F = TypeVar("F", bound=Callable[..., Any])

_WAIT_SLICE_S = 0.01


class Abandoned(Exception):
    """The client left, or the server closed, while a command was waiting."""


class WireDevice:
    """A device on a connection. Subclasses implement `handle`. Servers call every method with `lock` held."""

    terminator = b"\n"
    reply_terminator = b"\n"
    speaks_first = False
    """Whether servers keep asking `unsolicited`."""
    max_message_bytes = 1 << 20

    def __init__(self, name: str, *, clock: Clock, lock: "threading.RLock | None" = None) -> None:
        self.name, self.clock = name, clock
        self.lock = lock or threading.RLock()
        self._unlocked = threading.Condition(self.lock)
        self._client_left: Callable[[], bool] = lambda: False

    @property
    def output_is_on(self) -> bool:
        """Whether it is now putting out RF or high voltage, disturbing the supply, or moving."""
        return False

    def take_message(self, buffer: bytearray) -> bytes | None:
        """Removes the first whole message from `buffer`, and returns it without its terminator."""
        end = buffer.find(self.terminator)
        if end < 0:
            return None
        message = bytes(buffer[:end])
        del buffer[: end + len(self.terminator)]
        return message

    def respond(self, message: bytes, client_left: Callable[[], bool] = lambda: False) -> bytes:
        """What goes on the wire in answer to one message."""
        with self.lock:
            self._client_left = client_left
            self.update()
            return self.framed(self.handle(message))

    def framed(self, reply: bytes | str | None) -> bytes:
        if reply is None:
            return b""
        data = reply.encode("latin-1", "replace") if isinstance(reply, str) else reply
        return data + self.reply_terminator

    def handle(self, message: bytes) -> bytes | str | None:
        """The reply without its terminator, or None."""
        raise NotImplementedError

    def update(self) -> None:
        """Catches up with the clock. Called before each message."""

    def unsolicited(self) -> list[bytes]:
        """Messages that have fallen due, without terminators. Each is sent once, to every client."""
        return []

    def reject(self, message: bytes) -> bytes | str | None:
        """Refuses `message` in the instrument's own way: for an injected fault."""
        return None

    def overflow(self) -> None:
        """A message was longer than `max_message_bytes`, and has been dropped."""

    def reset(self) -> None:
        """Returns the settings to their defaults."""

    def reboot(self) -> None:
        self.reset()

    def wait(self, until: Callable[[], float]) -> None:
        """Holds this client until the time that `until` gives. Other clients go on meanwhile."""
        client_left = self._client_left
        while (left_s := until() - self.clock.now()) > 0:
            if isinstance(self.clock, VirtualClock) and left_s < float("inf"):
                with self.clock.making_safe():  # an instrument does not stop because the run does
                    self.clock.sleep(max(left_s, 1e-9))
            elif client_left():
                raise Abandoned
            else:
                self._unlocked.wait(min(left_s, _WAIT_SLICE_S))
        self._client_left = client_left
        self.update()


def on(pattern: str) -> Callable[[F], F]:
    """Marks a LineDevice method as the answer to lines that match `pattern`. Groups are its arguments."""

    def mark(method: F) -> F:
        method.__dict__.setdefault("line_patterns", []).append(re.compile(pattern))
        return method

    return mark


class LineDevice(WireDevice):
    """An instrument with a line protocol of its own, declared with `@on`."""

    _line_handlers: ClassVar[list[tuple[re.Pattern[str], str]]] = []

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._line_handlers = [
            (pattern, name)
            for base in cls.__mro__
            for name, member in vars(base).items()
            for pattern in getattr(member, "line_patterns", ())
        ]

    def handle(self, message: bytes) -> bytes | str | None:
        line = message.decode("latin-1").strip(" \t\r\n")
        if not line:
            return None
        for pattern, name in self._line_handlers:
            if match := pattern.fullmatch(line):
                reply: bytes | str | None = getattr(self, name)(*match.groups())
                return reply
        return self.unknown(line)

    def unknown(self, line: str) -> bytes | str | None:
        return None

    def reject(self, message: bytes) -> bytes | str | None:
        return self.unknown(message.decode("latin-1"))
