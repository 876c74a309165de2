"""The levelled sweep. A method says which kinds of path carry it, how it is modulated, and from which sides."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

from emclab.bench import BenchFile
from emclab.bench.paths.rf import RfPath
from emclab.calibration import Calibration, CalibrationStore
from emclab.calibration.model import rating_of
from emclab.calibration.store import Use
from emclab.errors import Inconclusive, InputError, suggest
from emclab.procedure import Context, Needs
from emclab.results import Outcome
from emclab.roles.positioner import TURNTABLE
from emclab.roles.rf import CW, Envelope
from emclab.rulebook.criteria import Behaviour
from emclab.rulebook.requirement import Requirement
from emclab.text import Text
from emclab.units import format_quantity

from ..base import ImmunitySequence
from ..stress import Exposure, Stress
from ..trial import Trial
from . import present
from .chain import Chain, equip_chain
from .levelling import Leveller
from .rig import Dwell, Placement, Signal, SweepRig
from .settings import SweepSettings

USUAL_AM = Envelope("am", 1e3, 80.0)
SQUARE_WAVE = Envelope("pulse", 1e3, width_s=0.5e-3)

_STEP_PERCENT = 1.0
_MOST_DWELLS_PER_STEP, _LONGEST_STEP_S = 100, 180.0
_LEVELLING_S, _PLACING_S = 0.1, 20.0

Spots = list[tuple[Requirement, list[float]]]


class LevelledSweep(ImmunitySequence):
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
        if modulation is None or modulation.kind == "am":
            rate_hz, depth = (
                (modulation.frequency_hz, modulation.depth_percent) if modulation else (None, None)
            )
            return Signal((Envelope("am", rate_hz or USUAL_AM.rate_hz, depth or USUAL_AM.depth_percent),))
        envelopes = {"cw": (CW,), "cw-and-square": (CW, SQUARE_WAVE), "pulse": (SQUARE_WAVE,)}
        return Signal(envelopes[modulation.kind])

    def instruction(self, path: RfPath) -> Text:
        return Text(f"Set the EUT up in {path.name}.", f"시험기자재를 {path.name}에 배치하십시오.")

    @property
    def path_kinds(self) -> tuple[str, ...]:
        return self.kinds

    @property
    def faces(self) -> tuple[str, ...]:
        return getattr(self.settings, "faces", ("",))

    @property
    def polarisations(self) -> tuple[str, ...]:
        return getattr(self.settings, "polarisations", ("",))

    def equip(self, needs: Needs) -> None:
        routes, uncovered_hz = self._routes(needs.bench) if needs.bench else ([], [])
        for path, _ in routes:
            equip_chain(needs, path, ("forward", "reflected", "current"))
            if TURNTABLE.name in path.instruments and any(self.faces):
                needs.role(TURNTABLE, path)
        if not routes:
            equip_chain(needs, None, ())
            needs.equipment.append(f"{self.path_kinds[0]} path")
        if uncovered_hz:
            needs.lack(present.no_path(self.path_kinds, self.test.port.name, uncovered_hz))

    def estimate_s(self, bench: BenchFile | None) -> float:
        sweep_s = sum(
            len(self.signal(requirement, f).envelopes) * self._dwell_s(requirement) + _LEVELLING_S
            for requirement, frequencies_hz in self._spots
            for f in frequencies_hz
            if not requirement.only_if_affected
        )
        return (sweep_s + _PLACING_S) * len(self.faces) * len(self.polarisations)

    def expose(self, trial: Trial) -> None:
        context, self.calibrations = trial.context, []
        routes, _ = self._routes(context.bench.file)
        # All are looked up first, so that a missing one does not come to light hours into the test.
        found = {
            (path.name, polarisation): self._calibration(context, path, polarisation, spots)
            for path, spots in routes
            for polarisation in self.polarisations
        }
        self.calibrations = list(found.values())
        for path, spots in routes:
            chain = Chain(context.bench, path)
            for polarisation in self.polarisations:
                leveller = Leveller(chain, found[path.name, polarisation])
                for face in self.faces:
                    placement = Placement(self.instruction(path), self.test.port.name, polarisation, face)
                    self._sweep(trial, SweepRig(leveller, placement), path, placement, spots)
            # Under a new key each time: a resumed run may have turned the amplifier on again.
            key = f"{path.name}/standby after {len(trial.exposures)}"
            context.attempt(key, bool, partial(_shut_down, chain), eut_on=None)

    def outcome(self, trial: Trial) -> Outcome:
        outcome = present.with_calibrations(super().outcome(trial), trial.exposures, self.calibrations)
        outcome = present.with_band_shares(outcome, trial.exposures)
        outcome = present.with_reductions(outcome, list(self._reductions()), self.settings.deviation)
        steps = {f"{self._step_percent(r):g} %" for r in self.test.requirements if r.bands}
        step = [(Text("Frequency step", "주파수 간격"), ", ".join(sorted(steps)))] if steps else []
        return replace(outcome, setup=[*step, *outcome.setup])

    def _sweep(self, trial: Trial, rig: SweepRig, path: RfPath, placement: Placement, spots: Spots) -> None:
        position, first, left_out = present.position(placement), len(trial.exposures), trial.left_out
        for number, (requirement, frequencies_hz) in enumerate(spots, 1):
            if requirement.only_if_affected and trial.left_out == left_out:
                frequencies_hz = _not_yet_shown(requirement, frequencies_hz, trial.exposures[first:])
            dwell_s = self._dwell_s(requirement)
            stresses = [self._stress(requirement, position, f, dwell_s) for f in frequencies_hz]
            size = max(min(_MOST_DWELLS_PER_STEP, int(_LONGEST_STEP_S / dwell_s)), 1)
            for start in range(0, len(stresses), size):
                at = format_quantity(frequencies_hz[start], "Hz", 10)
                trial.sweep(
                    f"{path.name}/{position}/sweep {number} from {at}", stresses[start : start + size], rig
                )
                trial.context.progress(min(len(trial.exposures) / self._dwell_count, 1.0))

    def _stress(
        self, requirement: Requirement, position: Text, frequency_hz: float, dwell_s: float
    ) -> Stress:
        dwell = Dwell(self.signal(requirement, frequency_hz), dwell_s)
        level = requirement.level_at(frequency_hz) or 0.0
        return Stress(requirement, position, level, frequency_hz, present.conditions(dwell), details=dwell)

    def _calibration(self, context: Context, path: RfPath, polarisation: str, spots: Spots) -> Calibration:
        """The record keeps it whole. A run goes on only with the one that it began with."""
        use = Use(
            min(frequencies[0] for _, frequencies in spots),
            max(frequencies[-1] for _, frequencies in spots),
            max(requirement.level_at(f) or 0 for requirement, frequencies in spots for f in frequencies),
            min(self._step_percent(requirement) for requirement, _ in spots),
        )
        try:
            file, current = CalibrationStore.of(context.bench).find(path, polarisation, use)
        except InputError as error:
            raise Inconclusive(str(error)) from error
        kept = context.step(f"calibration of {current.name}", Calibration, lambda: current, eut_on=None)
        if kept != current:
            remedy = f"Put the one of {kept.checked:%Y-%m-%d %H:%M} back in its place, or start a new run."
            raise InputError("the calibration has changed since the test began", file=file, remedy=remedy)
        return kept

    @cached_property
    def _spots(self) -> Spots:
        """Those that another may make needless come last."""
        settings, spots = self.settings, []
        edges = [
            settings.start,
            settings.stop,
            *(f for band in settings.skip for f in (band.start, band.stop)),
        ]
        for requirement in sorted(self.test.requirements, key=lambda r: r.only_if_affected):
            more = [f for f in (*settings.spots, *edges) if 0 < f < math.inf and requirement.level_at(f)]
            frequencies_hz = sorted({*requirement.frequencies(self._step_percent(requirement)), *more})
            spots.append((requirement, list(filter(settings.wants, frequencies_hz))))
        return spots

    @cached_property
    def _dwell_count(self) -> int:
        return (
            sum(len(frequencies) for _, frequencies in self._spots)
            * len(self.faces)
            * len(self.polarisations)
        )

    def _routes(self, bench: BenchFile) -> tuple[list[tuple[RfPath, Spots]], list[float]]:
        """Each frequency goes to the first path that covers it. Also returns those that none covers."""
        routes, left = [], self._spots
        for path in self._candidates(bench):
            rating, (low_hz, high_hz) = rating_of(bench, path), path.range_hz
            covered = {
                f for _, frequencies in left for f in frequencies
                if low_hz <= f <= high_hz and (rating is None or rating.band_of(f))
            }  # fmt: skip
            taken = [(r, [f for f in frequencies if f in covered]) for r, frequencies in left]
            left = [(r, [f for f in frequencies if f not in covered]) for r, frequencies in left]
            if covered:
                routes.append((path, [spots for spots in taken if spots[1]]))
        return routes, [f for _, frequencies in left for f in frequencies]

    def _candidates(self, bench: BenchFile) -> list[RfPath]:
        names, port = self.settings.paths, self.test.port
        known = [path.name for path in bench.paths_of(*self.kinds)]
        for name in set(names) - set(known):
            place = f'settings."{self.test.method}".paths'
            cause = f"the bench has no path '{name}' for this method"
            raise InputError(cause, file=self.session.file, place=place, remedy=suggest(name, known))
        paths = [bench.paths[name] for name in names] or bench.paths_of(*self.path_kinds)
        return [
            path
            for path in paths
            if isinstance(path, RfPath) and path.kind in self.path_kinds
            if not path.ports or {port.name.casefold(), port.kind} & {word.casefold() for word in path.ports}
        ]

    def _dwell_s(self, requirement: Requirement) -> float:
        return float(self.settings.dwell or requirement.dwell_s or self.usual_dwell_s)

    def _step_percent(self, requirement: Requirement) -> float:
        return float(self.settings.step or requirement.step_percent or _STEP_PERCENT)

    def _reductions(self) -> Iterator[Text]:
        """Where the settings ask for less than the method does."""
        for requirement in self.test.requirements:
            if (dwell_s := self._dwell_s(requirement)) < (requirement.dwell_s or self.least_dwell_s):
                yield Text(f"a dwell of {dwell_s:g} s", f"체재시간 {dwell_s:g} s")
            step = self._step_percent(requirement)
            if requirement.bands and step > (requirement.step_percent or _STEP_PERCENT):
                yield Text(f"steps of {step:g} %", f"주파수 간격 {step:g} %")
            if not all(map(self.settings.wants, requirement.frequencies(min(step, _STEP_PERCENT)))):
                yield Text("only part of the frequency range", "주파수 범위의 일부만 시험")
        if len(self.faces) < self.least_faces:
            yield Text(
                f"{len(self.faces)} of {self.least_faces} faces",
                f"{self.least_faces}면 중 {len(self.faces)}면",
            )
        if len(self.polarisations) < self.least_polarisations:
            yield Text("one polarisation", "한 편파만 시험")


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
