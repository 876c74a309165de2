"""The roles of the a.c. and d.c. sources, and the supplies and programmes that they put out."""

import cmath
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from emclab.roles.instrument import Role
from emclab.text import Text

SHAPE_POINTS = 1024
HIGHEST_ORDER = 50  # of a measured distortion
LEAST_CURRENT_A = 0.005  # that a source's meter tells from none, unless its `least_current` says otherwise
NO_TROUBLE = Text("")


@dataclass(frozen=True)
class Supply:
    """A steady supply: one r.m.s. phasor for each phase, to neutral. At 0 Hz it is d.c."""

    phasors_v: tuple[complex, ...]
    frequency_hz: float

    @staticmethod
    def of(voltage_v: float, frequency_hz: float = 0.0, phases: int = 1) -> "Supply":
        """`voltage_v` is to neutral. L2 lags L1 by 120°."""
        return Supply(tuple(cmath.rect(voltage_v, -k * math.tau / 3) for k in range(phases)), frequency_hz)

    @property
    def voltages_v(self) -> tuple[float, ...]:
        return tuple(abs(phasor) for phasor in self.phasors_v)

    @property
    def phases(self) -> int:
        return len(self.phasors_v)

    @property
    def unbalance_percent(self) -> float:
        """The negative sequence as a share of the positive."""
        turns = [cmath.rect(1, k * math.tau / 3) for k in range(self.phases)]
        positive = abs(sum(phasor * turn for phasor, turn in zip(self.phasors_v, turns, strict=True)))
        negative = abs(sum(phasor / turn for phasor, turn in zip(self.phasors_v, turns, strict=True)))
        return 100 * negative / positive if self.phases == 3 and positive else 0.0

    def scaled(self, voltage: float = 1.0, frequency: float = 1.0) -> "Supply":
        return Supply(tuple(phasor * voltage for phasor in self.phasors_v), self.frequency_hz * frequency)


@dataclass(frozen=True)
class Segment:
    """One step of a programme: a ramp to a supply, and then a hold."""

    supply: Supply
    hold_s: float
    ramp_s: float = 0.0  # taken to get there, before the hold


@dataclass(frozen=True)
class Programme:
    """One supply event. The source times it, and by itself goes back to the steady supply afterwards."""

    segments: tuple[Segment, ...]
    phase_deg: float | None = None  # of L1, at the start
    shape: tuple[float, ...] = ()  # one cycle in SHAPE_POINTS, scaled by the source to each r.m.s. voltage
    ripple_v: float = 0.0  # a sine on d.c., peak to peak
    ripple_hz: float = 0.0

    @property
    def span_s(self) -> float:
        return sum(segment.ramp_s + segment.hold_s for segment in self.segments)

    @property
    def voltages_v(self) -> list[float]:
        return [voltage_v for segment in self.segments for voltage_v in segment.supply.voltages_v]

    @property
    def highest_v(self) -> float:
        """On d.c. the crest. On a.c. the r.m.s. voltage of the sine that has the same crest."""
        shape = np.array(self.shape or (1.0, 0.0))
        over_sine = np.abs(shape).max() / math.sqrt(2 * np.mean(shape**2))
        return float(max(self.voltages_v) * over_sine + self.ripple_v / 2)


@dataclass(frozen=True)
class SupplyReading:
    """The values that the source measures at its output. NaN is no reading."""

    voltages_v: tuple[float, ...]
    frequency_hz: float
    current_a: float
    distortion_percent: float = math.nan
    unbalance_percent: float = math.nan
    ripple_v: float = math.nan


@dataclass(frozen=True)
class SourceState:
    """The state of a source's output and of its programme."""

    is_on: bool
    is_running: bool = False
    has_run: bool = False  # to its end, exactly once since it was armed
    trouble: Text = NO_TROUBLE  # limiting or a trip, at any time since it was armed
    lowest_v: float | None = None  # of any phase during the run, if the source records it


class PowerSource(Protocol):
    """A programmable a.c. or d.c. source, which feeds the EUT and disturbs that same supply."""

    def feed(self, supply: Supply) -> bool:
        """Puts out this steady supply, with no break if it is on already. True if it had been off.

        Raises CannotApply, with nothing sent, if the source lacks the phases or the range.
        """

    def load(self, programme: Programme) -> None:
        """Stores it and reads it back, leaving the output as it is. Raises CannotApply likewise."""

    def arm(self) -> None:
        """Gets ready for one run, and forgets the last run and its trouble."""

    def start(self) -> None:
        """Fires once. After a fault here, ask `state` what happened: never call it again."""

    def state(self) -> SourceState: ...

    def measure(self) -> SupplyReading: ...


AC_SOURCE: Role[PowerSource] = Role("ac_source")
DC_SOURCE: Role[PowerSource] = Role("dc_source")


def distortion_percent(shape: ArrayLike) -> float:
    """The THD of one cycle, up to HIGHEST_ORDER."""
    amplitudes = np.abs(np.fft.rfft(np.asarray(shape, float)))
    return float(100 * np.linalg.norm(amplitudes[2 : HIGHEST_ORDER + 1]) / amplitudes[1])
