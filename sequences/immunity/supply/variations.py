"""These tests change the supply slowly: its voltage and frequency, its balance, or down to zero."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from emclab.roles.power_source import Programme, Segment, Supply
from emclab.rulebook.requirements.requirement import Requirement
from emclab.text import Text, tr

from ..stress import Stress
from .event_rig import Event, SteadyRig
from .feeding import Duration, Frequency, is_alternating, mains_hz, phases_of
from .programme import ProgrammeSequence, ProgrammeSettings, edge_s, lasting

_FLUCTUATIONS = 3
_LONGER_PERIOD = 1.05  # of the ship's a.c. supply, from which the ripple comes
_REST_S = 10.0


class Variations(ProgrammeSequence):
    """This test varies the supply's voltage and frequency, and may add ripple."""

    methods = ("supply-variation",)

    class Settings(ProgrammeSettings):
        duration: Duration = 900.0  # of a steady state for which the annex gives none
        interval: Duration = _REST_S
        ripple_frequency: Frequency | None = None

    def unfit(self, requirement: Requirement) -> Text | None:
        if requirement.ripple_percent if is_alternating(self.test) else requirement.frequency_percent:
            return tr("it is for the other kind of supply, a.c. or d.c.")
        return None

    def steps(self, requirement: Requirement, steady: Supply) -> Iterator[list[Stress]]:
        voltage, frequency = requirement.level or 0.0, requirement.frequency_percent or 100.0
        hold_s = requirement.duration_s or self.at_least(None, "duration")
        if requirement.variant != "transient":
            hold_s = self.at_least(requirement.duration_s, "duration")
        parts = []
        if voltage != 100:
            parts.append(tr("voltage {percent:g} %", percent=voltage))
        if frequency != 100:
            parts.append(tr("frequency {percent:g} %", percent=frequency))
        if (ripple := requirement.ripple_percent) is not None:
            parts.append(tr("ripple {percent:g} %", percent=ripple))
        # A threshold is sought in the voltage, or in the frequency if only that changes.
        level = frequency if voltage == 100 else voltage
        event = Event(steady, partial(self._programme, requirement, steady, hold_s), self.settings.interval)
        position, conditions = Text.join([*parts, lasting(hold_s)], ", "), _conditions(requirement)
        yield [Stress(requirement, position, level, None, conditions, nominal=100, details=event)]

    def _programme(self, requirement: Requirement, steady: Supply, hold_s: float, level: float) -> Programme:
        is_frequency = requirement.level == 100
        voltage = 100.0 if is_frequency else level
        frequency = level if is_frequency else requirement.frequency_percent or 100.0
        rate = requirement.rate_percent_per_s
        ramp_s = max(edge_s(steady), abs(frequency - 100) / rate if rate else 0.0)

        def at(percent: float, seconds: float) -> Segment:
            return Segment(steady.scaled(percent / 100, frequency / 100), seconds, ramp_s)

        stairs = [at(percent, requirement.step_time_s or 0.0) for percent in _stairs(requirement, voltage)]
        held = [at(voltage, hold_s)]
        step_percent, step_s = requirement.step_percent, requirement.step_time_s
        if step_percent and step_s and requirement.interval_s and not is_frequency:
            share = (voltage - 100) / abs((requirement.level or 0.0) - 100)  # signed; ±1 at the full level
            between_s = max(requirement.interval_s - step_s - 2 * ramp_s, 0.0)
            held += [at(voltage - share * step_percent, step_s), at(voltage, between_s)] * _FLUCTUATIONS
        programme = Programme((*stairs, *held, *reversed(stairs), Segment(steady, 0.0, ramp_s)))
        if not requirement.ripple_percent:
            return programme
        ripple_v = 2 * math.sqrt(2) * requirement.ripple_percent / 100 * steady.voltages_v[0]
        ripple_hz = self.settings.ripple_frequency or 2 * mains_hz(self.session) / _LONGER_PERIOD
        return replace(programme, ripple_v=ripple_v, ripple_hz=ripple_hz)


def _stairs(requirement: Requirement, percent: float) -> list[float]:
    """The voltages on the way to `percent`, in equal steps no larger than the annex allows."""
    count = math.ceil(abs(percent - 100) / requirement.step_percent - 1e-9) if requirement.step_percent else 1
    return [100 + (percent - 100) * number / count for number in range(1, count)]


def _conditions(requirement: Requirement) -> Text:
    step, rate = requirement.step_percent, requirement.rate_percent_per_s
    steps = tr("steps of up to {step:g} %", step=step) if step else ""
    return Text.join([steps, f"{rate:g} %/s" if rate else ""], ", ")


class Unbalance(ProgrammeSequence):
    """This test unbalances a three-phase supply, with each line highest in turn."""

    methods = ("voltage-unbalance",)
    rig = SteadyRig

    class Settings(ProgrammeSettings):
        duration: Duration = 60.0

    def unfit(self, requirement: Requirement) -> Text | None:
        return None if phases_of(self.test) == 3 else tr("the port is not three-phase")

    def steps(self, requirement: Requirement, steady: Supply) -> Iterator[list[Stress]]:
        level, hold_s = requirement.level or 0.0, self.at_least(requirement.duration_s, "duration")
        for line in range(3):
            position = tr("L{line} highest", line=line + 1)
            event = Event(steady, partial(_unbalanced, steady, line, hold_s))
            yield [Stress(requirement, position, level, None, Text(lasting(hold_s)), details=event)]


def _unbalanced(steady: Supply, line: int, hold_s: float, percent: float) -> Programme:
    """Adds a negative sequence, in phase with `line`."""
    phasors = steady.phasors_v
    added = tuple(one + percent / 100 * phasors[(2 * line - n) % 3] for n, one in enumerate(phasors))
    edge = edge_s(steady)
    return Programme((Segment(replace(steady, phasors_v=added), hold_s, edge), Segment(steady, 0.0, edge)))


class GradualShutdown(ProgrammeSequence):
    """This test ramps the supply down, holds it off, and ramps it up again."""

    methods = ("gradual-shutdown",)

    def unfit(self, requirement: Requirement) -> Text | None:
        if requirement.fall_s and requirement.duration_s and requirement.rise_s:
            return None
        return tr("it needs fall, duration and rise")

    def steps(self, requirement: Requirement, steady: Supply) -> Iterator[list[Stress]]:
        fall_s, rise_s = requirement.fall_s or 0.0, requirement.rise_s or 0.0
        off_s = requirement.duration_s or 0.0

        def programme_at(level: float) -> Programme:
            down = Segment(steady.scaled(level / 100), off_s, fall_s)
            return Programme((down, Segment(steady, 0.0, rise_s)))

        fall, off, rise = map(lasting, (fall_s, off_s, rise_s))
        position = tr("down in {fall}, off for {off}, up in {rise}", fall=fall, off=off, rise=rise)
        event = Event(steady, programme_at, _REST_S)
        yield [Stress(requirement, position, requirement.level or 0.0, nominal=100, details=event)]
