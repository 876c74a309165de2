"""Maximisation finds the angle and height at which one suspect is highest, and takes its final there."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from emclab.roles.positioner import Positioner

from ..finals import Final, take_final
from ..peaks import LOUDER_DB, Suspect
from .bursts import BurstFollower
from .patterns import Pattern, is_narrow_beam, lobes_of, top_of
from .rig import Pose, Rig
from .steadiness import UNSTEADY_DB
from .suspects import RadiatedSuspect
from .traverse import cheaper_way, traverse
from .tuning import WINDOW_S, QuickReading, TimeBehaviour, Tuner
from .watching import watch_here

_LIGHT_M_PER_S = 299_792_458
_HIGHEST_SOURCE_M = 1.5  # the highest source has the narrowest lobes in height, which the steps must not skip
# The step up to each frequency. Lobes get narrower as the frequency rises, and must not fall between readings.
_ANGLE_STEPS_DEG = ((300e6, 20.0), (1e9, 12.0), (6e9, 8.0), (np.inf, 5.0))
_RESOLVED_M = 0.12  # the prescan's height scan is too coarse to trust for a suspect that needs finer steps
_SPARE_M = 0.2  # the prescan's best heights may be this far off, so a partial scan goes this much further
_WORTH_A_MOVE_DB = 0.3  # a smaller difference may be scatter, and is not worth the travel
_MISSED_DB = 1.5  # this far under the prescan, the top was missed; and a lobe this near the top may be higher
_MOST_RIVALS = 2  # limits the time spent on other lobes where each reading is long
_BETWEEN_READINGS_DB = 2.5  # what a lobe may gain between two readings; a lower lobe is not tried
_NEIGHBOURS_DEG = 70.0  # keeps the finer turn over neighbouring lobes from growing into a whole turn
_CLEAR_DB = 10.0  # nearer than this to the noise floor, scatter could be taken for a pattern
_NEAR_DB = 6.0  # this near the limit a verdict may rest on the suspect, so no short cut is taken
_RIPPLE_DB = 2.0  # keeps a broad beam with a ripple on it from getting a narrow one's many height scans
_LEANING_M = 0.7  # over less height, a lobe stays near enough to its angle for one height scan to find it
_BEAM_STEP_DEG = 4.0  # the top of a beam of 8° is within 1 dB of a reading
_MOST_BEAM_STEPS = 5  # to each side; a level that keeps rising with time must not keep the mast running
_LONG_DWELL_S = 4.0  # with a shorter one, waiting for the bursts saves less than noticing them costs


@dataclass(frozen=True)
class Maximum:
    """A maximum is the position at which a suspect is highest, with its patterns and its final."""

    pose: Pose
    suspect: Suspect
    final: Final
    turn: Pattern
    height_scan: Pattern | None
    is_maximised: bool = True  # false if it came too seldom to be maximised
    behaviour: TimeBehaviour | None = None  # as it was known in the end


def part_of_height_m(
    rig: Rig, suspect: RadiatedSuspect, behaviour: TimeBehaviour
) -> tuple[float, float] | None:
    """The heights that the prescan found best, or None if it could not tell."""
    if not suspect.heights_m or behaviour.is_unsteady or _height_step_m(rig, suspect) < _RESOLVED_M:
        return None
    lowest_m, highest_m = rig.heights_m
    return max(suspect.heights_m[0] - _SPARE_M, lowest_m), min(suspect.heights_m[1] + _SPARE_M, highest_m)


def _height_step_m(rig: Rig, suspect: RadiatedSuspect) -> float:
    # The ground's reflection comes into phase once in this much height.
    lobe_m = _LIGHT_M_PER_S / suspect.frequency_hz * (rig.station.distance_m or 0) / (2 * _HIGHEST_SOURCE_M)
    # Six steps to a lobe find its top. The bounds limit the time, and the gaps. Absorbers give no such lobes.
    return float(np.clip(lobe_m / 6, 0.04, 0.3)) if rig.station.path.ground == "plane" else 0.2


def maximise(rig: Rig, tuner: Tuner, is_critical: bool) -> Maximum:
    """Maximises one suspect. A critical one gets a whole height scan, whatever the prescan showed."""
    maximiser, behaviour = _Maximiser(rig, tuner), tuner.behaviour
    if behaviour.is_lost:
        return maximiser.final()
    maximiser.run(is_critical)
    if not behaviour.is_unsteady and (pose := maximiser.where_to_watch()):
        rig.go(pose)
        maximiser.tuner = tuner = replace(tuner, behaviour=watch_here(rig, tuner))
        if tuner.behaviour.is_unsteady:  # so that a loud moment may have chosen the position
            return maximise(rig, tuner, is_critical)
    return maximiser.final()


class _Maximiser:
    """This moves the table and the mast for one suspect, and keeps the best position so far in `pose`."""

    def __init__(self, rig: Rig, tuner: Tuner) -> None:
        self.rig, self.tuner, self.suspect = rig, tuner, tuner.suspect
        self.pose = self.suspect.pose
        self.best: QuickReading | None = None
        self.turns = tuner.behaviour.turns(self.suspect, self.suspect.detectors[0])
        self.turn = max(self.turns, key=lambda turn: turn.level.max())
        if self.suspect.is_narrowband and self.suspect.is_impulsive and not self.suspect.is_intermittent:
            # The narrowband signal was picked by its average, but the pulses on it may count for more.
            self.pose = Pose(top_of(self.turn), self.turn.fixed)
        self.seen_pose, self.seen = self.pose, float(self.turn.level.max())
        self.peak, watch = self.suspect.peak, tuner.behaviour.watch
        if watch and (watched := tuner.behaviour.watched(self.suspect.detectors[0])) > self.seen:
            self.seen_pose, self.seen, self.peak = watch.pose, watched, max(watch.peak, self.peak)
            self.pose = watch.pose
        self.height_scan: Pattern | None = None
        self.peaks: list[list[float]] = []  # of the readings of each run along an axis
        self.step_deg = next(deg for hz, deg in _ANGLE_STEPS_DEG if self.suspect.frequency_hz <= hz)
        if self._is_unsteady:  # the readings are at rest, with none in between
            self.step_deg = min(self.step_deg, rig.settings.angle_step)
        has_bursts = watch and watch.burst_s and tuner.behaviour.dwell_s >= _LONG_DWELL_S
        is_followed = has_bursts and rig.settings.strategy == "fast"
        self.follower = BurstFollower(rig.clock, tuner, watch) if watch and is_followed else None
        self.step_m = _height_step_m(rig, self.suspect)

    def run(self, is_critical: bool) -> None:
        if self.rig.settings.strategy == "baseline" or self._has_own_turn:
            self._whole_turn()
        else:
            self.pose = replace(self.pose, angle_deg=top_of(self.turn))
        is_narrow = is_narrow_beam(self.turn, _RIPPLE_DB)
        if is_narrow:
            self._centre_on_beam()
        if is_critical or is_narrow or not self._part_of_height():
            self._whole_height()
        if is_narrow:
            self._follow_beam()
        elif self._is_unsteady:
            self._refine_angle()
            self._rivals_at_rest()
        elif self.rig.settings.strategy == "fast" and not self._is_angle_known():
            self._other_lobe()
            self._rival_lobes()
            self._refine_angle()
        if self.has_missed(_WORTH_A_MOVE_DB) and self._try(self.seen_pose):
            self._whole_height()
            self._refine_angle()
        if self.height_scan and not is_narrow and -_WORTH_A_MOVE_DB < self._margin_db < _NEAR_DB / 2:
            self._other_heights(self.height_scan)

    def where_to_watch(self) -> Pose | None:
        """A suspect that seems steady is watched if it may come near the limit, or if the prescan saw more."""
        is_known = self.tuner.behaviour.watch or self.suspect.swing_db is not None
        if self.has_missed() and not self.tuner.behaviour.watch:
            return self.seen_pose
        return self.pose if self._margin_db < (_NEAR_DB if is_known else LOUDER_DB) else None

    def has_missed(self, by_db: float = _MISSED_DB) -> bool:
        """Whether the prescan saw more. Near the noise floor that means nothing: it has many more readings."""
        is_clear = self.peak > self.suspect.floor + _CLEAR_DB
        return is_clear and self.best is not None and self.best.level < self.seen - by_db

    def final(self) -> Maximum:
        rig, suspect, behaviour, target = self.rig, self.suspect, self.tuner.behaviour, self.tuner.target
        rig.go(self.pose)
        frequency_hz, best = suspect.frequency_hz, self.best
        if suspect.is_wide:
            frequency_hz = self.tuner.read().frequency_hz
        elif self._is_unsteady and not suspect.is_narrowband and not behaviour.is_lost:
            frequency_hz = self.tuner.broadband_top_hz()
        if best is None or self.has_missed():
            level = max(
                float(behaviour.level(suspect.detectors[0], suspect.peak, suspect.average)), self.seen
            )
            best = QuickReading(level + suspect.allowance_db, self.peak, suspect.average, frequency_hz)
        margins = {one: float(target.margin_db(one, frequency_hz, best.level)) for one in suspect.detectors}
        room_hz = max(2 * target.bandwidth_hz, (suspect.span_hz[1] - suspect.span_hz[0]) * suspect.is_wide)
        # The peak over a hidden suspect is that of other pulses, which a reading catches only now and then.
        peak = min(best.peak, best.level) if suspect.is_hidden else best.peak
        for_final = Suspect(frequency_hz, margins, {"peak": peak}, room_hz, False)
        settings = rig.settings.model_copy(update={"final_dwell": self._final_dwell_s})
        final = take_final(self.tuner.meter, target, for_final, settings)
        if behaviour.dwell_s > WINDOW_S:  # two long readings agree, as each holds the loudest moment
            final = replace(final, is_steady=False)
        is_maximised = not (behaviour.is_lost or self._has_holes)
        return Maximum(self.pose, for_final, final, self.turn, self.height_scan, is_maximised, behaviour)

    @property
    def _margin_db(self) -> float:
        """Of the best reading so far."""
        best, target = self.best, self.tuner.target
        assert best
        levels = {"peak": best.peak, "av": best.average}
        return min(
            float(target.margin_db(one, best.frequency_hz, levels.get(one, best.level)))
            for one in self.suspect.detectors
        )

    @property
    def _final_dwell_s(self) -> float:
        behaviour, settings = self.tuner.behaviour, self.rig.settings
        is_changing = behaviour.watch and behaviour.watch.swing_db > UNSTEADY_DB / 3
        if is_changing and self.best and self._margin_db < _NEAR_DB:
            return max(settings.final_dwell, settings.observation)
        # A dwell of one period catches a burst's peak, but may cut the burst short for the slower detectors.
        return max(settings.final_dwell, min(3 * behaviour.dwell_s, settings.observation))

    @property
    def _has_holes(self) -> bool:
        """Whether even readings with the longest dwell missed the emission, next to where it was highest."""
        if self.tuner.behaviour.dwell_s < self.rig.settings.observation or not self.peaks:
            return False
        top, floor = max(map(max, self.peaks)), self.suspect.floor
        return top > floor + 1.5 * _CLEAR_DB and any(
            max(pair) > top - _CLEAR_DB / 3 and min(pair) < floor + _CLEAR_DB / 2
            for run in self.peaks
            for pair in pairwise(run)
        )

    @property
    def _is_unsteady(self) -> bool:
        return self.tuner.behaviour.is_unsteady

    @property
    def _has_own_turn(self) -> bool:
        """Whether the suspect needs a whole turn of its own, as the prescan's turns say too little."""
        if self.suspect.is_crowded or self._is_unsteady:
            return True
        return self.suspect.is_intermittent and not is_narrow_beam(self.turn)  # whose flanks are as steep

    def _whole_turn(self) -> None:
        ends = cheaper_way(self.rig.turn_deg, self.rig.table.position(), self.pose.angle_deg)
        self.turn = self._along_table(*ends, self.step_deg, self.step_deg / 2)

    def _whole_height(self) -> None:
        if self.rig.scans_height:
            self._along_mast(self.rig.heights_m)
        else:
            self._try(self.pose)

    def _part_of_height(self) -> bool:
        """Scans the heights that the prescan found best, and returns whether the top lay inside them."""
        part_m = part_of_height_m(self.rig, self.suspect, self.tuner.behaviour)
        if part_m is None:
            return False
        self._along_mast(part_m)
        cut_ends_m = set(part_m) - set(self.rig.heights_m)
        return all(abs(self.pose.height_m - end_m) > _SPARE_M / 4 for end_m in cut_ends_m)

    def _along_mast(self, ends_m: tuple[float, float]) -> None:
        rig, step_m = self.rig, self.step_m
        start, stop = cheaper_way(ends_m, rig.mast.position(), self.pose.height_m)
        rig.go(replace(self.pose, height_m=start))
        self.height_scan = self._along(rig.mast, start, stop, step_m, 0.2, self.pose.angle_deg)
        self.pose = replace(self.pose, height_m=top_of(self.height_scan))

    @property
    def _is_turn_fine(self) -> bool:
        return bool(np.abs(np.diff(self.turn.position)).max() <= self.step_deg)

    def _is_angle_known(self) -> bool:
        """Whether the prescan already turned at the best height, with a clear signal and fine steps."""
        suspect, turn = self.suspect, self.turn
        is_clear = turn.level.max() > suspect.floor + _CLEAR_DB and not suspect.is_wide
        return bool(is_clear and self._is_turn_fine and abs(turn.fixed - self.pose.height_m) <= _SPARE_M)

    def _other_lobe(self) -> None:
        """Tries another direction, if the prescan's turn nearest to the best height was higher there."""
        turn = min(self.turns, key=lambda one: abs(one.fixed - self.pose.height_m))
        apart_deg = np.abs((turn.position - self.pose.angle_deg + 180) % 360 - 180)
        ours = turn.level[apart_deg <= max(self.step_deg, apart_deg.min())].max()
        is_clear = turn.level.max() > self.turn.level.max() - _CLEAR_DB
        if is_clear and not self._has_own_turn and turn.level.max() > ours + _WORTH_A_MOVE_DB:
            self._try(replace(self.pose, angle_deg=top_of(turn)))

    def _rival_lobes(self) -> None:
        """Turns finely over neighbouring lobes that read a little less: their tops may lie between sweeps."""
        turn, (lowest, highest) = self.turn, self.rig.table.travel
        apart_deg = np.abs(turn.position - self.pose.angle_deg)
        is_rival = (turn.level > turn.level.max() - _MISSED_DB) & (apart_deg < _NEIGHBOURS_DEG)
        if self._is_turn_fine or not np.any(is_rival & (apart_deg > 2 * self.step_deg)):
            return
        angles_deg = [self.pose.angle_deg, *turn.position[is_rival].tolist()]
        ends = max(min(angles_deg) - self.step_deg, lowest), min(max(angles_deg) + self.step_deg, highest)
        start, stop = cheaper_way(ends, self.rig.table.position(), self.pose.angle_deg)
        self._along_table(start, stop, self.step_deg, self.step_deg / 2)

    def _rivals_at_rest(self) -> None:
        """With a long dwell the readings are few, so the turn's other tops each get one at rest."""
        if self._margin_db > _NEAR_DB or (self.follower and self.follower.goes_by_quiet):
            return
        turn, (lowest, highest) = self.turn, self.rig.table.travel
        shift_deg = self.pose.angle_deg - top_of(turn)  # lobes lean with the height
        for angle_deg, level in lobes_of(turn)[1 : 1 + _MOST_RIVALS]:
            if self.best is None or level < turn.level.max() - _BETWEEN_READINGS_DB:
                return
            pose, best = self.pose, self.best
            rival = replace(pose, angle_deg=float(np.clip(angle_deg + shift_deg, lowest, highest)))
            self.rig.go(rival)
            if self.tuner.read().level > best.level - _WORTH_A_MOVE_DB:
                self.pose = rival
                self._refine_angle()
                if self.best.level < best.level:
                    self.pose, self.best = pose, best

    def _other_heights(self, scan: Pattern) -> None:
        """Lobes lean with the height, so the height scan may have run through a dip beside a higher one."""
        (low_m, high_m), (lowest, highest), first = self.rig.heights_m, self.rig.table.travel, self.pose
        lobes_m = [height_m for height_m, level in lobes_of(scan) if level > scan.level.max() - _CLEAR_DB]
        heights_m = [first.height_m]
        for height_m in (*lobes_m, first.height_m + _LEANING_M, first.height_m - _LEANING_M):
            if (
                low_m <= height_m <= high_m
                and np.abs(np.subtract(heights_m, height_m)).min() > _LEANING_M / 2
            ):
                heights_m.append(height_m)
        reach_deg = _NEIGHBOURS_DEG / (4 if self._is_unsteady else 1.5)
        ends = max(first.angle_deg - reach_deg, lowest), min(first.angle_deg + reach_deg, highest)
        for height_m in heights_m[1 : 1 + _MOST_RIVALS]:
            pose, best, self.pose = self.pose, self.best, replace(first, height_m=height_m)
            start, stop = cheaper_way(ends, self.rig.table.position(), first.angle_deg)
            self._along_table(start, stop, min(self.step_deg, 10.0), _BEAM_STEP_DEG)
            if self.best and best and self.best.level < best.level:
                self.pose, self.best = pose, best
        if self.pose != first and not self._is_unsteady:
            self._whole_height()

    def _centre_on_beam(self) -> None:
        self._turn_to_top(min(self.step_deg, 1.5 * _BEAM_STEP_DEG))

    def _follow_beam(self) -> None:
        """A narrow beam may lean with the height, so that one height scan meets it at only one height."""
        lowest, highest = self.rig.table.travel
        assert self.best
        first_deg, top = self.pose.angle_deg, (self.best, self.pose, self.height_scan)
        for side in (1, -1) if self.rig.scans_height and self._margin_db < _NEAR_DB else ():
            for steps in range(1, _MOST_BEAM_STEPS + 1):
                angle_deg = float(np.clip(first_deg + side * steps * _BEAM_STEP_DEG, lowest, highest))
                self.pose = replace(self.pose, angle_deg=angle_deg)
                self._whole_height()
                is_falling = self.best.level < top[0].level - _WORTH_A_MOVE_DB
                top = max(top, (self.best, self.pose, self.height_scan), key=lambda one: one[0].level)
                if is_falling:
                    break
        self.best, self.pose, self.height_scan = top
        self._centre_on_beam()

    def _refine_angle(self) -> None:
        first_deg, reach_deg = self.pose.angle_deg, min(self.step_deg, 10.0)
        self._turn_to_top(reach_deg)
        if abs(self.pose.angle_deg - first_deg) > 2 * reach_deg:  # this far round, another height may be best
            self._whole_height()

    def _turn_to_top(self, reach_deg: float) -> None:
        """Makes a short turn at the best height, and goes on for as long as its top lies at an end."""
        lowest, highest = self.rig.table.travel
        for _ in range(6):  # a level that keeps rising with time must not keep the table turning
            middle_deg = self.pose.angle_deg
            start, stop = max(middle_deg - reach_deg, lowest), min(middle_deg + reach_deg, highest)
            level = self._along_table(start, stop, reach_deg, finest=reach_deg / 2).level
            is_rising = max(level[0], level[-1]) > level[1:-1].max(initial=-np.inf) + 0.05  # over scatter
            if not is_rising or self.pose.angle_deg in (lowest, highest):
                break

    def _try(self, pose: Pose) -> bool:
        self.rig.go(pose)
        quick = self.tuner.read()
        if is_better := self.best is None or quick.level > self.best.level:
            self.pose, self.best = pose, quick
        return is_better

    def _along_table(self, start: float, stop: float, step: float, finest: float) -> Pattern:
        self.rig.go(replace(self.pose, angle_deg=start))
        pattern = self._along(self.rig.table, start, stop, step, finest, self.pose.height_m)
        self.pose = replace(self.pose, angle_deg=top_of(pattern))
        return pattern

    def _along(
        self, axis: Positioner, start: float, stop: float, step: float, finest: float, fixed: float
    ) -> Pattern:
        if self.follower:
            samples = self.follower.traverse(axis, start, stop, step, min(step / 2, finest))
        else:
            samples = traverse(axis, self.rig.clock, start, stop, step, self.tuner.read, finest=finest)
        self.best = max((sample.value for sample in samples), key=lambda one: one.level)
        self.peaks.append([sample.value.peak for sample in samples])
        positions = np.clip([sample.position for sample in samples], min(start, stop), max(start, stop))
        return Pattern(fixed, positions, np.array([sample.value.level for sample in samples]))
