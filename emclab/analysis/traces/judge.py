"""Judges traces against a limit. A pass needs the whole range covered, and a fail needs a reading that proves it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from emclab.analysis.traces import coverage, reasons
from emclab.analysis.traces.coverage import NARROWEST, REACH, WIDEST
from emclab.analysis.traces.levels import corrected
from emclab.analysis.traces.outcome import Evaluation, JudgedLine, Point
from emclab.errors import InputError
from emclab.files.arrays import Floats, Mask
from emclab.files.corrections.correction import Correction, total_correction_db
from emclab.files.traces.trace import Trace
from emclab.files.vocabulary import position_in
from emclab.rulebook.limits.limit import Limit
from emclab.rulebook.limits.line import Band, LimitLine
from emclab.text import Text
from emclab.verdict import Detector, Verdict

# The detectors that never read more than the one named. Quasi-peak and RMS-average are in no fixed order.
_NO_HIGHER: dict[Detector, tuple[Detector | None, ...]] = {
    "peak": ("peak", "qp", "rms_av", "av", None),
    "qp": ("qp", "av"),
    "rms_av": ("rms_av", "av"),
    "av": ("av",),
}
_ROUNDING_DB = 1e-9  # a level on the limit meets it


def evaluate(
    traces: Iterable[Trace],
    limit: Limit,
    corrections: Iterable[Correction] = (),
    *,
    start_hz: float | None = None,
    stop_hz: float | None = None,
    distance_m: float | None = None,
) -> Evaluation:
    """Corrects the traces and judges every line of the limit, or its part from `start_hz` to `stop_hz`."""
    traces, corrections = list(traces), list(corrections)
    if not traces:
        raise InputError("there is no trace to judge")
    if not limit.lines:
        return Evaluation(limit, (), ())
    judged = _narrowed(_at_distance(limit, distance_m), start_hz, stop_hz)
    ready = [corrected(trace, corrections, judged.unit) for trace in traces]
    lines = tuple(
        _judge_line(line, ready, corrections)
        if distance_m is None or line.distance_m in (None, distance_m)
        else JudgedLine(
            line.detector, line.unit, Verdict.INCONCLUSIVE, (reasons.other_distance(line.distance_m or 0),)
        )
        for line in judged.lines
    )
    notes = [*_assumptions(judged, ready, corrections)]
    if len(ready) > 1 and all(line.verdict == Verdict.PASS for line in lines):
        notes += [reasons.others_stand_in(trace) for trace in ready if _is_partial(trace, judged)]
    if judged.bands() != limit.bands():
        notes.append(reasons.part_judged((judged.start_hz, judged.stop_hz)))
    if distance_m is None and judged.distance_m:
        notes.append(reasons.distance_assumed(judged.distance_m))
    notes += [note for note in judged.notes if note not in limit.notes]
    return Evaluation(judged, lines, tuple(ready), tuple(dict.fromkeys(notes)))


def _at_distance(limit: Limit, distance_m: float | None) -> Limit:
    printed = sorted({line.distance_m for line in limit.lines if line.distance_m})
    if distance_m is None and len(printed) > 1:
        cause = f"{limit.id} has lines at {' m and '.join(f'{each:g}' for each in printed)} m"
        raise InputError(cause, remedy="Say with --distance at which the trace was measured.")
    return limit if distance_m is None or distance_m in printed else limit.at_distance(distance_m)


def _narrowed(limit: Limit, start_hz: float | None, stop_hz: float | None) -> Limit:
    narrowed = limit.within(start_hz or 0, math.inf if stop_hz is None else stop_hz)
    if not narrowed.lines:
        remedy = f"It covers {coverage.bands_text(limit.bands())}."
        raise InputError(f"{limit.id} has no line between the start and the stop frequency", remedy=remedy)
    return narrowed


def _is_partial(trace: Trace, limit: Limit) -> bool:
    extent = [(trace.start_hz, trace.stop_hz)]
    ranges = (each for line in limit.lines for each in line.scan_ranges())
    return any(coverage.outside((start, stop), extent, REACH * hz) for start, stop, hz in ranges)


def _assumptions(limit: Limit, traces: list[Trace], corrections: list[Correction]) -> Iterator[Text]:
    for trace in traces:
        yield from trace.notes
        ranges = (each for line in limit.lines for each in line.scan_ranges())
        needed_hz = sorted(
            {hz for start, stop, hz in ranges if start < trace.stop_hz and stop > trace.start_hz}
        )
        if trace.bandwidth_hz is None and needed_hz:
            yield reasons.bandwidth_assumed(needed_hz)
        elif isinstance(used_hz := trace.bandwidth_hz, float | int):
            near_hz = (
                hz for hz in needed_hz if NARROWEST <= used_hz / hz <= WIDEST and abs(used_hz / hz - 1) > 0.01
            )
            yield from (reasons.bandwidth_tolerated(used_hz, hz) for hz in near_hz)
        if trace.transducers and corrections:
            yield reasons.already_corrected(trace)
    if not corrections and limit.unit == "dBuV" and not any(trace.transducers for trace in traces):
        yield reasons.NO_CORRECTION
    for correction in corrections:
        yield from (reasons.about(correction.name, note) for note in correction.notes)


class _View:
    """One trace over one stretch of a line, with the readings just beyond its ends."""

    def __init__(self, trace: Trace, line: LimitLine, band: Band, bandwidth_hz: float) -> None:
        self.trace, self.bandwidth_hz = trace, bandwidth_hz
        self.position = position_in(trace.name)
        reach_hz = REACH * bandwidth_hz
        kept = (trace.frequency_hz >= band[0] - reach_hz) & (trace.frequency_hz <= band[1] + reach_hz)
        self.frequency_hz, self.level = trace.frequency_hz[kept], trace.level[kept]
        nearest_hz = np.clip(self.frequency_hz, *band)
        self.limit = line.levels(nearest_hz)
        self.margin_db = self.limit - self.level
        self.inside = np.isclose(self.frequency_hz, nearest_hz, rtol=1e-12, atol=0) & np.isfinite(self.limit)
        used_hz = np.nan if trace.bandwidth_hz is None else trace.bandwidth_hz
        used_hz = np.broadcast_to(used_hz, kept.shape)[kept]
        self.used_hz: Floats = np.where(np.isnan(used_hz), bandwidth_hz, used_hz)
        not_wider = self.used_hz <= WIDEST * bandwidth_hz
        self.right_bandwidth = not_wider & (self.used_hz >= NARROWEST * bandwidth_hz)

        # A line that is measured through a video filter reads lower than its detector's name says.
        filtered = bool(line.video_bandwidth_hz) and trace.detector != "av"
        self.is_own = trace.detector == line.detector and not filtered
        self.can_pass = trace.detector is not None and line.detector in _NO_HIGHER[trace.detector]
        can_fail = trace.detector in _NO_HIGHER[line.detector] and not filtered

        over = self.margin_db < -_ROUNDING_DB
        self.valid = self.inside & np.isfinite(self.level)
        self.failing = over & self.inside & not_wider & can_fail
        self.suspect = over & self.inside & ~self.failing
        trusted = self.right_bandwidth & self.can_pass & (not trace.reads_low)
        self.covering = trusted & np.isfinite(self.level) & (self.inside | ~over)

    def applies_to(self, position: str | None) -> bool:
        """A reading on one mains line or polarisation says nothing of another."""
        return position is None or self.position in (None, position)

    def point(self, index: int) -> Point:
        values = (self.frequency_hz, self.level, self.limit, self.margin_db)
        frequency_hz, level, limit, margin_db = (float(each[index]) for each in values)
        return Point(frequency_hz, level, limit, margin_db, self.trace.name, self.trace.detector)

    def emissions(self, chosen: Mask) -> list[Point]:
        indices = np.flatnonzero(chosen)
        worst = coverage.separate_emissions(
            self.frequency_hz[indices], self.margin_db[indices], self.bandwidth_hz
        )
        return [self.point(indices[index]) for index in worst]


@dataclass
class _Findings:
    over: list[Point] = field(default_factory=list)
    remeasure: list[Point] = field(default_factory=list)
    gaps: list[Band] = field(default_factory=list)
    doubts: list[Text] = field(default_factory=list)
    highest: list[tuple[int, Point]] = field(default_factory=list)  # with how remote its detector is


def _judge_line(line: LimitLine, traces: list[Trace], corrections: Sequence[Correction]) -> JudgedLine:
    found = _Findings()
    for start_hz, stop_hz, bandwidth_hz in line.scan_ranges():
        views = [_View(trace, line, (start_hz, stop_hz), bandwidth_hz) for trace in traces]
        _judge_stretch(line, (start_hz, stop_hz), views, corrections, found)
    over, remeasure = _worst_first(found.over), _worst_first(found.remeasure)
    why = [*([reasons.measure_again(line.detector, remeasure)] if remeasure else []), *found.doubts]
    verdict = Verdict.INCONCLUSIVE if why or found.gaps else Verdict.PASS
    worst = min(found.highest, key=lambda each: (each[0], each[1].margin_db), default=(0, None))[1]
    if over:
        verdict, worst, why = Verdict.FAIL, over[0], [reasons.over_limit(line.detector, over[0])]
    distinct, gaps = tuple(dict.fromkeys(why)), _joined(sorted(set(found.gaps)))
    return JudgedLine(line.detector, line.unit, verdict, distinct, worst, over, remeasure, gaps)


def _judge_stretch(
    line: LimitLine, band: Band, views: list[_View], corrections: Sequence[Correction], found: _Findings
) -> None:
    reach_hz = REACH * views[0].bandwidth_hz
    for view in views:
        beside = [other for other in views if other.applies_to(view.position)]
        own_hz = np.concatenate([other.frequency_hz[other.covering & other.is_own] for other in beside])
        found.over += view.emissions(view.failing)
        # Where the line's own detector has a reading, that reading decides.
        undecided = ~coverage.near(view.frequency_hz, own_hz, reach_hz)
        if (view.suspect & undecided).any():
            suspects = view.emissions(view.suspect)
            cleared = coverage.near(np.array([point.frequency_hz for point in suspects]), own_hz, reach_hz)
            found.remeasure += [point for point, done in zip(suspects, cleared, strict=True) if not done]
        if view.can_pass:
            found.doubts += _missing_readings(view, corrections, undecided | view.is_own)
        if view.valid.any():
            worst = view.point(int(np.argmin(np.where(view.valid, view.margin_db, np.inf))))
            found.highest.append((_remoteness(view), worst))
    for position in sorted({view.position for view in views if view.position}) or [""]:
        there = [view for view in views if view.applies_to(position)]
        covered_hz = np.concatenate([view.frequency_hz[view.covering] for view in there])
        if gaps := coverage.gaps_in(band, covered_hz, reach_hz):
            found.gaps += gaps
            why = list(_why_gaps(line, band, there)) or ([] if found.doubts else [reasons.not_covered(gaps)])
            found.doubts += [reasons.about(position, one) if position else one for one in why]


def _remoteness(view: _View) -> int:
    """The worst margin is quoted from the line's own detector, or else from the nearest above it."""
    return 0 if view.is_own else 3 if not view.can_pass else 2 if view.trace.detector == "peak" else 1


