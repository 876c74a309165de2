"""Finds the angle and height at which one lead is highest, and takes its final there."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from emclab.roles.positioner import Positioner

from ..finals import Final, take_final
from ..meter import Meter
from ..peaks import Suspect
from ..target import Target
from .rig import Pose, Rig
from .suspects import Lead, Trace
from .traverse import Sample, traverse
from .tuning import STEADY_DWELL_S, Follower, Glance, Habit, study

_LIGHT_M_PER_S = 299_792_458
_HIGHEST_SOURCE_M = 1.5
_ANGLE_STEPS_DEG = ((300e6, 20.0), (1e9, 12.0), (6e9, 8.0), (np.inf, 5.0))  # up to a frequency
_RESOLVED_M = 0.12  # the survey's height scan is too coarse for a lead that needs finer steps
_SPARE_M = 0.2
_WORTH_A_MOVE_DB = 0.3
_MISSED_DB = 1.5
_MOST_RIVALS, _BETWEEN_LOOKS_DB = 2, 2.5
_NEIGHBOURS_DEG = 70.0
_CLEAR_DB = 10.0


@dataclass(frozen=True)
class Spot:
    pose: Pose
    suspect: Suspect
    final: Final
    turn: Trace
    rise: Trace | None
    is_maximised: bool = True  # or else it came too seldom to be followed


def part_of_height_m(rig: Rig, lead: Lead, habit: Habit) -> tuple[float, float] | None:
    """The heights that the survey found best, if it could tell."""
    if not lead.heights_m or habit.dwell_s > STEADY_DWELL_S or _height_step_m(rig, lead) < _RESOLVED_M:
        return None
    lowest_m, highest_m = rig.heights_m
    return max(lead.heights_m[0] - _SPARE_M, lowest_m), min(lead.heights_m[1] + _SPARE_M, highest_m)


def _height_step_m(rig: Rig, lead: Lead) -> float:
    # The ground's reflection comes into phase once in this much height.
    lobe_m = _LIGHT_M_PER_S / lead.frequency_hz * (rig.station.distance_m or 0) / (2 * _HIGHEST_SOURCE_M)
    return float(np.clip(lobe_m / 6, 0.04, 0.3)) if rig.station.path.ground == "plane" else 0.2


def maximise(rig: Rig, meter: Meter, target: Target, lead: Lead, habit: Habit, is_critical: bool) -> Spot:
    """A critical lead gets a whole height scan of its own, whatever the survey's showed."""
    climb = _Climb(rig, Follower(meter, target, lead, habit))
    if habit.is_lost:
        return climb.final()
    climb.run(is_critical)
    if habit.dwell_s == STEADY_DWELL_S and climb.has_missed():
        # The survey saw more than is there now, so the source comes and goes after all.
        habit = study(rig, meter, target, lead, flickers=True)
        return maximise(rig, meter, target, lead, habit, is_critical)
    return climb.final()


