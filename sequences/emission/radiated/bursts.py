"""Takes readings along an axis of a source that is loud only at times, by keeping in step with its bursts.

A dwell that is sure to hold a burst makes every reading last a whole cycle. Here the receiver notices each
burst, and the axis moves on while the level is known to stay as it is.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from emclab.clock import Clock
from emclab.roles.positioner import Positioner

from .steadiness import UNSTEADY_DB, rise_db
from .traverse import Sample, on_the_move
from .tuning import STEADY_DWELL_S, WINDOW_S, QuickReading, Tuner, Watch

Samples = list[Sample[QuickReading]]

_LARGEST_JUMP_DB = 3.0  # where another source adds to the reading, a burst shows less than in the watch
_NOISE_DB = (3.0, -7.0)  # over the peak's floor: the most that noise alone reads by peak, and by average
_CLEAR_DB = 3.0  # over that; nearer, the quiet level does not show its pattern
_MOST_REPEATS = 3  # of a stretch that a burst has spoilt; more would save no time
_SAME_DB = 0.6  # what scatter may make of the difference between two swings
_LEAST_SWING_DB = 2.5  # a smaller swing would be the same everywhere within that scatter, whatever its source


class BurstFollower:
    """This reads one suspect along the axes, and gives only samples of its loud level."""

    def __init__(self, clock: Clock, tuner: Tuner, watch: Watch) -> None:
        self._clock, self._tuner, self._watch, self._floor = clock, tuner, watch, tuner.suspect.floor
        self._glance = partial(tuner.read_window, STEADY_DWELL_S)
        behaviour, detector = tuner.behaviour, tuner.suspect.detectors[0]
        self._noise = float(behaviour.level(detector, *(self._floor + one for one in _NOISE_DB)))
        self._least_swing_db, self._most_swing_db = 0.0, math.inf  # that all bursts so far allow
        is_clear = behaviour.watched(detector) - watch.swing_db > self._noise + _CLEAR_DB
        # Whether the quiet level is taken to have the loud level's pattern. Each burst puts that to the test.
        self.goes_by_quiet = (
            is_clear and watch.swing_db >= _LEAST_SWING_DB and watch.pause_s > 2 * watch.burst_s
        )

    def traverse(self, axis: Positioner, start: float, stop: float, step: float, finest: float) -> Samples:
        if self.goes_by_quiet and axis.is_motorised:
            if samples := self._in_pauses(axis, start, stop, finest):
                return samples
            self.goes_by_quiet = False
        return self._in_bursts(axis, start, stop, step, finest)

    def _in_bursts(self, axis: Positioner, start: float, stop: float, step: float, finest: float) -> Samples:
        """Waits for each burst, moves on for as long as it lasts, and one step further in the pause."""
        # The watch's windows make a burst seem longer, and it is noticed late: by up to two windows each.
        run, sure = ((self._watch.burst_s - windows * WINDOW_S) * axis.speed for windows in (1, 4))
        samples: Samples = []
        position = start
        while True:
            axis.move_to(position)
            readings, has_begun = self._until_jump(True, WINDOW_S if run > step / 2 else 2 * WINDOW_S)
            samples.append(Sample(position, position, max(readings, key=lambda one: one.level)))
            if has_begun and axis.is_motorised and position != stop and run > step / 2:
                for sample in self._run(axis, position, _towards(stop, position, run), finest):
                    fall_db = self._rise_db(sample.value, samples[-1].value)
                    is_fall = fall_db > min(self._watch.swing_db / 2, _LARGEST_JUMP_DB)
                    if is_fall and abs(sample.after - position) > sure:
                        break  # the burst has ended, or this is a flank, which the next burst will show
                    samples.append(sample)
            reached = samples[-1].position
            if position == stop or abs(stop - reached) < finest / 2:
                return samples
            position = _towards(stop, reached, step)

    def _in_pauses(self, axis: Positioner, start: float, stop: float, finest: float) -> Samples:
        """Reads the quiet level on the move, and the swing at rest. Gives nothing if they prove no top.

        A burst that comes on the move only raises samples. So if the highest one is quiet, it is the top.
        """
        run = (self._watch.pause_s - 2 * WINDOW_S) * axis.speed
        samples: Samples = []
        position = start
        axis.move_to(start)
        while not samples or position != stop:
            quiet, _ = self._cycle()
            if not self._has_one_swing:
                return []
            end = _towards(stop, position, run)
            samples += [Sample(position, position, quiet), *self._run(axis, position, end, finest)]
            position = end
        for _ in range(1 + _MOST_REPEATS):
            top = max(samples, key=lambda sample: sample.value.level)
            axis.move_to(position := float(np.clip(top.position, min(start, stop), max(start, stop))))
            quiet, loud = self._cycle()
            if not self._has_one_swing or self._least_swing_db < _LEAST_SWING_DB:
                break
            if top.value.level < quiet.level + _SAME_DB:
                samples.sort(key=lambda sample: abs(sample.position - start))
                return [replace(one, value=_louder(one.value, quiet, loud)) for one in samples]
            ends = [_towards(end, position, self._watch.burst_s * axis.speed) for end in (start, stop)]
            axis.move_to(ends[0])
            samples = [one for one in samples if not min(ends) <= one.position <= max(ends)]
            samples += [Sample(position, position, quiet), *self._run(axis, ends[0], ends[1], finest)]
        return []

    @property
    def _has_one_swing(self) -> bool:
        return self._least_swing_db <= self._most_swing_db + _SAME_DB

    def _run(self, axis: Positioner, start: float, stop: float, finest: float) -> Samples:
        return on_the_move(axis, self._clock, start, stop, finest / axis.speed, self._glance)

    def _cycle(self) -> tuple[QuickReading, QuickReading]:
        """Waits for the end of a burst, and gives the quiet and the loud level here."""
        readings, has_ended = self._until_jump(is_rise=False)
        if has_ended and len(readings) == 2:  # only the burst's tail was seen
            readings, _ = self._until_jump(is_rise=False)
        readings.append(self._tuner.read_window(WINDOW_S))  # the last one may be partly loud
        quiet, loud = min(readings, key=lambda one: one.level), max(readings, key=lambda one: one.level)
        self._least_swing_db = max(self._least_swing_db, loud.level - quiet.level)
        if quiet.level > self._noise + _CLEAR_DB:  # noise raises the quiet level more than the loud one
            own = [10 ** (one.level / 10) - 10 ** (self._noise / 10) for one in (quiet, loud)]
            self._most_swing_db = min(self._most_swing_db, 10 * math.log10(own[1] / own[0]))
        return quiet, loud

    def _until_jump(self, is_rise: bool, window_s: float = WINDOW_S) -> tuple[list[QuickReading], bool]:
        """The readings until the level jumps that way, and whether it did before the dwell was over."""
        ends_s = self._clock.now() + self._tuner.behaviour.dwell_s
        readings = [self._tuner.read_window(WINDOW_S)]
        while self._clock.now() < ends_s:
            before, latest = readings[-1], self._tuner.read_window(window_s)
            has_risen = self._rise_db(before, latest) > UNSTEADY_DB
            # The window's average may have had only the start of the burst.
            readings += [self._glance(), latest] if has_risen else [latest]
            if has_risen if is_rise else self._rise_db(latest, before) > UNSTEADY_DB:
                return readings, True
        return readings, False

    def _rise_db(self, low: QuickReading, high: QuickReading) -> float:
        by_peak = rise_db(low.peak, high.peak, self._floor, "peak")
        has_average = high.average != high.peak  # or else the peak stands in for it
        return max(by_peak, rise_db(low.average, high.average, self._floor, "av") * has_average)


def _towards(stop: float, position: float, by: float) -> float:
    return stop if abs(stop - position) <= by else position + math.copysign(by, stop - position)


def _louder(reading: QuickReading, quiet: QuickReading, loud: QuickReading) -> QuickReading:
    return replace(
        reading,
        level=reading.level + loud.level - quiet.level,
        peak=reading.peak + loud.peak - quiet.peak,
        average=reading.average + loud.average - quiet.average,
    )
