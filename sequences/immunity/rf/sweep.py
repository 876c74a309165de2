"""This module steps an RF immunity test through its paths, polarisations, faces and frequencies."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import ClassVar, cast

from emclab.bench import BenchFile
from emclab.bench.paths.rf import RfPath
from emclab.calibration import Calibration, CalibrationStore
from emclab.calibration.store import Use
from emclab.errors import Inconclusive, InputError, suggest
from emclab.results import Outcome
from emclab.roles.positioner import MAST, TURNTABLE, Positioner
from emclab.roles.rf import CW, FIELD_PROBE, Envelope
from emclab.rulebook.criteria import Behaviour
from emclab.rulebook.requirements.requirement import Requirement
from emclab.sequence_api import Context, Needs
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..base import ImmunitySequence
from ..exposures import ExposureSeries
from ..stress import Exposure, Stress
from . import report_parts
from .chain import Chain, equip_chain
from .evidence import report_stress, take_evidence
from .levelling import Leveller
from .resonance import refine_minima
from .rig import Dwell, Placement, Signal, SweepRig
from .routes import Spots, route, suits
from .settings import SweepSettings
from .system_check import CHECK_S, SystemCheck

USUAL_AM = Envelope("am", 1e3, 80.0)
SQUARE_WAVE = Envelope("pulse", 1e3, width_s=0.5e-3)

_STEP_PERCENT = 1.0
_MOST_DWELLS_PER_STEP, _LONGEST_STEP_S = 100, 180.0
_LEVELLING_S, _PLACING_S = 0.1, 20.0

_shared_dwell = lru_cache(maxsize=64)(Dwell)  # a sweep holds thousands, nearly all alike


class LevelledSweep(ImmunitySequence):
    """This is the base of RF immunity tests. A subclass gives its kinds of path, its modulation and its faces."""

    kinds: ClassVar[tuple[str, ...]] = ()  # of path, the most usual first
    usual_dwell_s: ClassVar[float] = 1.0
    least_dwell_s: ClassVar[float] = 0.5
    least_faces: ClassVar[int] = 0
    least_polarisations: ClassVar[int] = 0
    calibrations: list[Calibration]

    class Settings(SweepSettings):
        pass

    def signal(self, requirement: Requirement, frequency_hz: float) -> Signal:
        """The annex's own modulation, else 80 % AM at 1 kHz."""
        modulation = requirement.modulation
        if modulation is None:
            return Signal((USUAL_AM,))
        if modulation.kind == "am":
            rate_hz, depth = modulation.frequency_hz, modulation.depth_percent
            return Signal((Envelope("am", rate_hz or USUAL_AM.rate_hz, depth or USUAL_AM.depth_percent),))
        envelopes = {"cw": (CW,), "cw-and-square": (CW, SQUARE_WAVE), "pulse": (SQUARE_WAVE,)}
        return Signal(envelopes[modulation.kind])

    def instruction(self, path: RfPath) -> Text:
        return tr("Set the EUT up in {path}.", path=path.name)

    def kinds_for(self, requirement: Requirement) -> tuple[str, ...]:
        return self.kinds

    @property
    def faces(self) -> tuple[str, ...]:
        return getattr(self.settings, "faces", ("",))

    @property
    def polarisations(self) -> tuple[str, ...]:
        return getattr(self.settings, "polarisations", ("",))

    def equip(self, needs: Needs) -> None:
        routes, uncovered = self._routes(needs.bench) if needs.bench else ([], [])
        for path, _ in routes:
            equip_chain(needs, path, ("forward", "reflected", "current"))
            if path.system_check and path.ends_in.level_per_volt:
                equip_chain(needs, path, ("level",))
            elif path.system_check:
                needs.role(FIELD_PROBE, path)
            if TURNTABLE.name in path.instruments and any(self.faces):
                needs.role(TURNTABLE, path)
        if not routes:
            equip_chain(needs, None, ())
            needs.equipment.append(f"{self.kinds_for(self.test.requirements[0])[0]} path")
        for requirement, frequencies_hz in uncovered:
            needs.lack(report_parts.no_path(self.kinds_for(requirement), self.test.port.name, frequencies_hz))

    def estimate_s(self, bench: BenchFile | None) -> float:
        sweep_s = sum(
            len(self.signal(requirement, f).envelopes) * self._dwell_s(requirement) + _LEVELLING_S
            for requirement, frequencies_hz in self._spots
            for f in frequencies_hz
            if not requirement.only_if_affected
        )
        checks = sum(2 for path, _ in self._routes(bench)[0] if path.system_check) if bench else 0
        return (sweep_s + _PLACING_S) * len(self.faces) * len(self.polarisations) + checks * CHECK_S

    def expose(self, series: ExposureSeries) -> None:
        context, self.calibrations = series.context, []
        routes, _ = self._routes(context.bench.file)
        # All are looked up first, so that a missing one does not come to light hours into the test.
        found = {
            (path.name, polarisation): self._calibration(context, path, polarisation, spots)
            for path, spots in routes
            for polarisation in self.polarisations
        }
        found = {key: _recorded(context, calibration) for key, calibration in found.items()}
        self.calibrations = list(found.values())
        for path, spots in routes:
            chain = Chain(context.bench, path)
            calibrations = [found[path.name, polarisation] for polarisation in self.polarisations]
            levels = sorted((f, one.level_at(f) or 0.0) for one, frequencies in spots for f in frequencies)
            check = SystemCheck(context, chain, calibrations[0], levels) if path.system_check else None
            if check:
                check.before()
            self._expose_path(series, chain, calibrations, spots)
            if check:
                check.after(len(series.exposures))
            # Under a new key each time: a resumed run may have turned the amplifier on again.
            key = f"{path.name}/standby after {len(series.exposures)}"
            context.attempt(key, bool, partial(_shut_down, chain), eut_on=None)

    def outcome(self, series: ExposureSeries) -> Outcome:
        outcome = report_parts.with_calibrations(super().outcome(series), series.exposures, self.calibrations)
        outcome = report_parts.with_band_shares(outcome, series.exposures)
        steps = {f"{self._step_percent(r):g} %" for r in self.test.requirements if r.bands}
        step = [(tr("Frequency step"), ", ".join(sorted(steps)))] if steps else []
        paths = [report_parts.path_line(path) for path, _ in self._routes(series.context.bench.file)[0]]
        unused = [f for f in self.settings.spots if all(f not in applied for _, applied in self._spots)]
        notes = [*outcome.notes, *map(report_parts.unused_spot, unused)]
        return replace(outcome, setup=[*paths, *step, *outcome.setup], notes=notes)

    def _expose_path(
        self, series: ExposureSeries, chain: Chain, calibrations: list[Calibration], spots: Spots
    ) -> None:
        context, path, sides = series.context, chain.path, []
        axes = [name for role, name in path.instruments.items() if role in (TURNTABLE.name, MAST.name)]
        axes = axes if path.ends_in.has_antenna else []
        has_motors = any(cast(Positioner, context.bench.driver(name)).is_motorised for name in axes)
        by_eye = has_motors and "position" in context.bench.file.lab.required_checks
        open_points = len(context.open_points)
        for polarisation, calibration in zip(self.polarisations, calibrations, strict=True):
            leveller = Leveller(chain, calibration)
            for face in self.faces:
                placement = Placement(self.instruction(path), self.test.port.name, polarisation, face, by_eye)
                position, first = report_parts.position(placement), len(series.exposures)
                self._expose_side(series, SweepRig(leveller, placement), path, position, spots)
                sides.append(take_evidence(series.exposures[first:], leveller.load))
        if has_motors and not by_eye:
            context.not_checked("position", report_parts.unseen_position(path))
        elif path.ends_in.has_antenna and len(context.open_points) == open_points:
            context.confirmed("position", report_parts.seen_position(path))
        report_stress(context, path, sides)

    def _expose_side(
        self, series: ExposureSeries, rig: SweepRig, path: RfPath, position: Text, spots: Spots
    ) -> None:
        first, left_out = len(series.exposures), series.left_out
        for number, (requirement, frequencies_hz) in enumerate(spots, 1):
            if requirement.only_if_affected and series.left_out == left_out:
                frequencies_hz = _not_yet_shown(requirement, frequencies_hz, series.exposures[first:])
            stresses = [self._stress(requirement, position, f) for f in frequencies_hz]
            if stresses:
                self._sweep(series, rig, f"{path.name}/{position}/sweep {number}", stresses)

    def _sweep(self, series: ExposureSeries, rig: SweepRig, key: str, stresses: list[Stress]) -> None:
        first, last, exposures = stresses[0], stresses[-1], list[Exposure]()
        requirement = first.requirement
        size = max(min(_MOST_DWELLS_PER_STEP, int(_LONGEST_STEP_S / self._dwell_s(requirement))), 1)
        for start in range(0, len(stresses), size):
            at = format_quantity(stresses[start].frequency_hz or 0, "Hz", 10)
            exposures += series.sweep(f"{key} from {at}", stresses[start : start + size], rig)
            series.context.progress(min(len(series.exposures) / self._dwell_count, 1.0))
        tried: dict[float, Exposure | None] = {}

        def expose_at(frequency_hz: float) -> Exposure | None:
            is_within = (first.frequency_hz or 0) < frequency_hz < (last.frequency_hz or 0)
            is_wanted = is_within and self.settings.wants(frequency_hz) and requirement.level_at(frequency_hz)
            if is_wanted and frequency_hz not in tried and not series.is_over:
                stress = self._stress(requirement, first.position, frequency_hz)
                tried[frequency_hz] = series.expose(f"{key} at {frequency_hz!r} Hz", stress, rig)
            return tried.get(frequency_hz)

        own = slice(len(series.exposures) - len(exposures), None)
        refine_minima(exposures, self._step_percent(requirement), expose_at)
        series.exposures[own] = sorted(series.exposures[own], key=lambda one: one.stress.frequency_hz or 0)

    def _stress(self, requirement: Requirement, position: Text, frequency_hz: float) -> Stress:
        dwell = _shared_dwell(self.signal(requirement, frequency_hz), self._dwell_s(requirement))
        level, conditions = requirement.level_at(frequency_hz) or 0.0, report_parts.conditions(dwell)
        return Stress(requirement, position, level, frequency_hz, conditions, details=dwell)

    def _calibration(self, context: Context, path: RfPath, polarisation: str, spots: Spots) -> Calibration:
        use = Use(
            min(frequencies[0] for _, frequencies in spots),
            max(frequencies[-1] for _, frequencies in spots),
            max(requirement.level_at(f) or 0 for requirement, frequencies in spots for f in frequencies),
            min(self._step_percent(requirement) for requirement, _ in spots),
        )
        try:
            return CalibrationStore.of(context.bench).find(path, polarisation, use)[1]
        except InputError as error:
            raise Inconclusive(str(error)) from error

    @cached_property
    def _spots(self) -> Spots:
        """The frequencies of each requirement. Requirements that another may make needless come last."""
        settings, spots = self.settings, []
        edges = [settings.start, settings.stop]
        edges += [edge for band in settings.skip for edge in (band.start, band.stop)]
        for requirement in sorted(self.test.requirements, key=lambda r: r.only_if_affected):
            more = [f for f in (*settings.spots, *edges) if 0 < f < math.inf and requirement.level_at(f)]
            frequencies_hz = sorted({*requirement.frequencies(self._step_percent(requirement)), *more})
            spots.append((requirement, list(filter(settings.wants, frequencies_hz))))
        return spots

    @cached_property
    def _dwell_count(self) -> int:
        per_side = sum(len(frequencies) for _, frequencies in self._spots)
        return per_side * len(self.faces) * len(self.polarisations)

    def _routes(self, bench: BenchFile) -> tuple[list[tuple[RfPath, Spots]], Spots]:
        known = {path.name: path for path in bench.paths_of(*self.kinds) if isinstance(path, RfPath)}
        for name in set(self.settings.paths) - known.keys():
            place = f'settings."{self.test.method}".paths'
            cause = f"the bench has no path '{name}' for this method"
            raise InputError(cause, file=self.session.file, place=place, remedy=suggest(name, known))
        paths = [known[name] for name in self.settings.paths or known if suits(known[name], self.test.port)]
        return route(bench, paths, self._spots, self.kinds_for)

    def _dwell_s(self, requirement: Requirement) -> float:
        return float(self.settings.dwell or requirement.dwell_s or self.usual_dwell_s)

    def _step_percent(self, requirement: Requirement) -> float:
        return float(self.settings.step or requirement.step_percent or _STEP_PERCENT)

    def reductions(self) -> Iterator[Text]:
        for requirement in self.test.requirements:
            if (dwell_s := self._dwell_s(requirement)) < (requirement.dwell_s or self.least_dwell_s):
                yield tr("a dwell of {dwell_s:g} s", dwell_s=dwell_s)
            step = self._step_percent(requirement)
            if requirement.bands and step > (requirement.step_percent or _STEP_PERCENT):
                yield tr("steps of {step:g} %", step=step)
            if not all(map(self.settings.wants, requirement.frequencies(min(step, _STEP_PERCENT)))):
                yield tr("only part of the frequency range")
        if len(self.faces) < self.least_faces:
            yield tr("{count} of {required} faces", count=len(self.faces), required=self.least_faces)
        if len(self.polarisations) < self.least_polarisations:
            yield tr("one polarisation")


def _recorded(context: Context, calibration: Calibration) -> Calibration:
    """Stores the calibration in the record. The runner refuses to resume a test if it has changed."""
    return context.step(f"calibration of {calibration.name}", Calibration, lambda: calibration, eut_on=None)


def _shut_down(chain: Chain) -> bool:
    chain.shut_down()
    return True


def _not_yet_shown(
    requirement: Requirement, frequencies_hz: list[float], earlier: list[Exposure]
) -> list[float]:
    """An EUT that a higher level left unaffected meets the lower one without a test."""
    if any(e.observation.behaviour != Behaviour.UNAFFECTED or e.applied.shortfall for e in earlier):
        return frequencies_hz
    higher = list({e.stress.requirement.id: e.stress.requirement for e in earlier}.values())
    return [
        f
        for f in frequencies_hz
        if not any((other.level_at(f) or 0) >= (requirement.level_at(f) or 0) for other in higher)
    ]
