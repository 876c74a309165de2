"""Tells signals from noise in a prescan."""

from dataclasses import dataclass

import numpy as np

from emclab.bench.paths.emission import MeasuringPath
from emclab.calibration.plausibility import net_gain_db
from emclab.results import Array
from emclab.verdict import Detector

from ..peaks import IMPULSIVE_DB
from ..prescan import Prescan
from ..search import Search
from .floor import thermal_dbuv

_LEAST_DB = 4.0  # over the floor beside it; less is the ripple of a real receiver's floor
_SIGMAS = 6.5  # noise gets so high at fewer than one point in a thousand scans
_BROAD_DB = 10.0  # over the lowest floor of the scan, which may slope and step by less
_NOISIEST_DB = 60.0  # over thermal noise: a noise figure of 46 dB, and the peak of that noise
_STRETCH = 200  # points that share one floor
_OVER_AMBIENT_DB = 6.0
_APART = 4  # points; nearer ones share their noise
_FEW, _NARROW = 5, 32  # so many signals of so many points each may all be broadcasts


@dataclass(frozen=True)
class Signals:
    """These are the points of one search's prescan that are neither noise nor known ambients."""

    search: Search
    frequency_hz: Array
    levels: dict[Detector, Array]
    heights_db: dict[Detector, Array]  # over the floor; 0 where there is no signal

    @property
    def is_signal(self) -> np.ndarray:
        return np.asarray(np.any([height > 0 for height in self.heights_db.values()], axis=0))

    def at(self, frequency_hz: float) -> tuple[Detector, float, float] | None:
        """The detector that shows a signal there, with the level and the height. The peak is the quickest."""
        near = np.flatnonzero(np.abs(self.frequency_hz - frequency_hz) <= self.search.target.bandwidth_hz / 2)
        for detector, height_db in self.heights_db.items():
            if near.size and height_db[near].max() > 0:
                level = float(np.interp(frequency_hz, self.frequency_hz, self.levels[detector]))
                return detector, level, float(height_db[near].max())
        return None

    def tops_hz(self) -> list[float]:
        """The highest point of each signal, the strongest first."""
        height_db = np.max(list(self.heights_db.values()), axis=0)
        tops = [run[np.argmax(height_db[run])] for run in _runs(self.is_signal)]
        return [float(self.frequency_hz[top]) for top in sorted(tops, key=lambda top: -height_db[top])]


def signals_of(search: Search) -> Signals:
    prescan, path = search.prescan, search.target.path
    assert prescan is not None and isinstance(path, MeasuringPath)
    detectors: list[Detector] = [
        one for one in ("peak", "av") if one in prescan.detectors and one not in prescan.stand_ins
    ]
    levels = {one: prescan.held(one) for one in detectors}
    gain_db = np.maximum(net_gain_db(path, prescan.frequency_hz), 0)
    heights_db = {one: heights_over_noise_db(level, gain_db) for one, level in levels.items()}
    # A broadband emission can fill the whole scan, and leave no floor to stand out from.
    most_noise = (
        thermal_dbuv(search.target.bandwidth_hz) + np.maximum(gain_db, prescan.attenuation_db) + _NOISIEST_DB
    )
    for one, level in levels.items():
        heights_db[one] = np.fmax(heights_db[one], np.where(heights_db[one] > 0, 0, level - most_noise))
    if "av" in levels:
        crest_db = np.nan_to_num(levels["peak"] - levels["av"], posinf=0.0)
        is_pulsed = (crest_db > IMPULSIVE_DB) & (heights_db["peak"] == 0)
        heights_db["peak"][is_pulsed] = (crest_db - IMPULSIVE_DB + _LEAST_DB)[is_pulsed]
    if search.ambient:
        for one in set(detectors) & set(search.ambient.detectors):
            heights_db[one] *= levels[one] > _around(search.ambient, one, prescan) + _least_rise_db(
                heights_db[one]
            )
    return Signals(search, prescan.frequency_hz, levels, heights_db)


def heights_over_noise_db(level: Array, gain_db: Array | float = 0.0) -> Array:
    """How far each point stands over the floor, or 0 if noise could read as high."""
    if (is_valid := np.isfinite(level)).sum() <= 2 * _APART:
        return np.zeros(level.shape)
    level = np.where(is_valid, level, np.median(level[is_valid])).astype(float)
    sigma_db = 2.2 * float(np.percentile(np.abs(level[_APART:] - level[:-_APART]), 25))
    parts = np.array_split(level, max(level.size // _STRETCH, 1))
    floors = np.array([np.percentile(part, 25) for part in parts])
    # Where the floor steps, the higher side counts.
    padded = np.pad(floors, 1, mode="edge")
    beside = np.repeat(np.max([padded[:-2], floors, padded[2:]], axis=0), [part.size for part in parts])
    # The floor is the receiver's, which is flat, or an amplifier's, which follows its gain.
    lowest = np.maximum(np.percentile(level, 10), np.percentile(level - gain_db, 10) + gain_db)
    scatter_db = (_SIGMAS + 1) * sigma_db  # the floors lie about one sigma under the middle of the noise
    stands_out = (level > beside + max(_LEAST_DB, scatter_db)) | (level > lowest + _BROAD_DB + scatter_db)
    return np.asarray(np.where(stands_out, np.maximum(level - lowest, _LEAST_DB), 0.0))


def are_few(found: list[Signals]) -> bool:
    """Whether these are only a few narrow lines, as an ambient alone could give."""
    runs = [_runs(one.is_signal) for one in found]
    return all(len(own) <= _FEW and all(len(run) <= _NARROW for run in own) for own in runs)


def _least_rise_db(height_db: Array) -> Array:
    return np.minimum(_OVER_AMBIENT_DB, height_db / 2)


def _around(ambient: Prescan, detector: Detector, prescan: Prescan) -> Array:
    """The ambient's highest reading within two points of each of the prescan's."""
    level = np.interp(prescan.frequency_hz, ambient.frequency_hz, ambient.held(detector))
    return np.asarray(np.lib.stride_tricks.sliding_window_view(np.pad(level, 2, "edge"), 5).max(axis=1))


def _runs(is_signal: np.ndarray) -> list[np.ndarray]:
    points = np.flatnonzero(is_signal)
    return np.split(points, np.flatnonzero(np.diff(points) > 1) + 1) if points.size else []
