"""SCPI on a link. Every command is checked, every setting is read back, and every wait can be aborted.

A checked exchange is one round trip: the commands, each a message of its own, and then
`*ESR?;<queries>;:SYST:ERR?`. Since `*ESR?` comes first, a reply comes even when the instrument
rejects what follows; since the error query comes last, a reply that was cut short shows.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from emclab.errors import BenchError, InstrumentFault, SettingChanged

from .link import InstrumentError, InstrumentRebooted, Link, ReadBackDiffers, parse_number
from .link.errors import excerpt
from .link.settings import Choice, Number, Setting, String, Switch
from .link.values import INFINITY_FROM, NAN_FROM

__all__ = ["Choice", "Number", "Scpi", "Setting", "Settings", "String", "Switch"]

T = TypeVar("T")
Settings = dict[Setting[Any], Any]  # the values to give to `Scpi.apply`

_COMPLETE, _ERROR_BITS, _POWER_ON = 0x01, 0x38, 0x80
_INTERRUPTED_QUERY = (-410, -420)  # what giving up on a reply leaves behind
_MAX_ERRORS = 50
_ABORT_TIMEOUT_S = 0.3
_ENDS_A_MESSAGE = ("*IDN?", "*OPT?")  # IEEE 488.2 lets no query follow these
_FIELD = re.compile(r'(?:^|;)((?:[^;"]+|"[^"]*")*)')
_ERROR = re.compile(r'([+-]?\d+)\s*(?:,.*|".*)?')
_STATUS = re.compile(r"\+?\d{1,3}")


class Scpi:
    """Checked SCPI exchanges. `chained=False` suits an instrument that takes one query a message,
    `event_status=False` one without `*ESR?`, and `error_query=None` one without an error queue."""

    def __init__(
        self,
        link: Link,
        *,
        error_query: str | None = "SYST:ERR?",
        event_status: bool = True,
        chained: bool = True,
    ) -> None:
        self.link = link
        self._error_query, self._event_status = error_query, event_status
        self._chained = chained and event_status
        self._watched: dict[str, tuple[Setting[Any], Any]] = {}  # by header, with the value held
        self._cleared_at = -1
        self._rebooted = False
        self._complete = False
        self._operation_open = False
        self._unreported_errors: list[tuple[int, str]] = []  # met while making safe

    def identify(self) -> str:
        return self.link.query("*IDN?")

    def command(self, *commands: str, timeout_s: float | None = None) -> None:
        """Sends commands that have no reply, and checks the error queue."""
        self._checked(commands, (), timeout_s)

    def reset(self, *, timeout_s: float = 10.0) -> None:
        self._cleared_at = -1
        self._watched.clear()
        self._checked(["*RST"], ["*OPC?"], max(timeout_s, self.link.timeout_s))

    def query(self, query: str, *, after: Sequence[str] = (), timeout_s: float | None = None) -> str:
        """`after` holds commands to send first, in the same round trip."""
        return ";".join(self._checked(after, [query], timeout_s))

    def query_as(
        self,
        parse: Callable[[str], T],
        query: str,
        *,
        after: Sequence[str] = (),
        timeout_s: float | None = None,
    ) -> T:
        with self.link.exclusive():
            return self._parsed(parse, query, self.query(query, after=after, timeout_s=timeout_s))

    def number(self, query: str, *, after: Sequence[str] = (), timeout_s: float | None = None) -> float:
        """9.9e37 comes back as inf and 9.91e37 as nan: neither is a reading."""
        return self.query_as(parse_number, query, after=after, timeout_s=timeout_s)

    def integer(self, query: str, *, after: Sequence[str] = (), timeout_s: float | None = None) -> int:
        return self.query_as(_parse_integer, query, after=after, timeout_s=timeout_s)

    def numbers(
        self, query: str, *, after: Sequence[str] = (), timeout_s: float | None = None
    ) -> NDArray[np.float64]:
        """A list in text, with or without a block header or a trailing comma."""
        return self.query_as(_parse_numbers, query, after=after, timeout_s=timeout_s)

    def block(self, query: str, *, after: Sequence[str] = (), timeout_s: float | None = None) -> bytes:
        with self.link.exclusive():
            before = [*self._opening(), *after]
            # Nothing may follow a query that could answer with a `#0` block.
            message = _chain(["*ESR?", query]) if self._chained else query
            head, payload, rest = self.link.query_around_block(message, after=before, timeout_s=timeout_s)
            if rest.strip():
                raise self.link.bad_reply(query, rest)
            if self._chained:
                self._note_status(query, head.decode("latin-1").partition(";")[0])
            self._checked((), (), timeout_s, about=[*after, query])
            if payload is None:
                raise self.link.bad_reply(query, head)
            return payload

    def array(
        self, query: str, dtype: str = "<f4", *, after: Sequence[str] = (), timeout_s: float | None = None
    ) -> NDArray[np.float64]:
        """A binary block of `dtype`, such as `<f4`, `>f8` or `<u2`."""
        payload = self.block(query, after=after, timeout_s=timeout_s)
        if len(payload) % np.dtype(dtype).itemsize:
            raise self.link.bad_reply(query, f"{len(payload)} bytes of {dtype}")
        with np.errstate(invalid="ignore"):
            return _mark_special(np.frombuffer(payload, dtype).astype(np.float64))

    def get(self, setting: Setting[T]) -> T:
        return self.query_as(setting.decode, f"{setting.header}?")

    def set(self, setting: Setting[T], value: T) -> T:
        """Checks the range, sets, and returns what the instrument then holds."""
        held: T = self.apply({setting: value})[0]
        return held

    def apply(self, values: Mapping[Setting[Any], Any]) -> list[Any]:
        """Several settings, in order, in one round trip. All are sent even if one is rejected."""
        commands = [f"{s.header} {s.encode(v, f'{self.link}: {s.header}')}" for s, v in values.items()]
        with self.link.exclusive():
            held = self._read_back(list(values), commands)
            for setting, value in zip(values, held, strict=True):
                if setting.header in self._watched:
                    self._watched[setting.header] = setting, value
        for (setting, asked), value in zip(values.items(), held, strict=True):
            if not setting.agrees(asked, value):
                raise ReadBackDiffers(
                    f"{self.link} holds {setting.show(value)} for {setting.header}, not the "
                    f"{setting.show(asked)} that was set. Check its options, limits and coupled settings."
                )
        return held

    def hold(self, values: Mapping[Setting[Any], Any]) -> list[Any]:
        """As `apply`, for settings that a result depends on: `confirm` reads them back from now on."""
        with self.link.exclusive():
            held = self.apply(values)
            self._watched |= {s.header: (s, value) for s, value in zip(values, held, strict=True)}
        return held

    def release(self, *settings: Setting[Any]) -> None:
        """No result depends on these any more, or the driver is about to change them by other means."""
        for setting in settings:
            self._watched.pop(setting.header, None)

    def confirm(self) -> None:
        """Raises SettingChanged if the front panel or another client has changed a setting that is held."""
        with self.link.exclusive():
            watched = list(self._watched.values())
            found = self._read_back([setting for setting, _ in watched]) if watched else []
        for (setting, held), value in zip(watched, found, strict=True):
            if not setting.agrees(held, value):
                raise SettingChanged(
                    f"{self.link} now has {setting.show(value)} for {setting.header}, not the "
                    f"{setting.show(held)} that was set. Keep its front panel and other programs off it."
                )

    def _read_back(self, settings: Sequence[Setting[Any]], commands: Sequence[str] = ()) -> list[Any]:
        queries = [f"{setting.header}?" for setting in settings]
        # An old entry in the error queue must not cast doubt on an output that reads back off.
        replies = self._checked(commands, queries, None, lenient=self.link.clock.is_making_safe)
        if len(replies) != len(queries):
            raise self.link.bad_reply(";".join(queries), ";".join(replies))
        return [self._parsed(s.decode, s.header, r) for s, r in zip(settings, replies, strict=True)]

    def run(
        self,
        command: str,
        *,
        expected_s: float,
        abort: str | None = "ABOR",
        what: str = "",
        timeout_s: float | None = None,
    ) -> None:
        """Starts an overlapped operation and waits for its end, on the injected clock."""
        with self.operation(command, expected_s=expected_s, abort=abort, what=what, timeout_s=timeout_s):
            pass

    @contextmanager
    def operation(
        self,
        command: str,
        *,
        expected_s: float,
        abort: str | None = "ABOR",
        what: str = "",
        timeout_s: float | None = None,
    ) -> Iterator[None]:
        """As `run`, with the body of the `with` done meanwhile. Any way out but the end sends `abort`."""
        if not self._event_status:
            raise TypeError("waiting for an operation needs *ESR?")
        clock = self.link.clock
        clock.check()
        try:
            with self.link.exclusive():
                start = [f"{command};*OPC"]
                if self._operation_open:
                    # An aborted operation would report its end as ours. See any restart before clearing.
                    self._checked((), (), None, about=[command])
                    start.insert(0, "*CLS")
                self._operation_open, self._complete = True, False
                self._checked(start, (), None, about=[command])
            started = clock.now()
            yield
            self._wait(started, expected_s, timeout_s or 2 * expected_s + 10.0, what or command)
            self._operation_open = False
        except BaseException:
            if abort:
                with clock.making_safe(), suppress(BenchError):
                    self.link.write(abort, timeout_s=_ABORT_TIMEOUT_S)
            raise

    def errors(self) -> list[tuple[int, str]]:
        """Empties the error queue."""
        found: list[tuple[int, str]] = []
        while self._error_query and len(found) < _MAX_ERRORS:
            entry = self.link.query_as(_parse_error, self._error_query)
            if entry is None:
                break
            found.append(entry)
        return found

    def _wait(self, started: float, expected_s: float, timeout_s: float, what: str) -> None:
        clock = self.link.clock
        overtime_step_s = max(0.002, expected_s / 100)
        while not self._complete:
            elapsed_s = clock.now() - started
            if elapsed_s > timeout_s:
                raise InstrumentFault(
                    f"{self.link} did not finish {what} within {timeout_s:.3g} s "
                    f"({expected_s:.3g} s expected). Check that it is not waiting for a trigger."
                )
            if elapsed_s < expected_s - 1e-6:
                step_s = min(expected_s - elapsed_s, max(1.0, expected_s / 8))
            else:
                step_s = overtime_step_s
                overtime_step_s = min(2 * step_s, max(0.5, expected_s / 20))
            clock.sleep(min(step_s, timeout_s - elapsed_s + 1e-3))
            self._checked((), (), None, about=[what])

    def _opening(self) -> list[str]:
        """Clears old errors and the power-on bit, once after each opening of the link."""
        if self._cleared_at == self.link.times_opened:
            return []
        self._cleared_at, self._rebooted = self.link.times_opened, False
        self._unreported_errors = []
        if self._event_status:
            return ["*CLS"]
        if not self.link.clock.is_making_safe:
            self.errors()
        return []

    def _checked(
        self,
        commands: Sequence[str],
        queries: Sequence[str],
        timeout_s: float | None,
        *,
        about: Sequence[str] = (),
        lenient: bool = False,
    ) -> list[str]:
        about = about or commands or queries
        with self.link.exclusive():
            chained = self._chained and not (queries and queries[-1].upper() in _ENDS_A_MESSAGE)
            exchange = self._in_one_message if chained else self._one_by_one
            status, replies, errors = exchange([*self._opening(), *commands], queries, timeout_s)
        if self._rebooted and not self.link.clock.is_making_safe:
            raise InstrumentRebooted(
                f"{self.link} has restarted and lost its settings. Check its power supply."
            )
        errors = [entry for entry in errors if entry[0] not in _INTERRUPTED_QUERY]
        if not self._error_query and status & _ERROR_BITS:
            errors = [(0, f"event status {status}")]
        if lenient and replies is not None:
            self._unreported_errors = [*self._unreported_errors, *errors][:_MAX_ERRORS]
            return replies
        if self._unreported_errors and not self.link.clock.is_making_safe:
            errors, self._unreported_errors = self._unreported_errors + errors, []
        if errors:
            entries = "; ".join(text for _, text in errors[:5])
            raise InstrumentError(
                f"{self.link} rejected {excerpt('; '.join(about))}: {entries}. "
                "Check the value, and the instrument's model, options and mode.",
                tuple(code for code, _ in errors),
            )
        if replies is None:
            raise self.link.bad_reply(";".join(queries or about), "too few values")
        return replies

    def _in_one_message(
        self, commands: Sequence[str], queries: Sequence[str], timeout_s: float | None
    ) -> tuple[int, list[str] | None, list[tuple[int, str]]]:
        message = _chain(["*ESR?", *queries, *([self._error_query] if self._error_query else [])])
        reply = self.link.query(message, after=commands, timeout_s=timeout_s)
        first, *fields = _fields(reply)
        expected = _count_queries(message) - (2 if self._error_query else 1)
        status = self._note_status(message, first)
        if not self._error_query:
            if len(fields) < expected:
                return self._note_status("*ESR?", self.link.query("*ESR?")), None, []
            return status, fields, []
        if len(fields) <= expected or reply.count('"') % 2:
            # A query was rejected. The error query either answered in its place or was dropped with it.
            last = _ERROR.fullmatch(fields[-1]) if fields and fields[-1].endswith('"') else None
            return status, None, ([(int(last[1]), last[0])] if last and int(last[1]) else []) + self.errors()
        entry = self._parsed(_parse_error, message, fields.pop())
        return status, fields, [entry, *self.errors()] if entry else []

    def _one_by_one(
        self, commands: Sequence[str], queries: Sequence[str], timeout_s: float | None
    ) -> tuple[int, list[str] | None, list[tuple[int, str]]]:
        status = 0
        if commands:
            self.link.write(*commands, timeout_s=timeout_s)
        replies = [self.link.query(query, timeout_s=timeout_s) for query in queries]
        if self._event_status:
            status = self._note_status("*ESR?", self.link.query("*ESR?", timeout_s=timeout_s))
        return status, replies, self.errors()

    def _note_status(self, message: str, field: str) -> int:
        """Parses an `*ESR?` reply and keeps its bits, because reading the register clears it."""
        if not _STATUS.fullmatch(field) or int(field) > 255:
            raise self.link.bad_reply(message, field)
        status = int(field)
        self._complete |= bool(status & _COMPLETE)
        self._rebooted |= bool(status & _POWER_ON)
        return status

    def _parsed(self, parse: Callable[[str], T], query: str, reply: str) -> T:
        try:
            return parse(reply)
        except (ValueError, LookupError) as error:
            raise self.link.bad_reply(query, reply) from error


def _chain(queries: Sequence[str]) -> str:
    return ";".join(query if query.startswith(("*", ":")) else f":{query}" for query in queries)


def _fields(message: str) -> list[str]:
    return [field.strip() for field in _FIELD.findall(message)]


@lru_cache(maxsize=1024)
def _count_queries(message: str) -> int:
    return sum(field.partition(" ")[0].endswith("?") for field in _fields(message))


def _parse_error(reply: str) -> tuple[int, str] | None:
    if match := _ERROR.fullmatch(reply):
        return (int(match[1]), reply) if int(match[1]) else None
    if not re.fullmatch(r'"?[A-Za-z][^"]*"?', reply):
        raise ValueError(reply)
    return None if reply.strip('"').lower() in ("no error", "no errors") else (0, reply)


def _parse_integer(reply: str) -> int:
    value = parse_number(reply)
    if not value.is_integer():
        raise ValueError(reply)
    return int(value)


def _parse_numbers(reply: str) -> NDArray[np.float64]:
    if reply.startswith("#"):
        reply = reply[2 + int(reply[1]) :]
    return np.array([parse_number(field) for field in reply.rstrip(", ").split(",")], dtype=np.float64)


def _mark_special(values: NDArray[np.float64]) -> NDArray[np.float64]:
    if values.size and not (values.min() > -INFINITY_FROM and values.max() < INFINITY_FROM):
        size = np.abs(values)
        values[size >= INFINITY_FROM] *= np.inf
        values[(size >= NAN_FROM) & np.isfinite(size)] = np.nan
    return values
