"""The scene file's `[[mishaps]]`: the ways in which the bench as built differs from the bench file."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emclab.bench import BenchFile
from emclab.bench.paths.emission import MeasuringPath
from emclab.clock import Clock
from emclab.errors import InputError, suggest
from emclab.files.schema import Schema, Seconds

Kind = Literal["unplug", "swap", "loss", "kill", "compress", "slip", "freeze", "setting"]
TURNED_BY_HAND = ("polarisation", "side", "face")


class Mishap(Schema):
    """One fault that no instrument reports. docs/mishaps.md says what each kind does to each thing."""

    kind: Kind
    at: str  # a path, an instrument, or "eut"
    part: str = ""  # of that path or instrument, such as the name of a correction
    size: float = 0.0  # dB, unless the kind says otherwise
    other: str = ""  # swap: what stands in its place
    send: Annotated[str, Field(max_length=200, pattern=r"^[ -~]*$")] = ""  # setting: another client's command
    after: Annotated[Seconds, Field(ge=0)] = 0.0  # from the first message to any instrument
    lasts: Annotated[Seconds, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        needed = {"swap": "other", "setting": "send", "loss": "size", "compress": "size", "slip": "size"}
        if (key := needed.get(self.kind)) and key not in self.model_fields_set:
            raise ValueError(f"a mishap of the kind '{self.kind}' needs `{key}`")
        if self.kind == "slip" and not 0 <= self.size <= 1:
            raise ValueError("the `size` of a slip is the share of the motion that is lost, from 0 to 1")
        if self.kind == "setting" and self.lasts:
            raise ValueError("a setting stays until it is changed: add a second mishap that sets it back")
        return self

    def check_against(self, path: MeasuringPath, bench: BenchFile, file: Path | None) -> None:
        """A misspelt name would leave an emission path sound."""
        names = {"correction": (self.part, [one.name for one in path.loaded_corrections])}
        if self.kind in ("slip", "freeze"):
            names = {"part that turns": (self.part, list(TURNED_BY_HAND))}
        if self.kind == "swap":
            names["path"] = self.other, list(bench.paths)
        for what, (name, known) in names.items():
            if name and name.casefold() not in map(str.casefold, known):
                cause = f"there is no {what} '{name}' for the mishap at '{self.at}'"
                raise InputError(cause, file=file, place="mishaps", remedy=suggest(name, known))


class Mishaps:
    """The mishaps of one world. The physics asks which of them are in force."""

    def __init__(self, planted: Iterable[Mishap], clock: Clock) -> None:
        self.planted = list(planted)
        self.felt: set[int] = set()  # by place in `planted`: those that some physics has acted on
        self._clock = clock
        self._start_s: float | None = None

    def start(self) -> None:
        """Served simulators may wait long for their first client, so time counts from its first message."""
        if self._start_s is None:
            self._start_s = self._clock.now()

    def span_s(self, mishap: Mishap) -> tuple[float, float]:
        """When it begins and ends, by the clock."""
        begins_s = (self._clock.now() if self._start_s is None else self._start_s) + mishap.after
        return begins_s, begins_s + (mishap.lasts or math.inf)

    def active(self, kind: Kind, at: str, time_s: float | None = None) -> list[Mishap]:
        """Those of this kind and place that are in force now, or at `time_s`."""
        found = []
        for number, mishap in enumerate(self.planted):
            if mishap.kind == kind and mishap.at.casefold() == at.casefold():
                begins_s, ends_s = self.span_s(mishap)
                if begins_s <= (self._clock.now() if time_s is None else time_s) < ends_s:
                    found.append(mishap)
                    self.felt.add(number)
        return found

    def motion_kept(self, at: str, part: str = "", time_s: float | None = None) -> float:
        """The share of a motion that really happens."""
        faults = [*self.active("slip", at, time_s), *self.active("freeze", at, time_s)]
        own = [one for one in faults if one.part.casefold() == part]
        return math.prod(1 - one.size if one.kind == "slip" else 0.0 for one in own)

    def turns(self, at: str, part: str) -> bool:
        """Whether a thing with fixed places, such as a polarisation, gets more than half-way to the next."""
        return self.motion_kept(at, part) > 0.5

    def due_commands(self, instrument: str) -> list[bytes]:
        """What another client has sent to the instrument since this was last asked."""
        before = set(self.felt)
        self.active("setting", instrument)
        due = sorted((self.planted[number] for number in self.felt - before), key=lambda one: one.after)
        return [mishap.send.encode() for mishap in due]
