"""A command map: a pulse generator's remote language, as a lab copies it from the manual into TOML."""

import math
import operator
import re
from contextlib import suppress
from functools import lru_cache, reduce
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from emclab.errors import suggest
from emclab.files.schema import Schema, Versioned, as_list
from emclab.files.toml.reader import load_toml
from emclab.roles.pulse_generator import Kind, Train

Meaning = Literal["ok", "idle", "running", "pulse", "finished", "limited", "safety-open", "error"]
Value = str | float | None

PLACEHOLDER = re.compile(r"\{(\w*)\}")
NAMES = (
    *("level", "signed_level", "polarity", "coupling", "count", "interval", "duration", "waveform"),
    *("repetition", "phase", "source", "frequency", "supply", "trigger"),
)
_WORDS = ("polarity", "coupling", "waveform", "trigger")
_STANDS_FOR = {"signed_level": ("level", "polarity"), "duration": ("count",), "count": ("duration",)}


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


_Line = Annotated[str, StringConstraints(max_length=500, pattern=r"^[ -~]*$"), BeforeValidator(_as_text)]
_Lines = Annotated[tuple[_Line, ...], Field(max_length=100), BeforeValidator(as_list)]
_End = Annotated[str, StringConstraints(min_length=1, max_length=4, pattern=r"^[\x00-\x7f]*$")]


class Framing(Schema):
    """The `[framing]` table: the prefix, checksum and terminators around each command."""

    prefix: Annotated[str, StringConstraints(max_length=4, pattern=r"^[\x00-\x7f]*$")] = ""
    write_end: _End = "\n"
    read_end: _End = "\n"
    checksum: Literal["none", "sum", "twos-complement", "xor"] = "none"
    checksum_as: Literal["byte", "hex"] = "byte"
    avoid: tuple[Annotated[int, Field(ge=0, le=255)], ...] = ()  # checksums that the generator cannot take
    padding: _Line = "*"  # added to the command until its checksum is not one of them

    @model_validator(mode="after")
    def _can_avoid(self) -> Self:
        for first in self.avoid:
            bodies = [bytes([n]) for n in range(256) if self._sum(bytes([n])) == first]
            if all(self._sum(body + self.padding.encode()) in self.avoid for body in bodies):
                raise ValueError(f"the padding '{self.padding}' does not get away from the checksum {first}")
        return self

    def frame(self, command: str) -> bytes:
        body, check = command.encode("ascii"), b""
        if self.checksum != "none":
            if self._sum(body) in self.avoid:
                body += self.padding.encode()
            check = bytes([self._sum(body)]) if self.checksum_as == "byte" else b"%02X" % self._sum(body)
        return self.prefix.encode() + body + check + self.write_end.encode()

    def _sum(self, body: bytes) -> int:
        if self.checksum == "xor":
            return reduce(operator.xor, body, 0)
        return (-sum(body) if self.checksum == "twos-complement" else sum(body)) & 0xFF


class Question(Schema):
    """A query and the form of its reply, in which `{}` is the part wanted and `*` is anything."""

    query: _Line = ""
    reply: _Line = "{}"

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if self.reply.count("{}") != 1:
            raise ValueError('the reply must hold {} once, where the value stands, like "RR,{};"')
        return self

    def value_in(self, line: str) -> str | None:
        match = _pattern(self.reply).fullmatch("".join(line.split()))
        return match[1] if match else None


class Codes(Question):
    """A query whose reply is a code, and the codes' meanings. With no query, the generator sends them unasked."""

    codes: Annotated[dict[_Line, Meaning], Field(min_length=1)]

    def meaning(self, code: str) -> Meaning:
        """A code that the map does not list is never taken for harmless."""
        same = (meaning for known, meaning in self.codes.items() if _plain(known) == _plain(code))
        return next(same, "error")


class Counter(Question):
    """The query that reads the pulse counter."""

    total: bool = False  # it counts on from train to train


class Scaling(Schema):
    """The form in which a value is sent: the SI value times `scale` plus `offset`, or one of `words`."""

    scale: float = 1.0
    offset: float = 0.0
    decimals: int = Field(0, ge=0, le=9)
    low: float = -math.inf  # in SI units
    high: float = math.inf
    words: dict[str, _Line] = {}  # "none" is what to send where the train has no such value
    read_back: Question | None = None

    def encode(self, name: str, value: Value) -> str:
        """Raises ValueError for a value that the generator cannot be given exactly."""
        if self.words and (word := next((w for key, w in self.words.items() if same(key, value)), None)):
            return word
        if value is None or isinstance(value, str) or self.words.keys() - {"none"}:
            raise ValueError(f"the map has no word for the {name} '{'none' if value is None else value}'")
        if not self.low <= value <= self.high:
            raise ValueError(f"the {name} {value:g} is outside {self.low:g} to {self.high:g}")
        sent = f"{value * self.scale + self.offset:.{self.decimals}f}"
        if not math.isclose(self.decode(sent), value, rel_tol=0.01, abs_tol=1e-12):
            raise ValueError(f"the {name} {value:g} would be rounded to {self.decode(sent):g}")
        return sent

    def decode(self, sent: str) -> float:
        return (float(sent) - self.offset) / self.scale

    @model_validator(mode="after")
    def _can_be_used(self) -> Self:
        if self.read_back and not self.read_back.query:
            raise ValueError("read_back needs a query")
        if not self.scale:
            raise ValueError("the scale cannot be 0")
        return self


