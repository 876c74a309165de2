"""This module fires pulse trains for all pulse tests. Each train is one monitored and recorded step."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import ClassVar, Literal, cast

from emclab.bench import BenchFile
from emclab.bench.file import options_of
from emclab.errors import Inconclusive, InstrumentFault, SettingChanged
from emclab.monitoring import Watch
from emclab.roles.pulse_generator import PULSE_GENERATOR, CannotApply, Kind, Progress, PulseGenerator, Train
from emclab.rulebook.requirements.requirement import Requirement
from emclab.sequence_api import Context, Needs
from emclab.text import Text, tr

from ..base import ImmunitySequence, ImmunitySettings
from ..exposures import ExposureSeries
from ..stress import Applied, Rig, Stress
from ..verification import verified
from .delivery import peak_problem, verification_of

Polarity = Literal["positive", "negative"]

_SHORTEST_POLL_S, _LONGEST_POLL_S = 0.2, 60.0
_POLLS_PER_TRAIN = 4
_SPARE_S = 30.0  # for charging, and for a last pulse that is itself long
_KIND_NAMES = {
    "esd": tr("esd"),
    "burst": tr("burst"),
    "surge": tr("surge"),
    "damped-wave": tr("damped-wave"),
    "vehicle": tr("vehicle"),
    "spike": tr("spike"),
}


@dataclass(frozen=True)
class Placement:
    """A Placement says what to wire or hold where. `target` is the generator's value in the session's `[wiring]`."""

    instruction: Text
    target: str
    more: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Shot:
    """A Shot is one train of pulses, with its placement."""

    train: Train
    placement: Placement


class PulseRig(Rig):
    """This rig loads and fires a pulse generator, and checks its settings, its count and its peak readings."""

    repeatable = False

    def __init__(self, context: Context, name: str) -> None:
        self._context, self._name, self._clock = context, name, context.clock
        self.fault = Text("")  # why the pulses are not getting out
        self._refusal = Text("")
        self._rested_at_s = -math.inf

    @property
    def _generator(self) -> PulseGenerator:
        return cast(PulseGenerator, self._context.bench.instrument(self._name))

    def wire(self, stress: Stress) -> None:
        placement = stress.details.placement
        self._context.operator.arrange(
            placement.instruction, **{self._name: placement.target}, **placement.more
        )

    def prepare(self, stress: Stress) -> None:
        self.wire(stress)
        operator = self._context.operator
        if stress.details.train.by_hand and not operator.is_present:  # raise before anything is charged
            operator.do(_trigger_instruction(stress), topic="pulse-trigger")
        self._refusal = Text("")
        try:
            self._generator.load(_train_of(stress))
        except CannotApply as refusal:
            self._refusal = refusal.reason

    def apply(self, stress: Stress, watch: Watch) -> Applied:
        if self._refusal:
            return Applied(self._refusal)
        train = _train_of(stress)
        if (rest_s := self._rested_at_s - self._clock.now()) > 0:
            watch.wait(rest_s)  # the interval also holds between two trains
        try:
            self._context.bench.instrument(self._name).confirm_settings()
        except SettingChanged as change:  # nothing has fired yet, so it can be put right
            self._context.warn(str(change))
            self._generator.load(train)
        try:
            progress = self._fire(stress, train, watch)
        finally:
            self._rested_at_s = self._clock.now() + train.interval_s
        shortfall = progress.problem or _count_problem(progress, train)
        is_on_power_lines = bool(self._context.test.port.lines)
        if not shortfall and (shortfall := peak_problem(self._name, train, progress, is_on_power_lines)):
            self._context.bench.confirm_settings()  # a level that was turned down is no fault of the generator
            self.fault = Text.join([stress.title, shortfall], ": ")
        # If the EUT was upset despite the shortfall, its failure counts. Otherwise `resume` repeats the step.
        if shortfall and not watch.is_degraded:
            raise Inconclusive(Text.join([stress.title, shortfall], ": "))
        peaks = {"Voltage (V)": progress.peak_v, "Current (A)": progress.peak_a}
        return Applied(shortfall, {key: x for key, x in peaks.items() if math.isfinite(x)}, progress.by_hand)

    def off(self) -> None:
        try:
            self._generator.stop()
        except InstrumentFault:
            self._generator.stop()  # unlike a start, a stop is safe to repeat

    def _fire(self, stress: Stress, train: Train, watch: Watch) -> Progress:
        started_s = self._clock.now()
        watch.during(self._start)
        progress = self._progress()
        if train.by_hand and progress.is_running and not progress.problem:
            ask, instruction = self._context.operator.ask, _trigger_instruction(stress)
            watch.during(lambda: ask(instruction, (), topic="pulse-trigger", generator=self._name))
            started_s = self._clock.now() - train.span_s
            progress = self._progress()
        end_s = started_s + train.span_s
        deadline_s = end_s + (1.0 if train.by_hand else train.span_s / 2 + train.interval_s + _SPARE_S)
        poll_s = min(max(train.span_s / _POLLS_PER_TRAIN, _SHORTEST_POLL_S), _LONGEST_POLL_S)
        while progress.is_running and not progress.problem and (now_s := self._clock.now()) < deadline_s:
            left_s = end_s - now_s
            watch.wait(min(poll_s, left_s) if now_s < end_s - 1e-6 else max(_SHORTEST_POLL_S, -left_s / 5))
            progress = self._progress()
        return progress

    def _start(self) -> None:
        try:
            self._generator.start()
        except InstrumentFault as fault:
            self._context.warn(f"{fault} The start is not sent again: its pulse counter decides.")

    def _progress(self) -> Progress:
        try:
            return self._generator.progress()
        except InstrumentFault as fault:
            self._context.warn(str(fault))
            return self._generator.progress()


def _train_of(stress: Stress) -> Train:
    train: Train = stress.details.train
    return replace(train, level_v=stress.level)


def _count_problem(progress: Progress, train: Train) -> Text:
    if progress.fired >= train.count:
        return Text("")
    return tr(
        "the generator confirms only {fired} of {count} pulses", fired=progress.fired, count=train.count
    )


def _trigger_instruction(stress: Stress) -> Text:
    return tr(
        "The gun is CHARGED. Approach and discharge {count} times ({stress}), then press Enter.",
        count=stress.details.train.count,
        stress=stress.title,
    )


class PulseSettings(ImmunitySettings):
    """These are the session settings that every pulse test has."""

    generator: str = ""  # which one, where several would do
    verify: bool = False  # the operator verifies the pulse before and after the test


class PulseSequence(ImmunitySequence):
    """This is the base of pulse tests. A subclass lists its trains in `shots`."""

    kind: ClassVar[Kind]

    class Settings(PulseSettings):
        pass

    @abstractmethod
    def shots(self, requirement: Requirement) -> Iterable[Stress]:
        """The stresses of a requirement in firing order, each made by `shot`."""

    def shot(
        self, requirement: Requirement, train: Train, place: Text | str, placement: Placement | None = None
    ) -> Stress:
        sign = "+" if train.polarity == "positive" else "−"
        phase = "" if train.phase_deg is None else f", {train.phase_deg:g}°"
        port = self.test.port.name
        instruction = tr(
            "Couple the {kind} generator to the port '{port}'.", kind=_KIND_NAMES[self.kind], port=port
        )
        placement = placement or Placement(instruction, port)
        return Stress(
            requirement, Text.join([place, f"({sign}){phase}"], " "), train.level_v, conditions=train.conditions,
            required=max(train.level_v, requirement.level or 0.0), details=Shot(train, placement),
        )  # fmt: skip

    def source_ohm(self, requirement: Requirement, setting: str) -> float:
        """The requirement's, or else the setting's. A higher impedance gives the EUT less current."""
        ohm, usual_ohm = getattr(self.settings, setting), type(self.settings).model_fields[setting].default
        if not requirement.source_ohm and ohm > usual_ohm:
            self.ease(setting, ohm, usual_ohm)
        return requirement.source_ohm or float(ohm)

    @cached_property
    def stresses(self) -> list[Stress]:
        return [stress for requirement in self.test.requirements for stress in self.shots(requirement)]

    def equip(self, needs: Needs) -> None:
        needs.equipment.append(f"{PULSE_GENERATOR.name} ({self.kind})")
        if needs.bench and (name := self._generator_in(needs.bench)):
            needs.instrument(name)
            return
        generator = tr("pulse_generator")
        if self.settings.generator:
            generator = replace(generator, en=f"{generator} called '{self.settings.generator}'")
        needs.lack(
            tr("the bench has no {generator} for {kind}", generator=generator, kind=_KIND_NAMES[self.kind])
        )

    def estimate_s(self, bench: BenchFile | None) -> float:
        trains = [_train_of(stress) for stress in self.stresses]
        return float(sum(train.span_s + max(train.interval_s, self.settings.watch_after) for train in trains))

    def expose(self, series: ExposureSeries) -> None:
        if not self.stresses:
            return
        context, name = series.context, self._generator_in(series.context.bench.file) or ""
        rig = PulseRig(context, name)
        verification = verification_of(name, self.test.port.name, list(map(_train_of, self.stresses)))
        with verified(series, verification, self.settings.verify, partial(rig.wire, self.stresses[0])):
            for number, stress in enumerate(self.stresses):
                context.progress(number / len(self.stresses))
                series.expose(f"{number + 1}. {stress.title}", stress, rig)
                series.is_over |= bool(rig.fault)
            if rig.fault:
                context.check_failed("stress", rig.fault)
            elif series.exposures and all("Voltage (V)" in one.applied.readings for one in series.exposures):
                context.confirmed(
                    "stress", tr("the monitor of {name} read the level in every train", name=name)
                )

    def _generator_in(self, bench: BenchFile) -> str | None:
        wanted = self.settings.generator
        names = [name for name in bench.with_role(PULSE_GENERATOR.name) if wanted in ("", name)]
        kinds = {name: getattr(options_of(bench.instruments[name]), "kinds", (self.kind,)) for name in names}
        return next((name for name in names if self.kind in kinds[name]), None)


def polarities(requirement: Requirement) -> tuple[Polarity, ...]:
    return ("positive", "negative") if requirement.polarity == "both" else (requirement.polarity,)


def levels_up_to(
    requirement: Requirement, standard_v: Sequence[float], *, by_default: bool
) -> Iterator[float]:
    level_v = requirement.level or 0.0
    if by_default if requirement.lower_levels is None else requirement.lower_levels:
        yield from (lower_v for lower_v in standard_v if lower_v < level_v)
    yield level_v


def pulses_in(duration_s: float, interval_s: float) -> int:
    return math.ceil(duration_s / interval_s - 1e-9)
