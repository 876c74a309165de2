"""This module holds the power-frequency magnetic field test (KS C 9610-4-8)."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from emclab.bench import BenchFile
from emclab.bench.paths.coil import CoilPath
from emclab.roles.tone_source import COIL_SOURCE
from emclab.rulebook.requirements.requirement import Requirement
from emclab.sequence_api import Needs
from emclab.text import Text, tr

from ..base import ImmunitySequence, ImmunitySettings, SetupLines
from ..exposures import ExposureSeries
from ..stress import Stress
from .feeding import Duration, Frequency, mains_hz
from .programme import lasting
from .tone_rig import Tone, ToneRig

_AXES = ("X", "Y", "Z")
_SHORT = tr("short")


class MagneticField(ImmunitySequence):
    """This test applies the field of an induction coil along each of the EUT's three axes."""

    methods = ("9610-4-8",)

    class Settings(ImmunitySettings):
        coil: str = ""  # which path, where several would do
        duration: Duration = 60.0  # of the continuous field, on each axis
        short_duration: Duration | None = None  # within the annex's range
        frequencies: Annotated[tuple[Frequency, ...], Field(max_length=10)] = ()  # where the annex names none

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
        rig, stresses = ToneRig(series.context, source), list(self._stresses(coil, source))
        for number, stress in enumerate(stresses):
            series.context.progress(number / len(stresses))
            series.expose(f"{number + 1}. {stress.title}", stress, rig)
            series.is_over |= rig.has_failed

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


def _is_short(requirement: Requirement) -> bool:
    return requirement.variant == "short-time"


def _highest_a(coil: CoilPath, requirement: Requirement) -> float:
    return (_is_short(requirement) and coil.highest_short_current) or coil.highest_current
