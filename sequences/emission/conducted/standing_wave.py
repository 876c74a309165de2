"""Checks that the standing wave on a lead follows the clamp's slide. It must repeat every half wavelength."""

import math

import numpy as np

from emclab.results import Array
from emclab.roles.positioner import SLIDE
from emclab.sequence_api import Context
from emclab.text import tr

from ..judge import emissions_of
from ..position_checks import CLEAR_DB, Evidence, Scale, report_positions, scatter_db
from ..prescan import Prescan
from ..search import Search

_LIGHT_M_PER_S = 299_792_458.0
_FLAT_DB = 0.5  # less is scatter; a lead's loss alone gives this much in half a wavelength
_LEAST_DEPTH_DB = 2.0  # a shallower wave does not show its period
_WAVELENGTHS = 1.0  # that are fitted: further on, the steps are too wide and the wave has decayed
_LEAST_PLACES = 6  # fewer would fit any period
# Periods in each half wavelength of travel. Insulation slows the wave, so a lead can only give more than one.
_SOUND_RATES, _SLIPPING_RATES = np.linspace(0.9, 1.4, 26), np.linspace(0.1, 0.8, 36)
_GOOD_FIT = 0.1  # of the variance is left over; an unsteady source fits no period that well
_BETTER_FIT = 5.0  # times less left over, before a slip is named; part of one period fits many
_UNSEEN_SLIP_DB = 3.0  # what a slip too small or too late to show in the period can hide
_MOST_WAVES = 12


def check_slide(context: Context, key: str, search: Search, places: dict[float, Prescan]) -> None:
    """`places` holds the prescan at each place of the clamp, in order."""
    if not (slide := context.bench.file.instrument_for(SLIDE.name, search.target.path)) or len(places) < 2:
        return
    margin_db = min((one.margin_db for one in emissions_of(search)), default=math.inf)
    evidence = evidence_of(np.array(list(places)), _clear_waves(search, list(places.values())), slide)
    scale = Scale(slide, "m", (min(places), max(places)))
    report_positions(context, key, search.position, [(scale, evidence)], margin_db)


def _clear_waves(search: Search, prescans: list[Prescan]) -> list[tuple[float, Array, float]]:
    """The frequency, the peak at each place, and the noise floor, of the highest emissions."""
    frequency_hz, peaks = prescans[0].frequency_hz, np.array([one.held("peak") for one in prescans])
    if not np.isfinite(peaks).all():
        return []
    floor = float(np.percentile(peaks, 10))
    waves = []
    for point in {int(np.argmin(np.abs(frequency_hz - one.frequency_hz))) for one, _ in search.finals}:
        under = max(floor, search.ambient.held("peak")[point]) if search.ambient else floor
        if peaks[:, point].max() > under + CLEAR_DB:
            waves.append((float(frequency_hz[point]), peaks[:, point], floor))
    return sorted(waves, key=lambda wave: -wave[1].max())[:_MOST_WAVES]


def evidence_of(places_m: Array, waves: list[tuple[float, Array, float]], slide: str) -> Evidence:
    if not waves:
        return Evidence("unknown", tr("no emission is clear enough to show that '{axis}' moves", axis=slide))
    if all(np.ptp(level) < _FLAT_DB + scatter_db(level.min(), floor) for _, level, floor in waves):
        return Evidence("doubtful", tr("no emission varies with the position of '{axis}'", axis=slide))
    if all(_stops(places_m, frequency_hz, level) for frequency_hz, level, _ in waves):
        return Evidence("against", tr("the standing wave stopped following '{axis}'", axis=slide))
    fits = [fit for frequency_hz, level, _ in waves if (fit := _fit(places_m, frequency_hz, level))]
    slipping = sum(slow < _GOOD_FIT and sound > _BETTER_FIT * slow for sound, slow in fits)
    following = sum(sound < _GOOD_FIT and sound <= _BETTER_FIT * slow for sound, slow in fits)
    if slipping > following:
        detail = tr("the standing wave is longer than half a wavelength, so '{axis}' slips", axis=slide)
        return Evidence("against", detail)
    if following:
        return Evidence("follows", tr("the standing wave follows '{axis}'", axis=slide), _UNSEEN_SLIP_DB)
    return Evidence("unknown", tr("no emission is steady enough to show that '{axis}' moves", axis=slide))


def _stops(places_m: Array, frequency_hz: float, level: Array) -> bool:
    """Whether the last quarter of a wavelength is flat, after a deep wave. Far along, a wave decays by itself."""
    tail = min(
        int(np.searchsorted(places_m, places_m[-1] - _LIGHT_M_PER_S / frequency_hz / 4)), len(level) - 4
    )
    return bool(tail > 0 and np.ptp(level[tail:]) < _FLAT_DB / 2 and np.ptp(level) > _LEAST_DEPTH_DB)


def _fit(places_m: Array, frequency_hz: float, level: Array) -> tuple[float, float] | None:
    """The share of the variance that the best sound period leaves over, and the best that is too long."""
    turns = (places_m - places_m[0]) * frequency_hz / _LIGHT_M_PER_S
    turns, level = turns[turns <= _WAVELENGTHS], level[turns <= _WAVELENGTHS]
    if len(level) < _LEAST_PLACES or np.ptp(level) < _LEAST_DEPTH_DB:
        return None
    power = 10 ** ((level - level.max()) / 10)

    def left_over(rate: float) -> float:
        phase = 4 * np.pi * rate * turns
        terms = np.column_stack([np.ones(len(turns)), np.cos(phase), np.sin(phase)])
        return float(np.var(power - terms @ np.linalg.lstsq(terms, power)[0]) / np.var(power))

    # The lead's loss bends any wave a little, so no fit counts as better than this.
    best = _GOOD_FIT / 20
    return max(min(map(left_over, _SOUND_RATES)), best), max(min(map(left_over, _SLIPPING_RATES)), best)
