"""Finds the discontinuous disturbances at one frequency, as the click analyser of CISPR 16-1-1 does.

The IF envelope gives their duration and spacing, and the quasi-peak meter their amplitude.
"""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emclab.detector.bands import band_at
from emclab.detector.zero_span import ZeroSpan, ZeroSpanTrace
from emclab.text import Text, tr

LONGEST_CLICK_S = 0.2
_LEAST_GAP_S = 0.2
_JUDGED_AFTER_S = 0.25  # the last falling edge
_METER_TOP_S = 0.4  # a lone impulse's deflection is still rising at 250 ms, by 0.5 dB
_METER_FALLS_S = 3.0  # from 100 dB over the limit
_ONE_PART_S = 0.025  # sparks in successive mains cycles are one burst
# The standard's background pulses, 2.5 dB under the limit, cross the IF reference by 2.2 dB and must not
# be timed. Averaged over this long they do not, while all that can be a click still does.
_SMOOTHING_S = 150e-6
_RISE_DB = 0.01

Levels = NDArray[np.float32]


@dataclass(frozen=True)
class Disturbance:
    """Impulses less than 200 ms apart, whose quasi-peak is over the continuous limit."""

    start_s: float
    duration_s: float  # from the first rising edge to the last falling one
    level_dbuv: float
    parts: int = 1
    longest_part_s: float = 0.0

    @property
    def is_click(self) -> bool:
        return self.duration_s <= LONGEST_CLICK_S


@dataclass
class _Open:
    """A disturbance whose amplitude is not yet known."""

    start_s: float
    end_s: float
    part_start_s: float
    parts: int = 1
    longest_part_s: float = 0.0
    next_start_s: float = math.inf
    lowest_dbuv: float = math.inf
    level_dbuv: float = -math.inf

    @property
    def closes_s(self) -> float:
        return min(self.end_s + _METER_TOP_S, max(self.next_start_s, self.end_s + _JUDGED_AFTER_S))

    def extend(self, start_s: float, end_s: float) -> None:
        if start_s - self.end_s >= _ONE_PART_S:
            self.parts, self.part_start_s = self.parts + 1, start_s
        self.end_s = end_s
        self.longest_part_s = max(self.longest_part_s, end_s - self.part_start_s)

    def watch(self, trace: ZeroSpanTrace) -> None:
        """A meter that is still falling from an earlier disturbance counts only from the 250 ms on."""
        first, judged, last = (
            max(math.ceil((time_s - trace.start_s) / trace.step_s), 0)
            for time_s in (self.start_s, self.end_s + _JUDGED_AFTER_S, self.closes_s + trace.step_s)
        )
        if len(meter := trace.qp[first:last]):
            lowest = np.minimum(np.minimum.accumulate(meter), self.lowest_dbuv)
            counts = meter > lowest + _RISE_DB
            counts[max(judged - first, 0) :] = True
            self.lowest_dbuv = float(lowest[-1])
            self.level_dbuv = max(self.level_dbuv, float(meter.max(where=counts, initial=-np.inf)))

    def found(self) -> Disturbance:
        return Disturbance(
            self.start_s, self.end_s - self.start_s, self.level_dbuv, self.parts, self.longest_part_s
        )


@dataclass(frozen=True)
class ClickObservation:
    """The disturbances that were seen at one frequency during one observation."""

    frequency_hz: float
    limit_dbuv: float  # the continuous quasi-peak limit, at the input
    duration_s: float
    disturbances: list[Disturbance]
    doubts: list[Text] = field(default_factory=list)  # any one forbids a pass
    cut_at_s: float | None = None  # the start of the first disturbance whose end was not seen

    @property
    def clicks(self) -> list[Disturbance]:
        return [one for one in self.disturbances if one.is_click]


