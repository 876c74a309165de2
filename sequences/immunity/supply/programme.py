"""This module applies the supply events of a test as monitored steps."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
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
from ..exposures import ExposureSeries
from ..stress import Exposure, Stress
from . import feeding
from .event_rig import EventRig
from .feeding import Feeder, FeedSettings, Frequency, Voltage

_NARROW_RANGE = 1.2
_EDGE_CYCLES = 5


class ProgrammeSettings(FeedSettings):
    """These are the session settings of tests that apply supply events."""

    rated_range: tuple[Voltage, Voltage] | None = None
    frequencies: Annotated[tuple[Frequency, ...], Field(max_length=10)] = ()  # default: the session's


class ProgrammeSequence(ImmunitySequence):
    """This is the base of tests that apply supply events. A subclass lists its events in `steps`."""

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
        given_v, declared_v = self.settings.voltage, feeding.nominal_v(self.test, self.session)
        voltages_v = [given_v or declared_v]
        if given_v and declared_v and not math.isclose(given_v, declared_v, rel_tol=0.01):
            self.ease("voltage", given_v, declared_v)
        if self.settings.rated_range:
            low_v, high_v = sorted(self.settings.rated_range)
            inside_v = min(max(voltages_v[0] or low_v, low_v), high_v)
            voltages_v = [low_v, high_v] if high_v > _NARROW_RANGE * low_v else [inside_v]
        frequencies = self.settings.frequencies or [feeding.mains_hz(self.session)]
        supplies = (feeding.supply_of(self.test, v, hz) for v in voltages_v if v for hz in frequencies)
        return list(dict.fromkeys(supplies))

    @cached_property
    def all_steps(self) -> list[Sequence[Stress]]:
        requirements = [r for r in self.test.requirements if r.level is not None and not self.unfit(r)]
        steps: list[Sequence[Stress]] = []
        for steady in self.supplies:
            words = feeding.supply_words(steady) if len(self.supplies) > 1 else ""
            for requirement in requirements:
                for step in self.steps(requirement, steady):
                    steps.append([replace(s, position=Text.join([s.position, words], ", ")) for s in step])
        return steps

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
        return [(tr("Supply"), Text.join(map(feeding.supply_words, self.supplies)))]

    def expose(self, series: ExposureSeries) -> None:
        context = series.context
        feeder = Feeder(context, self._source_for(Needs(context.bench.file)), self.settings.start_up)
        rig = self.rig(feeder)
        with feeder.handing_back(self.session):
            for number, step in enumerate(self.all_steps):
                context.progress(number / len(self.all_steps))
                key = f"{number + 1}. {step[0].title}"
                if exposures := series.sweep(key, step, rig):
                    check_source(key, exposures[-1], feeder, step[0].details.steady)
                series.is_over |= bool(feeder.fault)
        _report_checks(series, feeder.name, feeder.fault or rig.fault)

    def _source_for(self, needs: Needs) -> str:
        if not self.supplies:
            needs.equipment.append("ac_source" if feeding.is_alternating(self.test) else "dc_source")
            needs.lack(feeding.no_voltage(self.test))
            return ""
        programmes = (one.details.programme_at(one.level) for step in self.all_steps for one in step)
        highest_v = max((programme.highest_v for programme in programmes), default=0.0)
        steady = max(self.supplies, key=lambda supply: supply.voltages_v)
        highest_v = max(highest_v, steady.voltages_v[0])
        return feeding.choose_source(needs, self.test, self.settings, steady, highest_v)


def _report_checks(series: ExposureSeries, source: str, fault: Text) -> None:
    context, readings = series.context, [exposure.applied.readings for exposure in series.exposures]
    if fault:
        context.check_failed("stress", fault)
    elif not readings:
        return
    elif all({"Voltage (V)", "Current (A)"} <= one.keys() for one in readings):
        detail = tr("{source} measured the EUT's current, and every event at its output", source=source)
        context.confirmed("stress", detail)
    else:
        detail = tr("{source} did not measure both the EUT's current and every event", source=source)
        context.not_checked("stress", detail)


def check_source(key: str, exposure: Exposure, feeder: Feeder, steady: Supply) -> None:
    """An EUT that stays down has not failed if the source has tripped meanwhile, say on its inrush."""
    if not exposure.observation.eut_is_down:
        return
    if problem := feeder.context.step(f"{key}/supply afterwards", Text, partial(feeder.problem, steady)):
        exposure.observation = replace(exposure.observation, is_doubtful=True)
        exposure.applied = replace(exposure.applied, shortfall=problem)


def edge_s(steady: Supply) -> float:
    """How long a change takes that is not meant to be abrupt."""
    return _EDGE_CYCLES / steady.frequency_hz if steady.frequency_hz else 0.1


def lasting(seconds: float) -> str:
    is_minutes = seconds >= 120 and math.isclose(seconds % 60, 0)
    return f"{seconds / 60:g} min" if is_minutes else format_quantity(seconds, "s", 4)
