"""One checked SCPI exchange, which is one round trip.

The commands go first, each a message of its own, and then `*ESR?;<queries>;:SYST:ERR?`. Since `*ESR?` comes
first, a reply comes even when the instrument rejects what follows; since the error query comes last, a reply
that was cut short shows.
"""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeVar

from .link import InstrumentError, InstrumentRebooted, Link
from .link.errors import excerpt

T = TypeVar("T")

_ERROR_BITS, _POWER_ON = 0x38, 0x80
_INTERRUPTED_QUERY = (-410, -420)  # what giving up on a reply leaves behind
_MAX_ERRORS = 50
_ENDS_A_MESSAGE = ("*IDN?", "*OPT?")  # IEEE 488.2 lets no query follow these
_FIELD = re.compile(r'(?:^|;)((?:[^;"]+|"[^"]*")*)')
_ERROR = re.compile(r'([+-]?\d+)\s*(?:,.*|".*)?')
_STATUS = re.compile(r"\+?\d{1,3}")


class Exchange:
    """Sends commands and queries, and checks the status and the error queue with them."""

    def __init__(self, link: Link, error_query: str | None, event_status: bool, chained: bool) -> None:
        self.link = link
        self.has_event_status, self.is_chained = event_status, chained and event_status
        self.events = 0  # the bits of every `*ESR?` reply since the caller last set this to 0
        self._error_query = error_query
        self._cleared_at = -1
        self._rebooted = False
        self._unreported_errors: list[tuple[int, str]] = []  # met while making safe

    def start_afresh(self) -> None:
        self._cleared_at = -1

    def errors(self) -> list[tuple[int, str]]:
        """Empties the error queue."""
        found: list[tuple[int, str]] = []
        while self._error_query and len(found) < _MAX_ERRORS:
            entry = self.link.query_as(_parse_error, self._error_query)
            if entry is None:
                break
            found.append(entry)
        return found

    def opening(self) -> list[str]:
        """Clears old errors and the power-on bit, once after each opening of the link."""
        if self._cleared_at == self.link.times_opened:
            return []
        self._cleared_at, self._rebooted = self.link.times_opened, False
        self._unreported_errors = []
        if self.has_event_status:
            return ["*CLS"]
        if not self.link.clock.is_making_safe:
            self.errors()
        return []

    def checked(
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
            chained = self.is_chained and not (queries and queries[-1].upper() in _ENDS_A_MESSAGE)
            exchange = self._in_one_message if chained else self._one_by_one
            status, replies, errors = exchange([*self.opening(), *commands], queries, timeout_s)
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
        message = chain(["*ESR?", *queries, *([self._error_query] if self._error_query else [])])
        reply = self.link.query(message, after=commands, timeout_s=timeout_s)
        first, *fields = _fields(reply)
        expected = _count_queries(message) - (2 if self._error_query else 1)
        status = self.note_status(message, first)
        if not self._error_query:
            if len(fields) < expected:
                return self.note_status("*ESR?", self.link.query("*ESR?")), None, []
            return status, fields, []
        if len(fields) <= expected or reply.count('"') % 2:
            # A query was rejected. The error query either answered in its place or was dropped with it.
            last = _ERROR.fullmatch(fields[-1]) if fields and fields[-1].endswith('"') else None
            return status, None, ([(int(last[1]), last[0])] if last and int(last[1]) else []) + self.errors()
        entry = self.parsed(_parse_error, message, fields.pop())
        return status, fields, [entry, *self.errors()] if entry else []

    def _one_by_one(
        self, commands: Sequence[str], queries: Sequence[str], timeout_s: float | None
    ) -> tuple[int, list[str] | None, list[tuple[int, str]]]:
        status = 0
        if commands:
            self.link.write(*commands, timeout_s=timeout_s)
        replies = [self.link.query(query, timeout_s=timeout_s) for query in queries]
        if self.has_event_status:
            status = self.note_status("*ESR?", self.link.query("*ESR?", timeout_s=timeout_s))
        return status, replies, self.errors()

    def note_status(self, message: str, field: str) -> int:
        """Parses an `*ESR?` reply and keeps its bits, because reading the register clears it."""
        if not _STATUS.fullmatch(field) or int(field) > 255:
            raise self.link.bad_reply(message, field)
        status = int(field)
        self.events |= status
        self._rebooted |= bool(status & _POWER_ON)
        return status

    def parsed(self, parse: Callable[[str], T], query: str, reply: str) -> T:
        try:
            return parse(reply)
        except (ValueError, LookupError) as error:
            raise self.link.bad_reply(query, reply) from error


def chain(queries: Sequence[str]) -> str:
    return ";".join(query if query.startswith(("*", ":")) else f":{query}" for query in queries)


def _fields(message: str) -> list[str]:
    plain, quote, rest = message.partition('"')  # the pattern is slow, and only quoted text needs it
    *fields, last = plain.split(";")
    return [field.strip() for field in (*fields, *_FIELD.findall(last + quote + rest))]


@lru_cache(maxsize=1024)
def _count_queries(message: str) -> int:
    return sum(field.partition(" ")[0].endswith("?") for field in _fields(message))


def _parse_error(reply: str) -> tuple[int, str] | None:
    if match := _ERROR.fullmatch(reply):
        return (int(match[1]), reply) if int(match[1]) else None
    if not re.fullmatch(r'"?[A-Za-z][^"]*"?', reply):
        raise ValueError(reply)
    return None if reply.strip('"').lower() in ("no error", "no errors") else (0, reply)
