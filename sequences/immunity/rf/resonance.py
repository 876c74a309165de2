"""A narrow resonance is at its weakest between two steps, so the threshold search looks there too."""

from collections.abc import Callable, Iterator, Sequence

from ..stress import Exposure

_OFFSETS = (0.5, 0.25)  # of a step
_SAME = 1.001


def close_in(
    sweep: Sequence[Exposure], step_percent: float, expose_at: Callable[[float], Exposure | None]
) -> None:
    """Around the lowest threshold of each run of affected steps, it halves the distance twice."""
    for run in _runs(sweep):
        lowest = min(map(_threshold, run))
        tied = [exposure for exposure in run if _threshold(exposure) <= lowest * _SAME]
        best = tied[len(tied) // 2]
        for offset in _OFFSETS:
            centre_hz, ratio = best.stress.frequency_hz or 0.0, 1 + offset * step_percent / 100
            beside = [expose_at(centre_hz / ratio), expose_at(centre_hz * ratio)]
            best = min([best, *(one for one in beside if one and one.threshold)], key=_threshold)


def _threshold(exposure: Exposure) -> float:
    return exposure.threshold or exposure.stress.level


def _runs(sweep: Sequence[Exposure]) -> Iterator[list[Exposure]]:
    run: list[Exposure] = []
    for exposure in sweep:
        if exposure.threshold is not None:
            run.append(exposure)
        elif run:
            yield run
            run = []
    if run:
        yield run
