"""These tests distort the waveform of the supply."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from emclab.files.schema import Degrees, Hertz
from emclab.results import Array
from emclab.roles.power_source import HIGHEST_ORDER, SHAPE_POINTS, Programme, Segment, Supply
from emclab.rulebook.requirements.requirement import Requirement
from emclab.text import Text, tr

from ..stress import Stress
from .event_rig import Event, SteadyRig
from .feeding import Duration, is_alternating, mains_hz
from .programme import ProgrammeSequence, ProgrammeSettings, lasting

_STEP_DEG = 360 / SHAPE_POINTS
_ANGLES_DEG = np.arange(SHAPE_POINTS) * _STEP_DEG
_PAUSE_S = 1.0
_NOT_AC = tr("the port is not an a.c. port")

_Measurable = Annotated[Duration, Field(ge=4)]  # long enough for the source to measure its distortion
_NotchAngle = Annotated[Degrees, Field(ge=30, le=150)]
_Order = Annotated[int, Field(ge=2, le=HIGHEST_ORDER)]


def _sine(order: int = 1, phase_deg: float = 0.0) -> Array:
    return np.sin(np.radians(order * _ANGLES_DEG + phase_deg))


def _shaped(steady: Supply, wave: Array, hold_s: float) -> Programme:
    """`wave` is in units of the steady crest. A source scales a shape to the r.m.s. voltage that it is given."""
    supply = steady.scaled(math.sqrt(2 * np.mean(wave**2)))
    return Programme((Segment(supply, hold_s),), 0.0, tuple(wave.tolist()))


class Harmonics(ProgrammeSequence):
    """This test adds harmonics to an a.c. supply, singly or as a mix (KS C 9610-4-13)."""

    methods = ("9610-4-13",)
    rig = SteadyRig

    class Settings(ProgrammeSettings):
        duration: _Measurable = 120.0  # of the total distortion
        dwell: _Measurable = 5.0  # of each order
        phases: Annotated[tuple[Degrees, ...], Field(min_length=1, max_length=36)] = (0.0, 180.0)
        mix: Annotated[dict[_Order, Annotated[float, Field(gt=0)]], Field(min_length=1)] = {
            5: 6.0, 7: 5.0, 11: 3.5, 13: 3.0,
        }  # fmt: skip

    def unfit(self, requirement: Requirement) -> Text | None:
        if max(requirement.harmonics, default=0) > HIGHEST_ORDER:
            return tr("orders above {highest_order} cannot be verified", highest_order=HIGHEST_ORDER)
        return None if is_alternating(self.test) else _NOT_AC

    def steps(self, requirement: Requirement, steady: Supply) -> Iterator[list[Stress]]:
        for phase_deg in self.settings.phases:
            if requirement.harmonics:
                yield list(self._orders(requirement, steady, phase_deg))
                continue
            mix, hold_s = self.settings.mix, self.at_least(requirement.duration_s, "duration")
            orders = ", ".join(map(str, mix))
            position = tr("total distortion, {phase_deg:g}°", phase_deg=phase_deg)
            conditions = tr("orders {orders}; {duration}", orders=orders, duration=lasting(hold_s))
            event = Event(steady, partial(_with_harmonics, steady, mix, phase_deg, hold_s), _PAUSE_S)
            yield [Stress(requirement, position, requirement.level or 0.0, None, conditions, details=event)]

    def _orders(self, requirement: Requirement, steady: Supply, phase_deg: float) -> Iterator[Stress]:
        hold_s = self.at_least(requirement.dwell_s, "dwell")
        position = tr("single orders, {phase_deg:g}°", phase_deg=phase_deg)
        for order, percent in sorted(requirement.harmonics.items()):
            event = Event(steady, partial(_with_harmonics, steady, {order: 1.0}, phase_deg, hold_s), _PAUSE_S)
            frequency_hz = order * steady.frequency_hz
            yield Stress(requirement, position, percent, frequency_hz, Text(lasting(hold_s)), details=event)


def _with_harmonics(
    steady: Supply, mix: Mapping[int, float], phase_deg: float, hold_s: float, total_percent: float
) -> Programme:
    scale = total_percent / 100 / math.hypot(*mix.values())
    wave = _sine() + sum(scale * weight * _sine(order, phase_deg) for order, weight in mix.items())
    return _shaped(steady, wave, hold_s)


class Notches(ProgrammeSequence):
    """This test cuts a converter's commutation notches into an a.c. supply."""

    methods = ("commutation-notches",)
    rig = SteadyRig

    class Settings(ProgrammeSettings):
        duration: _Measurable = 120.0
        phases: Annotated[tuple[_NotchAngle, ...], Field(min_length=1, max_length=36)] = (90.0,)

    def unfit(self, requirement: Requirement) -> Text | None:
        if not (requirement.area_percent_deg and requirement.level):
            return tr("it needs a depth and a notch_area")
        return None if is_alternating(self.test) else _NOT_AC

    def steps(self, requirement: Requirement, steady: Supply) -> Iterator[list[Stress]]:
        depth, hold_s = requirement.level or 1.0, self.at_least(requirement.duration_s, "duration")
        points = math.ceil((requirement.area_percent_deg or 0.0) / depth / _STEP_DEG - 1e-9)
        width = f"{points * _STEP_DEG:.3g}°"
        conditions = tr("{width} wide; {duration}", width=width, duration=lasting(hold_s))
        for phase_deg in self.settings.phases:
            position = tr("notch at {phase_deg:g}°", phase_deg=phase_deg)
            event = Event(steady, partial(_notched, steady, phase_deg, points, hold_s), _PAUSE_S)
            yield [Stress(requirement, position, depth, None, conditions, details=event)]


