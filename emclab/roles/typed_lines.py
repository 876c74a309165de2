"""Where the operator's answers come from: a terminal, a Windows console, or a pipe. No read here ever blocks."""

import ctypes
import os
import queue
import select
import signal
import sys
import threading
import unicodedata
from contextlib import suppress
from functools import lru_cache
from typing import Protocol, TextIO

if sys.platform == "win32":
    import msvcrt
else:
    import termios

_ARROW_PREFIXES = "\x00\xe0"  # a key with no character comes as one of these and a code
_CTRL_C, _CTRL_Z = "\x03", "\x1a"


class Lines:
    """A source of answers."""

    is_keyboard = False

    def discard(self) -> bool:
        """Drops what a person has typed so far. Returns whether there was any."""
        return False

    def poll(self) -> str | None:
        """The next whole line, None if there is none yet, or "" at the end of input."""
        raise NotImplementedError


class Pipe(Lines):
    """Answers that were written in advance, so none is ever dropped."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._read: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._is_reading = False  # the read of an interrupted prompt serves the next one

    def poll(self) -> str | None:
        if not self._is_reading:
            self._is_reading = True
            threading.Thread(target=self._read_line, daemon=True).start()
        if self._read.empty():
            return None
        self._is_reading = False
        return self._read.get()

    def _read_line(self) -> None:
        try:
            self._read.put(self._stream.readline())
        except (OSError, ValueError, AttributeError):
            self._read.put("")


class Terminal(Lines):
    """A POSIX terminal. It is read below Python's buffer, which may hold lines that were typed long ago."""

    is_keyboard = True

    def __init__(self, stream: TextIO) -> None:
        self._descriptor, self._encoding = stream.fileno(), stream.encoding
        self._typed = b""

    def discard(self) -> bool:
        had_line, self._typed = bool(self.poll()), b""
        if sys.platform != "win32":
            with suppress(termios.error):  # it has hung up, which `poll` reports
                termios.tcflush(self._descriptor, termios.TCIFLUSH)
        return had_line

    def poll(self) -> str | None:
        try:
            while b"\n" not in self._typed and select.select([self._descriptor], [], [], 0)[0]:
                if not (more := os.read(self._descriptor, 4096)):
                    return ""
                self._typed += more.replace(b"\r", b"\n")
        except OSError:
            return ""
        if b"\n" not in self._typed:
            return None
        line, _, self._typed = self._typed.partition(b"\n")
        return line.decode(self._encoding, "replace") + "\n"


class ConsoleCalls(Protocol):
    """What `Console` needs of msvcrt."""

    def kbhit(self) -> int: ...

    def getwch(self) -> str: ...

    def putwch(self, character: str, /) -> None: ...


class Console(Lines):
    """A Windows console, read key by key. Its own line input cannot be cancelled, and keeps a half-typed line."""

    is_keyboard = True

    def __init__(self, calls: ConsoleCalls) -> None:
        self._calls = calls
        self._typed = ""

    def discard(self) -> bool:
        self._typed, had_keys = "", False
        while self._calls.kbhit():
            self._key()
            had_keys = True
        return had_keys

    def poll(self) -> str | None:
        while self._calls.kbhit():
            key = self._key()
            if key == _CTRL_Z:
                return ""
            if key == "\r":
                self._show("\r\n")
                line, self._typed = self._typed, ""
                return line + "\n"
            if key == "\b" and self._typed:
                self._show("\b \b" * (2 if unicodedata.east_asian_width(self._typed[-1]) in "WF" else 1))
                self._typed = self._typed[:-1]
            elif key.isprintable():
                self._show(key)
                self._typed += key
        return None

    def _key(self) -> str:
        key = self._calls.getwch()
        if key == _CTRL_C:
            signal.raise_signal(signal.SIGINT)
        if key in _ARROW_PREFIXES:
            self._calls.getwch()
            return ""
        return key

    def _show(self, text: str) -> None:
        for character in text:
            self._calls.putwch(character)


@lru_cache(maxsize=1)  # all operators of a process share the one reader of its input
def lines_of(stream: TextIO) -> Lines:
    with suppress(
        OSError, ValueError, AttributeError
    ):  # an editor's shell says that it is a terminal, and is none
        if stream.isatty():
            return _keyboard(stream)
    return Pipe(stream)


def _keyboard(stream: TextIO) -> Lines:
    if sys.platform == "win32":  # where NUL, too, says that it is a terminal
        handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno())), ctypes.c_ulong()
        is_console = ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode))
        return Console(msvcrt) if is_console else Pipe(stream)
    return Terminal(stream)
