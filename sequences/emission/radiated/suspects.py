"""Leads: what a survey saw that may be worth maximising. Their number has no cap."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from emclab.results import Array
from emclab.verdict import Detector

from .rig import Pose
from .settings import RadiatedSettings
from .sweeps import NO_READING_DB, Leg, Sweeps

# How much more than its estimate a lead may turn out to be, by how well the survey saw it.
ALLOWANCE_DB, _UNSEEN_HEIGHT_DB, FLICKERING_DB, _GLIMPSED_DB = 2.0, 5.0, 6.0, 15.0
_FEW_SIGHTINGS = 15
_MOST_HEIGHT_GAIN_DB = 10.0
_CLEAR_DB = 3.0  # of the noise floor, or of a line's surroundings
_NEIGHBOURS = 81  # bins
_SKIRT_DB = 15.0
_SINE_WIDTH = 1.7  # bandwidths, that far down
_WIDEST_LINE = 0.01  # of the frequency
_BLOCK = 0.02  # of the frequency: broadband emission is searched in blocks this wide
_HUMP_DB = 6.0
_DIP_DB = 1.5  # parts two humps


@dataclass(frozen=True)
class Trace:
    """Levels against the angle at one height, or against the height at one angle."""

    fixed: float
    position: Array
    level: Array


@dataclass(frozen=True)
class Lead:
    """Levels are raw readings, the highest of the survey."""

    target: int  # its place among the station's targets
    frequency_hz: float
    span_hz: tuple[float, float]  # what belongs to the same emission
    detectors: tuple[Detector, ...]  # the limits that it is followed for
    peak: float
    average: float
    floor: float  # of the peak
    pose: Pose  # where it was highest
    height_gain_db: float  # what a better height should add
    allowance_db: float
    is_line: bool
    is_wide: bool  # a line that drifts or is modulated, and has to be followed by scanning
    is_impulsive: bool
    flickers: bool
    is_distinct: bool  # neither noise nor the flank of a hump
    turns: list[Trace]  # by the peak
    average_turns: list[Trace]
    heights_m: tuple[float, float] | None  # between which it is highest, if the shared height scan shows that
    is_hidden: bool = False  # a hump that only the average shows, under higher but slower pulses
    is_crowded: bool = False  # another line is so near that the survey's turns may show that one

    def crowded(self, peak: float, average: float) -> "Lead":
        """Of its own, only the highest levels are known."""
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


class _Seen:
    """One detector's sweeps."""

    def __init__(self, sweeps: Sweeps, legs: list[Leg], detector: Detector) -> None:
        self.table = sweeps.table(detector)
        self.fine = np.nan_to_num(sweeps.held.levels[detector], nan=NO_READING_DB)
        self.highest: Array = self.table.max(axis=0).astype(float)
        self.floor = float(np.percentile(self.table[:: len(self.table) // 8 + 1], 10))
        # The highest of many looks at noise lies well over one look's floor.
        quiet = self.highest < np.percentile(self.highest, 10) + _CLEAR_DB
        varies = np.ptp(self.table, axis=0) > 4 * _CLEAR_DB
        self.stands_out = ~quiet | varies
        self.gain_db, self.is_gain_known = self._height_gain(legs)

    def _height_gain(self, legs: list[Leg]) -> tuple[Array, np.ndarray]:
        """The height scan's top over its level at the height of the best turn, added to that turn's top."""
        rises, turns = [leg for leg in legs if not leg.is_turn], [leg for leg in legs if leg.is_turn]
        if not rises:
            return np.zeros(self.highest.shape), np.ones(self.highest.shape, bool)
        tops = np.array([self.table[turn.rows].max(axis=0) for turn in turns])
        anchors = self.table[[rises[0].rows[0], *(rise.rows[-1] for rise in rises)]]
        anchor = np.take_along_axis(anchors, tops.argmax(axis=0)[None], axis=0)[0]
        rise_top = self.table[[row for rise in rises for row in rise.rows]].max(axis=0)
        estimate = tops.max(axis=0) + np.minimum(rise_top - anchor, _MOST_HEIGHT_GAIN_DB)
        return np.maximum(estimate - self.highest, 0), anchor > self.floor + 2 * _CLEAR_DB

    def flickers(self, legs: list[Leg], column: int) -> bool:
        """No pattern falls as steeply as a source that switches off."""
        levels = [self.table[leg.rows, column] for leg in legs if leg.is_turn]
        top = self.highest[column]
        for level in levels:
            higher, lower = np.maximum(level[1:], level[:-1]), np.minimum(level[1:], level[:-1])
            is_gone = (lower < self.floor + _CLEAR_DB) & (higher - lower > np.where(higher > top - 3, 7, 11))
            if np.any(is_gone | (higher - lower > 15)):
                return True
        return bool(top > max(level.max() for level in levels) + 10)


def find_leads(
    sweeps: Sweeps, legs: list[Leg], share: tuple[float, float], settings: RadiatedSettings, number: int
) -> list[Lead]:
    """`share` is the part of each sweep's time that this target took."""
    finder = _Finder(sweeps, legs, share, settings, number)
    lines = finder.lines()
    leads = list(lines)
    for detector in sweeps.target.lines:
        humps = finder.broadband(detector, lines)
        leads += humps + finder.hidden(detector, lines, humps)
    return leads


def line_bins(level: Array, percentile: float, over_db: float) -> np.ndarray:
    """The local maxima that stand out from their surroundings, the highest first."""
    from scipy.ndimage import maximum_filter1d, percentile_filter

    around = percentile_filter(level, percentile, _NEIGHBOURS, mode="mirror")
    found = np.flatnonzero((level >= maximum_filter1d(level, 3)) & (level > around + over_db))
    return found[np.argsort(-level[found], kind="stable")]


class _Finder:
    def __init__(
        self,
        sweeps: Sweeps,
        legs: list[Leg],
        share: tuple[float, float],
        settings: RadiatedSettings,
        number: int,
    ) -> None:
        self.target, self.legs, self.share, self.settings, self.number = (
            sweeps.target,
            legs,
            share,
            settings,
            number,
        )
        self.sweeps, self.has_average = sweeps, sweeps.has_average
        self.starts, self.fine_hz = sweeps.starts, sweeps.held.frequency_hz
        self.peak, self.average = _Seen(sweeps, legs, "peak"), _Seen(sweeps, legs, "av")

    def lines(self) -> list[Lead]:
        by_average = line_bins(self.average.highest, 40, _CLEAR_DB) if self.has_average else np.zeros(0, int)
        found = [(self.average, column) for column in by_average]
        found += [(self.peak, column) for column in line_bins(self.peak.highest, 90, _CLEAR_DB + 1)]
        leads: list[Lead] = []
        taken = np.zeros(self.fine_hz.shape, bool)
        for seen, column in found:
            point = self._top_point(seen, column)
            if not taken[point] and (skirts := self._skirts(seen, point)):
                first, last = skirts
                # A weaker line in the same bin or the next is no local maximum of the bins.
                reach = int(np.diff(self.starts).max(initial=0)) * 2
                others = self.sweeps.companions(point, first - reach, last + reach)
                others = [one for one in others if not taken[one]]
                for one in (point, *others):
                    own = self._own_part(seen, one, [point, *others]) if others else skirts
                    taken[max(own[0] - 2, 0) : own[1] + 3] = True
                    leads += self._line(seen, one, own, self._is_crowded(one, [point, *others]))
        return leads

    def _is_crowded(self, point: int, crowd: list[int]) -> bool:
        """Whether another line reaches into its bin, and is strong enough to show there."""
        in_bin_hz, level = self.fine_hz[self._points(self._column(point))], self.average.fine
        return any(
            level[other]
            - 24 * (np.abs(in_bin_hz - self.fine_hz[other]).min() / self.target.bandwidth_hz) ** 2
            > level[point] - 2 * _CLEAR_DB  # a Gaussian filter is 24 dB down one bandwidth away
            for other in crowd
            if other != point
        )

    def _column(self, point: int) -> int:
        return int(np.searchsorted(self.starts, point, "right")) - 1

    def _own_part(self, seen: _Seen, point: int, crowd: list[int]) -> tuple[int, int]:
        """A line's skirts, which end where the dip towards its neighbour does."""
        first, last = self._skirts(seen, point) or (point, point)
        for other in crowd:
            dip = min(point, other) + int(np.argmin(seen.fine[min(point, other) : max(point, other) + 1]))
            if other != point:
                first, last = (max(first, dip + 1), last) if other < point else (first, min(last, dip - 1))
        return min(first, point), max(last, point)

    def _line(self, seen: _Seen, point: int, skirts: tuple[int, int], is_crowded: bool) -> list[Lead]:
        column = self._column(point)
        span_hz = float(self.fine_hz[skirts[0]]), float(self.fine_hz[skirts[1]])
        detectors = tuple(self.target.lines)
        # A sine is highest in one place for every detector. With pulses on it, it may not be.
        is_mixed = self._is_impulsive(column) and not seen.flickers(self.legs, column)
        groups = [(one,) for one in detectors] if is_mixed else [detectors]
        leads = [self._lead(seen, column, point, span_hz, group, is_line=True) for group in groups]
        peak, average = float(self.peak.fine[point]), float(self.average.fine[point])
        return [lead.crowded(peak, average) if is_crowded else lead for lead in leads]

    def broadband(self, detector: Detector, lines: list[Lead]) -> list[Lead]:
        """The top of each hump, and the worst of each sub-range that may be over the limit."""
        from scipy.signal import find_peaks

        seen = self.average if detector == "av" else self.peak
        columns, excess_db = self._blocks(seen, detector, lines)
        if not columns.size:
            return []
        frequency_hz = self.fine_hz[self.starts[columns]]
        humps = find_peaks(np.pad(excess_db, 1, constant_values=-1e9), prominence=_DIP_DB)[0] - 1
        humps = humps[seen.stands_out[columns[humps]]]
        edges = np.geomspace(self.target.start_hz, self.target.stop_hz, self.settings.subranges + 1)[1:-1]
        by_excess = np.argsort(-excess_db, kind="stable")
        worst = by_excess[np.unique(np.digitize(frequency_hz[by_excess], edges), return_index=True)[1]]
        # The very worst is kept in any case, so that even a silent EUT has a final.
        chosen = {*humps, *worst[excess_db[worst] > -_GLIMPSED_DB], by_excess[0]}
        dips = [one + int(np.argmin(excess_db[one:other])) for one, other in pairwise(humps)]
        leads = []
        for block in sorted(chosen):
            is_high = excess_db > excess_db[block] - _HUMP_DB
            is_high[dips] = False
            is_high[block] = True
            first, last = _run_around(is_high, block)
            span_hz = float(frequency_hz[first]) * (1 - _BLOCK), float(frequency_hz[last]) * (1 + _BLOCK)
            point = self._worst_point(seen, detector, columns[block])
            leads.append(
                self._lead(seen, columns[block], point, span_hz, (detector,), is_distinct=block in humps)
            )
        return leads

    def hidden(self, detector: Detector, lines: list[Lead], humps: list[Lead]) -> list[Lead]:
        """Quick pulses count for more in quasi-peak than slow ones that are higher, and only the average shows them."""
        from scipy.signal import find_peaks

        if detector in ("peak", "av") or not self.has_average:
            return []
        seen, leads = self.average, []
        columns, excess_db = self._blocks(seen, detector, lines)
        for block in find_peaks(np.pad(excess_db, 1, constant_values=-1e9), prominence=_CLEAR_DB)[0] - 1:
            column = columns[block]
            point = self._worst_point(seen, detector, column)
            frequency_hz, by_peak = float(self.fine_hz[point]), np.argmax(self.peak.table[:, column])
            is_led = seen.table[by_peak, column] > seen.highest[column] - ALLOWANCE_DB and any(
                one.is_distinct and abs(one.frequency_hz / frequency_hz - 1) < 2 * _BLOCK for one in humps
            )
            if seen.highest[column] > seen.floor + 2 * _CLEAR_DB and not is_led:
                span_hz = frequency_hz * (1 - 2 * _BLOCK), frequency_hz * (1 + 2 * _BLOCK)
                leads.append(replace(self._lead(seen, column, point, span_hz, (detector,)), is_hidden=True))
        return leads

    def _blocks(self, seen: _Seen, detector: Detector, lines: list[Lead]) -> tuple[np.ndarray, Array]:
        """The worst bin of each block, lines aside, and how far over the limit it may be."""
        margin_db = np.fmin.reduceat(self.target.margin_db(detector, self.fine_hz, seen.fine), self.starts)
        excess_db, bin_hz = np.nan_to_num(-margin_db, nan=-np.inf, neginf=-np.inf), self.fine_hz[self.starts]
        for line in lines:
            first, last = np.searchsorted(bin_hz, line.span_hz, "right") - 1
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

    def _worst_point(self, seen: _Seen, detector: Detector, column: int) -> int:
        points = self._points(column)
        margin_db = self.target.margin_db(detector, self.fine_hz[points], seen.fine[points])
        return int(self.starts[column] + np.argmin(np.nan_to_num(margin_db, nan=np.inf)))

    def _top_point(self, seen: _Seen, column: int) -> int:
        return int(self.starts[column] + np.argmax(seen.fine[self._points(column)]))

    def _skirts(self, seen: _Seen, point: int) -> tuple[int, int] | None:
        """The first and last point of a line; nothing if it is the top of a hump."""
        first = max(point - 4 * _NEIGHBOURS, 0)
        around = seen.fine[first : point + 4 * _NEIGHBOURS]
        edge = max(seen.fine[point] - _SKIRT_DB, (seen.fine[point] + 2 * np.median(around)) / 3)
        low, high = _run_around(around >= min(edge, seen.fine[point]), point - first)
        frequency_hz, bandwidth_hz = self.fine_hz[point], self.target.bandwidth_hz
        if (
            self.fine_hz[first + high] - self.fine_hz[first + low]
            < _WIDEST_LINE * frequency_hz + 3 * bandwidth_hz
        ):
            return first + low, first + high
        beside = np.interp(frequency_hz + bandwidth_hz * np.array([-1, 1]), self.fine_hz, seen.fine)
        return (point, point) if beside.max() < seen.fine[point] - _CLEAR_DB / 2 else None

    def _is_impulsive(self, column: int) -> bool:
        above_noise = 10 ** (self.peak.highest[column] / 10) - 10 ** ((self.peak.floor + _CLEAR_DB) / 10)
        is_noise = not self.peak.stands_out[column] and not self.average.stands_out[column]
        return bool(is_noise or above_noise > 10 ** ((self.average.highest[column] + 1) / 10))

    @staticmethod
    def _trace(seen: _Seen, leg: Leg, column: int, share: float) -> Trace:
        return Trace(leg.fixed, leg.positions(share), seen.table[leg.rows, column].astype(float))

    def _lead(
        self,
        seen: _Seen,
        column: int,
        point: int,
        span_hz: tuple[float, float],
        detectors: tuple[Detector, ...],
        *,
        is_line: bool = False,
        is_distinct: bool = True,
    ) -> Lead:
        is_wide = is_line and span_hz[1] - span_hz[0] > _SINE_WIDTH * self.target.bandwidth_hz
        if is_wide:  # its bins are made one, in which it neither comes nor goes
            first, last = np.searchsorted(self.fine_hz[self.starts], span_hz, "right") - 1
            for one in (self.peak, self.average):
                one.table[:, column] = one.table[:, max(first - 1, 0) : last + 2].max(axis=1)
                one.highest[column] = one.table[:, column].max()
        share = self.share[0] + (self.share[1] - self.share[0]) * point / len(self.fine_hz)
        traces = [self._trace(seen, leg, column, share) for leg in self.legs]
        leg, best = max(zip(self.legs, traces, strict=True), key=lambda pair: pair[1].level.max())
        flickers, top = seen.flickers(self.legs, column), int(np.argmax(best.level))
        is_mixed = is_line and self._is_impulsive(column)
        # A lobe so sharp that one sweep alone caught it may well have its top between two.
        is_sharp = np.count_nonzero(best.level[max(top - 1, 0) : top + 2] > best.level[top] - _CLEAR_DB) == 1
        is_well_seen = seen.is_gain_known[column] and not is_wide and not is_sharp
        allowance_db = ALLOWANCE_DB if is_well_seen else _UNSEEN_HEIGHT_DB
        if flickers:
            sightings = np.count_nonzero(seen.table[:, column] > seen.floor + 2 * _CLEAR_DB)
            allowance_db = _GLIMPSED_DB if sightings < _FEW_SIGHTINGS else FLICKERING_DB
        return Lead(
            self.number,
            float(np.clip(self.fine_hz[point], self.target.start_hz, self.target.stop_hz)),
            span_hz,
            detectors,
            float(self.peak.highest[column]),
            float(self.average.highest[column]),
            self.peak.floor,
            leg.pose(float(best.position[top])),
            0.0 if flickers or is_wide else float(seen.gain_db[column]),
            allowance_db,
            is_line,
            is_wide,
            self._is_impulsive(column),
            flickers,
            bool(is_distinct),
            [self._trace(self.peak, leg, column, share) for leg in self.legs if leg.is_turn],
            [self._trace(self.average, leg, column, share) for leg in self.legs if leg.is_turn],
            self._heights_m(column, share, [self.peak, self.average] if is_mixed else [seen]),
        )

    def _heights_m(self, column: int, share: float, by: list[_Seen]) -> tuple[float, float] | None:
        """A line and the pulses on it each have their best heights."""
        ends_m: list[float] = []
        for seen in by:
            own_m = self._best_heights_m(seen, [self._trace(seen, leg, column, share) for leg in self.legs])
            if own_m is None:
                return None
            ends_m += own_m
        return min(ends_m), max(ends_m)

    def _best_heights_m(self, seen: _Seen, traces: list[Trace]) -> tuple[float, float] | None:
        rises = [trace for leg, trace in zip(self.legs, traces, strict=True) if not leg.is_turn]
        turns = [trace for leg, trace in zip(self.legs, traces, strict=True) if leg.is_turn]
        top = max((rise.level.max() for rise in rises), default=-np.inf)
        if top < seen.floor + 3 * _CLEAR_DB:
            return None
        best = max(turn.level.max() for turn in turns)
        heights_m = [height for rise in rises for height in rise.position[rise.level > top - ALLOWANCE_DB]]
        heights_m += [turn.fixed for turn in turns if turn.level.max() > best - ALLOWANCE_DB / 2]
        return float(min(heights_m)), float(max(heights_m))


def _run_around(is_inside: np.ndarray, index: int) -> tuple[int, int]:
    """The first and last of the unbroken run that holds `index`."""
    outside = np.concatenate([[-1], np.flatnonzero(~is_inside), [len(is_inside)]])
    after = int(np.searchsorted(outside, index))
    return int(outside[after - 1]) + 1, int(outside[after]) - 1