def _notched(steady: Supply, phase_deg: float, points: int, hold_s: float, depth_percent: float) -> Programme:
    """On three phases the notches are a six-pulse converter's, and the depth is that between two lines."""
    depth, centres_deg = depth_percent / 100, [phase_deg]
    if steady.phases == 3:  # each line commutates with both of the others, which takes half of the notch
        depth, centres_deg = depth * math.sqrt(3) / 2, [phase_deg - 30, phase_deg + 30]
    wave = _sine()
    for centre_deg in centres_deg:
        notch = round(centre_deg / _STEP_DEG - points / 2) + np.arange(points)
        wave[notch % SHAPE_POINTS] -= depth
        wave[(notch + SHAPE_POINTS // 2) % SHAPE_POINTS] += depth
    return _shaped(steady, wave, hold_s)


class Ripple(ProgrammeSequence):
    """This test adds ripple to a d.c. supply (KS C 9610-4-17)."""

    methods = ("9610-4-17",)
    rig = SteadyRig

    class Settings(ProgrammeSettings):
        duration: _Measurable = 600.0
        ripple_frequency: Annotated[Hertz, Field(gt=0)] | None = None  # where the requirement gives none

    def unfit(self, requirement: Requirement) -> Text | None:
        return tr("the port is not a d.c. port") if is_alternating(self.test) else None

    def steps(self, requirement: Requirement, steady: Supply) -> Iterator[list[Stress]]:
        hold_s = self.at_least(requirement.duration_s, "duration")
        ripple_hz = requirement.frequency_hz or self.settings.ripple_frequency or 2 * mains_hz(self.session)

        def programme_at(percent: float) -> Programme:
            ripple_v = percent / 100 * steady.voltages_v[0]
            return Programme((Segment(steady, hold_s),), ripple_v=ripple_v, ripple_hz=ripple_hz)

        position, event = tr("ripple, peak to peak"), Event(steady, programme_at)
        level, conditions = requirement.level or 0.0, Text(lasting(hold_s))
        yield [Stress(requirement, position, level, ripple_hz, conditions, details=event)]
