"""This module holds the voltage dip tests, on a.c. (KS C 9610-4-11) and on d.c. (KS C 9610-4-29)."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated

from pydantic import Field

from emclab.files.schema import Degrees
from emclab.roles.power_source import Programme, Segment, Supply
from emclab.rulebook.requirements.requirement import Requirement
from emclab.text import Text, tr

from ..stress import Stress
from .event_rig import Event
from .feeding import Duration
from .programme import ProgrammeSequence, ProgrammeSettings, lasting

_NAMES = {
    "interruption": tr("interruption"),
    "supply-failure": tr("supply failure"),
    "variation": tr("variation"),
}
_DIP = tr("dip")
_ALL_LINES = ""
_TO_NEUTRAL = ("L1-N", "L2-N", "L3-N")
_BETWEEN_LINES = ("L1-L2", "L2-L3", "L3-L1")


class Dips(ProgrammeSequence):
    """This test applies dips, short interruptions and supply failures."""

    methods = ("9610-4-11", "9610-4-29")

    class Settings(ProgrammeSettings):
        count: Annotated[int, Field(gt=0, le=1000)] = 3
        interval: Duration = 10.0  # of steady supply between two events
        phases: Annotated[tuple[Annotated[Degrees, Field(ge=0, lt=360)], ...], Field(max_length=72)] = ()

    def unfit(self, requirement: Requirement) -> Text | None:
        if requirement.duration_s or (requirement.cycles and self.test.port.kind.startswith("ac-")):
            return None
        return tr("it gives no duration")

    def steps(self, requirement: Requirement, steady: Supply) -> Iterator[list[Stress]]:
        hertz, level = steady.frequency_hz, requirement.level or 0.0
        hold_s = (requirement.duration_at(hertz) if hertz else None) or requirement.duration_s or 0.0
        length = Text(lasting(hold_s))
        if requirement.cycles and hertz:
            cycles = round(hold_s * hertz, 3)
            length = tr("{cycles:g} cycle", cycles=cycles)
            if cycles > 1:
                length = tr("{cycles:g} cycles", cycles=cycles)
        name = Text.join([_NAMES.get(requirement.variant, _DIP), f"{level:g} %", length], " ")
        count, rest_s = self._repetition(requirement, hold_s)
        conditions = tr("{count} times, {interval} apart", count=count, interval=lasting(rest_s))
        for lines in self._lines(requirement, steady):
            for phase_deg in self._phases(requirement, hold_s * hertz):
                programme_at = partial(_dip, requirement, steady, lines, hold_s, phase_deg)
                position = Text.join([name, lines, "" if phase_deg is None else f"{phase_deg:g}°"], ", ")
                event = Event(steady, programme_at, rest_s, count if requirement.within_s else 1)
                stress = Stress(requirement, position, level, None, conditions, nominal=100, details=event)
                # As stresses of their own, each event meets an EUT that has come back from the one before.
                yield [stress] * (count // event.count)

    def _repetition(self, requirement: Requirement, hold_s: float) -> tuple[int, float]:
        count = round(self.at_least(requirement.count, "count"))
        if not requirement.within_s:
            return count, self.at_least(requirement.interval_s, "interval")
        rest_s = self.at_least(max(requirement.within_s / count - hold_s, 1.0), "interval")
        # An EUT that needs longer to start may take it, and is then cut off once more.
        return count + (count * hold_s + (count - 1) * rest_s > requirement.within_s), rest_s

    def _lines(self, requirement: Requirement, steady: Supply) -> tuple[str, ...]:
        if steady.phases == 1 or requirement.variant in _NAMES:
            return (_ALL_LINES,)
        return (*(_TO_NEUTRAL if "N" in self.test.port.lines else ()), *_BETWEEN_LINES)

    def _phases(self, requirement: Requirement, cycles: float) -> list[float | None]:
        if not cycles:
            return [None]
        phases = [phase % 360 for phase in (*(requirement.phase_deg or (0.0,)), *self.settings.phases)]
        if cycles < 1 - 1e-6:  # only one half of the wave is lost, so the other has its turn too
            phases += [(phase + 180) % 360 for phase in phases]
        return list(dict.fromkeys(phases))


def _dip(
    requirement: Requirement, steady: Supply, lines: str, hold_s: float, phase_deg: float | None, level: float
) -> Programme:
    """`phase_deg` is that of the voltage that dips. A source counts from L1's zero crossing."""
    dipped, voltage = _dipped(steady, lines, level / 100)
    segments = [Segment(dipped, hold_s, requirement.fall_s or 0.0)]
    if requirement.rise_s:
        segments.append(Segment(steady, 0.0, requirement.rise_s))
    if phase_deg is not None:
        phase_deg = round(phase_deg - math.degrees(cmath.phase(voltage)), 6) % 360
    return Programme(tuple(segments), phase_deg)


def _dipped(steady: Supply, lines: str, share: float) -> tuple[Supply, complex]:
    """The dipped supply, and the phasor that dips. Two lines move towards each other, as in a fault between them."""
    phasors = list(steady.phasors_v)
    if lines == _ALL_LINES:
        return steady.scaled(share), phasors[0]
    if lines in _TO_NEUTRAL:
        voltage = phasors[line := _TO_NEUTRAL.index(lines)]
        phasors[line] *= share
    else:
        first = _BETWEEN_LINES.index(lines)
        second = (first + 1) % 3
        voltage = phasors[first] - phasors[second]
        phasors[first] -= (1 - share) * voltage / 2
        phasors[second] += (1 - share) * voltage / 2
    return replace(steady, phasors_v=tuple(phasors)), voltage
