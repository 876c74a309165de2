"""The connection to one instrument. Each exchange has a deadline, and threads take turns."""

import re
import socket
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import Self, TypeVar

from emclab.clock import Clock
from emclab.errors import InputError, InstrumentFault, LinkError

from .errors import CHECK_FORMAT, ConnectionLost, Garbled, WireFault, excerpt
from .opening import is_address, open_transport
from .patience import Patience
from .replies import NoReply, Replies
from .resync import Probe, Resync, Take
from .transport import SerialSettings
from .turns import Turns
from .values import parse_number

T = TypeVar("T")
Log = Callable[[str, str, bytes], None]
"""Called with the instrument's name, then `write`, `read`, `discard` or `note`, then the bytes."""

_LEAST_OPEN_S = 2.0
_LEAST_SAFE_OPEN_S = 0.3
_SAFE_CLEAR_S = 0.25
_NOT_TEXT = re.compile(rb"[^\t\r\n\x20-\x7e]")


class Link:
    """A connection that sends each message once. After a fault it reconnects, and repeats nothing."""

    def __init__(
        self,
        address: str,
        *,
        name: str,
        clock: Clock,
        visa_library: str = "@py",
        timeout_s: float = 5.0,
        write_termination: str = "\n",
        read_termination: str = "\n",
        serial: SerialSettings | None = None,
        probe: Probe | None = None,
        unsolicited: bool = False,
        max_reply_bytes: int = 256 << 20,
        log: Log | None = None,
    ) -> None:
        self.address, self.name, self.clock = address.strip(), name, clock
        self.timeout_s, self.log = timeout_s, log
        self.times_opened = 0
        self._library, self._serial = visa_library or "@py", serial or SerialSettings()
        self._write_end, self._read_end = write_termination.encode(), read_termination.encode()
        self._unsolicited, self._max_reply_bytes = unsolicited, max_reply_bytes
        self._turns = Turns(clock)
        self._replies: Replies | None = None
        self._is_open = False
        self._needs_clear = False
        self._resync = Resync(self._read_end, partial(self._record, "discard"), probe)
        self._unlogged: list[tuple[str, bytes]] = []
        # A bench sets these three, to watch the link while outputs may be on.
        self.before_sending: Callable[[tuple[socket.socket, ...]], None] = lambda sockets: None
        self.on_silence: Callable[[float], bool] = lambda waited_s: False
        self.measuring_s = 0.0
        self._patience = Patience()

    def __str__(self) -> str:
        return f"{self.name} ({self.address})"

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_open(self) -> bool:
        return self._is_open

    def open(self) -> None:
        """Connects afresh, also when already open. Sends nothing."""
        if self._library == "@py" and not is_address(self.address):
            raise InputError(
                f"{excerpt(self.address)} is not a VISA address",
                place=self.name,
                remedy="Write it like TCPIP::host::5025::SOCKET, TCPIP::host::hislip0::INSTR, "
                "GPIB0::20::INSTR or ASRL3::INSTR.",
            )
        with self._turns, self._turns.wire:
            self._disconnect()
            self._patience.begin([], self.timeout_s)
            try:
                replies = self._connect(self.timeout_s)
                if self._resync.needed and not self._resync.probe:
                    replies.allow(self.timeout_s)
                    self._resync.drain(replies)
            except WireFault as fault:
                raise self._link_error(fault, [], self.timeout_s) from fault
            self._is_open = True
            self.times_opened += 1

    def close(self) -> None:
        """Works after a stop, and while another thread waits for a reply."""
        with self.clock.making_safe(), self._turns, self._turns.wire:
            self._is_open = False
            self._disconnect()

    def exclusive(self) -> AbstractContextManager[None]:
        """Keeps other threads off the link for several exchanges."""
        return self._turns

    def write(self, *commands: str, timeout_s: float | None = None) -> None:
        self._exchange([self._encode(command) for command in commands], None, timeout_s)

    def query(self, command: str, *, after: Sequence[str] = (), timeout_s: float | None = None) -> str:
        """One line of text. `after` holds commands without replies, sent first in the same packet."""
        messages = [self._encode(text) for text in (*after, command)]
        with self._turns:
            line = self._exchange(messages, _text_line, timeout_s)
            if command.upper() == "*IDN?":
                self._resync.learn_identity(messages[-1], line)
        return line.decode("ascii").strip()

    def query_number(self, command: str, *, timeout_s: float | None = None) -> float:
        return self.query_as(parse_number, command, timeout_s=timeout_s)

    def query_as(self, parse: Callable[[str], T], command: str, *, timeout_s: float | None = None) -> T:
        """The reply through `parse`, whose ValueError or LookupError means that it was garbled."""
        with self._turns:
            reply = self.query(command, timeout_s=timeout_s)
            try:
                return parse(reply)
            except (ValueError, LookupError) as error:
                raise self.bad_reply(command, reply) from error

    def query_block(self, command: str, *, terminated: bool = True, timeout_s: float | None = None) -> bytes:
        """The payload of an IEEE 488.2 block. `terminated` is whether a terminator follows it."""
        with self._turns:
            before, payload, rest = self.query_around_block(
                command, terminated=terminated, timeout_s=timeout_s
            )
            if payload is None or rest.strip() or _NOT_TEXT.search(before):
                raise self.bad_reply(command, before + rest)
            return payload

    def query_around_block(
        self,
        command: str,
        *,
        after: Sequence[str] = (),
        terminated: bool = True,
        timeout_s: float | None = None,
    ) -> tuple[bytes, bytes | None, bytes]:
        """For chained queries: the text before the block, its payload or None, and the text after."""
        parts: list[tuple[bytes, bytes | None, bytes]] = []

        def take(replies: Replies) -> bytes:
            parts.append(replies.block(terminated=terminated))
            before, payload, rest = parts[-1]
            return before if payload is None or not self.log else b"%b#%b%b" % (before, _sized(payload), rest)

        self._exchange([self._encode(text) for text in (*after, command)], take, timeout_s)
        return parts[-1]

    def write_bytes(self, frame: bytes, *, timeout_s: float | None = None) -> None:
        """Sends `frame` as it is, with no terminator added."""
        self._exchange([frame], None, timeout_s)

    def query_bytes(
        self,
        frame: bytes,
        *,
        count: int | None = None,
        until: bytes | None = None,
        timeout_s: float | None = None,
    ) -> bytes:
        """Sends `frame` as it is. The reply is `count` bytes, or ends at `until` or the terminator."""
        return self._exchange([frame], _taker(count, until), timeout_s)

    def read(self, *, timeout_s: float | None = None) -> str:
        """A further line of text."""
        return self._exchange([], _text_line, timeout_s).decode("ascii").strip()

    def read_bytes(
        self, *, count: int | None = None, until: bytes | None = None, timeout_s: float | None = None
    ) -> bytes:
        return self._exchange([], _taker(count, until), timeout_s)

    def poll(self, wait_s: float = 0.0) -> bytes | None:
        """A line that the instrument sent by itself, or None if none begins within `wait_s` (real time)."""
        line = self._exchange([], lambda replies: replies.line_if_any(wait_s), wait_s + self.timeout_s)
        return line or None

    def ask_if_there(self, idle_s: float) -> None:
        """Asks for the identity, if no reply has come for `idle_s` and the caller can have none to fetch."""
        with self._turns:
            probe, is_scpi = self._resync.probe, not self._resync.given_probe
            is_free = self._is_open and not (
                self._unsolicited or (self._replies and self._replies.buffer.strip())
            )
            if probe and is_free and self._patience.is_idle(idle_s, is_scpi=is_scpi):
                through = partial(Replies.through, pattern=re.compile(probe.reply, re.DOTALL))
                self._exchange([probe.message], _text_line if is_scpi else through, None, is_quick=True)

    def bad_reply(self, command: str | bytes, reply: str | bytes) -> LinkError:
        """The error to raise for a reply that makes no sense. The next query first gets back in step."""
        with self._turns, self._turns.wire:
            self._lose_step(reply_owed=False)
        return LinkError(
            f"{self} answered {excerpt(command)} with {excerpt(reply)}, which makes no sense. {CHECK_FORMAT}"
        )

    def _exchange(
        self, messages: list[bytes], take: Take | None, timeout_s: float | None, is_quick: bool = False
    ) -> bytes:
        # A caller that gives a timeout of its own knows the command to be slow, such as zeroing.
        busy_s = 0.0 if is_quick else timeout_s or self.measuring_s
        timeout_s = self.timeout_s if timeout_s is None else timeout_s
        with self._turns:
            try:
                with self._turns.wire:
                    self._patience.begin(messages, busy_s)
                    reply = self._try(messages, take, timeout_s)
                    self._patience.ended(has_reply=bool(take))
                    if self._patience.is_overdue:
                        self.clock.check()  # outputs went off meanwhile, so the reply does not count
                    return reply
            finally:
                if self._unlogged:  # only now, so that a slow log cannot hold up an "off" command
                    self._write_log()

    def _check_while_waiting(self) -> None:
        if not self.clock.is_making_safe:
            self._patience.look(self.on_silence)
        try:
            self._turns.check()
        except InstrumentFault:
            if not self._patience.is_overdue:  # else RF is off, and waiting on shows if it is only slow
                raise
            self._turns.check_holder()

    def _try(self, messages: list[bytes], take: Take | None, timeout_s: float) -> bytes:
        try:
            self._turns.check()
            replies = self._ready(timeout_s)
            replies.allow(timeout_s)
            if take:
                return self._converse(replies, messages, take)
            self._turns.check()
            self._send(replies, messages)
        except WireFault as fault:
            if isinstance(fault, ConnectionLost):
                self._disconnect()
            raise self._link_error(fault, messages, timeout_s) from fault
        return b""

    def _converse(self, replies: Replies, messages: list[bytes], take: Take) -> bytes:
        resync = self._resync
        is_urgent = resync.needed and self.clock.is_making_safe
        if resync.needed and not is_urgent:
            self._turns.check()
            self._send(replies, resync.probe_messages())
            resync.catch_up(replies)
            replies.allow_again()
        if replies.buffer and messages and not (is_urgent or self._unsolicited):
            self._record("discard", replies.take_all())
        self._turns.check()
        try:
            self._send(replies, [*resync.probe_messages(), *messages] if is_urgent else messages)
            reply = (resync.take_urgently if is_urgent else resync.take)(replies, take, messages)
        except BaseException as error:
            self._lose_step(reply_owed=not isinstance(error, Garbled))
            raise
        self._record("read", reply)
        return reply

    def _send(self, replies: Replies, messages: list[bytes]) -> None:
        if not messages:
            return
        self.before_sending(replies.transport.sockets)
        try:
            replies.transport.send(messages, replies.deadline, self._check_while_waiting)
        except BaseException:
            self._disconnect()  # half a command must not be completed by the next
            raise
        finally:
            for message in messages:
                self._record("write", message)

    def _ready(self, timeout_s: float) -> Replies:
        making_safe = self.clock.is_making_safe
        if not (self._is_open or making_safe):
            raise WireFault("is not open", "Open the link first.")
        if self._replies:
            try:
                self._replies.collect()
                return self._replies
            except WireFault:
                # Unless it is making safe, the caller must be told: the instrument may have restarted.
                self._disconnect()
                if not making_safe:
                    raise
        return self._connect(timeout_s)

    def _connect(self, timeout_s: float) -> Replies:
        check, making_safe = self._check_while_waiting, self.clock.is_making_safe
        check()
        timeout_s = max(timeout_s, _LEAST_SAFE_OPEN_S if making_safe else _LEAST_OPEN_S)
        transport = open_transport(
            self.address, self._library, self._read_end, self._serial, timeout_s, check
        )
        try:
            if self._needs_clear and making_safe:
                with suppress(WireFault):
                    transport.clear(time.monotonic() + _SAFE_CLEAR_S, check)
            elif self._needs_clear:
                transport.clear(time.monotonic() + timeout_s, check)
        except BaseException:
            transport.close()
            raise
        self._needs_clear = False
        # A probe given for a socket means a serial instrument behind a terminal server.
        if not transport.is_serial and (transport.marks_end or self._resync.given_probe is None):
            self._resync.settle()
        self._replies = Replies(transport, self._read_end, self._max_reply_bytes, check)
        self._record("note", b"connected")
        return self._replies

    def _disconnect(self) -> None:
        replies, self._replies = self._replies, None
        if replies:
            replies.transport.close()

    def _lose_step(self, *, reply_owed: bool) -> None:
        self._resync.lose_step(reply_owed=reply_owed)
        self._needs_clear = True
        if self._replies and not self._replies.transport.is_serial:
            self._disconnect()

    def _encode(self, command: str) -> bytes:
        if not (command.isascii() and command.isprintable()):
            raise InputError(
                f"{excerpt(command)} cannot be sent as one command",
                place=self.name,
                remedy="Use ASCII letters, digits and punctuation, on one line.",
            )
        return command.encode("ascii") + self._write_end

    def _link_error(self, fault: WireFault, messages: list[bytes], timeout_s: float) -> LinkError:
        self._record("note", str(fault).encode())
        within = f" within {timeout_s:.3g} s" if isinstance(fault, NoReply) else ""
        during = f", at {excerpt(b' '.join(message.strip() for message in messages))}" if messages else ""
        return LinkError(f"{self} {fault}{within}{during}. {fault.remedy}")

    def _record(self, kind: str, data: bytes) -> None:
        if self.log and data:
            self._unlogged.append((kind, data))

    def _write_log(self) -> None:
        entries, self._unlogged = self._unlogged, []
        try:
            for kind, data in entries:
                if self.log:
                    self.log(self.name, kind, data)
        except Exception:
            if not self.clock.is_making_safe:  # a full disk must not keep an output on
                raise


def _text_line(replies: Replies) -> bytes:
    line = replies.line()
    if _NOT_TEXT.search(line):
        raise Garbled(f"sent a garbled reply ({excerpt(line)})", CHECK_FORMAT)
    return line


def _taker(count: int | None, until: bytes | None) -> Take:
    if count is not None:
        return lambda replies: replies.exactly(count)
    return (lambda replies: replies.until(until)) if until else Replies.line


def _sized(payload: bytes) -> bytes:
    size = b"%d" % len(payload)
    return b"%d%b%b" % (len(size), size, payload)
