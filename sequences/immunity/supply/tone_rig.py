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
        self.has_failed = False
        self._context, self._name, self._feeder = context, name, feeder
        self._gain: float | None = None  # measured for each unit that is set
        self._drive = math.inf

    @property
    def _source(self) -> ToneSource:
        return cast(ToneSource, self._context.bench.instrument(self._name))

    def prepare(self, stress: Stress) -> None:
        tone: Tone = stress.details
        self._gain, self._drive = None, math.inf
        self._context.operator.arrange(tone.instruction, **tone.wiring)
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
        try:
            before = self._level(tone, target, frequency_hz)
        except CannotApply as refusal:
            self.off()
            return Applied(refusal.reason)
        watch.wait(tone.dwell_s)
        after = self._read(must_be_on=not tone.is_timed)
        if self._feeder and tone.steady and (problem := self._feeder.problem(tone.steady)):
            raise self._feeder.failure(problem)
        readings = [before] if tone.is_timed else [before, after]
        shortfalls = [self._shortfall(stress, reading, target) for reading in readings]
        label = "Current (A)" if tone.unit == "A" else "Voltage (V r.m.s.)"
        shortfall = Text.join([next(filter(None, shortfalls), ""), before.trouble, after.trouble])
        return Applied(shortfall, {label: min(reading.level for reading in readings)})

    def off(self) -> None:
        self._source.turn_off()
        self._drive = math.inf

    def _level(self, tone: Tone, target: float, frequency_hz: float) -> ToneReading:
        """No try is above the level of the step before, or above the target, by what is known of the gain."""
        ceiling = self._source.highest_level
        probe = _FIRST_PROBE if self._gain is None or tone.is_timed else _NEXT_PROBE
        reading = self._put(min(probe * target / (self._gain or 1.0), self._drive, ceiling), frequency_hz)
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
        self._source.put(drive, frequency_hz, duration_s)
        self._drive = drive
        settling_s = max(_SETTLING_S, _SETTLING_CYCLES / frequency_hz if frequency_hz else 0.0)
        self._context.clock.sleep(min(settling_s, (duration_s or math.inf) / 2))
        return self._read(must_be_on=True)

    def _read(self, *, must_be_on: bool) -> ToneReading:
        reading = self._source.read()
        if must_be_on and not reading.is_on:
            is_off = tr("{source} turned itself off", source=self._name)
            raise self._failure(reading.trouble or is_off)
        return reading

    def _failure(self, problem: Text) -> Inconclusive:
        self.has_failed = True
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
