"""A suspect's level along one axis, and what its shape says."""

from dataclasses import dataclass

import numpy as np

from emclab.results import Array

_BESIDE_BEAM_DEG = (20.0, 50.0)  # wide enough to hold the next top of a rippled pattern, which is no beam
_NARROW_DB = 5.0  # a beam that has fallen this far there is under 30° wide


@dataclass(frozen=True)
class Pattern:
    """A pattern is the level against the angle at one height, or against the height at one angle."""

    fixed: float
    position: Array
    level: Array


def is_narrow_beam(turn: Pattern, more_db: float = 0.0) -> bool:
    """Whether the top of a whole turn is a lone lobe, so narrow that a few degrees matter.

    A loud moment makes such a lobe too, and so may a ripple. `more_db` is how much higher it must then stand.
    """
    apart_deg = np.abs((turn.position - turn.position[np.argmax(turn.level)] + 180) % 360 - 180)
    beside = turn.level[(apart_deg >= _BESIDE_BEAM_DEG[0]) & (apart_deg <= _BESIDE_BEAM_DEG[1])]
    return bool(beside.size and beside.max() < turn.level.max() - _NARROW_DB - more_db)


def lobes_of(pattern: Pattern) -> list[tuple[float, float]]:
    """The position and level of each top, the highest first."""
    level = np.pad(pattern.level, 1, constant_values=-np.inf)
    tops = np.flatnonzero((pattern.level > level[:-2]) & (pattern.level >= level[2:]))
    parts = [slice(max(top - 1, 0), top + 2) for top in tops[np.argsort(-pattern.level[tops])]]
    lobes = [Pattern(pattern.fixed, pattern.position[part], pattern.level[part]) for part in parts]
    return [(top_of(lobe), float(lobe.level.max())) for lobe in lobes]


def top_of(pattern: Pattern) -> float:
    """The position of the top, between samples, by a parabola through the highest and its neighbours."""
    position, first = np.unique(pattern.position.round(3), return_index=True)
    level = pattern.level[first]
    top = int(np.argmax(level))
    if 0 < top < len(level) - 1:
        around = slice(top - 1, top + 2)
        curve = np.polyfit(position[around] - position[top], 10 ** ((level[around] - level[top]) / 20), 2)
        if curve[0] < 0:
            return float(position[top] - curve[1] / (2 * curve[0]))
    return float(position[top])
