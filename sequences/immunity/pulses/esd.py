"""This module holds the electrostatic discharge test (KS C 9610-4-2)."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Annotated

from pydantic import Field

from emclab.errors import Inconclusive, InputError, suggest
from emclab.files.schema import Seconds
from emclab.results import Outcome
from emclab.roles.pulse_generator import Train
from emclab.rulebook.requirements.requirement import Requirement
from emclab.sequence_api import Needs
from emclab.session.model import Climate, Names
from emclab.text import Text, tr, tr_in

from ..base import SetupLines
from ..exposures import ExposureSeries
from ..stress import Stress
from .train import Placement, PulseSequence, PulseSettings, levels_up_to, polarities

_LEVELS_V = {"contact": (2e3, 4e3, 6e3, 8e3), "air": (2e3, 4e3, 8e3, 15e3)}
_MODES = {"contact": tr("contact"), "air": tr("air")}
_SIDES = (tr("front"), tr("rear"), tr("left"), tr("right"))
_HCP, _VCP = tr("HCP"), tr("VCP")


class Esd(PulseSequence):
    """This test applies contact and air discharges to the session's points and to the coupling planes."""

    methods = ("9610-4-2",)
    kind = "esd"

    class Settings(PulseSettings):
        contact_points: Names | None = None  # [] says that the EUT has none
        air_points: Names | None = None
        points: dict[str, Names] = {}  # for one requirement, by the last part of its id
        floor_standing: bool = False  # then there is no horizontal plane
        count: int = Field(10, ge=10, le=10_000)
        interval: Annotated[Seconds, Field(ge=1, le=3600)] = 1.0
        contact_lower_levels: bool = False
        air_lower_levels: bool = True

    def shots(self, requirement: Requirement) -> Iterator[Stress]:
        mode, settings = requirement.coupling, self.settings
        if mode == "air" and _climate_problem(self.session.climate):
            return
        steps_up = settings.air_lower_levels if mode == "air" else settings.contact_lower_levels
        if mode == "air" and not steps_up and requirement.lower_levels is None:
            self.ease("air_lower_levels", False, True)
        levels_v = list(levels_up_to(requirement, _LEVELS_V[mode], by_default=steps_up))
        count = round(self.at_least(requirement.count, "count"))
        interval_s = requirement.interval_s or settings.interval
        points = [*map(Text, dict.fromkeys(self._points(requirement) or ())), *self._planes(requirement)]
        for point, level_v, polarity in product(points, levels_v, polarities(requirement)):
            train = Train("esd", level_v, polarity, mode, count, interval_s, by_hand=mode == "air")
            placement = _placement(point, mode)
            yield self.shot(requirement, train, Text.join([_MODES[mode], point], ", "), placement)

    def equip(self, needs: Needs) -> None:
        super().equip(needs)
        known = [requirement.id.rpartition("/")[2] for requirement in self.test.requirements]
        for name in self.settings.points.keys() - known:
            place, remedy = f'settings."9610-4-2".points.{name}', suggest(name, known)
            cause = "there is no such requirement"
            raise InputError(cause, file=self.session.file, place=place, remedy=remedy)
        for requirement in self.test.requirements:
            points, key = self._points(requirement), f"{requirement.coupling}_points"
            if points is None or len(set(points)) < (requirement.points or 0):
                least = f" ≥ {requirement.points}" if requirement.points else ""
                needs.lack(
                    tr(
                        'the session must name the {key}{minimum} in [settings."9610-4-2"]',
                        key=key,
                        minimum=least,
                    )
                )

    def expose(self, series: ExposureSeries) -> None:
        super().expose(series)
        has_air = any(r.coupling == "air" and self._points(r) for r in self.test.requirements)
        if has_air and (problem := _climate_problem(self.session.climate)):
            series.context.open_points.append(Inconclusive(problem))
        if not any(map(self._points, self.test.requirements)):
            reason = tr("no point on the EUT itself is named")
            series.context.open_points.append(Inconclusive(reason))

    def setup(self) -> SetupLines:
        climate = _readings(self.session.climate)
        shown = ", ".join(f"{value:g} {unit}" for value, _, _, unit in climate if value is not None)
        return [(tr_in("ESD", "Climate"), shown)] if shown else []

    def outcome(self, series: ExposureSeries) -> Outcome:
        outcome = super().outcome(series)
        notes = [
            tr("The session says that the EUT has no point for {mode} discharge.", mode=_MODES[r.coupling])
            for r in self.test.requirements
            if not self._points(r)
        ]
        return replace(outcome, notes=[*outcome.notes, *dict.fromkeys(notes)])

    def _points(self, requirement: Requirement) -> tuple[str, ...] | None:
        usual = self.settings.air_points if requirement.coupling == "air" else self.settings.contact_points
        points: tuple[str, ...] | None = self.settings.points.get(requirement.id.rpartition("/")[2], usual)
        return points

    def _planes(self, requirement: Requirement) -> list[Text]:
        """A requirement that counts its own points is for those points alone."""
        if requirement.coupling != "contact" or requirement.points:
            return []
        planes = [_VCP] if self.settings.floor_standing else [_HCP, _VCP]
        return [Text.join(place, " ") for place in product(planes, _SIDES)]


def _placement(point: Text, mode: str) -> Placement:
    if mode == "air":
        instruction = tr("Fit the round tip, and take the ESD gun to: {point}.", point=point)
    else:
        instruction = tr(
            "Fit the pointed tip, and hold it against: {point}. A remote gun fires after Enter.", point=point
        )
    return Placement(instruction, point.en, {"esd_tip": mode})


def _readings(climate: Climate) -> list[tuple[float | None, float, float, str]]:
    """The climate readings, each with the range in which an air discharge is valid."""
    pressure_kpa = None if climate.pressure_pa is None else climate.pressure_pa / 1e3
    return [
        (climate.temperature_c, 15, 35, "°C"),
        (climate.humidity_percent, 30, 60, "%"),
        (pressure_kpa, 86, 106, "kPa"),
    ]


def _climate_problem(climate: Climate) -> Text:
    wrong = ", ".join(
        f"{low}–{high} {unit} ({'–' if value is None else format(value, 'g')})"
        for value, low, high, unit in _readings(climate)
        if value is None or not low <= value <= high
    )
    if not wrong:
        return Text("")
    return tr("air discharge was left out: the session's [climate] must be within {ranges}", ranges=wrong)
