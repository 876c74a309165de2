"""This module holds the power-frequency magnetic field test (KS C 9610-4-8)."""

import math
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from typing import Annotated

from pydantic import Field

from emclab.bench import BenchFile
from emclab.bench.paths.coil import CoilPath
from emclab.roles.tone_source import COIL_SOURCE, ToneReading
from emclab.rulebook.requirements.requirement import Requirement
from emclab.sequence_api import Context, Needs
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..base import ImmunitySequence, ImmunitySettings, SetupLines
from ..exposures import ExposureSeries
from ..stress import Stress
from ..verification import Verification, verified
from .feeding import Duration, Frequency, mains_hz
from .programme import lasting
from .tone_rig import Tone, ToneRig

_AXES = ("X", "Y", "Z")
_SHORT = tr("short")
_SHORTED_OHM = 0.001  # one turn of 1 m square has several times this
_LEAST_SHARE, _MOST_SHARE = 0.93, 1.6  # of the cold impedance: a tenth of the turns lost; a hot coil
_LEAST_SHARE_OF_EARLIER = 0.75  # cooling between two axes takes away less


class CoilRig(ToneRig):
    """This rig also checks the coil's impedance, since a current gives no field in turns that are shorted."""

    def __init__(self, context: Context, name: str, coil: CoilPath) -> None:
        super().__init__(context, name)
        self._coil = coil
        self._first_ohm: dict[float, float] = {}  # by frequency

    def examine(self, stress: Stress, readings: list[ToneReading]) -> dict[str, float]:
        frequency_hz = stress.frequency_hz or 0.0
        readings = [one for one in readings if one.level > 0 and math.isfinite(one.coil_v)]
        for ohm in (reading.coil_v / reading.level for reading in readings):
            known_ohm = self._coil.impedance_ohm(frequency_hz)
            usual_ohm = known_ohm or self._first_ohm.setdefault(frequency_hz, ohm)
            low, high = (_LEAST_SHARE, _MOST_SHARE) if known_ohm else (_LEAST_SHARE_OF_EARLIER, math.inf)
            found, usual = (format_quantity(value, "Ω", 3) for value in (ohm, usual_ohm))
            if not known_ohm and ohm < _SHORTED_OHM:
                problem = tr(
                    "the coil '{coil}' has only {found}: look for a short circuit",
                    coil=self._coil.name,
                    found=found,
                )
                raise self._failure(problem)
            if not low * usual_ohm <= ohm <= high * usual_ohm:
                problem = tr(
                    "the coil '{coil}' has {found}, not {usual}: look for shorted turns, or another tap or coil",
                    coil=self._coil.name,
                    found=found,
                    usual=usual,
                )
                raise self._failure(problem)
        return {"Voltage (V)": min(reading.coil_v for reading in readings)} if readings else {}


