"""Picks the suspects from the prescan's sweeps. Their number has no cap.

A narrowband suspect is a sine, perhaps drifting or modulated. A broadband one is a peak of a pulse spectrum.
A "point" is an index into the full scan, and a "column" is the index of a bin (see sweeps.py).
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from emclab.results import Array
from emclab.verdict import Detector

from .patterns import Pattern
from .rig import Pose
from .sweeps import NO_READING_DB, Leg, Sweeps

# The allowance is how much higher than its estimate a suspect may be. Too little would drop one that fails.
ALLOWANCE_DB = 2.0  # it was seen well, but its top may lie between two sweeps or two frequency steps
_UNSEEN_HEIGHT_DB = 5.0  # the height scan missed it, or it drifts, has a sharp lobe or has a close neighbour
INTERMITTENT_DB = 6.0  # it may have been off while the table passed its best angle
_SELDOM_SEEN_DB = 15.0  # it showed in so few sweeps that all may have been far from its best angle
_FEW_SIGHTINGS = 15  # fewer sweeps than this do not show a pattern
_MOST_HEIGHT_GAIN_DB = 10.0  # a null at the height of the turn must not inflate the estimate
_CLEAR_DB = 3.0  # less than this over the noise floor or the surroundings may be scatter
_NEIGHBOURS = 81  # bins that count as surroundings: enough that a narrowband signal does not raise them
_SKIRT_DB = 15.0  # down to here a skirt belongs to its signal, and is not picked as another suspect
_SINE_WIDTH = 1.7  # bandwidths, that far down; a wider signal drifts, and a fixed frequency would lose it
_WIDEST_NARROWBAND = 0.01  # of the frequency; keeps a broadband peak from being taken for a drifting signal
_BLOCK = 0.02  # of the frequency; broadband emission is searched in such blocks, so ripple gives no suspects
_BROADBAND_SKIRT_DB = (
    6.0  # a broadband peak reaches this far down, so that its slopes do not count as other emissions
)
_DIP_DB = 1.5  # a dip this deep parts two broadband peaks, so that the higher does not hide the lower


@dataclass(frozen=True)
class RadiatedSuspect:
    """This is an emission that may be worth maximising. Its levels are the prescan's highest raw readings."""

    target: int  # its place among the station's targets
    frequency_hz: float
    span_hz: tuple[float, float]  # what belongs to the same emission
    detectors: tuple[Detector, ...]  # the limits that it is maximised for
    peak: float
    average: float
    floor: float  # of the peak
    pose: Pose  # where it was highest
    height_gain_db: float  # what a better height should add
    allowance_db: float
    is_narrowband: bool
    is_wide: bool  # narrowband, but it drifts or is modulated, so each reading has to be a short scan
    is_impulsive: bool
    is_intermittent: bool
    turns: list[Pattern]  # by the peak
    average_turns: list[Pattern]
    heights_m: tuple[float, float] | None  # between which it is highest, if the prescan shows that
    is_distinct: bool = True  # neither noise nor the slope of a broadband peak
    is_hidden: bool = False  # a broadband peak that only the average shows, under higher but slower pulses
    is_crowded: bool = False  # another signal is so near that the prescan's turns may show that one
    swing_db: float | None = None  # how its level changed in a survey at rest, if one showed it

    def crowded(self, peak: float, average: float) -> "RadiatedSuspect":
        """The suspect beside a close neighbour. The patterns may be the neighbour's, so they are capped."""
        return replace(
            self,
            peak=peak,
            average=average,
            height_gain_db=0.0,
            allowance_db=max(self.allowance_db, _UNSEEN_HEIGHT_DB),
            turns=[replace(one, level=np.minimum(one.level, peak)) for one in self.turns],
            average_turns=[replace(one, level=np.minimum(one.level, average)) for one in self.average_turns],
            heights_m=None,
            is_crowded=True,
        )


