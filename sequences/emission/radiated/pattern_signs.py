"""Reads from the search's patterns whether the turntable, the mast and the polarisation really moved."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from emclab.results import Array
from emclab.text import tr

from ..position_checks import CLEAR_DB, PATTERN_DEPTH_DB, Evidence, scatter_db
from .patterns import Pattern
from .stations import Station

_WAVE_NUMBER = 2 * np.pi / 299_792_458  # per hertz
_FLAT_DB = 1.0  # an EUT's level wanders this much by itself
_DEAD_FLAT_DB = 0.3  # the antenna's distance alone changes by more in a whole height scan
_DIFFERENT_DB = 1.5
_DEEP_DB = 4.0  # a pattern this deep does not vanish at another height
_ALIKE_DB = 0.5
_SAME_SHAPE = 0.7  # a correlation that a source which only comes and goes seldom reaches
_SHIFTED_SHAPE = 0.9
_LEAN_DEG = 30.0  # lobes lean this far from one height to the next
_NULL_SHARE = 0.08  # of the top, in volts: in a null one degree changes the level by decibels
_ENOUGH_EMISSIONS = 3  # the two ends of a short turn can agree by chance for one or two
_LATE_FAULT_DB = 3.0  # a fault after the prescan can hide this much, and leave each final as high as before
_SHORT_MAST_DB = 6.0  # a mast that falls short looks like a lower source, until it hides more than this
HEIGHT_DEPTH_DB = 12.0  # from 1 m to 4 m, at low frequencies
_LEAST_RISE_M, _WHOLE_RISE_M = 1.5, 2.5  # a shorter scan may lie on top of one lobe
_SOURCE_HEIGHTS_M = np.linspace(0.3, 2.0, 18)
_NEAR_M = 5.0  # further away over absorbers, the height hardly matters


@dataclass(frozen=True, eq=False)
class Witness:
    """One emission that stands clear of the noise, in one polarisation."""

    frequency_hz: float
    span_hz: tuple[float, float]
    polarisation: str
    floor: float
    is_steady: bool
    turns: list[Pattern]  # of the prescan
    own_turn: Pattern | None = None  # these two are of its maximisation
    height_scan: Pattern | None = None

    def is_clear(self, level: Array) -> bool:
        return bool(level.max() > self.floor + CLEAR_DB)

    def is_flat(self, level: Array) -> bool:
        return self.is_clear(level) and bool(np.ptp(level) < _FLAT_DB + scatter_db(level.min(), self.floor))

    def varies(self, level: Array) -> bool:
        least_db = _DIFFERENT_DB + scatter_db(level.max(), self.floor)
        return self.is_clear(level) and bool(np.ptp(level) > least_db)

    def is_twin(self, other: "Witness") -> bool:
        return self.span_hz[0] <= other.span_hz[1] and other.span_hz[0] <= self.span_hz[1]

    @property
    def all_turns(self) -> list[Pattern]:
        return [*self.turns, *filter(None, [self.own_turn])]

    @property
    def steady_turns(self) -> list[Pattern]:
        """An unsteady emission's own turn has a dwell that always catches it."""
        return self.all_turns if self.is_steady else self.all_turns[len(self.turns) :]

    @cached_property
    def has_pattern(self) -> bool:
        """Whether it varies with the angle, and not with time: gradually, and smoothly or alike in two turns."""
        graded = [turn for turn in self.all_turns if self.varies(turn.level) and _is_graded(turn.level)]
        if any(_correlations(one, other)[0] > _SAME_SHAPE for one, other in pairwise(graded)):
            return True
        # A level that creeps with time is smooth too, but does not come back.
        return any(
            np.corrcoef(turn.level[1:], turn.level[:-1])[0, 1] > _SAME_SHAPE / 2
            and abs(turn.level[0] - turn.level[-1]) < np.ptp(turn.level) / 2
            for turn in graded
            if any(turn is steady for steady in self.steady_turns)
        )

    @property
    def height_patterns(self) -> list[Pattern]:
        patterns = list(filter(None, [self.height_scan]))
        if self.is_steady:
            heights_m = np.array([turn.fixed for turn in self.turns])
            patterns.append(Pattern(0.0, heights_m, np.array([np.median(turn.level) for turn in self.turns])))
        return [one for one in patterns if self.is_clear(one.level)]


def _is_graded(level: Array) -> bool:
    return bool(np.count_nonzero(np.histogram(level, 5)[0]) > 2)


def _level_at(turn: Pattern, angles_deg: Array) -> Array:
    order = np.argsort(turn.position)
    return np.asarray(np.interp(angles_deg, turn.position[order], turn.level[order]))


def _correlations(one: Pattern, other: Pattern) -> Array:
    """For each shift of the other, in steps of 5°."""
    angles_deg = one.position.min() + np.arange(0, 360, 5)
    first, second = (level - level.mean() for level in (_level_at(turn, angles_deg) for turn in (one, other)))
    products = np.fft.irfft(np.fft.rfft(first) * np.fft.rfft(second).conj())
    return np.asarray(products / max(float(np.linalg.norm(first) * np.linalg.norm(second)), 1e-9))


