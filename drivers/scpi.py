"""SCPI on a link. Every command is checked, every setting is read back, and every wait can be aborted."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from emclab.errors import BenchError, InstrumentFault, SettingChanged

from .link import InstrumentError, Link, ReadBackDiffers, parse_number
from .link.settings import Choice, Number, Setting, String, Switch
from .link.values import INFINITY_FROM, NAN_FROM
from .scpi_exchange import Exchange, chain

__all__ = ["Choice", "Number", "Reply", "Scpi", "Setting", "Settings", "String", "Switch"]

T = TypeVar("T")
Settings = dict[Setting[Any], Any]  # the values to give to `Scpi.apply`

_COMPLETE, _USER_REQUEST = 0x01, 0x40  # the second is set by the key that gives the front panel back
_ABORT_TIMEOUT_S = 0.3
_STALE_DATA = -230
_EARLY = 0.9  # of a measurement's time: any sooner it was aborted, and not merely rounded
_KEEP_OFF = "Keep its front panel and other programs off it."


class Reply(Setting[str]):
    """A query whose reply is compared as text, for `Scpi.watch`: its form need not be known."""

    def encode(self, value: str, what: str) -> str:
        return value

    def decode(self, reply: str) -> str:
        return reply.strip("\"'")

    def show(self, value: str) -> str:
        return f"'{value}'"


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
        self._exchange = Exchange(link, error_query, event_status, chained)
        self._watched: dict[str, tuple[Setting[Any], Any]] = {}  # by header, with the value held
        self._operation_open = False

    def identify(self) -> str:
        return self.link.query("*IDN?")

    def command(self, *commands: str, timeout_s: float | None = None) -> None:
        """Sends commands that have no reply, and checks the error queue."""
        self._exchange.checked(commands, (), timeout_s)

    def reset(self, *, timeout_s: float = 10.0) -> None:
        self._exchange.start_afresh()
        self._watched.clear()
        self._exchange.checked(["*RST"], ["*OPC?"], max(timeout_s, self.link.timeout_s))

    def query(self, query: str, *, after: Sequence[str] = (), timeout_s: float | None = None) -> str:
        """`after` holds commands to send first, in the same round trip."""
        return ";".join(self._exchange.checked(after, [query], timeout_s))

    def query_as(
        self,
        parse: Callable[[str], T],
        query: str,
        *,
        after: Sequence[str] = (),
        timeout_s: float | None = None,
    ) -> T:
        with self.link.exclusive():
            return self._exchange.parsed(parse, query, self.query(query, after=after, timeout_s=timeout_s))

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
            before = [*self._exchange.opening(), *after]
            # Nothing may follow a query that could answer with a `#0` block.
            message = chain(["*ESR?", query]) if self._exchange.is_chained else query
            head, payload, rest = self.link.query_around_block(message, after=before, timeout_s=timeout_s)
            if rest.strip():
                raise self.link.bad_reply(query, rest)
            if self._exchange.is_chained:
                self._exchange.note_status(query, head.decode("latin-1").partition(";")[0])
            self._exchange.checked((), (), timeout_s, about=[*after, query])
            if payload is None:
                self.confirm()  # somebody may have changed the data format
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
            self.release(*values)  # if one is rejected, the old values are in doubt too
            held = self.apply(values)
            self._watched |= {s.header: (s, value) for s, value in zip(values, held, strict=True)}
        return held

    def watch(self, setting: Setting[T]) -> T | None:
        """Holds a setting at the value that it has. Returns None if the instrument rejects the query."""
        with self.link.exclusive():
            for _ in range(2):  # the first error may be another program's
                with suppress(InstrumentError):
                    value = self.get(setting)
                    self._watched[setting.header] = setting, value
                    return value
        return None

    def hold_if_present(self, values: Mapping[Setting[Any], Any]) -> None:
        """As `hold`, for settings that some models or options lack. It sends only those that differ."""
        for setting, value in values.items():
            found = self.watch(setting)
            if found is not None and not setting.agrees(value, found):
                self.hold({setting: value})

    def release(self, *settings: Setting[Any]) -> None:
        """No result depends on these any more, or the driver is about to change them by other means."""
        for setting in settings:
            self._watched.pop(setting.header, None)

    def confirm(self) -> None:
        """Raises SettingChanged if the front panel or another client has changed a setting that is held."""
        with self.link.exclusive():
            if self._watched:
                self._compare(list(self._watched.values()))

    @contextmanager
    def confirming(self) -> Iterator[None]:
        """Confirms after the body of the `with`. An error that a changed setting explains is raised as that."""
        try:
            yield
            self.confirm()
        except (InstrumentError, ReadBackDiffers) as error:
            for one in list(self._watched.values()):  # singly: another mode rejects most of the queries
                self._compare([one])
            if isinstance(error, InstrumentError) and _STALE_DATA in error.codes:
                raise InstrumentFault(f"{self.link} has lost its result. {_KEEP_OFF}") from error
            raise

    def _compare(self, watched: Sequence[tuple[Setting[Any], Any]], commands: Sequence[str] = ()) -> None:
        found = self._read_back([setting for setting, _ in watched], commands)
        for (setting, held), value in zip(watched, found, strict=True):
            if value != held and not setting.agrees(held, value):
                raise SettingChanged(
                    f"{self.link} now has {setting.show(value)} for {setting.header}, not the "
                    f"{setting.show(held)} that was set. {_KEEP_OFF}"
                )

    def _read_back(self, settings: Sequence[Setting[Any]], commands: Sequence[str] = ()) -> list[Any]:
        queries = [f"{setting.header}?" for setting in settings]
        # An old entry in the error queue must not cast doubt on an output that reads back off.
        replies = self._exchange.checked(commands, queries, None, lenient=self.link.clock.is_making_safe)
        if len(replies) != len(queries):
            raise self.link.bad_reply(";".join(queries), ";".join(replies))
        return [self._exchange.parsed(s.decode, s.header, r) for s, r in zip(settings, replies, strict=True)]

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

    def measure(
        self, command: str, *, expected_s: float, least_s: float, what: str, timeout_s: float | None = None
    ) -> None:
        """As `run`, confirming the settings as it starts and while it lasts. Raises SettingChanged too if it
        ends before `least_s`, or the front panel was called for meanwhile."""
        started = self.link.clock.now()
        with self.operation(command, expected_s=expected_s, what=what, timeout_s=timeout_s, confirms=True):
            pass
        if self._exchange.events & _USER_REQUEST:
            raise SettingChanged(f"{self.link} was switched to manual operation during {what}. {_KEEP_OFF}")
        if (elapsed_s := self.link.clock.now() - started) < _EARLY * least_s:
            raise SettingChanged(
                f"{self.link} ended {what} after {elapsed_s:.3g} s of {expected_s:.3g} s. {_KEEP_OFF}"
            )

    @contextmanager
    def operation(
        self,
        command: str,
        *,
        expected_s: float,
        abort: str | None = "ABOR",
        what: str = "",
        timeout_s: float | None = None,
        confirms: bool = False,
    ) -> Iterator[None]:
        """As `run`, with the body of the `with` done meanwhile. Any way out but the end sends `abort`."""
        if not self._exchange.has_event_status:
            raise TypeError("waiting for an operation needs *ESR?")
        clock = self.link.clock
        clock.check()
        try:
            with self.link.exclusive():
                start = [f"{command};*OPC"]
                if self._operation_open:
                    # An aborted operation would report its end as ours. See any restart before clearing.
                    self._exchange.checked((), (), None, about=[command])
                    start.insert(0, "*CLS")
                self._operation_open, self._exchange.events = True, 0
                if confirms:
                    self._compare(list(self._watched.values()), start)
                else:
                    self._exchange.checked(start, (), None, about=[command])
            started = clock.now()
            yield
            self._wait(started, expected_s, timeout_s or 2 * expected_s + 10.0, what or command, confirms)
            self._operation_open = False
        except BaseException:
            if abort:
                with clock.making_safe(), suppress(BenchError):
                    self.link.write(abort, timeout_s=_ABORT_TIMEOUT_S)
            raise

    def errors(self) -> list[tuple[int, str]]:
        """Empties the error queue."""
        return self._exchange.errors()

    def _wait(self, started: float, expected_s: float, timeout_s: float, what: str, confirms: bool) -> None:
        clock = self.link.clock
        overtime_step_s = max(0.002, expected_s / 100)
        while not self._exchange.events & _COMPLETE:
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
            self._exchange.checked((), (), None, about=[what])
            if confirms and not self._exchange.events & _COMPLETE:
                self.confirm()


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
