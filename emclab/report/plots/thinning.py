"""Thinning drops the points of a long trace that would not change its drawing."""

import numpy as np
from numpy.typing import NDArray

from emclab.results import Array

KEPT_PER_COLUMN = 6


def thinned(position: Array, level: Array, columns: int) -> NDArray[np.intp]:
    """The indices of the points to keep, in order. `position` runs from 0 to 1 across the plot.

    Each column keeps its highest, lowest, first and last point, and its first and last gap (a NaN level).
    """
    count = len(level)
    if count <= KEPT_PER_COLUMN * columns:
        return np.arange(count)
    column = np.floor(position * columns)
    # A gap may have no position of its own; it stays with the point before it.
    placed = np.maximum.accumulate(np.where(np.isnan(column), 0, np.arange(count)))
    column = np.nan_to_num(column[placed])
    starts = np.flatnonzero(np.diff(column, prepend=np.inf))
    lengths = np.diff(starts, append=count)
    index, is_gap = np.arange(count), np.isnan(level)

    def first(where: NDArray[np.bool_]) -> NDArray[np.intp]:
        return np.minimum.reduceat(np.where(where, index, count), starts)

    highest = first(level == np.repeat(np.fmax.reduceat(level, starts), lengths))
    lowest = first(level == np.repeat(np.fmin.reduceat(level, starts), lengths))
    last_gap = np.maximum.reduceat(np.where(is_gap, index, 0), starts)
    kept = np.unique(np.concatenate([starts, starts + lengths - 1, highest, lowest, first(is_gap), last_gap]))
    return kept[kept < count]