class ClickAnalyser:
    """A click analyser for one frequency. It takes samples in pieces, and keeps only the disturbances.

    `limit_dbuv` is the continuous quasi-peak limit at the input. The other arguments are `ZeroSpan`'s.
    """

    def __init__(
        self,
        limit_dbuv: float,
        sample_rate: float,
        frequency: float,
        center: float | None = None,
        *,
        scale: float = 1.0,
        full_scale: float | None = None,
    ) -> None:
        self.limit_dbuv, self.frequency_hz, self._rate_hz = float(limit_dbuv), frequency, sample_rate
        band = "B" if frequency == 30e6 else band_at(frequency)
        self._new_span = partial(
            ZeroSpan, band, sample_rate, frequency, center, scale=scale, full_scale=full_scale
        )
        self._span: ZeroSpan | None = self._new_span()
        self._samples = self._span_start = 0
        self._tail: Levels = np.empty(0, np.float32)
        self._open: list[_Open] = []
        self._found: list[Disturbance] = []
        self._doubts: list[Text] = []
        self._meter_free_s = -math.inf  # from when no disturbance explains a meter over the limit
        self._cut_at_s: float | None = None
        self._continuous: Disturbance | None = None
        if not math.isfinite(self.limit_dbuv):
            self._doubts.append(tr("there is no limit to compare with"))

    @property
    def duration_s(self) -> float:
        return self._samples / self._rate_hz

    @property
    def disturbances(self) -> list[Disturbance]:
        """The disturbances so far. One that is still going on is included once it is too long for a click."""
        going = [one.found() for one in self._open if one.level_dbuv > self.limit_dbuv]
        lasting = [*(one for one in going if not one.is_click), *filter(None, [self._continuous])]
        return sorted([*self._found, *lasting], key=lambda one: one.start_s) if lasting else self._found

    def feed(self, chunk: ArrayLike) -> None:
        samples = np.asarray(chunk)
        if self._span is None:
            self._span, self._span_start = self._new_span(), self._samples
        self._take(self._span.feed(samples))
        self._samples += len(samples)

    def skip(self, count: int) -> None:
        """Skips samples that the source found under the limit, as it did the second before and the second after."""
        if count:
            self._end_span()
            self._samples += count

    def finish(self) -> ClickObservation:
        self._end_span()
        doubts = list(dict.fromkeys(self._doubts))
        return ClickObservation(
            self.frequency_hz, self.limit_dbuv, self.duration_s, self.disturbances, doubts, self._cut_at_s
        )

    def _end_span(self) -> None:
        if self._span is None:
            return
        self._take(self._span.finish())
        self._doubts += [doubt for doubt in self._span.doubts if doubt not in self._doubts]
        for one in self._open:
            self._cut_at_s = one.start_s if self._cut_at_s is None else self._cut_at_s
            self._close(one)
        self._span, self._open, self._tail = None, [], self._tail[:0]

    def _take(self, part: ZeroSpanTrace) -> None:
        if not len(part.envelope):
            return
        trace = ZeroSpanTrace(
            part.start_s + self._span_start / self._rate_hz, part.step_s, part.envelope, part.qp
        )
        for start_s, end_s in self._runs(trace):
            if not self._open or start_s - self._open[-1].end_s >= _LEAST_GAP_S:
                if self._open:
                    self._open[-1].next_start_s = start_s
                self._open.append(_Open(start_s, start_s, start_s))
            self._open[-1].extend(start_s, end_s)
        is_over = trace.qp > self.limit_dbuv
        now_s = trace.start_s + len(trace.qp) * trace.step_s
        self._explain(trace, is_over, trace.start_s, self._meter_free_s)
        for one in self._open:
            one.watch(trace)
            if one.level_dbuv > self.limit_dbuv:
                self._meter_free_s = one.end_s + _METER_FALLS_S
            self._explain(trace, is_over, one.start_s, max(one.closes_s, self._meter_free_s))
        while self._open and self._open[0].closes_s + trace.step_s < now_s:
            self._close(self._open.pop(0))
        if is_over.any():
            self._note_continuous(trace, is_over)

    def _runs(self, trace: ZeroSpanTrace) -> list[tuple[float, float]]:
        """When the envelope is over the IF reference, with the briefest gaps closed."""
        width = max(round(_SMOOTHING_S / trace.step_s), 1)
        envelope = np.concatenate([self._tail, trace.envelope])
        first_s = trace.start_s + ((width - 1) / 2 - len(self._tail)) * trace.step_s
        self._tail = envelope[max(len(envelope) - width + 1, 0) :]
        if len(envelope) < width or not envelope.max() > self.limit_dbuv:
            return []
        smoothed = np.convolve(10 ** ((envelope - self.limit_dbuv) / 20), np.full(width, 1 / width), "valid")
        edges_s = first_s + trace.step_s * np.flatnonzero(np.diff(smoothed > 1, prepend=False, append=False))
        starts_s, ends_s = edges_s[::2], edges_s[1::2]
        if not len(starts_s):
            return []
        apart = starts_s[1:] - ends_s[:-1] >= _ONE_PART_S
        return list(
            zip(starts_s[np.r_[True, apart]].tolist(), ends_s[np.r_[apart, True]].tolist(), strict=True)
        )

    @staticmethod
    def _explain(trace: ZeroSpanTrace, is_over: NDArray[np.bool_], start_s: float, end_s: float) -> None:
        if end_s > trace.start_s:
            first, last = (max(round((one - trace.start_s) / trace.step_s), 0) for one in (start_s, end_s))
            is_over[first : last + 1] = False

    def _note_continuous(self, trace: ZeroSpanTrace, is_over: NDArray[np.bool_]) -> None:
        """Weak pulses can hold the meter over the limit without ever being timed. That is no click."""
        over_s, level_dbuv = trace.time_s[is_over], float(trace.qp[is_over].max())
        earlier = self._continuous or Disturbance(float(over_s[0]), 0.0, level_dbuv)
        duration_s = max(float(over_s[-1]) - earlier.start_s, 2 * _METER_TOP_S)
        self._continuous = Disturbance(
            earlier.start_s, duration_s, max(earlier.level_dbuv, level_dbuv), 1, duration_s
        )

    def _close(self, one: _Open) -> None:
        if one.level_dbuv > self.limit_dbuv:
            self._found.append(one.found())
