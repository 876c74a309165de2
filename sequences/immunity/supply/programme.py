"""The programme of supply events: a method lists its events, and this applies them as monitored steps."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Annotated, ClassVar

from pydantic import Field

from emclab.bench import BenchFile
from emclab.roles.power_source import Supply
from emclab.rulebook.requirements.requirement import Requirement
from emclab.sequence_api import Needs
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..base import ImmunitySequence, SetupLines
from ..exposures import Trial
from ..stress import Exposure, Stress
from .event_rig import EventRig
from .feeding import (
    Feeder,
    FeedSettings,
    Frequency,
    Voltage,
    choose_source,
    is_alternating,
    mains_hz,
    no_voltage,
    nominal_v,
    supply_of,
    supply_words,
)

_NARROW_RANGE = 1.2
_EDGE_CYCLES = 5


class ProgrammeSettings(FeedSettings):
    rated_range: tuple[Voltage, Voltage] | None = None
    frequencies: Annotated[tuple[Frequency, ...], Field(max_length=10)] = ()  # default: the session's


class ProgrammeSequence(ImmunitySequence):
    rig: ClassVar[type[EventRig]] = EventRig

    class Settings(ProgrammeSettings):
        pass

    @abstractmethod
    def steps(self, requirement: Requirement, steady: Supply) -> Iterable[Sequence[Stress]]:
        """The stresses of each recorded step, each with an Event as its details."""

    def unfit(self, requirement: Requirement) -> Text | None:
        """Why a lab's own requirement cannot be applied to this port."""
        return None

    @cached_property
    def supplies(self) -> list[Supply]:
        """A rated range wider than 20 % is tested at both of its ends."""
        voltages_v = [self.settings.voltage or nominal_v(self.test, self.session)]
        given_v, declared_v = self.settings.voltage, nominal_v(self.test, self.session)
        if given_v and declared_v and not math.isclose(given_v, declared_v, rel_tol=0.01):
            self.ease("voltage", given_v, declared_v)
        if self.settings.rated_range:
            low_v, high_v = sorted(self.settings.rated_range)
            inside_v = min(max(voltages_v[0] or low_v, low_v), high_v)
            voltages_v = [low_v, high_v] if high_v > _NARROW_RANGE * low_v else [inside_v]
        frequencies = self.settings.frequencies or [mains_hz(self.session)]
        return list(dict.fromkeys(supply_of(self.test, v, hz) for v in voltages_v if v for hz in frequencies))

    @cached_property
    def all_steps(self) -> list[Sequence[Stress]]:
        return list(self._all_steps())

    def _all_steps(self) -> Iterator[Sequence[Stress]]:
        requirements = [
            one for one in self.test.requirements if one.level is not None and not self.unfit(one)
        ]
        for steady in self.supplies:
            words = supply_words(steady) if len(self.supplies) > 1 else ""
            for requirement in requirements:
                for step in self.steps(requirement, steady):
                    yield [replace(one, position=Text.join([one.position, words], ", ")) for one in step]

    def equip(self, needs: Needs) -> None:
        for requirement in self.test.requirements:
            if why := self.unfit(requirement):
                needs.lack(Text.join([requirement.id, why], ": "))
        self._source_for(needs)

    def estimate_s(self, bench: BenchFile | None) -> float:
        total_s = self.settings.start_up * len(self.supplies)
        for stress in (stress for step in self.all_steps for stress in step):
            event = stress.details
            total_s += event.count * (event.programme_at(stress.level).span_s + event.rest_s)
        return float(total_s)

    def setup(self) -> SetupLines:
        return [(tr("Supply", ko="시험 전원"), Text.join(map(supply_words, self.supplies)))]

    def expose(self, trial: Trial) -> None:
        context = trial.context
        feeder = Feeder(context, self._source_for(Needs(context.bench.file)), self.settings.start_up)
        rig = self.rig(feeder)
        with feeder.handing_back(self.session):
            for number, step in enumerate(self.all_steps):
                context.progress(number / len(self.all_steps))
                key = f"{number + 1}. {step[0].title}"
                exposures = trial.sweep(key, step, rig)
                if exposures:
                    blame_source(trial, key, exposures[-1], feeder, step[0].details.steady)
                trial.is_over |= feeder.has_failed

    def _source_for(self, needs: Needs) -> str:
        if not self.supplies:
            needs.equipment.append("ac_source" if is_alternating(self.test) else "dc_source")
            needs.lack(no_voltage(self.test))
            return ""
        programmes = (one.details.programme_at(one.level) for step in self.all_steps for one in step)
        highest_v = max((programme.highest_v for programme in programmes), default=0.0)
        steady = max(self.supplies, key=lambda supply: supply.voltages_v)
        return choose_source(needs, self.test, self.settings, steady, max(highest_v, steady.voltages_v[0]))


def blame_source(trial: Trial, key: str, exposure: Exposure, feeder: Feeder, steady: Supply) -> None:
    """An EUT that stays down has not failed if the source has tripped meanwhile, say on its inrush."""
    if not exposure.observation.eut_is_down:
        return
    if problem := trial.context.step(f"{key}/supply afterwards", Text, partial(feeder.problem, steady)):
        exposure.observation = replace(exposure.observation, is_doubtful=True)
        exposure.applied = replace(exposure.applied, shortfall=problem)


def edge_s(steady: Supply) -> float:
    """How long a change takes that is not meant to be abrupt."""
    return _EDGE_CYCLES / steady.frequency_hz if steady.frequency_hz else 0.1


def lasting(seconds: float) -> str:
    is_minutes = seconds >= 120 and math.isclose(seconds % 60, 0)
    return f"{seconds / 60:g} min" if is_minutes else format_quantity(seconds, "s", 4)
