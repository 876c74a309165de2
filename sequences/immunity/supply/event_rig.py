"""This module runs supply events on a programmable source, and checks what the source delivered."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from emclab.errors import Inconclusive, InstrumentFault
from emclab.monitoring import Watch
from emclab.roles.power_source import NO_TROUBLE, Programme, SourceState, Supply
from emclab.roles.pulse_generator import CannotApply
from emclab.text import Text, tr

from ..stress import Applied, Rig, Stress
from .delivery import depth_problem, hold_problem, state_problem
from .feeding import Feeder

_MEASURED_FROM_S = 1.0  # a shorter hold may be over before the source's meter has a reading
_MUST_BE_MEASURED_FROM_S = 4.0
_SETTLING_S = 0.25
_NEAR_THE_END, _SURELY_RUNNING = 0.9, 0.99  # of an event's time; the second allows for the source's clock
_POLL_S, _SPARE_S = 0.02, 2.0

_NOT_FIRED = tr("the source does not confirm the event, and the trigger is not sent again")
_ENDED_EARLY = tr("the event ended early: keep the source's front panel and other programs off it")
_NOT_MEASURED = tr("the source could not be read while the event lasted")


@dataclass(frozen=True)
class Event:
    """An Event is one disturbance of the supply, such as a dip, with the steady supply around it."""

    steady: Supply
    programme_at: Callable[[float], Programme]  # for a level, which a threshold search lowers
    rest_s: float = 0.0  # of steady supply after it
    count: int = 1  # as one stress, for events that must all fall within a set time


class EventRig(Rig):
    """This rig applies dips and variations. An event that a fault has cut short is not fired again unasked."""

    repeatable = False

    def __init__(self, feeder: Feeder) -> None:
        self._feeder, self._clock = feeder, feeder.context.clock
        self.fault = NO_TROUBLE  # the latest event that the source did not deliver
        self._loaded: Programme | None = None
        self._rested_at_s = -math.inf

    def prepare(self, stress: Stress) -> None:
        self._loaded = None
        self._feeder.feed(stress.details.steady)
        self._load(stress)

    def apply(self, stress: Stress, watch: Watch) -> Applied:
        if refusal := self._load(stress):
            return Applied(refusal)
        event: Event = stress.details
        readings: dict[str, float] = {}
        if not (load_a := self._feeder.load_a(watch.wait)):
            raise self._feeder.unloaded()
        for _ in range(event.count):
            if (rest_s := self._rested_at_s - self._clock.now()) > 0:
                watch.wait(rest_s)
            try:
                problem = self._run(event.steady, event.programme_at(stress.level), watch, readings)
            finally:
                self._rested_at_s = self._clock.now() + event.rest_s
            self._feeder.context.bench.confirm_settings()
            # Even a degraded EUT is not failed by this: the source's own trouble may be the cause.
            if problem:
                self.fault = Text.join([stress.title, problem], ": ")
                raise Inconclusive(self.fault)
        # An EUT that the event has stopped may well draw nothing.
        if not (watch.is_degraded or self._feeder.load_a(watch.wait) or watch.is_degraded):
            raise self._feeder.unloaded()
        if math.isfinite(load_a):
            readings.setdefault("Current (A)", load_a)
        return Applied(readings=readings)

    def _load(self, stress: Stress) -> Text:
        programme = stress.details.programme_at(stress.level)
        if programme != self._loaded:
            try:
                self._feeder.source.load(programme)
            except CannotApply as refusal:
                return refusal.reason
            self._loaded = programme
        return NO_TROUBLE

    def _run(self, steady: Supply, programme: Programme, watch: Watch, readings: dict[str, float]) -> Text:
        self._feeder.source.arm()
        earliest_s = self._clock.now()
        self._start()
        latest_s = self._clock.now()
        problem = self._measure_holds(steady, programme, watch, (earliest_s, latest_s), readings)
        problem = problem or self._early_end(earliest_s, programme.span_s, watch)
        state = self._state() if problem else self._wait_for_end(latest_s + programme.span_s, watch)
        if not state.is_on:
            raise self._feeder.failure(state_problem(state))
        if state.trouble or not (state.has_run or (problem and state.is_running)):
            return state.trouble or _NOT_FIRED
        if state.lowest_v is not None:
            readings.setdefault("Voltage (V)", state.lowest_v)
        return problem or depth_problem(steady, programme, state) or self._feeder.problem(steady)

    def _measure_holds(
        self,
        steady: Supply,
        programme: Programme,
        watch: Watch,
        began_s: tuple[float, float],
        readings: dict[str, float],
    ) -> Text:
        """The programme began at some moment between the two of `began_s`."""
        end_s = 0.0
        for segment in programme.segments:
            start_s, end_s = end_s + segment.ramp_s, end_s + segment.ramp_s + segment.hold_s
            if segment.hold_s < _MEASURED_FROM_S:
                continue
            watch.wait(max(began_s[1] + start_s + _SETTLING_S - self._clock.now(), 0.0))
            reading = self._feeder.source.measure()
            if self._clock.now() >= began_s[0] + end_s:
                if segment.hold_s >= _MUST_BE_MEASURED_FROM_S:
                    return _NOT_MEASURED
                continue
            if problem := hold_problem(steady, programme, segment.supply, reading):
                return problem
            if segment.hold_s == max(one.hold_s for one in programme.segments):
                readings["Voltage (V)"], readings["Current (A)"] = min(reading.voltages_v), reading.current_a
                readings |= {"THD (%)": reading.distortion_percent} if programme.shape else {}
                readings |= {"Ripple (V)": reading.ripple_v} if programme.ripple_v else {}
        return NO_TROUBLE

    def _early_end(self, began_s: float, span_s: float, watch: Watch) -> Text:
        """A source that was aborted may look afterwards like one that has finished."""
        if span_s < _MEASURED_FROM_S:
            return NO_TROUBLE
        watch.wait(max(began_s + _NEAR_THE_END * span_s - self._clock.now(), 0.0))
        is_early = not self._state().is_running and self._clock.now() < began_s + _SURELY_RUNNING * span_s
        return _ENDED_EARLY if is_early else NO_TROUBLE

    def _wait_for_end(self, end_s: float, watch: Watch) -> SourceState:
        # The source may first have waited a cycle for the phase angle.
        watch.wait(max(end_s - self._clock.now(), 0.0) + 2 * _POLL_S)
        deadline_s = self._clock.now() + _SPARE_S
        while (state := self._state()).is_running and self._clock.now() < deadline_s:
            watch.wait(_POLL_S)
        return state

    def _start(self) -> None:
        try:
            self._feeder.source.start()
        except InstrumentFault as fault:
            if self.repeatable:
                raise
            self._feeder.context.warn(f"{fault} The trigger is not sent again: the source's state decides.")

    def _state(self) -> SourceState:
        try:
            return self._feeder.source.state()
        except InstrumentFault as fault:
            if self.repeatable:
                raise
            self._feeder.context.warn(str(fault))
            return self._feeder.source.state()


class SteadyRig(EventRig):
    """This rig applies harmonics, ripple and the like, which may be repeated after a fault without harm."""

    repeatable = True
