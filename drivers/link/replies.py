"""Cuts replies out of the bytes that arrive: lines, fixed lengths and IEEE 488.2 blocks."""

import re
import time

from .errors import CHECK_FORMAT, WireFault, excerpt
from .transport import Check, Transport

MAX_LINE_BYTES = 32 << 20
QUIET_S = 0.1
_BLOCK_START = re.compile(rb"[#\n]")


class NoReply(WireFault):
    """The deadline passed."""


class Replies:
    """The input of one connection. `deadline` holds for a whole reply, however it trickles in."""

    def __init__(self, transport: Transport, terminator: bytes, max_bytes: int, check: Check) -> None:
        self.transport = transport
        self.buffer = bytearray()
        self.deadline = self._allowed_s = 0.0
        self._terminator, self._max_bytes, self._check = terminator, max_bytes, check
        # CR LF, LF CR and LF alone are all met from instruments that are documented as CR LF.
        self._line_end = b"\n" if terminator == b"\r\n" else terminator

    def allow(self, seconds: float) -> None:
        self._allowed_s, self.deadline = seconds, time.monotonic() + seconds

    def allow_again(self) -> None:
        self.allow(self._allowed_s)

    def collect(self) -> None:
        """Takes in what has arrived unasked, which also shows a closed connection."""
        while data := self.transport.waiting():
            self._keep(data, min(MAX_LINE_BYTES, self._max_bytes))
            self._check()

    def take(self, count: int, *, drop: int = 0) -> bytes:
        with memoryview(self.buffer) as view:
            data = bytes(view[:count])
        del self.buffer[: count + drop]
        return data

    def take_all(self) -> bytes:
        return self.take(len(self.buffer))

    def line_if_any(self, wait_s: float) -> bytes:
        """The next line if it begins within `wait_s`, else nothing."""
        end = time.monotonic() + wait_s
        while not self.buffer.strip(b"\r\n"):
            self._check_time()
            if not self.wait(end - time.monotonic()):
                return b""
        return self.line()

    def line(self) -> bytes:
        """The next line that is not empty: greetings and stray terminators are passed over."""
        while not (line := self.until(self._line_end)).strip(b"\r\n"):
            self._check_time()
        return line.removesuffix(b"\r") if self._terminator == b"\r\n" else line

    def until(self, end: bytes) -> bytes:
        searched = 0
        while not end or (found := self.buffer.find(end, searched)) < 0:
            if self.buffer and self.transport.ended:
                return self.take_all()
            searched = max(0, len(self.buffer) - len(end) + 1)
            self._more(None, min(MAX_LINE_BYTES, self._max_bytes))
        return self.take(found, drop=len(end))

    def exactly(self, count: int) -> bytes:
        self._fill(count)
        return self.take(count)

    def through(self, pattern: re.Pattern[bytes]) -> bytes:
        while not (match := pattern.search(self.buffer)):
            self._more(None, min(MAX_LINE_BYTES, self._max_bytes))
        return self.take(match.end())

    def block(self, *, terminated: bool = True) -> tuple[bytes, bytes | None, bytes]:
        """The text before a block, its payload (None if the line holds no block), and the text after."""
        while True:
            while not (start := _BLOCK_START.search(self.buffer)):
                if self.buffer and self.transport.ended:
                    return self.take_all(), None, b""
                self._more(1, min(MAX_LINE_BYTES, self._max_bytes))
            is_block = start[0] == b"#"
            before = self.take(start.start(), drop=1).strip(b"\r")
            if is_block:
                break
            if before:
                return before, None, b""
        digits = self._digits(1)
        if digits == 0:
            return before, self._indefinite(), b""
        payload = self.exactly(self._digits(digits))
        if not terminated or (self.transport.ended and not self.buffer):
            return before, payload, b""
        return before, payload, self.until(self._line_end).rstrip(b"\r")

    def wait(self, seconds: float) -> bool:
        """Whether more arrives within `seconds`."""
        data = self.transport.receive(None, time.monotonic() + seconds, self._check)
        self._keep(data, self._max_bytes)
        return bool(data)

    def wait_for_quiet(self) -> None:
        while self.wait(QUIET_S):
            self._check_time()

    def _digits(self, count: int) -> int:
        digits = self.exactly(count)
        if not digits.isdigit():
            raise WireFault(f"sent a garbled block header ({excerpt(digits)})", CHECK_FORMAT)
        return int(digits)

    def _indefinite(self) -> bytes:
        """A `#0` block ends with the message; on a socket or serial port, with LF and silence."""
        if self.transport.marks_end:
            while not self.transport.ended:
                self._more(self._max_bytes, self._max_bytes)
        else:
            while not self.buffer.endswith(b"\n") or self.wait(QUIET_S):
                self._check_time()
                if not self.buffer.endswith(b"\n"):
                    self._more(None, self._max_bytes)
        return self.take_all().removesuffix(b"\n")

    def _fill(self, count: int) -> None:
        if count > self._max_bytes:
            raise self._too_long(self._max_bytes)
        while len(self.buffer) < count:
            if self.buffer and self.transport.ended:
                raise WireFault(f"ended its reply after {len(self.buffer)} of {count} bytes", CHECK_FORMAT)
            self._more(count - len(self.buffer), self._max_bytes + MAX_LINE_BYTES)

    def _more(self, wanted: int | None, limit: int) -> None:
        if self.buffer:
            self._check_time()
        data = self.transport.receive(wanted, self.deadline, self._check)
        if not data:
            raise self._late()
        self._keep(data, limit)

    def _keep(self, data: bytes, limit: int) -> None:
        self.buffer += data
        if len(self.buffer) > limit:
            raise self._too_long(limit)

    def _check_time(self) -> None:
        self._check()
        if time.monotonic() > self.deadline:
            raise self._late()

    def _late(self) -> NoReply:
        if self.buffer:
            return NoReply(f"sent only part of a reply ({excerpt(self.buffer)})", CHECK_FORMAT)
        return NoReply("did not reply", "Check that it is switched on, in remote mode and not busy.")

    @staticmethod
    def _too_long(limit: int) -> WireFault:
        return WireFault(f"sent a reply of more than {limit} bytes", CHECK_FORMAT)
