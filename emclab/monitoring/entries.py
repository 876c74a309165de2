"""This module reads the session file's `[[monitors]]` tables."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, StringConstraints, field_validator, model_validator

from emclab.errors import InputError, suggest
from emclab.files.schema import Schema, Seconds
from emclab.files.toml.reader import validate
from emclab.roles.eut import EUT_CONSOLE, EUT_METER
from emclab.roles.instrument import Role
from emclab.rulebook.criteria import Effect
from emclab.session import Session
from emclab.text import Text, tr
from emclab.units import parse_quantity

MonitorLike = Callable[..., Any] | Mapping[str, Any]

_Line = Annotated[str, StringConstraints(strip_whitespace=True, max_length=200, pattern=r"^[ -~]*$")]
_FUNCTION = re.compile(r".+:[^\W\d]\w*")


class MonitorEntry(Schema):
    """A MonitorEntry holds the keys that every `[[monitors]]` table has."""

    kind: str
    name: str = ""
    recovery: Annotated[Seconds, Field(gt=0, le=3600)] = 30.0  # how long the EUT is given to come back

    @property
    def title(self) -> Text:
        raise NotImplementedError


class OperatorEntry(MonitorEntry):
    """This table makes the operator watch the EUT."""

    watch: str = ""  # what to look or listen for

    @property
    def title(self) -> Text:
        what = f" ({self.watch})" if self.watch else ""
        return tr("the operator{watched_for}", watched_for=what)


class AutomaticEntry(MonitorEntry):
    """This is the base of the tables of monitors that need no operator."""

    interval: Annotated[Seconds, Field(ge=0.001, le=60)] = 0.2
    prove: bool | None = (
        None  # by showing it a stopped EUT. Left out: if the lab or another table asks for it
    )

    @property
    def can_stop(self) -> bool:
        return bool(getattr(self, "stop", None))

    @model_validator(mode="after")
    def _can_start_again(self) -> Self:
        if self.can_stop and not (getattr(self, "start", None) or getattr(self, "reset", None)):
            raise ValueError("stop needs start or reset, or the EUT would stay stopped")
        return self


class CallableEntry(AutomaticEntry):
    """This table names a Python function that checks the EUT."""

    call: Any
    reset: Any = None
    stop: Any = None  # stops the EUT, to prove the monitors
    start: Any = None  # starts it again, if `reset` does not
    timeout: Annotated[Seconds, Field(gt=0, le=600)] = 5.0
    effects: tuple[Effect, ...] = ()

    @field_validator("call", "reset", "stop", "start")
    @classmethod
    def _names_a_function(cls, value: Any) -> Any:
        if callable(value) or (isinstance(value, str) and _FUNCTION.fullmatch(value.strip())):
            return value
        raise ValueError('name a function like "watch.py:is_working" or "package.module:is_working"')

    @property
    def title(self) -> Text:
        name = self.call if isinstance(self.call, str) else getattr(self.call, "__name__", "callable")
        return tr("the function {name}", name=name)


class InstrumentEntry(AutomaticEntry):
    """This is the base of the tables of monitors that use an instrument of the bench."""

    role: ClassVar[Role[Any]]

    instrument: str = ""  # its name in the bench file, where there are several


def _as_patterns(value: Any) -> Any:
    return {word: f"*{word}*" for word in value} if isinstance(value, list | tuple) else value


class HeartbeatEntry(InstrumentEntry):
    """This table describes the line that a working EUT sends on its own port."""

    role = EUT_CONSOLE

    send: _Line = ""  # with none, the EUT speaks by itself
    expect: Annotated[_Line, Field(min_length=1)]  # the whole of a healthy line; * stands for anything
    changed: _Line = ""  # a line that means a change inside the specification
    silence: Annotated[Seconds, Field(gt=0, le=600)] = 2.0
    effects: Annotated[dict[Effect, _Line], BeforeValidator(_as_patterns)] = {}
    reset: _Line = ""
    stop: _Line = ""  # stops the EUT, to prove the monitors
    start: _Line = ""  # starts it again, if `reset` does not

    @model_validator(mode="after")
    def _can_fail(self) -> Self:
        if not self.send and self.interval > self.silence / 2:
            raise ValueError("the interval must be at most half the silence, or a gap could go unseen")
        if self.changed and not self.changed.strip("* "):
            raise ValueError("changed matches every line, so no fault would count. Give the line's own words")
        return self

    @property
    def title(self) -> Text:
        return tr("heartbeat '{line}'", line=self.expect)


class ReadingEntry(InstrumentEntry):
    """This table gives the range in which a meter's reading must stay."""

    role = EUT_METER

    query: Annotated[_Line, Field(min_length=1)] = "READ?"
    unit: str = ""
    low: float | None = None
    high: float | None = None
    steady: bool = False  # its reading may stay the same to the last digit

    @model_validator(mode="before")
    @classmethod
    def _in_its_unit(cls, table: Any) -> Any:
        unit = str(table.get("unit", ""))
        edges = [key for key in ("low", "high") if isinstance(table.get(key), str)]
        try:
            return table | {key: parse_quantity(table[key], unit) for key in edges}
        except InputError as error:
            raise ValueError(f'{error.cause}. Give the meter\'s unit too, like unit = "V".') from None

    @model_validator(mode="after")
    def _is_a_window(self) -> Self:
        if self.low is None and self.high is None:
            raise ValueError("give low, high or both, or no reading could ever be wrong")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError("low must be below high")
        return self

    @property
    def title(self) -> Text:
        low, high = ("" if edge is None else f"{edge:g}" for edge in (self.low, self.high))
        window = f"{low} … {high} {self.unit}".strip()
        return tr("reading within {range}", range=window)