class MagneticField(ImmunitySequence):
    """This test applies the field of an induction coil along each of the EUT's three axes."""

    methods = ("9610-4-8",)

    class Settings(ImmunitySettings):
        coil: str = ""  # which path, where several would do
        duration: Duration = 60.0  # of the continuous field, on each axis
        short_duration: Duration | None = None  # within the annex's range
        frequencies: Annotated[tuple[Frequency, ...], Field(max_length=10)] = ()  # where the annex names none
        verify: bool = False  # the operator measures the field before and after the test

    _coil: CoilPath | None = None

    def equip(self, needs: Needs) -> None:
        needs.role(COIL_SOURCE, self._coil_for(needs))

    def estimate_s(self, bench: BenchFile | None) -> float:
        dwells_s = [self._dwell_s(one) * len(self._frequencies(one)) for one in self.test.requirements]
        return len(_AXES) * sum(dwell_s + self.settings.watch_after for dwell_s in dwells_s)

    def setup(self) -> SetupLines:
        coil = self._coil
        return [(tr("Coil"), f"{coil.name}, {coil.coil_factor:g} (A/m)/A")] if coil else []

    def expose(self, series: ExposureSeries) -> None:
        bench = series.context.bench.file
        self._coil = coil = self._coil_for(Needs(bench))
        assert coil, "a test that lacks its coil is not run"
        source = bench.instrument_for(COIL_SOURCE.name, coil) or ""
        context, stresses = series.context, list(self._stresses(coil, source))
        rig, is_wanted = CoilRig(context, source, coil), self.settings.verify
        verifying = verified(
            series, _verification(coil, source, stresses), is_wanted, partial(rig.wire, stresses[0])
        )
        with verifying if is_wanted or not coil.resistance else nullcontext():
            for number, stress in enumerate(stresses):
                context.progress(number / len(stresses))
                series.expose(f"{number + 1}. {stress.title}", stress, rig)
                series.is_over |= bool(rig.fault)
        if rig.fault:
            context.check_failed("stress", rig.fault)
        elif coil.resistance and series.exposures:
            if all("Voltage (V)" in one.applied.readings for one in series.exposures):
                detail = tr("the coil '{coil}' carried its current, at its known impedance", coil=coil.name)
                context.confirmed("stress", detail)
            elif not is_wanted:
                detail = tr("{source} did not measure the coil's voltage: set verify = true", source=source)
                context.not_checked("stress", detail)

    def _coil_for(self, needs: Needs) -> CoilPath | None:
        """The first that carries the current for every level, or else the first."""
        name = self.settings.coil
        for coil in needs.bench.paths_of("coil") if needs.bench and not name else []:
            if isinstance(coil, CoilPath) and all(
                (one.level or 0.0) / coil.coil_factor <= _highest_a(coil, one)
                for one in self.test.requirements
            ):
                name = name or coil.name
        return needs.path(CoilPath, "coil", name=name)

    def _stresses(self, coil: CoilPath, source: str) -> Iterator[Stress]:
        for axis in _AXES:
            instruction = tr(
                "Connect the coil '{coil}' to {source}, with the EUT at its centre and the field "
                "along the EUT's {axis} axis.",
                coil=coil.name,
                source=source,
                axis=axis,
            )
            wiring = {source: coil.name, "coil_axis": axis}
            for requirement in self.test.requirements:
                is_short, dwell_s = _is_short(requirement), self._dwell_s(requirement)
                position = Text.join([tr("{axis} axis", axis=axis), _SHORT if is_short else ""], ", ")
                highest_a = _highest_a(coil, requirement)
                tone = Tone(instruction, wiring, 1 / coil.coil_factor, "A", dwell_s, is_short, highest_a)
                for frequency_hz in self._frequencies(requirement):
                    level, conditions = requirement.level or 0.0, Text(lasting(dwell_s))
                    yield Stress(requirement, position, level, frequency_hz, conditions, details=tone)

    def _frequencies(self, requirement: Requirement) -> tuple[float, ...]:
        if requirement.frequency_hz is not None:
            return (requirement.frequency_hz,)
        return tuple(self.settings.frequencies) or (mains_hz(self.session),)

    def _dwell_s(self, requirement: Requirement) -> float:
        if not _is_short(requirement):
            return max(self.at_least(requirement.duration_s, "duration"), float(self.settings.duration))
        shortest_s = requirement.duration_s or 1.0
        return min(max(self.settings.short_duration or 0.0, shortest_s), requirement.longest_s or shortest_s)


def _verification(coil: CoilPath, source: str, stresses: list[Stress]) -> Verification:
    field = min(*(stress.level for stress in stresses), coil.highest_current * coil.coil_factor)
    current_a = field / coil.coil_factor
    question = tr(
        "With the EUT out of the coil, set {source} by hand to {current}, and measure the field at the centre. "
        "Then switch it off, and put the EUT back. What was the field, in A/m?",
        source=source,
        current=format_quantity(current_a, "A", 4),
    )
    unseen = tr("the coil has no resistance in the bench file, and its field was not measured")
    return Verification(
        question, unseen, "coil-verify", field, "A/m", {"source": source, "current_a": current_a}
    )


def _is_short(requirement: Requirement) -> bool:
    return requirement.variant == "short-time"


def _highest_a(coil: CoilPath, requirement: Requirement) -> float:
    return (_is_short(requirement) and coil.highest_short_current) or coil.highest_current
