"""This module works out the forward power for a calibration's level, and whether it is fit for testing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emclab.calibration.model import Calibration
from emclab.results import Array
from emclab.text import Text, tr
from emclab.units import format_quantity

WINDOW_DB = 6.0
SATURATION_RANGE_DB = (3.1, 7.1)
_SHARE_OF_POINTS = 0.75
_CONCESSION_DB, _CONCESSION_SHARE, _CONCESSION_STOP_HZ = 10.0, 0.03, 1e9
_REACHED_WITHIN_DB = 0.5


@dataclass(frozen=True)
class Judgement:
    """A Judgement holds the forward power at each frequency, and what is wrong with the calibration."""

    forward_dbm: Array  # gives the calibration's level at the weakest accepted point
    spread_db: Array  # among the accepted points
    problems: list[Text]
    notes: list[Text]


def judge(calibration: Calibration) -> Judgement:
    """Each point is scaled to the power for the level, so constant field and constant power are judged alike."""
    frequency_hz = np.array(calibration.frequency_hz)
    powers = [
        np.array(point.forward_dbm) + 20 * np.log10(calibration.level / np.array(point.level))
        for point in calibration.points
    ]
    forward_dbm, spread_db = _accepted(np.array(powers))
    problems, notes = _uniformity(frequency_hz, spread_db)
    problems += _amplifier_problems(calibration, forward_dbm)
    return Judgement(forward_dbm, spread_db, problems, notes)


def _accepted(powers_dbm: Array) -> tuple[Array, Array]:
    """Going down from the highest power, finds the first with enough points in the window below it."""
    count = len(powers_dbm)
    needed = count if count <= 4 else math.ceil(_SHARE_OF_POINTS * count)
    falling = -np.sort(-powers_dbm, axis=0)
    spreads = falling[: count - needed + 1] - falling[needed - 1 :]
    chosen = spreads.argmin(axis=0)
    for window_db in (_CONCESSION_DB, WINDOW_DB):
        fits = spreads <= window_db + 1e-9
        chosen = np.where(fits.any(axis=0), fits.argmax(axis=0), chosen)
    columns = np.arange(powers_dbm.shape[1])
    return falling[chosen, columns], spreads[chosen, columns]


def _uniformity(frequency_hz: Array, spread_db: Array) -> tuple[list[Text], list[Text]]:
    is_wide = spread_db > WINDOW_DB + 1e-9
    if not is_wide.any():
        return [], []
    is_low = frequency_hz <= _CONCESSION_STOP_HZ
    where, worst = _where(frequency_hz, is_wide), f"{spread_db.max():.1f} dB"
    is_few = is_wide.sum() <= _CONCESSION_SHARE * is_low.sum()
    if is_few and is_low[is_wide].all() and spread_db.max() <= _CONCESSION_DB + 1e-9:
        note = tr(
            "The field is uniform only within {spread} {where}, which is allowed at 3 % of the frequencies.",
            spread=worst,
            where=where,
        )
        return [], [note]
    problem = tr(
        "the field is not uniform {where}: up to {spread} where 6 dB is allowed", where=where, spread=worst
    )
    return [problem], []


def _amplifier_problems(calibration: Calibration, forward_dbm: Array) -> Iterator[Text]:
    check, frequency_hz = calibration.amplifier, np.array(calibration.frequency_hz)
    if check is None:
        yield tr("it is not finished")
    if check is None or not calibration.ends_in.saturation:
        return
    change_db, (least_db, most_db) = np.array(check.change_db), SATURATION_RANGE_DB
    wanted_dbm = forward_dbm + calibration.headroom_db
    is_short = (np.array(check.forward_dbm) < wanted_dbm - _REACHED_WITHIN_DB) | (change_db == 0)
    is_saturated = (change_db != 0) & ((change_db < least_db) | (change_db > most_db))
    if is_saturated.any():
        yield tr(
            "the amplifier is saturated {where}: 5.1 dB of drive changes the power by {change_db:.1f} dB",
            where=_where(frequency_hz, is_saturated),
            change_db=max(change_db[is_saturated], key=lambda change: abs(change - 5.1)),
        )
    if is_short.any():
        yield tr(
            "the power for the modulation's crest is out of reach {where}",
            where=_where(frequency_hz, is_short),
        )


def _where(frequency_hz: Array, is_bad: NDArray[np.bool_]) -> Text:
    bad_hz = frequency_hz[is_bad]
    first, last = (format_quantity(float(bad_hz[end]), "Hz", 4) for end in (0, -1))
    if len(bad_hz) == 1:
        return tr("at {frequency}", frequency=first)
    return tr("at {count} frequencies from {first} to {last}", count=len(bad_hz), first=first, last=last)
