"""The final measurement of one emission: retune, read, and watch for longer if it is unsteady."""

import math
from dataclasses import dataclass, field

import numpy as np

from emclab.results import Array
from emclab.roles.receiver import Reading, Scan
from emclab.verdict import Detector

from .meter import Meter
from .peaks import Suspect, with_corners
from .settings import SearchSettings
from .target import Target

_RETUNE_BANDWIDTHS = 1.5
WIDEST_DRIFT = 0.01  # of the frequency
_SAME_LEVEL_DB = 0.3
_SAME_PEAK_DB = 1.0  # the peak of noise grows with the time that it is watched


@dataclass(frozen=True)
class Final:
    """The final measurement of one suspect, with the scans and readings that led to it."""

    reading: Reading  # the one with the least margin
    is_steady: bool
    is_found_again: bool  # as high as in the prescan
    noise_check: Reading | None = None  # over the limit only: the same with 10 dB more attenuation
    scans: list[Scan] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    is_from_prescan: bool = False  # the prescan's higher value is kept; seen once, it cannot fail the EUT


def take_final(meter: Meter, target: Target, suspect: Suspect, settings: SearchSettings) -> Final:
    near_hz = _RETUNE_BANDWIDTHS * target.bandwidth_hz
    attempts = [
        (near_hz, settings.final_dwell),
        (near_hz, settings.observation),
        (near_hz + WIDEST_DRIFT * suspect.frequency_hz, settings.observation),
    ]
    scans: list[Scan] = []
    readings: list[Reading] = []
    for reach_hz, dwell_s in attempts:
        scans.append(_scan_around(meter, target, suspect, reach_hz, dwell_s, settings))
        # Detectors that take turns must each see all that the EUT does, and so must an unwatched suspect.
        if suspect.is_unwatched or not meter.reads_together:
            dwell_s = max(dwell_s, settings.observation)
        readings.append(
            meter.measure(_retuned_hz(scans[-1], target, suspect.detector), target.detectors, dwell_s)
        )
        # A drifting emission may be gone by the time the receiver has retuned; the scan still has it.
        in_scans = [_worst_point(scan, target, suspect.detector) for scan in scans]
        worst = min([*readings, *in_scans], key=lambda reading: _margin_db(reading, target, suspect.detector))
        is_found_again = _is_as_high(worst, suspect, target)
        is_steady = len(scans) == 1 and is_found_again and _agree(readings[0], in_scans[0])
        if is_steady or (is_found_again and len(scans) > 1):
            break
    # Off tune, a tone among pulses looks unsteady at first. The long dwell settles that.
    is_steady = is_steady or (is_found_again and len(readings) == 2 and _are_same(*readings, worst))
    if not _is_over(worst, target):  # another reading may still be over, by another detector
        others = [_worst_point(scan, target, detector) for scan in scans for detector in target.lines]
        worst = next((reading for reading in (*readings, *others) if _is_over(reading, target)), worst)
    if not is_found_again and suspect.is_weighted and not _is_over(worst, target):
        seen = Reading(suspect.frequency_hz, suspect.readings, False, scans[0].attenuation_db)
        return Final(seen, False, False, None, scans, readings, is_from_prescan=True)
    noise_check = None
    if _is_over(worst, target) and (attenuated := meter.with_more_attenuation()):
        noise_check = attenuated.measure(worst.frequency_hz, target.detectors, dwell_s)
    return Final(worst, is_steady, is_found_again, noise_check, scans, readings)


def _scan_around(
    meter: Meter, target: Target, suspect: Suspect, reach_hz: float, dwell_s: float, settings: SearchSettings
) -> Scan:
    reach_hz = max(min(reach_hz, suspect.room_hz), target.bandwidth_hz / 2)
    span = (
        max(suspect.frequency_hz - reach_hz, target.start_hz),
        min(suspect.frequency_hz + reach_hz, target.stop_hz),
    )
    affordable_s = dwell_s * settings.longest_scan / meter.scan_time_s(*span, target.detectors, dwell_s)
    return meter.scan(*span, target.detectors, max(min(dwell_s, round(affordable_s)), settings.final_dwell))