class KindMap(Schema):
    """The commands that load one kind of pulse."""

    load: Annotated[_Lines, Field(min_length=1)]
    fixed: dict[str, str | float] = {}  # what the generator always does, and so is not sent
    values: dict[str, Scaling] = {}
    counted: bool = True  # false if it reports only that the train has finished

    @property
    def sent(self) -> list[str]:
        return [name for command in self.load for name in PLACEHOLDER.findall(command)]


class PulseMap(Versioned):
    """A whole command map file."""

    identify: Annotated[_Line, Field(min_length=1)]
    identity: Annotated[_Line, Field(min_length=1)]  # its reply; * stands for anything
    open: _Lines = ()
    start: Annotated[_Lines, Field(min_length=1)]
    stop: Annotated[_Lines, Field(min_length=1)]
    framing: Framing = Framing()
    status: Codes
    errors: Codes | None = None  # asked after every command
    counter: Counter | None = None
    values: dict[str, Scaling] = {}
    kinds: Annotated[dict[Kind, KindMap], Field(min_length=1)]

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        meanings = set(self.status.codes.values())
        for question in (self.errors, self.counter):
            if question and not question.query:
                raise ValueError("[errors] and [counter] each need a query")
        for key, commands in (("open", self.open), ("start", self.start), ("stop", self.stop)):
            if any(not command.strip() or PLACEHOLDER.search(command) for command in commands):
                raise ValueError(f"{key} needs whole commands: none empty, and placeholders only in load")
        if not meanings & ({"idle", "finished"} if self.status.query else {"finished"}):
            raise ValueError('no status code means "finished", so no train could be known to have ended')
        if not self.status.query and self.status.value_in(self.identity.replace("*", "x")) is not None:
            raise ValueError("a status that comes unasked needs a reply form that the identity does not fit")
        for kind, table in self.kinds.items():
            for name in [*table.sent, *table.fixed, *table.values, *self.values]:
                if name not in NAMES:
                    raise ValueError(f"kinds.{kind}: there is no value '{name}'. {suggest(name, NAMES)}")
            for name in _WORDS:
                if name in table.sent and not self.scaling(kind, name).words:
                    raise ValueError(f"kinds.{kind} sends {{{name}}}: give its words in [values.{name}]")
            if table.counted and not self.counter and (self.status.query or "pulse" not in meanings):
                raise ValueError(
                    f"kinds.{kind}: nothing counts its pulses. Add [counter], or counted = false"
                )
            if not table.counted and "finished" not in meanings:
                raise ValueError(f'kinds.{kind} is not counted, so a status code must mean "finished"')
        return self

    def is_identity(self, line: str) -> bool:
        return _pattern(self.identity).fullmatch("".join(line.split())) is not None

    def scaling(self, kind: Kind, name: str) -> Scaling:
        return self.kinds[kind].values.get(name) or self.values.get(name) or Scaling()

    def encode(self, train: Train) -> dict[str, str]:
        """The text for each placeholder. Raises ValueError unless the generator would apply all of the train."""
        if train.kind not in self.kinds:
            raise ValueError(f"the map has no [kinds.{train.kind}]")
        table, values = self.kinds[train.kind], values_of(train)
        settled = {*table.sent, *(other for name in table.sent for other in _STANDS_FOR.get(name, ()))}
        for name, value in values.items():
            if name in settled or name == "signed_level" or value is None or value == "auto":
                continue
            if name not in table.fixed:
                raise ValueError(f"the map neither sends the {name} nor lists it as fixed")
            if not same(table.fixed[name], value):
                raise ValueError(f"the {name} is fixed at {table.fixed[name]}, not {value}")
        return {name: self.scaling(train.kind, name).encode(name, values[name]) for name in table.sent}


def values_of(train: Train) -> dict[str, Value]:
    return {
        "level": train.level_v,
        "signed_level": train.level_v if train.polarity == "positive" else -train.level_v,
        "polarity": train.polarity,
        "coupling": train.coupling or None,
        "count": train.count,
        "interval": train.interval_s,
        "duration": train.count * train.interval_s,
        "waveform": train.waveform or None,
        "repetition": train.repetition_hz,
        "phase": train.phase_deg,
        "source": train.source_ohm,
        "frequency": train.frequency_hz,
        "supply": train.supply_v,
        "trigger": "manual" if train.by_hand else "auto",
    }


def same(written: str | float, value: Value) -> bool:
    """Whether what a map or a generator says is `value`, however its number is spelt."""
    with suppress(ValueError):
        if value is not None and math.isclose(float(written), float(value)):
            return True
    return _plain(written) == _plain(value)


def load_pulse_map(file: Path) -> PulseMap:
    return load_toml(file, PulseMap)


def _plain(code: Value) -> str:
    text = "".join(str(code).split()).casefold()
    return text.lstrip("0") or "0" if text.isdecimal() else text


@lru_cache(maxsize=256)
def _pattern(form: str) -> re.Pattern[str]:
    """Blanks do not count. Each * takes the least that it can and never gives it back, so no form is slow."""
    parts = [re.escape(part).replace(r"\{\}", r"([\w.+-]+)") for part in "".join(form.split()).split("*")]
    middle = "".join(f"(?>.*?{part})" for part in parts[1:-1])
    end = f".*?{parts[-1]}" if len(parts) > 1 else ""
    return re.compile(parts[0] + middle + end, re.IGNORECASE | re.ASCII)
