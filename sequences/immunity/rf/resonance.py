"""This module searches between frequency steps, where a narrow resonance may have its lowest threshold."""

from collections.abc import Callable, Sequence
from itertools import groupby

from ..stress import Exposure

_OFFSETS = (0.5, 0.25)  # of a step
_SAME = 1.001  # thresholds within this ratio count as equal


def refine_minima(
    sweep: Sequence[Exposure], step_percent: float, expose_at: Callable[[float], Exposure | None]
) -> None:
    """Tries a half and then a quarter of a step beside the lowest threshold of each run of affected steps."""
    groups = groupby(sweep, lambda exposure: exposure.threshold is not None)
    for run in (list(group) for is_affected, group in groups if is_affected):
        lowest = min(map(_threshold, run))
        tied = [exposure for exposure in run if _threshold(exposure) <= lowest * _SAME]
        best = tied[len(tied) // 2]
        for offset in _OFFSETS:
            centre_hz, ratio = best.stress.frequency_hz or 0.0, 1 + offset * step_percent / 100
            beside = [expose_at(centre_hz / ratio), expose_at(centre_hz * ratio)]
            best = min([best, *(one for one in beside if one and one.threshold)], key=_threshold)


def _threshold(exposure: Exposure) -> float:
    return exposure.threshold or exposure.stress.level
