"""This module applies a low-frequency sine, for the magnetic field and for voltages coupled onto a port."""

import math
from dataclasses import dataclass
from typing import cast

from emclab.errors import Inconclusive
from emclab.monitoring import Watch
from emclab.roles.power_source import NO_TROUBLE, Supply
from emclab.roles.pulse_generator import CannotApply
from emclab.roles.tone_source import ToneReading, ToneSource
from emclab.sequence_api import Context
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..stress import Applied, Rig, Stress
from .feeding import Feeder

_AIM, _HIGHEST = 10 ** (0.2 / 20), 10 ** (0.5 / 20)  # over the target
_FIRST_PROBE, _NEXT_PROBE = 0.1, 0.7  # of the target: with the gain unknown, and known from the step before
_LEAST_GAIN = 0.1  # under this a lead is taken to be loose, and the drive is not raised
_MOST_TRIES = 6
_SETTLING_S = 0.1
_SETTLING_CYCLES = 3
_FREQUENCY_SHARE = 0.01
_LEAST_CHANGE = 0.05  # of the drive, which any live meter follows
_TIMED_SHARE = 0.7  # of a timed stress, after which it is read again while it is sure to be on


@dataclass(frozen=True)
class Tone:
    """A Tone describes how a low-frequency sine is wired, scaled and timed."""

    instruction: Text
    wiring: dict[str, str]
    per_level: float  # r.m.s. amperes or volts for each unit of the stress's level
    unit: str  # "A" or "V"
    dwell_s: float
    is_timed: bool = False  # the source itself ends it, since it may not last longer
    highest: float = math.inf  # that the coil can carry
    steady: Supply | None = None  # if a programmable source has to feed the EUT meanwhile


