"""Finds a LISN that did not switch: no two lines of a real EUT read quite the same."""

from itertools import combinations

import numpy as np

from .signals import Signals

_SAME_DB = 0.03  # the repeatability of a receiver on a strong sine
_STRONG_DB = 20.0  # over the floor, so that noise makes less of a difference than that


def twin_lines(by_line: dict[str, list[Signals]]) -> tuple[str, str] | None:
    """The first two lines on which every strong, steady emission reads the same."""
    for one, other in combinations(by_line, 2):
        pairs = [(a, b) for a in by_line[one] for b in by_line[other] if a.search.target == b.search.target]
        found = [pair for a, b in pairs for pair in (*_differences(a, b), *_differences(b, a))]
        differences_db = [db for db, is_steady in found if is_steady] or [db for db, _ in found]
        if differences_db and max(differences_db) <= _SAME_DB:
            return one, other
    return None


def _differences(own: Signals, other: Signals) -> list[tuple[float, bool]]:
    """For each strong final, how far the other line's peak is from it, and whether it is steady."""
    differences = []
    for _, final in own.search.finals:
        frequency_hz = final.reading.frequency_hz
        if (seen := own.at(frequency_hz)) and seen[0] == "peak" and seen[2] >= _STRONG_DB:
            in_prescans_db = seen[1] - float(
                np.interp(frequency_hz, other.frequency_hz, other.levels["peak"])
            )
            # Finals follow an emission that drifts, and prescans do not.
            in_finals_db = [
                final.reading.levels["peak"] - twin.reading.levels["peak"]
                for _, twin in other.search.finals
                if abs(twin.reading.frequency_hz - frequency_hz) < own.search.target.bandwidth_hz
            ]
            differences.append((min(map(abs, in_finals_db or [in_prescans_db])), final.is_steady))
    return differences
