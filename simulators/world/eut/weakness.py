"""A disturbance that reaches the EUT, and a susceptibility planted in the scene."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from emclab.errors import InputError
from emclab.files.schema import Degrees, Hertz, Schema, Seconds
from emclab.rulebook.criteria import Effect
from emclab.rulebook.requirements.values import parse_level


@dataclass(frozen=True, slots=True)
class Disturbance:
    """A disturbance as it really reaches the EUT. A field that is left empty matches any susceptibility."""

    method: str
    level: float  # unsigned, in the method's unit; RF as the unmodulated carrier
    port: str = ""
    position: str = ""  # words: "front vertical", "L-PE", "contact USB shell"
    frequency_hz: float | None = None
    polarity: str = ""  # "positive" or "negative"
    phase_deg: float | None = None
    nominal: float = 0.0  # the level that is no stress at all: 100 for a share of the supply


def _level(value: Any) -> Any:
    try:
        return abs(parse_level(value)[0]) if isinstance(value, str) else value
    except InputError as error:
        raise ValueError(str(error)) from None


def _words(position: str) -> set[str]:
    return set(re.findall(r"[^\s/,]+", position.casefold()))


class Weakness(Schema):
    """A susceptibility of the EUT: one `[[eut.susceptibilities]]` table."""

    method: str
    threshold: Annotated[float, BeforeValidator(_level), Field(ge=0)]
    port: str = ""
    position: str = ""  # all its words must be among the disturbance's
    polarity: Literal["", "positive", "negative"] = ""
    phase: Degrees | None = None
    frequency: Annotated[Hertz, Field(gt=0)] | None = None  # of a resonance
    q: float = Field(20.0, gt=0)
    start: Hertz = 0.0
    stop: Hertz = math.inf
    delay: Annotated[Seconds, Field(ge=0)] = 0.0  # how long the disturbance must last
    response: Literal["changes", "recovers", "latches", "damaged"] = "recovers"
    recovery: Annotated[Seconds, Field(ge=0)] = 0.5
    effects: tuple[Effect, ...] = ()

    def threshold_at(self, frequency_hz: float | None) -> float:
        if frequency_hz is None:
            return self.threshold
        if not self.start <= frequency_hz <= self.stop or (self.frequency and frequency_hz <= 0):
            return math.inf
        detuning = frequency_hz / self.frequency - self.frequency / frequency_hz if self.frequency else 0.0
        return self.threshold * math.hypot(1, self.q * detuning)

    def is_upset_by(self, disturbance: Disturbance) -> bool:
        d = disturbance
        if not (d.method == self.method or d.method.endswith(f"-{self.method}")):
            return False
        pairs = (self.port, d.port), (self.polarity, d.polarity)
        if any(a and b and a.casefold() != b.casefold() for a, b in pairs):
            return False
        if d.position and not _words(self.position) <= _words(d.position):
            return False
        if self.phase is not None and d.phase_deg is not None and abs(self.phase - d.phase_deg) > 10:
            return False
        threshold = self.threshold_at(d.frequency_hz)
        return d.level <= threshold if threshold < d.nominal else d.level >= threshold