def _missing_readings(view: _View, corrections: Sequence[Correction], needed: Mask) -> Iterator[Text]:
    missing_hz = view.frequency_hz[view.inside & ~view.valid & needed]
    for correction in corrections:
        if np.isnan(correction.at(missing_hz)).any():
            yield reasons.short_correction(correction)
    unread_hz = missing_hz[np.isfinite(total_correction_db(corrections, missing_hz))]
    if len(unread_hz):
        yield reasons.no_reading(view.trace, len(unread_hz), unread_hz[0])


def _why_gaps(line: LimitLine, band: Band, views: list[_View]) -> Iterator[Text]:
    """Everything that is wrong at once, so that one more measurement is enough."""
    bandwidth_hz = views[0].bandwidth_hz
    reach_hz = REACH * bandwidth_hz
    present = [view for view in views if view.inside.any()]
    suitable = [view for view in present if view.can_pass]
    for view in suitable or present:
        if not suitable:
            yield reasons.wrong_detector(line.detector, view.trace)
        yield from view.trace.reads_low
        wrong_hz = view.used_hz[
            ~view.right_bandwidth & (view.frequency_hz > band[0]) & (view.frequency_hz < band[1])
        ]
        if len(wrong_hz):
            yield reasons.wrong_bandwidth(wrong_hz[0], bandwidth_hz)
        frequency_hz = view.trace.frequency_hz
        steps_hz = np.diff(frequency_hz)[(frequency_hz[1:] > band[0]) & (frequency_hz[:-1] < band[1])]
        if steps_hz.max(initial=0) > 2 * reach_hz:
            yield reasons.coarse_step(steps_hz.max(), bandwidth_hz)
    extents = [(view.trace.start_hz, view.trace.stop_hz) for view in suitable or present]
    if missing := coverage.outside(band, extents, reach_hz):
        yield reasons.not_covered(missing)


def _worst_first(points: list[Point]) -> tuple[Point, ...]:
    """Each frequency once, though several traces or two stretches may share it."""
    by_frequency: dict[float, Point] = {}
    for point in sorted(points, key=lambda point: point.margin_db):
        by_frequency.setdefault(point.frequency_hz, point)
    return tuple(by_frequency.values())


def _joined(gaps: list[Band]) -> tuple[Band, ...]:
    """A coarse trace leaves a gap after every point; those are reported as one."""
    return tuple(gaps) if len(gaps) <= 100 else ((gaps[0][0], gaps[-1][1]),)