def table_evidence(witnesses: list[Witness], table: str) -> Evidence:
    patterned = [one for one in witnesses if one.has_pattern]
    closures = [(one, found) for one in witnesses if (found := _closes(one)) is not None]
    closing = [one for one, found in closures if found and one.has_pattern]
    if _has_stopped(witnesses, patterned):
        return Evidence("against", tr("the pattern stopped following '{axis}'", axis=table))
    if sum(not found for _, found in closures) >= max(len(closing), 1):
        detail = tr("the pattern does not repeat after 360°, so '{axis}' slips", axis=table)
        # One turn of one emission may as well have met a change in the EUT.
        turns = sum(len(one.steady_turns) for one, found in closures if not found)
        return Evidence("against" if turns > 1 else "unknown", detail)
    if _has_shifted(witnesses):
        return Evidence("against", tr("the pattern shifts from turn to turn, so '{axis}' slips", axis=table))
    if patterned:
        emissions = sum(not any(one.is_twin(other) for other in closing[:n]) for n, one in enumerate(closing))
        hides_db = _LATE_FAULT_DB if emissions >= _ENOUGH_EMISSIONS else PATTERN_DEPTH_DB
        return Evidence("follows", tr("the pattern follows '{axis}'", axis=table), hides_db)
    if any(_holds_one_level(one) for one in witnesses):
        return Evidence("doubtful", tr("no emission varies with the angle of '{axis}'", axis=table))
    return _unknown(witnesses, table, PATTERN_DEPTH_DB)


def _unknown(witnesses: list[Witness], axis: str, hides_db: float) -> Evidence:
    if witnesses:
        return Evidence("unknown", tr("the patterns do not show whether '{axis}' moves", axis=axis), hides_db)
    return Evidence("unknown", tr("no emission is clear enough to show that the positioners move"), hides_db)


def _holds_one_level(witness: Witness) -> bool:
    """Whether each turn is flat. An unsteady emission then has the same top, or the same bottom, all round."""

    def is_level(turn: Pattern) -> bool:
        quarters = np.array_split(turn.level, 4)
        return any(witness.is_flat(np.array([pick(one) for one in quarters])) for pick in (np.max, np.min))

    return any(map(is_level, witness.all_turns))


def _has_stopped(witnesses: list[Witness], patterned: list[Witness]) -> bool:
    """Whether in some turn an emission is flat that has a deep pattern in another, and nothing else varies."""
    deep = [one for one in patterned if max(np.ptp(turn.level) for turn in one.all_turns) > _DEEP_DB]
    for witness in (one for one in witnesses if any(map(one.is_twin, deep))):
        same = [one for one in witnesses if one.polarisation == witness.polarisation and one.is_steady]
        for number, turn in enumerate(witness.turns):
            if witness.is_flat(turn.level) and not any(one.varies(one.turns[number].level) for one in same):
                return True
        if witness.own_turn and witness in deep and witness.is_flat(witness.own_turn.level):
            return True
    return False


def _closes(witness: Witness) -> bool | None:
    """Whether 360° reads as 0° does. A drift in time differs from a slip in that it changes sign on the way back."""
    signs, ways = [], set()
    for turn in (one for one in witness.steady_turns if np.ptp(one.position) > 359):
        ends = turn.level[[np.argmin(turn.position), np.argmax(turn.position)]]
        if witness.is_clear(ends):
            is_apart = witness.varies(ends) and np.ptp(10 ** ((ends - turn.level.max()) / 20)) > _NULL_SHARE
            signs.append(int(np.sign(ends[1] - ends[0])) if is_apart else 0)
            ways |= {bool(turn.position[0] < turn.position[-1])} if is_apart else set()
    if signs and not any(signs):
        return True
    return False if 2 * abs(sum(signs)) > len(signs) and len(ways) == min(len(signs), 2) else None


def _has_shifted(witnesses: list[Witness]) -> bool:
    """Whether, from one turn to the next, every deep pattern keeps its shape and moves round."""
    shifted: dict[tuple[str, int], list[bool]] = {}
    for witness in (one for one in witnesses if one.is_steady):
        for number, turns in enumerate(pairwise(witness.turns)):
            if all(witness.is_clear(turn.level) and np.ptp(turn.level) > _DEEP_DB for turn in turns):
                correlations = _correlations(*turns)
                reach = round(max(_LEAN_DEG, np.abs(np.diff(turns[0].position)).max()) / 5)
                near = correlations[np.arange(-reach, reach + 1)].max()
                is_shifted = near < _SAME_SHAPE and correlations.max() > _SHIFTED_SHAPE
                shifted.setdefault((witness.polarisation, number), []).append(is_shifted)
    return any(map(all, shifted.values()))