class _DetectorSweeps:
    """This holds one detector's sweeps, and the floor, maximum and height gain that they give."""

    def __init__(self, sweeps: Sweeps, legs: list[Leg], detector: Detector) -> None:
        self.table = sweeps.table(detector)
        self.fine = np.nan_to_num(sweeps.held.levels[detector], nan=NO_READING_DB)
        self.highest: Array = self.table.max(axis=0).astype(float)
        self.floor = float(np.percentile(self.table[:: len(self.table) // 8 + 1], 10))
        # The highest of many readings of noise lies well over the floor of one sweep.
        quiet = self.highest < np.percentile(self.highest, 10) + _CLEAR_DB
        varies = np.ptp(self.table, axis=0) > 4 * _CLEAR_DB
        self.stands_out = ~quiet | varies
        self.gain_db, self.is_gain_known = self._height_gain(legs)

    def _height_gain(self, legs: list[Leg]) -> tuple[Array, np.ndarray]:
        """What a better height should add in each bin, and whether that is known.

        It is the height scan's top over its level at the height of the best turn, added to that turn's top.
        """
        scans, turns = [leg for leg in legs if not leg.is_turn], [leg for leg in legs if leg.is_turn]
        if not scans:
            return np.zeros(self.highest.shape), np.ones(self.highest.shape, bool)
        tops = np.array([self.table[turn.rows].max(axis=0) for turn in turns])
        anchors = self.table[[scans[0].rows[0], *(scan.rows[-1] for scan in scans)]]
        anchor = np.take_along_axis(anchors, tops.argmax(axis=0)[None], axis=0)[0]
        scan_top = self.table[[row for scan in scans for row in scan.rows]].max(axis=0)
        estimate = tops.max(axis=0) + np.minimum(scan_top - anchor, _MOST_HEIGHT_GAIN_DB)
        return np.maximum(estimate - self.highest, 0), anchor > self.floor + 2 * _CLEAR_DB

    def is_intermittent(self, legs: list[Leg], column: int) -> bool:
        """Whether the source switches on and off. No pattern falls as steeply as that from sweep to sweep."""
        levels = [self.table[leg.rows, column] for leg in legs if leg.is_turn]
        top = self.highest[column]
        for level in levels:
            higher, lower = np.maximum(level[1:], level[:-1]), np.minimum(level[1:], level[:-1])
            # A pattern's null can be steep too, so the further under the top, the larger the fall must be.
            is_gone = (lower < self.floor + _CLEAR_DB) & (higher - lower > np.where(higher > top - 3, 7, 11))
            if np.any(is_gone | (higher - lower > 15)):
                return True
        return bool(top > max(level.max() for level in levels) + 10)  # it was on only in the height scan


def narrowband_bins(level: Array, percentile: float, over_db: float) -> np.ndarray:
    """The local maxima that stand out from their surroundings, the highest first."""
    from scipy.ndimage import maximum_filter1d, percentile_filter

    around = percentile_filter(level, percentile, _NEIGHBOURS, mode="mirror")
    found = np.flatnonzero((level >= maximum_filter1d(level, 3)) & (level > around + over_db))
    return found[np.argsort(-level[found], kind="stable")]


class SuspectFinder:
    """This finds the suspects of the target `number`. `share` is the part of each sweep's time that it took."""

    def __init__(self, sweeps: Sweeps, legs: list[Leg], share: tuple[float, float], number: int) -> None:
        self.sweeps, self.legs, self.share, self.number = sweeps, legs, share, number
        self.target, self.has_average = sweeps.target, sweeps.has_average
        self.starts, self.fine_hz = sweeps.starts, sweeps.held.frequency_hz
        self.peak, self.average = _DetectorSweeps(sweeps, legs, "peak"), _DetectorSweeps(sweeps, legs, "av")

    def find(self, subranges: int) -> list[RadiatedSuspect]:
        narrow = self._narrowband()
        suspects = list(narrow)
        for detector in self.target.lines:
            broad = self._broadband(detector, narrow, subranges)
            suspects += broad + self._hidden(detector, narrow, broad)
        return suspects

    def _narrowband(self) -> list[RadiatedSuspect]:
        by_average = narrowband_bins(self.average.highest, 40, _CLEAR_DB) if self.has_average else ()
        found = [(self.average, column) for column in by_average]
        # The peak scatters more than the average, so it must stand out further to count.
        found += [(self.peak, column) for column in narrowband_bins(self.peak.highest, 90, _CLEAR_DB + 1)]
        suspects: list[RadiatedSuspect] = []
        taken = np.zeros(self.fine_hz.shape, bool)
        for seen, column in found:
            point = self._top_point(seen, column)
            if not taken[point] and (skirts := self._skirts(seen, point)):
                first, last = skirts
                # A weaker signal in the same bin or the next is no local maximum of the bins.
                reach = int(np.diff(self.starts).max(initial=0)) * 2
                others = self.sweeps.companions(point, first - reach, last + reach)
                others = [one for one in others if not taken[one]]
                for one in (point, *others):
                    own = self._own_part(seen, one, [point, *others]) if others else skirts
                    taken[max(own[0] - 2, 0) : own[1] + 3] = True
                    suspects += self._narrowband_at(seen, one, own, self._is_crowded(one, [point, *others]))
        return suspects

    def _is_crowded(self, point: int, crowd: list[int]) -> bool:
        """Whether another signal reaches into its bin, and is strong enough to show there."""
        in_bin_hz, level = self.fine_hz[self._points(self._column(point))], self.average.fine
        for other in crowd:
            apart = np.abs(in_bin_hz - self.fine_hz[other]).min() / self.target.bandwidth_hz
            # A Gaussian filter is 24 dB down one bandwidth away.
            if other != point and level[other] - 24 * apart**2 > level[point] - 2 * _CLEAR_DB:
                return True
        return False

    def _column(self, point: int) -> int:
        return int(np.searchsorted(self.starts, point, "right")) - 1

    def _own_part(self, seen: _DetectorSweeps, point: int, crowd: list[int]) -> tuple[int, int]:
        """A signal's skirts, which end at the dip towards its neighbour."""
        first, last = self._skirts(seen, point) or (point, point)
        for other in crowd:
            dip = min(point, other) + int(np.argmin(seen.fine[min(point, other) : max(point, other) + 1]))
            if other != point:
                first, last = (max(first, dip + 1), last) if other < point else (first, min(last, dip - 1))
        return min(first, point), max(last, point)

    def _narrowband_at(
        self, seen: _DetectorSweeps, point: int, skirts: tuple[int, int], is_crowded: bool
    ) -> list[RadiatedSuspect]:
        column = self._column(point)
        span_hz = float(self.fine_hz[skirts[0]]), float(self.fine_hz[skirts[1]])
        # The first leads the maximisation. For a sine that is the average, which has far less noise than the peak.
        levels = {one: (self.average if one == "av" else self.peak).fine[point] for one in self.target.lines}
        margins_db = {one: self.target.margin_db(one, self.fine_hz[point], levels[one]) for one in levels}
        detectors = tuple(sorted(levels, key=lambda one: float(margins_db[one])))
        # A sine is highest in one place for every detector. With pulses on it, it may not be.
        is_mixed = self._is_impulsive(column) and not seen.is_intermittent(self.legs, column)
        groups = [(one,) for one in detectors] if is_mixed else [detectors]
        suspects = [self._suspect(seen, column, point, span_hz, one, is_narrowband=True) for one in groups]
        peak, average = float(self.peak.fine[point]), float(self.average.fine[point])
        return [one.crowded(peak, average) if is_crowded else one for one in suspects]

    def _broadband(
        self, detector: Detector, narrow: list[RadiatedSuspect], subranges: int
    ) -> list[RadiatedSuspect]:
        """The top of each broadband peak, and the worst of each sub-range that may be over the limit."""
        from scipy.signal import find_peaks

        seen = self.average if detector == "av" else self.peak
        columns, excess_db = self._blocks(seen, detector, narrow)
        if not columns.size:
            return []
        frequency_hz = self.fine_hz[self.starts[columns]]
        tops = find_peaks(np.pad(excess_db, 1, constant_values=-1e9), prominence=_DIP_DB)[0] - 1
        tops = tops[seen.stands_out[columns[tops]]]
        by_excess = np.argsort(-excess_db, kind="stable")
        subrange = self.target.subrange_of(frequency_hz[by_excess], subranges)
        worst = by_excess[np.unique(subrange, return_index=True)[1]]
        # The very worst is kept in any case, so that even a silent EUT has a final.
        chosen = {*tops, *worst[excess_db[worst] > -_SELDOM_SEEN_DB], by_excess[0]}
        dips = [one + int(np.argmin(excess_db[one:other])) for one, other in pairwise(tops)]
        suspects = []
        for block in sorted(chosen):
            is_high = excess_db > excess_db[block] - _BROADBAND_SKIRT_DB
            is_high[dips] = False
            is_high[block] = True
            first, last = _run_around(is_high, block)
            span_hz = float(frequency_hz[first]) * (1 - _BLOCK), float(frequency_hz[last]) * (1 + _BLOCK)
            point = self._worst_point(seen, detector, columns[block])
            suspect = self._suspect(seen, columns[block], point, span_hz, (detector,))
            suspects.append(replace(suspect, is_distinct=block in tops))
        return suspects

    def _hidden(
        self, detector: Detector, narrow: list[RadiatedSuspect], broad: list[RadiatedSuspect]
    ) -> list[RadiatedSuspect]:
        """Finds quick pulses that only the average shows. In quasi-peak they may exceed higher, slow ones."""
        from scipy.signal import find_peaks

        if detector in ("peak", "av") or not self.has_average:
            return []
        seen, suspects = self.average, []
        columns, excess_db = self._blocks(seen, detector, narrow)
        for block in find_peaks(np.pad(excess_db, 1, constant_values=-1e9), prominence=_CLEAR_DB)[0] - 1:
            column = columns[block]
            point = self._worst_point(seen, detector, column)
            frequency_hz, by_peak = float(self.fine_hz[point]), np.argmax(self.peak.table[:, column])
            is_covered = seen.table[by_peak, column] > seen.highest[column] - ALLOWANCE_DB and any(
                one.is_distinct and abs(one.frequency_hz / frequency_hz - 1) < 2 * _BLOCK for one in broad
            )
            if seen.highest[column] > seen.floor + 2 * _CLEAR_DB and not is_covered:
                span_hz = frequency_hz * (1 - 2 * _BLOCK), frequency_hz * (1 + 2 * _BLOCK)
                suspect = self._suspect(seen, column, point, span_hz, (detector,))
                suspects.append(replace(suspect, is_hidden=True))
        return suspects

    def _blocks(
        self, seen: _DetectorSweeps, detector: Detector, narrow: list[RadiatedSuspect]
    ) -> tuple[np.ndarray, Array]:
        """The worst bin of each block, narrowband signals aside, and how far over the limit it may be."""
        margin_db = np.fmin.reduceat(self.target.margin_db(detector, self.fine_hz, seen.fine), self.starts)
        excess_db, bin_hz = np.nan_to_num(-margin_db, nan=-np.inf, neginf=-np.inf), self.fine_hz[self.starts]
        for one in narrow:
            first, last = np.searchsorted(bin_hz, one.span_hz, "right") - 1
            excess_db[max(first - 1, 0) : last + 2] = -np.inf
        edges = np.unique(np.log(bin_hz) // _BLOCK, return_index=True)[1]
        columns, estimates_db = [], []
        for first, stop in pairwise([*edges, len(bin_hz)]):
            column = first + int(np.argmax(excess_db[first:stop]))
            if np.isfinite(excess_db[column]):
                columns.append(column)
                estimates_db.append(excess_db[column] + np.median(seen.gain_db[first:stop]))
        return np.array(columns, int), np.array(estimates_db)

    def _points(self, column: int) -> slice:
        return slice(self.starts[column], self.starts[column + 1] if column + 1 < len(self.starts) else None)

    def _worst_point(self, seen: _DetectorSweeps, detector: Detector, column: int) -> int:
        points = self._points(column)
        margin_db = self.target.margin_db(detector, self.fine_hz[points], seen.fine[points])
        return int(self.starts[column] + np.argmin(np.nan_to_num(margin_db, nan=np.inf)))

    def _top_point(self, seen: _DetectorSweeps, column: int) -> int:
        return int(self.starts[column] + np.argmax(seen.fine[self._points(column)]))

    def _skirts(self, seen: _DetectorSweeps, point: int) -> tuple[int, int] | None:
        """The first and last point of a narrowband signal, or None if it is a broadband peak."""
        first = max(point - 4 * _NEIGHBOURS, 0)
        around = seen.fine[first : point + 4 * _NEIGHBOURS]
        edge = max(seen.fine[point] - _SKIRT_DB, (seen.fine[point] + 2 * np.median(around)) / 3)
        low, high = _run_around(around >= min(edge, seen.fine[point]), point - first)
        frequency_hz, bandwidth_hz = self.fine_hz[point], self.target.bandwidth_hz
        width_hz = self.fine_hz[first + high] - self.fine_hz[first + low]
        if width_hz < _WIDEST_NARROWBAND * frequency_hz + 3 * bandwidth_hz:
            return first + low, first + high
        beside = np.interp(frequency_hz + bandwidth_hz * np.array([-1, 1]), self.fine_hz, seen.fine)
        return (point, point) if beside.max() < seen.fine[point] - _CLEAR_DB / 2 else None

    def _is_impulsive(self, column: int) -> bool:
        above_noise = 10 ** (self.peak.highest[column] / 10) - 10 ** ((self.peak.floor + _CLEAR_DB) / 10)
        is_noise = not self.peak.stands_out[column] and not self.average.stands_out[column]
        return bool(is_noise or above_noise > 10 ** ((self.average.highest[column] + 1) / 10))

    @staticmethod
    def _pattern(seen: _DetectorSweeps, leg: Leg, column: int, share: float) -> Pattern:
        return Pattern(leg.fixed, leg.positions(share), seen.table[leg.rows, column].astype(float))

    def _suspect(
        self,
        seen: _DetectorSweeps,
        column: int,
        point: int,
        span_hz: tuple[float, float],
        detectors: tuple[Detector, ...],
        is_narrowband: bool = False,
    ) -> RadiatedSuspect:
        is_wide = is_narrowband and span_hz[1] - span_hz[0] > _SINE_WIDTH * self.target.bandwidth_hz
        if is_wide:  # its bins are merged, or drift from bin to bin would look like switching on and off
            first, last = np.searchsorted(self.fine_hz[self.starts], span_hz, "right") - 1
            for one in (self.peak, self.average):
                one.table[:, column] = one.table[:, max(first - 1, 0) : last + 2].max(axis=1)
                one.highest[column] = one.table[:, column].max()
        share = self.share[0] + (self.share[1] - self.share[0]) * point / len(self.fine_hz)
        patterns = [self._pattern(seen, leg, column, share) for leg in self.legs]
        leg, best = max(zip(self.legs, patterns, strict=True), key=lambda pair: pair[1].level.max())
        is_intermittent, top = seen.is_intermittent(self.legs, column), int(np.argmax(best.level))
        is_mixed = is_narrowband and self._is_impulsive(column)
        # A lobe so sharp that one sweep alone caught it may well have its top between two.
        is_sharp = np.count_nonzero(best.level[max(top - 1, 0) : top + 2] > best.level[top] - _CLEAR_DB) == 1
        is_well_seen = seen.is_gain_known[column] and not is_wide and not is_sharp
        allowance_db = ALLOWANCE_DB if is_well_seen else _UNSEEN_HEIGHT_DB
        if is_intermittent:
            sightings = np.count_nonzero(seen.table[:, column] > seen.floor + 2 * _CLEAR_DB)
            allowance_db = _SELDOM_SEEN_DB if sightings < _FEW_SIGHTINGS else INTERMITTENT_DB
        return RadiatedSuspect(
            self.number,
            float(np.clip(self.fine_hz[point], self.target.start_hz, self.target.stop_hz)),
            span_hz,
            detectors,
            float(self.peak.highest[column]),
            float(self.average.highest[column]),
            self.peak.floor,
            leg.pose(float(best.position[top])),
            0.0 if is_intermittent or is_wide else float(seen.gain_db[column]),
            allowance_db,
            is_narrowband,
            is_wide,
            self._is_impulsive(column),
            is_intermittent,
            [self._pattern(self.peak, leg, column, share) for leg in self.legs if leg.is_turn],
            [self._pattern(self.average, leg, column, share) for leg in self.legs if leg.is_turn],
            self._heights_m(column, share, [self.peak, self.average] if is_mixed else [seen]),
        )

    def _heights_m(self, column: int, share: float, by: list[_DetectorSweeps]) -> tuple[float, float] | None:
        """The range of the best heights. A sine and the pulses on it each have their own."""
        ends_m: list[float] = []
        for seen in by:
            own_m = self._best_heights_m(seen, [self._pattern(seen, leg, column, share) for leg in self.legs])
            if own_m is None:
                return None
            ends_m += own_m
        return min(ends_m), max(ends_m)

    def _best_heights_m(self, seen: _DetectorSweeps, patterns: list[Pattern]) -> tuple[float, float] | None:
        scans = [one for leg, one in zip(self.legs, patterns, strict=True) if not leg.is_turn]
        turns = [one for leg, one in zip(self.legs, patterns, strict=True) if leg.is_turn]
        top = max((scan.level.max() for scan in scans), default=-np.inf)
        if top < seen.floor + 3 * _CLEAR_DB:
            return None
        best = max(turn.level.max() for turn in turns)
        heights_m = [height for scan in scans for height in scan.position[scan.level > top - ALLOWANCE_DB]]
        heights_m += [turn.fixed for turn in turns if turn.level.max() > best - ALLOWANCE_DB / 2]
        return float(min(heights_m)), float(max(heights_m))


def _run_around(is_inside: np.ndarray, index: int) -> tuple[int, int]:
    """The first and last of the unbroken run that holds `index`."""
    outside = np.concatenate([[-1], np.flatnonzero(~is_inside), [len(is_inside)]])
    after = int(np.searchsorted(outside, index))
    return int(outside[after - 1]) + 1, int(outside[after]) - 1
