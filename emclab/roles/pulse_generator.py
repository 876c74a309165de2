"""The role of a pulse generator."""

import math
from dataclasses import dataclass
from typing import Literal, Protocol, get_args

from emclab.errors import Inconclusive
from emclab.files.schema import Schema
from emclab.roles.instrument import Role
from emclab.text import Text, tr
from emclab.units import format_quantity

Kind = Literal["esd", "burst", "surge", "damped-wave", "vehicle", "spike"]
KINDS: tuple[Kind, ...] = get_args(Kind)

_NO_WORDS = Text("")
_TIME_UNITS = {"burst": " ns", "surge": " µs"}


class PulseOptions(Schema):
    """The key that every pulse generator has in the bench file."""

    kinds: tuple[Kind, ...] = KINDS


@dataclass(frozen=True)
class Train:
    """A train of equal pulses at even intervals. A burst counts as one pulse. None or empty does not apply."""

    kind: Kind
    level_v: float  # unsigned
    polarity: Literal["positive", "negative"]
    coupling: str
    count: int
    interval_s: float
    waveform: str = ""
    repetition_hz: float | None = None  # inside a burst
    phase_deg: float | None = None
    source_ohm: float | None = None
    frequency_hz: float | None = None  # of a damped wave
    supply_v: float | None = None
    by_hand: bool = False  # a person triggers each pulse

    @property
    def span_s(self) -> float:
        """From the first pulse to the last."""
        return (self.count - 1) * self.interval_s

    @property
    def conditions(self) -> Text:
        """All but the level, polarity, coupling and phase."""
        figures = [(self.frequency_hz, "Hz"), (self.repetition_hz, "Hz"), (self.source_ohm, "Ω")]
        supply = format_quantity(self.supply_v, "V") if self.supply_v else ""
        parts: list[Text | str] = [
            self.waveform + (_TIME_UNITS.get(self.kind, "") if self.waveform else ""),
            *(format_quantity(value, unit) for value, unit in figures if value),
            supply and tr("on {supply_voltage}", supply_voltage=supply),
            tr(
                "{count} × every {interval}",
                count=self.count,
                interval=format_quantity(self.interval_s, "s", 3),
            ),
        ]
        return Text.join(parts, ", ")

    @property
    def text(self) -> Text:
        level = ("+" if self.polarity == "positive" else "−") + format_quantity(self.level_v, "V", 4)
        phase = "" if self.phase_deg is None else f"{self.phase_deg:g}°"
        return Text.join([self.kind, level, self.coupling, phase, self.conditions], ", ")


@dataclass(frozen=True)
class Progress:
    """A generator's report on the loaded train."""

    fired: int  # since the train was loaded, by the generator's own account; final once it has stopped
    is_running: bool
    problem: Text = _NO_WORDS  # why what it fires is not what was asked for
    by_hand: bool = False
    peak_v: float = math.nan  # of the weakest pulse so far, by the generator's monitor; NaN if it has none
    peak_a: float = math.nan


class CannotApply(Inconclusive):
    """The generator limits a value of the train, or lacks its coupling or waveform."""


class PulseGenerator(Protocol):
    """A generator of ESD, bursts, surges, damped waves, vehicle transients or spikes."""

    def load(self, train: Train) -> None:
        """Sets the train up, with the high voltage off. Raises CannotApply, or Inconclusive if it is locked out."""

    def start(self) -> None:
        """Fires the loaded train. Never call it twice for one `load`, whatever it raised: ask `progress`."""

    def progress(self) -> Progress: ...

    def stop(self) -> None:
        """Turns the high voltage off, and confirms it."""


PULSE_GENERATOR: Role[PulseGenerator] = Role("pulse_generator")


def safety_circuit_open(name: str) -> Text:
    return tr("the safety circuit of {name} is open", name=name)


def limited(name: str, detail: str = "") -> Text:
    detail = f" ({detail})" if detail else ""
    return tr("{name} cannot apply the values asked for{detail}", name=name, detail=detail)
