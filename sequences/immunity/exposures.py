"""This module exposes the EUT to stresses in recorded steps, waits for it to recover, and finds thresholds."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from emclab.errors import Inconclusive, InstrumentFault
from emclab.monitoring import MonitorFailed, Watch
from emclab.monitoring.monitor import MonitorBlind
from emclab.sequence_api import Context
from emclab.text import Text, tr

from .baseline import Baseline
from .history import UpsetHistory
from .stress import Exposure, Result, Rig, Stress

_FIRST_STEP_DB = 6.0
_DEEPEST_DB = 36.0
_RESOLUTION_DB = 0.4  # leaves room within 1 dB for the error of the level itself


class ExposureSeries:
    """An ExposureSeries applies the stresses of one test under monitoring, and collects the exposures."""

    def __init__(
        self, context: Context, watch: Watch, search: bool | Literal["all"], sources: Sequence[str] = ()
    ) -> None:
        """`sources` are the instruments that feed the EUT in this test."""
        self.context = context
        self.watch = watch
        self.exposures: list[Exposure] = []
        self.searches: list[Exposure] = []  # at lower levels, to find thresholds
        self.is_over = False  # the EUT is down or unwatched, so nothing more is applied
        self.left_out = 0
        self._search = search
        self._searched: set[tuple[str, Text, float | None]] = set()
        self.blindness = Text("")  # why a monitor was found not to be watching the EUT
        self.before_step: Callable[[Rig, Stress], bool] = lambda rig, stress: True  # False ends the test
        self.history = UpsetHistory(context)
        self.baseline = Baseline(context, watch, self.history, sources)
        self._episodes: list[int] = []  # of the current attempt
        self._is_replayed = True  # the current step comes from the record

    def expose(self, key: str, stress: Stress, rig: Rig) -> Exposure | None:
        """Applies one stress as one step. None if it could not be applied, which keeps the test from passing."""
        return next(iter(self.sweep(key, [stress], rig)), None)

    def sweep(self, key: str, stresses: Sequence[Stress], rig: Rig) -> list[Exposure]:
        """Applies stresses one after another without a pause, as one step.

        An upset ends the step, so that it is recorded and searched before anything else can happen to the EUT.
        """
        exposures: list[Exposure] = []
        while (first := len(exposures)) < len(stresses):
            more = self._step(f"{key}/after {first}" if first else key, stresses[first:], rig)
            if not more:
                break
            exposures += more
            for number, exposure in enumerate(more, first):
                if self._wants_threshold(exposure):
                    self._find_threshold(f"{key}/threshold {number}", exposure, rig)
        self.exposures += exposures
        self.left_out += len(stresses) - len(exposures)
        return exposures

    def _step(self, key: str, stresses: Sequence[Stress], rig: Rig) -> list[Exposure]:
        self.is_over = self.is_over or not self.before_step(rig, stresses[0])
        self._is_replayed = True
        if self.is_over:  # what an earlier run found here still counts
            results = self.context.earlier(self.context.test.id, key, list[Result]) or []
        else:
            results = self.context.attempt(key, list[Result], partial(self._action, stresses, rig)) or []
        if results:
            self.history.settle(results[-1].episodes)
            self.baseline.step_ended(stresses[len(results) - 1], is_replayed=self._is_replayed)
        self.is_over |= any(result.observation.eut_is_down for result in results)
        exposures: list[Exposure] = []
        for stress, result in zip(stresses, results, strict=False):
            # Thousands of dwells see the same, so they share one object.
            is_as_before = exposures and exposures[-1].observation == result.observation
            observation = exposures[-1].observation if is_as_before else result.observation
            exposures.append(Exposure(stress, result.applied, observation))
        return exposures

    def _action(self, stresses: Sequence[Stress], rig: Rig) -> list[Result]:
        self._episodes, self._is_replayed = [], False
        try:
            self.baseline.establish(stresses[0], partial(rig.prepare, stresses[0]))
            self.baseline.stress_begins()
            results = self._apply_once(stresses, rig)
        except MonitorFailed as failure:
            self.is_over = True
            self.blindness = failure.reason if isinstance(failure, MonitorBlind) else self.blindness
            raise
        return [*results[:-1], replace(results[-1], episodes=tuple(self._episodes))]

    def _apply_once(self, stresses: Sequence[Stress], rig: Rig) -> list[Result]:
        if not rig.repeatable:
            self.context.firing()
        try:
            return self._apply(stresses, rig)
        except InstrumentFault as fault:
            if rig.repeatable:
                raise
            self.context.warn(str(fault))
            raise Inconclusive(
                tr(
                    "{stress} was cut short, and is not repeated unasked ({fault})",
                    stress=stresses[0].title,
                    fault=fault,
                )
            ) from fault

    def _apply(self, stresses: Sequence[Stress], rig: Rig) -> list[Result]:
        """Applies stresses up to the first upset. On any error the context or the runner turns outputs off."""
        results: list[Result] = []
        for count, stress in enumerate(stresses, 1):
            results.append(self._apply_one(stress, rig, is_last=count == len(stresses)))
            if results[-1].observation.is_degraded:
                break
        if len(results) == 1 or not self.watch.only_person_saw:
            return results
        if results[-1].observation.eut_is_down:
            return [*results[:-1], _somewhere_from(stresses[0], results[-1])]
        return self._locate(stresses[: len(results)], results[-1], rig)

    def _apply_one(self, stress: Stress, rig: Rig, *, is_last: bool) -> Result:
        watch, episode = self.watch, self.history.episode(stress, "stress")
        watch.begin(episode.record)
        applied = rig.apply(stress, watch)
        if not watch.has_looked:
            watch.look()
        if not is_last and not watch.is_degraded:
            observation = watch.so_far()
        else:
            rig.off()
            observation = watch.conclude(stress.requirement.criterion, partial(rig.prepare, stress))
            episode.end(observation)
        self._episodes += [episode.number] if episode.number else []
        return Result(applied, observation)

    def _locate(self, stresses: Sequence[Stress], seen: Result, rig: Rig) -> list[Result]:
        """The operator saw something somewhere among these, so each half is applied again."""
        again: list[Result] = []
        for end in (len(stresses) // 2, len(stresses)):
            while len(again) < end and not (again and again[-1].observation.eut_is_down):
                again += self._apply(stresses[len(again) : end], rig)
        criterion = stresses[0].requirement.criterion

        def badness(result: Result) -> tuple[bool, bool, int]:
            met = result.observation.meets(criterion)
            return met is False, met is None, result.observation.behaviour.rank

        if max(map(badness, again)) >= badness(seen):
            return again
        return [*again[:-1], _somewhere_from(stresses[0], seen)]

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


def _somewhere_from(first: Stress, result: Result) -> Result:
    note = tr("seen once between {stress} and here", stress=first.title)
    return replace(result, observation=replace(result.observation, notes=(*result.observation.notes, note)))
