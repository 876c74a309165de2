"""This module lends the run's sockets to its guard.

Many instruments take one client at a time. A frozen run keeps its connection, so the guard must end that one
before it can make its own.
"""

import os
import socket
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

_MOST_SOCKETS = 4  # of one link: HiSLIP has two


class Lender:
    """The run's end. POSIX sends descriptors over a socket of its own; Windows sends text with the orders."""

    def __init__(self) -> None:
        self._lent: dict[str, Sequence[socket.socket]] = {}
        self.ends: tuple[socket.socket, ...] = ()  # ours, and the guard's
        if sys.platform != "win32":
            self.ends = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
            self.ends[0].setblocking(False)

    def lend(self, name: str, sockets: Sequence[socket.socket], guard_pid: int) -> dict[str, Any]:
        """Returns what the guard must be told besides."""
        if sockets and sockets != self._lent.get(name):
            self._lent[name] = sockets
            with suppress(OSError):
                if sys.platform == "win32":
                    return {"sockets": {name: [one.share(guard_pid).hex() for one in sockets]}}
                else:  # noqa: RET505
                    socket.send_fds(self.ends[0], [name.encode()], [one.fileno() for one in sockets])
        return {}

    def close(self) -> None:
        for end in self.ends:
            end.close()


class Borrower:
    """The guard's end. It holds the newest sockets of each instrument."""

    def __init__(self, descriptor: int | None) -> None:
        self._held: dict[str, list[socket.socket]] = {}
        self._end = None if descriptor is None else socket.socket(fileno=descriptor)
        if self._end:
            self._end.setblocking(False)

    def collect(self, shared: Mapping[str, Sequence[str]] | None = None) -> None:
        with suppress(OSError):
            if sys.platform == "win32":
                for name, texts in (shared or {}).items():
                    self._hold(name, [socket.fromshare(bytes.fromhex(text)) for text in texts])
            else:
                while self._end and (message := socket.recv_fds(self._end, 4096, _MOST_SOCKETS))[0]:
                    self._hold(os.fsdecode(message[0]), [socket.socket(fileno=one) for one in message[1]])

    def hang_up(self) -> None:
        """Ends each connection, for the run as well."""
        self.collect()
        while self._held:
            for one in self._held.popitem()[1]:
                with one, suppress(OSError):
                    one.shutdown(socket.SHUT_RDWR)

    def _hold(self, name: str, sockets: list[socket.socket]) -> None:
        for old in self._held.get(name, ()):
            old.close()
        self._held[name] = sockets