class ToneRig(Rig):
    """This rig raises a sine from below until the source measures the level, and then holds it."""

    def __init__(self, context: Context, name: str, feeder: Feeder | None = None) -> None:
        self.fault = NO_TROUBLE  # why nothing more is applied
        self._context, self._name, self._feeder = context, name, feeder
        self._gain: float | None = None  # measured for each unit that is set
        self._drive = math.inf
        self._reading: ToneReading | None = None  # at that drive, in this stress
        self._on_at_s = 0.0

    @property
    def _source(self) -> ToneSource:
        return cast(ToneSource, self._context.bench.instrument(self._name))

    def wire(self, stress: Stress) -> None:
        self._context.operator.arrange(stress.details.instruction, **stress.details.wiring)

    def prepare(self, stress: Stress) -> None:
        tone: Tone = stress.details
        self._gain, self._drive = None, math.inf
        self.wire(stress)
        if self._feeder and tone.steady:
            self._feeder.feed(tone.steady)

    def apply(self, stress: Stress, watch: Watch) -> Applied:
        tone: Tone = stress.details
        target, frequency_hz = stress.level * tone.per_level, stress.frequency_hz or 0.0
        if target > tone.highest:
            shortfall = tr(
                "it takes {current_a:.4g} A, and the coil carries only {highest_a:.4g} A",
                current_a=target,
                highest_a=tone.highest,
            )
            return Applied(shortfall)
        if self._feeder and tone.steady and not (watch.is_degraded or self._feeder.load_a(watch.wait)):
            raise self._feeder.unloaded()
        try:
            before = self._level(tone, target, frequency_hz)
        except CannotApply as refusal:
            self.off()
            return Applied(refusal.reason)
        readings = [before, *self._dwell(tone, watch)]
        self._context.bench.confirm_settings()
        if self._feeder and tone.steady and (problem := self._feeder.problem(tone.steady)):
            raise self._feeder.failure(problem)
        troubles = [reading.trouble for reading in readings]
        readings = [reading for reading in readings if reading.is_on]
        shortfalls = [self._shortfall(stress, reading, target) for reading in readings]
        label = "Current (A)" if tone.unit == "A" else "Voltage (V r.m.s.)"
        shortfall = Text.join([next(filter(None, shortfalls), ""), *troubles])
        figures = {label: min(reading.level for reading in readings)}
        return Applied(shortfall, figures | self.examine(stress, readings))

    def examine(self, stress: Stress, readings: list[ToneReading]) -> dict[str, float]:
        """A subclass may check more of what was read during a stress, and give more figures for the report."""
        return {}

    def _dwell(self, tone: Tone, watch: Watch) -> list[ToneReading]:
        if not tone.is_timed:
            watch.wait(tone.dwell_s)
            return [self._read()]
        watch.wait(max(self._on_at_s + _TIMED_SHARE * tone.dwell_s - self._context.clock.now(), 0.0))
        during = self._source.read()
        if not during.is_on and self._context.clock.now() < self._on_at_s + tone.dwell_s:
            raise self._went_off(during)
        watch.wait((1 - _TIMED_SHARE) * tone.dwell_s + _SETTLING_S)
        return [during, self._source.read()]

    def off(self) -> None:
        self._source.turn_off()
        self._drive = math.inf

    def _level(self, tone: Tone, target: float, frequency_hz: float) -> ToneReading:
        """No try is above the level of the step before, or above the target, by what is known of the gain."""
        ceiling = self._source.highest_level
        probe = _FIRST_PROBE if self._gain is None or tone.is_timed else _NEXT_PROBE
        self._reading = None
        reading = self._put(min(probe * target / (self._gain or 1.0), self._drive, ceiling), frequency_hz)
        if reading.level >= target:  # as a meter would that is frozen since the last stress
            reading = self._put(self._drive / 2, frequency_hz)
        for _ in range(1 if tone.is_timed else _MOST_TRIES):
            is_at_ceiling = self._drive >= ceiling and reading.level < target
            if not tone.is_timed and (target <= reading.level <= _HIGHEST * target or is_at_ceiling):
                break
            self._gain = reading.level / self._drive
            if not self._gain >= _LEAST_GAIN:
                raise self._failure(_no_response(self._name, reading.level, self._drive, tone.unit))
            drive = min(min(_AIM * target, tone.highest) / self._gain, ceiling)
            reading = self._put(drive, frequency_hz, tone.dwell_s if tone.is_timed else None)
            if reading.trouble:
                break
        return reading

    def _put(self, drive: float, frequency_hz: float, duration_s: float | None = None) -> ToneReading:
        self._on_at_s = self._context.clock.now()
        self._source.put(drive, frequency_hz, duration_s)
        has_changed, self._drive = abs(drive - self._drive) > _LEAST_CHANGE * drive, drive
        settling_s = max(_SETTLING_S, _SETTLING_CYCLES / frequency_hz if frequency_hz else 0.0)
        self._context.clock.sleep(min(settling_s, (duration_s or math.inf) / 2))
        last, reading = self._reading, self._read()
        if last and has_changed and reading.level == last.level and not reading.trouble:
            frozen = tr("the meter of {source} does not follow its drive: restart it", source=self._name)
            raise self._failure(frozen)
        self._reading = reading
        return reading

    def _read(self) -> ToneReading:
        reading = self._source.read()
        if not reading.is_on:
            raise self._went_off(reading)
        return reading

    def _went_off(self, reading: ToneReading) -> Inconclusive:
        return self._failure(reading.trouble or tr("{source} turned itself off", source=self._name))

    def _failure(self, problem: Text) -> Inconclusive:
        self._context.bench.confirm_settings()  # a changed setting only repeats the step
        self.fault = problem
        return Inconclusive(problem)

    def _shortfall(self, stress: Stress, reading: ToneReading, target: float) -> Text:
        unit, frequency_hz = stress.details.unit, stress.frequency_hz or 0.0
        found, asked = (format_quantity(value, unit, 4) for value in (reading.level, target))
        if reading.level > _HIGHEST**2 * target:  # which could fail a sound EUT
            raise self._failure(
                tr("{source} gave {measured} for {target}", source=self._name, measured=found, target=asked)
            )
        if not reading.level >= target * (1 - 1e-9):
            return tr("only {measured} of {target} was reached", measured=found, target=asked)
        if frequency_hz and not abs(reading.frequency_hz - frequency_hz) <= _FREQUENCY_SHARE * frequency_hz:
            measured = format_quantity(reading.frequency_hz, "Hz", 5)
            return tr("the frequency was {frequency}", frequency=measured)
        return NO_TROUBLE


def _no_response(name: str, level: float, drive: float, unit: str) -> Text:
    found, put = (format_quantity(value, unit, 3) for value in (level, drive))
    return tr(
        "{source} measures {measured} with {drive} set, so it was not raised: check the leads and the coupling",
        source=name,
        measured=found,
        drive=put,
    )
