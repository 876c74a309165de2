"""This module tells a frozen meter from a steady one: a live reading moves in its last digit."""

# No output is steady to this many digits. A meter with fewer may well show the same for hours.
_FINE_DIGITS = 7
_FINE_REPEATS = 4
# A coarser meter is judged only if it used to move at nearly every look, so that chance cannot explain the repeats.
_LIVELY_SHARE = 0.8
_COARSE_REPEATS = 12
# A meter may be asked faster than it converts. Its pace is known once it has moved this often.
_MOVES_TO_KNOW = 8
_SLOWEST_CONVERSION_S = 10.0
_LEAST_FROZEN_S = 2.0
_TIMES_LONGEST_HOLD = 3.0


class Steadiness:
    """Steadiness follows how long a meter's reading has stayed exactly the same."""

    def __init__(self) -> None:
        self._value: float | None = None
        self._repeats = 0  # readings of this value
        self._since_s = self._held_s = self._longest_s = 0.0
        self._moves = self._earlier_readings = 0

    def add(self, value: float, now_s: float) -> None:
        if value != self._value:
            self._moves += 1
            self._earlier_readings += self._repeats
            self._longest_s = max(self._longest_s, self._held_s)
            self._value, self._repeats, self._since_s = value, 0, now_s
        self._repeats += 1
        self._held_s = now_s - self._since_s

    @property
    def is_in_doubt(self) -> bool:
        """The reading has repeated, and this meter's is not expected to for long."""
        return self._repeats > 1 and (self._is_fine or self._is_lively)

    @property
    def is_frozen(self) -> bool:
        is_known = self._is_fine and self._moves > _MOVES_TO_KNOW
        least_s = _LEAST_FROZEN_S if is_known else _SLOWEST_CONVERSION_S
        return (
            self.is_in_doubt
            and self._repeats >= (_FINE_REPEATS if self._is_fine else _COARSE_REPEATS)
            and self._held_s >= max(least_s, _TIMES_LONGEST_HOLD * self._longest_s)
        )

    @property
    def _is_fine(self) -> bool:
        digits = f"{abs(self._value or 0):.11e}".partition("e")[0].replace(".", "").rstrip("0")
        return len(digits) >= _FINE_DIGITS

    @property
    def _is_lively(self) -> bool:
        return self._moves > max(_MOVES_TO_KNOW, _LIVELY_SHARE * self._earlier_readings)
