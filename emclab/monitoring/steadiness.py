"""This module tells a frozen meter from a steady one: a live reading moves in its last digit."""

import math

# No output is steady to this many digits. A meter with fewer may well show the same for hours.
_FINE_DIGITS = 7
_FINE_REPEATS = 3
# A coarser meter is judged only if it used to move at nearly every look, so that chance cannot explain the repeats.
_LIVELY_SHARE = 0.8
_LIVELY_MOVES = 9
_COARSE_REPEATS = 12
# A meter may be asked faster than it converts, and takes longer when it changes its range.
_SLOWEST_CONVERSION_S = 10.0
_FROZEN_CONVERSIONS = 3.0
_LEAST_FROZEN_S = 1.0
_MOVES_TO_TIME = 3  # after a long hold, to learn whether the meter is just that slow


class Steadiness:
    """Steadiness follows how long a meter's reading has stayed exactly the same."""

    def __init__(self) -> None:
        self._value: float | None = None
        self._repeats = 0  # readings of this value
        self._moves = self._earlier_readings = 0
        self._before_s = self._first_s = self._last_s = -math.inf  # the look before this value, and its own
        self._conversion_s = math.inf  # at most: the shortest time in which a value has come and gone
        self._longest_s, self._longest_at_move = 0.0, 0  # the longest hold of a fine reading

    def add(self, value: float, now_s: float) -> None:
        if value != self._value:
            self._moves += 1
            self._earlier_readings += self._repeats
            self._conversion_s = min(self._conversion_s, now_s - self._before_s)
            self._value, self._repeats, self._before_s, self._first_s = value, 0, self._last_s, now_s
        self._repeats, self._last_s = self._repeats + 1, now_s
        if self._repeats >= _FINE_REPEATS and self._is_fine and self._held_s > self._longest_s:
            self._longest_s, self._longest_at_move = self._held_s, self._moves

    @property
    def is_in_doubt(self) -> bool:
        """Whether more looks are needed to tell."""
        if self._longest_s >= _LEAST_FROZEN_S and self._moves < self._longest_at_move + _MOVES_TO_TIME:
            return self._repeats < _COARSE_REPEATS or self._is_fine  # a round number may stay for ever
        return self._repeats > 1 and (self._is_fine or self._is_lively)

    @property
    def has_frozen(self) -> bool:
        """Now, or earlier: a hold can prove too long once the meter has shown how fast it is."""
        limit_s = min(max(_FROZEN_CONVERSIONS * self._conversion_s, _LEAST_FROZEN_S), _SLOWEST_CONVERSION_S)
        is_stuck = self._repeats >= _COARSE_REPEATS and self._held_s >= _SLOWEST_CONVERSION_S
        return self._longest_s >= limit_s or (is_stuck and self._is_lively)

    @property
    def _held_s(self) -> float:
        return self._last_s - self._first_s

    @property
    def _is_fine(self) -> bool:
        digits = f"{abs(self._value or 0):.11e}".partition("e")[0].replace(".", "").rstrip("0")
        return len(digits) >= _FINE_DIGITS

    @property
    def _is_lively(self) -> bool:
        return self._moves >= max(_LIVELY_MOVES, _LIVELY_SHARE * self._earlier_readings)