def top_of(frequency_hz: Array, level: Array) -> tuple[float, float]:
    """The frequency and level of a trace's highest signal, which may lie between two points."""
    level = np.nan_to_num(level, nan=-300.0)
    top = int(np.argmax(level))
    if 0 < top < len(level) - 1:
        # In dB a Gaussian filter's top is a parabola, so three points give the sine's own frequency.
        around = slice(top - 1, top + 2)
        curve = np.polyfit(frequency_hz[around] - frequency_hz[top], level[around], 2)
        if curve[0] < 0:
            top_hz = round(frequency_hz[top] - curve[1] / (2 * curve[0]), -1)  # finer digits are noise
            return float(top_hz), float(np.polyval(curve, top_hz - frequency_hz[top]))
    return float(frequency_hz[top]), float(level[top])


def _retuned_hz(scan: Scan, target: Target, detector: Detector) -> float:
    frequency_hz, level = scan.frequency_hz, np.nan_to_num(scan.levels[detector], nan=-300.0)
    top_hz, top = top_of(frequency_hz, level)
    place = int(np.searchsorted(frequency_hz, top_hz))
    frequency_hz, level = np.insert(frequency_hz, place, top_hz), np.insert(level, place, top)
    candidates_hz = with_corners(frequency_hz, target)
    margin_db = target.margin_db(detector, candidates_hz, np.interp(candidates_hz, frequency_hz, level))
    return float(candidates_hz[np.argmin(np.nan_to_num(margin_db, nan=np.inf))])


def _worst_point(scan: Scan, target: Target, detector: Detector) -> Reading:
    margin_db = target.margin_db(detector, scan.frequency_hz, scan.levels[detector])
    index = int(np.argmin(np.where(np.isnan(margin_db), np.inf, margin_db)))
    levels = {own: float(trace[index]) for own, trace in scan.levels.items()}
    return Reading(float(scan.frequency_hz[index]), levels, scan.overloaded, scan.attenuation_db)


def _margin_db(reading: Reading, target: Target, detector: Detector) -> float:
    margin_db = float(target.margin_db(detector, reading.frequency_hz, reading.levels[detector]))
    return math.inf if math.isnan(margin_db) else margin_db


def _is_over(reading: Reading, target: Target) -> bool:
    return any(_margin_db(reading, target, detector) < 0 for detector in target.lines)


def _tolerance_db(detector: Detector) -> float:
    return _SAME_PEAK_DB if detector == "peak" else _SAME_LEVEL_DB


def _is_as_high(reading: Reading, suspect: Suspect, target: Target) -> bool:
    """Whether the reading is as high as the prescan's, by each detector that picked it or else by the peak."""
    for own, margin_db in suspect.margins_db.items():
        if own in suspect.readings and margin_db < 0 <= _margin_db(reading, target, own):
            return False  # the tolerance must not carry an excess under the limit
    compared = {detector if detector in suspect.readings else "peak" for detector in suspect.margins_db}
    return all(reading.levels[own] >= suspect.readings[own] - _tolerance_db(own) for own in compared)


def _are_same(*readings: Reading) -> bool:
    return all(
        np.ptp([reading.levels[detector] for reading in readings]) < _tolerance_db(detector)
        for detector in readings[0].levels
    )


def _agree(reading: Reading, in_scan: Reading) -> bool:
    """The scan's point may be off tune, which lowers every detector alike; so their spacing is compared."""
    changes = [
        reading.levels[detector] - in_scan.levels[detector]
        for detector in reading.levels
        if detector != "peak"
    ]
    changes = changes or [reading.levels["peak"] - in_scan.levels["peak"]]
    return (
        min(changes) > -_SAME_LEVEL_DB and max(changes) < 1.5 and max(changes) - min(changes) < _SAME_LEVEL_DB
    )
