"""Exposes the EUT to stresses in recorded steps, follows its recovery, and searches for thresholds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from emclab.errors import Inconclusive, InstrumentFault
from emclab.monitoring import MonitorFailed, Watch
from emclab.procedure import Context
from emclab.rulebook.criteria import Behaviour
from emclab.text import Text

from .stress import Exposure, Result, Rig, Stress

_FIRST_STEP_DB = 6.0
_DEEPEST_DB = 36.0
_RESOLUTION_DB = 0.4  # leaves room within 1 dB for the error of the level itself

_FOUND_DOWN = Text(
    "the EUT was found degraded between two stresses, and the one before may be the cause",
    "인가 사이에 시험기자재의 성능 저하가 발견되었으며 직전 인가가 원인일 수 있음",
)


class Trial:
    def __init__(self, context: Context, watch: Watch, search: bool | Literal["all"]) -> None:
        self.context = context
        self.watch = watch
        self.exposures: list[Exposure] = []
        self.searches: list[Exposure] = []  # at lower levels, to find thresholds
        self.is_over = False  # the EUT is down or unwatched, so nothing more is applied
        self.left_out = 0
        self._search = search
        self._searched: set[tuple[str, Text, float | None]] = set()
        self._left_it_working = False
        self._degraded_before_fault: list[Stress] = []

    def expose(self, key: str, stress: Stress, rig: Rig) -> Exposure | None:
        """One stress as one step. None if it could not be applied, which keeps the test from passing."""
        return next(iter(self.sweep(key, [stress], rig)), None)

    def sweep(self, key: str, stresses: Sequence[Stress], rig: Rig) -> list[Exposure]:
        """Stresses that follow each other without a pause, as one step. It pauses for a degraded EUT."""
        exposures = self._step(key, stresses, rig)
        self.exposures += exposures
        self.left_out += len(stresses) - len(exposures)
        for number, exposure in enumerate(exposures):
            if self._wants_threshold(exposure):
                self._find_threshold(f"{key}/threshold {number}", exposure, rig)
        return exposures

    def _step(self, key: str, stresses: Sequence[Stress], rig: Rig) -> list[Exposure]:
        if self.is_over or not stresses:
            return []
        results = self.context.attempt(key, list[Result], partial(self._action, stresses, rig)) or []
        self.is_over |= any(result.observation.eut_is_down for result in results)
        return [
            Exposure(stress, result.applied, result.observation)
            for stress, result in zip(stresses, results, strict=False)
        ]

    def _action(self, stresses: Sequence[Stress], rig: Rig) -> list[Result]:
        try:
            rig.prepare(stresses[0])
            was_reset = self.watch.baseline(partial(rig.prepare, stresses[0]))
            was_left_working, self._left_it_working = self._left_it_working, False
            results = self._apply_once(stresses, rig)
        except MonitorFailed:
            self.is_over = True
            raise
        self._left_it_working = True
        if was_reset and was_left_working:
            applied = replace(results[0].applied, shortfall=_FOUND_DOWN)
            results[0] = replace(results[0], applied=applied)
        return results

    def _apply_once(self, stresses: Sequence[Stress], rig: Rig) -> list[Result]:
        if not rig.repeatable:
            self.context.firing()
        try:
            return self._apply(stresses, rig)
        except InstrumentFault as fault:
            if rig.repeatable:
                raise
            self.context.warn(str(fault))
            what = stresses[0].title
            raise Inconclusive(
                Text(
                    f"{what} was cut short, and is not repeated unasked ({fault})",
                    f"{what.to('ko')} 인가가 중단되었으며 자동으로 반복하지 않음 ({fault})",
                )
            ) from fault

    def _apply(self, stresses: Sequence[Stress], rig: Rig) -> list[Result]:
        """On any error the context or the runner turns every output off, each with its own deadline."""
        watch, results, unasked_from = self.watch, list[Result](), 0
        for count, stress in enumerate(stresses, 1):
            watch.begin()
            try:
                applied = rig.apply(stress, watch)
                if not watch.has_looked:
                    watch.look()
                if count < len(stresses) and not watch.is_degraded:
                    results.append(self._with_history(stress, Result(applied, watch.so_far())))
                    continue
                rig.off()
                observation = watch.conclude(stress.requirement.criterion, partial(rig.prepare, stress))
            except InstrumentFault:
                self._degraded_before_fault += [stress] if watch.is_degraded else []
                raise
            results.append(self._with_history(stress, Result(applied, observation)))
            if observation.eut_is_down:
                break
            if watch.only_person_saw and count - unasked_from > 1:
                results[unasked_from:] = self._locate(
                    stresses[unasked_from:count], results[unasked_from:], rig
                )
                if results[-1].observation.eut_is_down:
                    break
            unasked_from = count
        return results

    def _locate(self, stresses: Sequence[Stress], first: list[Result], rig: Rig) -> list[Result]:
        """The operator saw something somewhere among these, so each half is applied again."""
        half = len(stresses) // 2
        again = self._apply(stresses[:half], rig)
        if not again[-1].observation.eut_is_down:
            again += self._apply(stresses[half:], rig)
        seen = first[-1].observation
        if any(result.observation.behaviour.rank >= seen.behaviour.rank for result in again):
            return again
        note = f"seen once between {stresses[0].title} and here"
        return [*again[:-1], replace(first[-1], observation=replace(seen, notes=(*seen.notes, note)))]

    def _with_history(self, stress: Stress, result: Result) -> Result:
        """A good second try does not wipe out what the EUT did before a fault cut the first one short."""
        if result.observation.is_degraded or stress not in self._degraded_before_fault:
            return result
        notes = ("degraded in an attempt that a bench fault cut short",)
        doubt = replace(result.observation, behaviour=Behaviour.NEEDED_RESET, is_doubtful=True, notes=notes)
        return replace(result, observation=doubt)

    def _wants_threshold(self, exposure: Exposure) -> bool:
        stress, observation = exposure.stress, exposure.observation
        place = stress.requirement.id, stress.position, stress.frequency_hz
        is_tolerated = self._search == "all" and observation.is_degraded and not observation.is_doubtful
        if not self._search or self.is_over or exposure.applied.shortfall:
            return False
        if exposure.met is False and place not in self._searched:
            self._searched.add(place)
            return True
        return is_tolerated and exposure.met is not False

    def _find_threshold(self, key: str, exposure: Exposure, rig: Rig) -> None:
        """Steps down until the EUT behaves, then halves the gap. It never goes above the test level."""
        bad_db, good_db = 0.0, None
        while bad_db < _DEEPEST_DB if good_db is None else good_db - bad_db > _RESOLUTION_DB:
            down_db = bad_db + _FIRST_STEP_DB if good_db is None else (bad_db + good_db) / 2
            tried = self._step(f"{key}/{down_db:g} dB down", [exposure.stress.weakened(down_db)], rig)
            self.searches += tried
            if not tried or tried[0].applied.shortfall or tried[0].observation.is_doubtful:
                good_db = None
                break
            is_bad = tried[0].met is False if exposure.met is False else tried[0].observation.is_degraded
            bad_db, good_db = (down_db, good_db) if is_bad else (bad_db, down_db)
        exposure.threshold = exposure.stress.weakened(bad_db).level
        exposure.threshold_is_bound = good_db is None