_KINDS: dict[str, type[MonitorEntry]] = {
    "callable": CallableEntry,
    "heartbeat": HeartbeatEntry,
    "reading": ReadingEntry,
    "operator": OperatorEntry,
}


def monitor_entries(session: Session) -> list[MonitorEntry]:
    """Checks the tables. No code of the user's is loaded until a test runs."""
    entries = []
    for number, table in enumerate(session.monitors, 1):
        place = f"monitors[{number}]"
        table = {key.lower(): value for key, value in table.items()}
        kind = str(table.get("kind", "callable" if "call" in table else "")).strip().lower()
        # A table from a script has no place in the session's file, and its numbers need no units.
        file = None if callable(table.get("call")) else session.file
        if kind not in _KINDS:
            cause = f"there is no kind of monitor '{kind[:100]}'" if kind else "the kind is missing"
            raise InputError(cause, file=file, place=f"{place}.kind", remedy=suggest(kind, _KINDS))
        entry = validate(_KINDS[kind], table | {"kind": kind}, file=file, place=place)
        entries.append(entry if entry.name else entry.model_copy(update={"name": kind}))
    return entries


def function_file(reference: Any, session: Session) -> Path | None:
    """The file in `watch.py:is_working`. None for a module's function, or one handed in."""
    source = reference.strip().rpartition(":")[0] if isinstance(reference, str) else ""
    if not source.lower().endswith(".py"):
        return None
    file = (session.file.absolute().parent if session.file else Path.cwd()) / source.replace("\\", "/")
    if not file.is_file():
        remedy = "Its path is taken from the session file's folder."
        raise InputError(f"there is no file '{source}'", file=session.file, place="monitors", remedy=remedy)
    return file


def with_monitors(session: Session, monitors: Iterable[MonitorLike]) -> Session:
    """A copy that is also watched by these: functions, or tables like those of `[[monitors]]`."""
    added = [dict(monitor) if isinstance(monitor, Mapping) else {"call": monitor} for monitor in monitors]
    return replace(session, monitors=[*session.monitors, *added])