class _Climb:
    def __init__(self, rig: Rig, follower: Follower) -> None:
        self.rig, self.follower, self.lead = rig, follower, follower.lead
        self.pose = self.lead.pose
        self.best: Glance | None = None
        self.turns = follower.habit.turns(self.lead, self.lead.detectors[0])
        self.turn = max(self.turns, key=lambda turn: turn.level.max())
        if self.lead.is_line and self.lead.is_impulsive and not self.lead.flickers:
            # The line was picked by its average, but the pulses on it may count for more.
            self.pose = Pose(_top_of(self.turn), self.turn.fixed)
        self.seen_pose, self.seen = self.pose, float(self.turn.level.max())
        self.rise: Trace | None = None
        self.peaks: list[float] = []  # of every look along an axis
        self.step_deg = next(step for top_hz, step in _ANGLE_STEPS_DEG if self.lead.frequency_hz <= top_hz)
        self.step_m = _height_step_m(rig, self.lead)

    def run(self, is_critical: bool) -> None:
        if self.rig.settings.strategy == "baseline" or self._has_own_turn:
            self._whole_turn()
        else:
            self.pose = replace(self.pose, angle_deg=_top_of(self.turn))
        if is_critical or not self._part_of_height():
            self._whole_height()
        if self.rig.settings.strategy == "fast" and not self._is_angle_known():
            self._other_lobe()
            self._rival_lobes()
            self._touch_up()
            self._rivals_at_rest()
        if self.has_missed(_WORTH_A_MOVE_DB) and self._try(self.seen_pose):
            self._whole_height()
            self._touch_up()

    def has_missed(self, by_db: float = _MISSED_DB) -> bool:
        """Whether the survey saw more. Near the noise its many looks always will have."""
        is_clear = self.lead.peak > self.lead.floor + _CLEAR_DB
        return is_clear and self.best is not None and self.best.level < self.seen - by_db

    def final(self) -> Spot:
        rig, lead, habit, target = self.rig, self.lead, self.follower.habit, self.follower.target
        rig.go(self.pose)
        frequency_hz = self.follower.look().frequency_hz if lead.is_wide else lead.frequency_hz
        if self._is_unsteady and not lead.is_line and not habit.is_lost:
            frequency_hz = self.follower.top_of_hump_hz()
        best = self.best
        if best is None or self.has_missed():
            level = float(habit.level(lead.detectors[0], lead.peak, lead.average)) + lead.allowance_db
            best = Glance(level, lead.peak, frequency_hz)
        margins_db = {one: float(target.margin_db(one, frequency_hz, best.level)) for one in lead.detectors}
        room_hz = max(2 * target.bandwidth_hz, (lead.span_hz[1] - lead.span_hz[0]) * lead.is_wide)
        # The peak over a hidden hump is that of other pulses, which a look catches only now and then.
        peak = min(best.peak, best.level) if lead.is_hidden else best.peak
        suspect = Suspect(frequency_hz, margins_db, {"peak": peak}, room_hz, False)
        # One period's look catches a burst's peak, but may cut the burst short for the slower detectors.
        dwell_s = max(rig.settings.final_dwell, min(3 * habit.dwell_s, rig.settings.observation))
        settings = rig.settings.model_copy(update={"final_dwell": dwell_s})
        final = take_final(self.follower.meter, target, suspect, settings)
        return Spot(self.pose, suspect, final, self.turn, self.rise, not (habit.is_lost or self._has_holes))

    @property
    def _has_holes(self) -> bool:
        """Whether even the longest looks missed it, next to where it was highest."""
        if self.follower.habit.dwell_s < self.rig.settings.observation or not self.peaks:
            return False
        top, floor = max(self.peaks), self.lead.floor
        return top > floor + _CLEAR_DB and any(
            max(pair) > top - _CLEAR_DB / 2 and min(pair) < floor + _CLEAR_DB / 2
            for pair in pairwise(self.peaks)
        )

    @property
    def _is_unsteady(self) -> bool:
        return self.follower.habit.dwell_s > STEADY_DWELL_S

    @property
    def _has_own_turn(self) -> bool:
        """The survey's turns say too little about it."""
        return self.lead.flickers or self.lead.is_crowded or self._is_unsteady

    @property
    def _coarseness(self) -> float:
        """Where each look is long the steps are wider, and the touch-up makes up for it."""
        return 1.5 if self.rig.settings.strategy == "fast" and self.follower.habit.dwell_s > 1 else 1.0

    def _whole_turn(self) -> None:
        start, stop = _cheaper_way(self.rig.turn_deg, self.rig.table.position(), self.pose.angle_deg)
        self.rig.go(replace(self.pose, angle_deg=start))
        self.turn = self._along_table(start, stop, self._coarseness * self.step_deg, self.step_deg / 2)

    def _whole_height(self) -> None:
        if self.rig.scans_height:
            self._along_mast(self.rig.heights_m)
        else:
            self._try(self.pose)

    def _part_of_height(self) -> bool:
        """Whether a scan of the heights that the survey found best held the top."""
        part_m = part_of_height_m(self.rig, self.lead, self.follower.habit)
        if part_m is None:
            return False
        self._along_mast(part_m)
        cut_ends_m = set(part_m) - set(self.rig.heights_m)
        return all(abs(self.pose.height_m - end_m) > _SPARE_M / 4 for end_m in cut_ends_m)

    def _along_mast(self, ends_m: tuple[float, float]) -> None:
        rig = self.rig
        start, stop = _cheaper_way(ends_m, rig.mast.position(), self.pose.height_m)
        rig.go(replace(self.pose, height_m=start))
        self.rise = self._along(
            rig.mast, start, stop, self._coarseness * self.step_m, 0.2, self.pose.angle_deg
        )
        self.pose = replace(self.pose, height_m=_top_of(self.rise))

    @property
    def _is_turn_fine(self) -> bool:
        return bool(np.abs(np.diff(self.turn.position)).max() <= self.step_deg)

    def _is_angle_known(self) -> bool:
        """The survey turned at the best height already, saw it well, and in fine enough steps."""
        lead, turn = self.lead, self.turn
        is_clear = turn.level.max() > lead.floor + _CLEAR_DB and not (self._is_unsteady or lead.is_wide)
        return bool(is_clear and self._is_turn_fine and abs(turn.fixed - self.pose.height_m) <= _SPARE_M)

    def _other_lobe(self) -> None:
        """Near the best height, the survey may have found another direction better."""
        turn = min(self.turns, key=lambda one: abs(one.fixed - self.pose.height_m))
        apart_deg = np.abs((turn.position - self.pose.angle_deg + 180) % 360 - 180)
        ours = turn.level[apart_deg <= max(self.step_deg, apart_deg.min())].max()
        is_clear = turn.level.max() > self.turn.level.max() - _CLEAR_DB
        if is_clear and not self._has_own_turn and turn.level.max() > ours + _WORTH_A_MOVE_DB:
            self._try(replace(self.pose, angle_deg=_top_of(turn)))

    def _rival_lobes(self) -> None:
        """Narrow lobes fall between the survey's sweeps, so a neighbour that read a little less may be higher."""
        turn, (lowest, highest) = self.turn, self.rig.table.travel
        apart_deg = np.abs(turn.position - self.pose.angle_deg)
        is_rival = (turn.level > turn.level.max() - _MISSED_DB) & (apart_deg < _NEIGHBOURS_DEG)
        if self._is_turn_fine or self._is_unsteady or not np.any(is_rival & (apart_deg > 2 * self.step_deg)):
            return
        angles_deg = [self.pose.angle_deg, *turn.position[is_rival].tolist()]
        ends = max(min(angles_deg) - self.step_deg, lowest), min(max(angles_deg) + self.step_deg, highest)
        start, stop = _cheaper_way(ends, self.rig.table.position(), self.pose.angle_deg)
        self.rig.go(replace(self.pose, angle_deg=start))
        self._along_table(start, stop, self.step_deg, self.step_deg / 2)

    def _rivals_at_rest(self) -> None:
        """Long looks are far apart, so the turn's other tops get one look each, and a touch-up if it is close."""
        if not self._is_unsteady or self._is_turn_fine:
            return
        turn, (lowest, highest) = self.turn, self.rig.table.travel
        shift_deg = self.pose.angle_deg - _top_of(turn)  # lobes lean with the height
        level = np.pad(turn.level, 1, constant_values=-np.inf)
        tops = np.flatnonzero((turn.level > level[:-2]) & (turn.level >= level[2:]))
        for top in tops[np.argsort(-turn.level[tops])][1 : 1 + _MOST_RIVALS]:
            if self.best is None or turn.level[top] < turn.level.max() - _BETWEEN_LOOKS_DB:
                return
            around = slice(max(top - 1, 0), top + 2)
            angle_deg = _top_of(Trace(turn.fixed, turn.position[around], turn.level[around])) + shift_deg
            pose, best = self.pose, self.best
            rival = replace(pose, angle_deg=float(np.clip(angle_deg, lowest, highest)))
            self.rig.go(rival)
            if self.follower.look().level > best.level - _WORTH_A_MOVE_DB:
                self.pose = rival
                self._touch_up()
                if self.best.level < best.level:
                    self.pose, self.best = pose, best

    def _touch_up(self) -> None:
        """A short turn at the best height, carried on for as long as its top lies at an end."""
        (lowest, highest), reach_deg = self.rig.table.travel, min(self.step_deg, 10.0)
        first_deg = self.pose.angle_deg
        for _ in range(6):
            middle_deg = self.pose.angle_deg
            start, stop = max(middle_deg - reach_deg, lowest), min(middle_deg + reach_deg, highest)
            self.rig.go(replace(self.pose, angle_deg=start))
            level = self._along_table(start, stop, reach_deg, finest=reach_deg / 2).level
            is_rising = max(level[0], level[-1]) > level[1:-1].max(initial=-np.inf) + 0.05
            if not is_rising or self.pose.angle_deg in (lowest, highest):
                break
        if abs(self.pose.angle_deg - first_deg) > 2 * reach_deg:
            self._whole_height()

    def _try(self, pose: Pose) -> bool:
        self.rig.go(pose)
        glance = self.follower.look()
        if is_better := self.best is None or glance.level > self.best.level:
            self.pose, self.best = pose, glance
        return is_better

    def _along_table(self, start: float, stop: float, step: float, finest: float) -> Trace:
        trace = self._along(self.rig.table, start, stop, step, finest, self.pose.height_m)
        self.pose = replace(self.pose, angle_deg=_top_of(trace))
        return trace

    def _along(
        self, axis: Positioner, start: float, stop: float, step: float, finest: float, fixed: float
    ) -> Trace:
        samples: list[Sample[Glance]] = traverse(
            axis, self.rig.clock, start, stop, step, self.follower.look, finest=finest
        )
        self.best = max((sample.value for sample in samples), key=lambda glance: glance.level)
        self.peaks += [sample.value.peak for sample in samples]
        positions = np.clip([sample.position for sample in samples], min(start, stop), max(start, stop))
        return Trace(fixed, positions, np.array([sample.value.level for sample in samples]))


def _cheaper_way(ends: tuple[float, float], here: float, likely_top: float) -> tuple[float, float]:
    """The direction with less travel to its start, and back from its end."""
    return min(ends, (ends[1], ends[0]), key=lambda way: abs(way[0] - here) + abs(way[1] - likely_top))


def _top_of(trace: Trace) -> float:
    """Between samples, by a parabola through the highest and its neighbours."""
    position, first = np.unique(trace.position.round(3), return_index=True)
    level = trace.level[first]
    top = int(np.argmax(level))
    if 0 < top < len(level) - 1:
        around = slice(top - 1, top + 2)
        curve = np.polyfit(position[around] - position[top], 10 ** ((level[around] - level[top]) / 20), 2)
        if curve[0] < 0:
            return float(position[top] - curve[1] / (2 * curve[0]))
    return float(position[top])
