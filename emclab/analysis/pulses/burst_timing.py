"""Verifies a burst generator's repetition frequency, burst duration and burst period."""

import math

import numpy as np
from numpy.typing import ArrayLike

from emclab.analysis.judgement import Judgement, judge, too_slow
from emclab.analysis.pulses.generators import Figure, Record, Tolerances, check_tolerances, find_extreme
from emclab.analysis.samples import Floats, blocks_of, check_rate
from emclab.errors import InputError
from emclab.text import tr

_PULSES_PER_BURST = 75
_BURST_PERIOD_S = 0.3
_RINGING_S = 1e-6  # crossings closer than this belong to one pulse
_SAMPLES_PER_REPETITION = 20
_MOST_PULSES = 1_000_000
_IRREGULAR = tr(
    "the pulses are not evenly spaced: some may fall between samples, so use peak detection or a higher rate"
)


def verify_burst_timing(
    record: Record | ArrayLike,
    sample_rate_hz: float,
    repetition_hz: float = 5e3,
    *,
    tolerances: Tolerances | None = None,
) -> Judgement:
    """A pass needs one whole burst and the start of the next."""
    check_rate(sample_rate_hz, 1)
    if not 0 < repetition_hz < math.inf:
        raise InputError(f"{repetition_hz:g} Hz is no repetition frequency", remedy="Use 5kHz or 100kHz.")
    duration_s = _PULSES_PER_BURST / repetition_hz
    figures = (
        Figure("repetition", tr("repetition frequency"), "Hz", repetition_hz, 20),
        Figure("duration", tr("burst duration"), "s", duration_s, 20),
        Figure("period", tr("burst period"), "s", _BURST_PERIOD_S, 20),
    )
    check_tolerances(tolerances or {}, figures)
    needed_hz = _SAMPLES_PER_REPETITION * repetition_hz
    invalid = [too_slow(sample_rate_hz, needed_hz)] * (sample_rate_hz < 0.99 * needed_hz)
    times_s, end_s = _pulse_times(record if callable(record) else lambda: [record], sample_rate_hz)
    values = [math.nan] * 3
    if len(times_s) > 2:
        gaps_s = np.diff(times_s)
        usual_s = float(np.median(gaps_s))
        between_bursts = gaps_s > 20 * usual_s
        within_s = gaps_s[~between_bursts]
        invalid += [_IRREGULAR] * bool(np.abs(within_s / usual_s - 1).max() > 0.4)
        bursts = np.split(times_s, np.flatnonzero(between_bursts) + 1)
        # A burst that the record's start or end may have cut says nothing of duration or period.
        started = [one for one in bursts if one[0] > 1.5 * usual_s]
        durations_s = [len(one) * within_s.mean() for one in started if one[-1] < end_s - 1.5 * usual_s]
        periods_s = np.diff([one[0] for one in started]).tolist()
        found = ([1 / within_s.mean()], durations_s, periods_s)
        values = [_furthest(each, figure.nominal) for each, figure in zip(found, figures, strict=True)]
    checks = [figure.check(value, tolerances or {}) for figure, value in zip(figures, values, strict=True)]
    return judge(checks, invalid=invalid)


def _furthest(values: list[float], nominal: float) -> float:
    return float(max(values, key=lambda value: abs(value - nominal), default=math.nan))


def _pulse_times(record: Record, rate_hz: float) -> tuple[Floats, float]:
    """When each pulse starts, and when the record ends."""
    _, level, extreme = find_extreme(record)
    starts: list[int] = []
    seen, last_high = 0, -(2**62)
    for block in blocks_of(record(), 2**20):
        high = seen + np.flatnonzero((block - level) * extreme > extreme**2 / 4)
        starts += high[np.diff(high, prepend=last_high) > max(1, _RINGING_S * rate_hz)].tolist()
        seen, last_high = seen + len(block), high[-1] if len(high) else last_high
        if len(starts) > _MOST_PULSES:
            raise InputError(f"there are over {_MOST_PULSES} pulses", remedy="Record a few bursts only.")
    return np.array(starts) / rate_hz, seen / rate_hz
