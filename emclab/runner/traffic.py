"""The traffic log is a text file of all messages to and from the instruments."""

import threading
from contextlib import suppress
from pathlib import Path

from emclab.clock import Clock

_SHOWN_BYTES = 400


class TrafficLog:
    """A TrafficLog writes one line for each message that it is called with."""

    def __init__(self, file: Path, clock: Clock) -> None:
        self._stream = file.open("a", encoding="ascii", errors="backslashreplace", buffering=1)
        self._clock = clock
        self._writing = threading.Lock()

    def __call__(self, instrument: str, direction: str, data: bytes) -> None:
        rest = f" ... {len(data)} bytes" if len(data) > _SHOWN_BYTES else ""
        line = f"{self._clock.now():12.3f} {instrument} {direction} {bytes(data[:_SHOWN_BYTES])!r}{rest}\n"
        # A full disk must not keep an "off" command from going out.
        with suppress(OSError, ValueError), self._writing:
            self._stream.write(line)

    def close(self) -> None:
        with suppress(OSError):
            self._stream.close()