def mast_evidence(witnesses: list[Witness], station: Station, mast: str) -> Evidence:
    is_over_plane = station.path.ground == "plane"
    scans = [(one, scan) for one in witnesses for scan in one.height_patterns]
    long = [(one, scan) for one, scan in scans if np.ptp(scan.position) >= _LEAST_RISE_M]
    horizontal = [(one, scan) for one, scan in long if one.polarisation == "horizontal" and is_over_plane]
    depths_db = [(np.ptp(scan.level), _least_depth_db(one, scan, station)) for one, scan in horizontal]
    too_shallow = [depth_db < least_db / 2 for depth_db, least_db in depths_db if least_db > _DEEP_DB]
    if too_shallow and all(too_shallow):
        detail = tr("the ground's reflection does not show with the height of '{axis}'", axis=mast)
        # A signal that does not come from the table has no such pattern either.
        return Evidence("against" if any(one.has_pattern for one, _ in horizontal) else "doubtful", detail)
    is_telling = is_over_plane or (station.distance_m or 0) <= _NEAR_M
    whole = [scan for one, scan in long if one.has_pattern and scan is one.height_scan]
    if is_telling and any(
        np.ptp(scan.position) > _WHOLE_RISE_M and np.ptp(scan.level) < _DEAD_FLAT_DB for scan in whole
    ):
        return Evidence("against", tr("an emission does not vary with the height of '{axis}'", axis=mast))
    if any(one.varies(scan.level) for one, scan in scans):
        return Evidence("follows", tr("the level follows '{axis}'", axis=mast), _SHORT_MAST_DB)
    if is_telling and long and all(np.ptp(scan.level) < _FLAT_DB for _, scan in long):
        detail = tr("no emission varies with the height of '{axis}'", axis=mast)
        return Evidence("doubtful", detail, HEIGHT_DEPTH_DB)
    return _unknown(witnesses, mast, HEIGHT_DEPTH_DB)


def _least_depth_db(witness: Witness, scan: Pattern, station: Station) -> float:
    """The least that a horizontal source over a ground plane varies over these heights, however high it is."""
    direct_m, mirrored_m = (
        np.hypot(station.distance_m or 0, scan.position + sign * _SOURCE_HEIGHTS_M[:, None])
        for sign in (-1, 1)
    )
    phase = _WAVE_NUMBER * witness.frequency_hz * (mirrored_m - direct_m)
    field_db = 20 * np.log10(np.abs(1 / direct_m - np.exp(1j * phase) / mirrored_m))
    return float(min(np.ptp(field_db, axis=1).min(), scan.level.max() - witness.floor - CLEAR_DB / 2))


def polarisation_evidence(witnesses: list[Witness], station: Station) -> Evidence:
    verdicts = [found for one in witnesses if (found := _is_alike(one, witnesses)) is not None]
    if not verdicts:
        unknown = tr("the patterns do not show whether the polarisation changes")
        return Evidence("unknown", unknown) if witnesses else _unknown([], "", PATTERN_DEPTH_DB)
    if sum(verdicts) <= 2 * len(verdicts) / 3:
        return Evidence("follows", tr("the polarisations differ"), _LATE_FAULT_DB)
    # A source at 45° reads alike in free space. The ground reflects the two differently, and a loop has nulls.
    must_differ = station.path.ground == "plane" and any(one.has_pattern for one in witnesses)
    must_differ &= station.path.kind == "loop" or len(witnesses[0].turns) > 1
    return Evidence("impossible" if must_differ else "doubtful", ALIKE)


ALIKE = tr("the polarisations read alike, as if the antenna did not turn")


def _is_alike(witness: Witness, witnesses: list[Witness]) -> bool | None:
    twins = [one for one in witnesses if one.polarisation != witness.polarisation and one.is_twin(witness)]
    if not twins:
        top = max(turn.level.max() for turn in witness.turns)
        return False if witness.is_steady and top > witness.floor + CLEAR_DB + _DEEP_DB else None
    return max((_compare(witness, twin) for twin in twins), key=[False, None, True].index)


def _compare(witness: Witness, twin: Witness) -> bool | None:
    """By the median, so that the pauses of an unsteady emission do not count."""
    excesses_db = []
    for turn in witness.turns:
        other = min(twin.turns, key=lambda one: abs(one.fixed - turn.fixed))
        theirs = _level_at(other, turn.position)
        pick = np.maximum if witness.is_steady and twin.is_steady else np.minimum
        if (is_clear := pick(turn.level, theirs) > witness.floor + CLEAR_DB).sum() > 2:
            between_db = np.median(np.abs(np.diff(other.level))) / 4  # its readings are at other angles
            scatter = scatter_db(np.median(turn.level[is_clear]), witness.floor) / 4 + between_db
            excesses_db.append(np.median(np.abs(turn.level - theirs)[is_clear]) - scatter)
    if max(excesses_db, default=0.0) > _DIFFERENT_DB:
        return False
    # The two height patterns cross somewhere, so one height proves nothing.
    is_enough = len(excesses_db) >= min(len(witness.turns), 2)
    return True if is_enough and max(excesses_db) < _ALIKE_DB else None
