"""The peak search picks the suspects: the frequencies that get a final. Their number has no cap."""

from dataclasses import dataclass, replace

import numpy as np

from emclab.results import Array
from emclab.verdict import Detector

from .prescan import STEP_LOSS_DB, Prescan
from .settings import SearchSettings
from .target import Target

_PROMINENCE_DB = 1.0  # a lesser bump is part of its higher neighbour
_CLEAR_OF_NOISE_DB = 12.0  # so that the floor adds under 0.3 dB to a reading
_FLOOR_PERCENTILE = 10
IMPULSIVE_DB = 18.0  # of the peak over the average; for noise that is at most 14 dB
LOUDER_DB = 10.0  # how much louder at times a suspect may be, that has not been watched


@dataclass(frozen=True)
class Suspect:
    """A suspect is a frequency that the prescan picked for a final measurement."""

    frequency_hz: float
    margins_db: dict[Detector, float]  # at worst, for the limits that picked it
    readings: dict[Detector, float]  # what the prescan read there, raw
    room_hz: float  # half the way to the next peak
    is_weighted: bool  # the prescan had every detector and time to settle, so its reading can stand
    is_unwatched: bool = False  # the prescan may have met only a quiet level, and a loud one would matter

    @property
    def detector(self) -> Detector:
        return min(self.margins_db, key=self.margins_db.__getitem__)


def find_suspects(prescan: Prescan, target: Target, settings: SearchSettings) -> list[Suspect]:
    picked = [one for detector in target.lines for one in _for_one_limit(prescan, target, detector, settings)]
    suspects: list[Suspect] = []
    for suspect in sorted(picked, key=lambda suspect: suspect.frequency_hz):
        last = suspects[-1] if suspects else None
        if (
            last
            and suspect.frequency_hz - last.frequency_hz < target.bandwidth_hz / 2
            and suspect.detector not in last.margins_db
        ):
            worse = min(last, suspect, key=lambda one: one.margins_db[one.detector])
            room_hz = min(last.room_hz, suspect.room_hz)
            suspects[-1] = replace(worse, margins_db=last.margins_db | suspect.margins_db, room_hz=room_hz)
        else:
            suspects.append(suspect)
    return suspects


def with_corners(frequency_hz: Array, target: Target) -> Array:
    """Adds the limit's corners: the worst margin is often on a step of the limit, between two scan points."""
    low_hz, high_hz = max(frequency_hz[0], target.start_hz), min(frequency_hz[-1], target.stop_hz)
    merged = np.union1d(frequency_hz, target.corners_hz)
    return np.asarray(merged[(merged >= low_hz) & (merged <= high_hz)])


def _for_one_limit(
    prescan: Prescan, target: Target, detector: Detector, settings: SearchSettings
) -> list[Suspect]:
    from scipy.signal import find_peaks

    frequency_hz = with_corners(prescan.frequency_hz, target)
    ceiling = np.interp(frequency_hz, prescan.frequency_hz, prescan.ceiling(detector))
    margin_db = target.margin_db(detector, frequency_hz, ceiling)
    if not np.isfinite(margin_db).any():
        return []
    # The padding lets the ends of the range be peaks too.
    excess_db = np.pad(np.where(np.isfinite(margin_db), -margin_db, -1e9), 1, constant_values=-1e9)
    peaks = find_peaks(excess_db, prominence=_PROMINENCE_DB)[0] - 1
    peaks = peaks[np.argsort(margin_db[peaks], kind="stable")]

    subrange = target.subrange_of(frequency_hz[peaks], settings.subranges)
    worst_of_subrange = peaks[np.unique(subrange, return_index=True)[1]]
    stands_out = ceiling[peaks] > np.nanpercentile(ceiling, _FLOOR_PERCENTILE) + _CLEAR_OF_NOISE_DB
    may_be_over = peaks[(margin_db[peaks] < STEP_LOSS_DB)]
    # Quick passes show a level that is louder by more than STEP_LOSS_DB, so they leave less to be watched.
    reach_db = LOUDER_DB if prescan.bursts is None else 2 * STEP_LOSS_DB
    is_unwatched = (margin_db < reach_db) & (prescan.dwell_s < settings.observation)
    chosen = {
        peaks[0],
        *peaks[stands_out & is_unwatched[peaks] & ~_is_impulse(prescan, frequency_hz[peaks])],
        *may_be_over,
        *worst_of_subrange[margin_db[worst_of_subrange] < settings.margin],
        *peaks[stands_out][: settings.reported],
    }
    held = {own: prescan.held(own) for own in prescan.detectors}
    is_weighted = set(held) >= set(target.detectors) and prescan.dwell_s >= settings.final_dwell
    if detector not in held:
        held[detector] = prescan.slow_reading(detector)
    gaps_hz = np.diff([-np.inf, *frequency_hz[sorted(chosen)], np.inf])
    return [
        Suspect(
            float(frequency_hz[index]),
            {detector: float(margin_db[index])},
            _readings_at(float(frequency_hz[index]), prescan, held),
            float(min(gaps_hz[place : place + 2])) / 2,
            is_weighted,
            bool(is_unwatched[index]),
        )
        for place, index in enumerate(sorted(chosen))
    ]


def _is_impulse(prescan: Prescan, frequency_hz: Array) -> np.ndarray:
    """Slow pulses leave a peak wherever a step met one. They are one source, which the worst finals watch."""
    if "av" not in prescan.detectors or "av" in prescan.stand_ins:
        return np.zeros(frequency_hz.shape, bool)
    crest_db = prescan.held("peak") - prescan.held("av")
    return np.asarray(np.interp(frequency_hz, prescan.frequency_hz, crest_db) > IMPULSIVE_DB)


def _readings_at(frequency_hz: float, prescan: Prescan, held: dict[Detector, Array]) -> dict[Detector, float]:
    """The prescan's readings at a frequency, by the detectors that saw the emission."""
    levels = {own: float(np.interp(frequency_hz, prescan.frequency_hz, trace)) for own, trace in held.items()}
    nearest = np.argmin(np.abs(prescan.frequency_hz - frequency_hz))
    if prescan.bursts is not None and np.isfinite(prescan.bursts[nearest]):
        return {"peak": levels["peak"]}
    return {own: level for own, level in levels.items() if np.isfinite(level) or own in prescan.detectors}
