"""The frequency response of an RF immunity path."""

import math

import numpy as np
from numpy.typing import ArrayLike

from emclab.bench.paths.rf import RfPath
from emclab.calibration.model import rating_of
from emclab.results import Array
from emclab.roles.rf import to_dbm

from ..world import World
from .faults import cable_before_break_db
from .scene import RfScene

_HOLE_DB = 12.0
_VOLTS_DB = {"cdn": 11.5, "em-clamp": 7.5, "current-clamp": 6.0}  # dBV open-circuit, for one watt
_PLATE_GAP_M = {"stripline-150-mm": 0.15, "stripline-800-mm": 0.8, "tem-cell": 0.3}
_CLAMP_CORNER_HZ = 500e3
_CONNECTORS_DB = 0.3  # the return loss of an open end with no cable before it
_OUT_OF_BAND_DB = 2.0  # the return loss of a transducer outside its range
_EUT_TURNS = 23.0  # radians of the EUT's reflection for each factor of e in frequency


def compressed_dbm(linear_dbm: ArrayLike, saturation_dbm: float) -> Array:
    """Rapp's model of a solid-state amplifier."""
    over_db = np.minimum(np.asarray(linear_dbm) - saturation_dbm, 100)
    return np.asarray(saturation_dbm + over_db - 5 * np.log10(1 + 10 ** (over_db / 5)))


class Physics:
    """One path's amplifier, load and field. Each method takes a frequency or an array of them."""

    def __init__(self, world: World, path: RfPath, scene: RfScene) -> None:
        self._path, self._scene = path, scene
        self.rating = rating_of(world.bench, path)
        self._rated_dbm = to_dbm(self.rating.power if self.rating else 100.0)
        self.saturation_dbm = to_dbm(scene.saturation) if scene.saturation else self._rated_dbm + 3
        self.feed_loss_db = max(scene.feed_loss, cable_before_break_db(world, path))
        random = world.random("rf", path.name)
        self._phases = random.uniform(0, 2 * math.pi, 4)
        self._band_steps_db = random.uniform(-1.5, 1.5, 10)
        self._point_phases = random.uniform(0, 2 * math.pi, path.point_count)
        self._point_rates = random.uniform(2, 6, path.point_count)
        self._is_hole = random.permutation(path.point_count) < min(scene.holes, path.point_count - 1)

    def gain_db(self, frequency_hz: ArrayLike) -> Array:
        """Rated power for about 0 dBm, with ripple, and a step between bands."""
        frequencies = np.asarray(frequency_hz, float)
        bands = [(self.rating and self.rating.band_of(f)) or 0 for f in frequencies.flat]
        steps_db = self._band_steps_db[bands].reshape(frequencies.shape)
        return np.asarray(self._rated_dbm + 1 + steps_db + self._ripple(frequencies, 14, 0))

    def return_loss_db(self, frequency_hz: ArrayLike) -> Array:
        """At the coupler, with no EUT."""
        return np.asarray(-20 * np.log10(self._reflection(frequency_hz)) + 2 * self.feed_loss_db)

    def load_return_loss_db(self, frequency_hz: float, *, has_eut: bool) -> float:
        """At the transducer's own connector."""
        if not self._path.start / 1.1 <= frequency_hz <= self._path.stop * 1.1:
            return _OUT_OF_BAND_DB
        turn = np.exp(1j * (_EUT_TURNS * math.log(frequency_hz) + self._phases[0]))
        reflection = abs(self._reflection(frequency_hz) + has_eut * self._scene.eut_reflection * turn)
        return -20 * math.log10(min(max(float(reflection), 1e-4), 1.0))

    def open_return_loss_db(self, more_loss_db: float) -> float:
        """All comes back from an open end, through the cable twice."""
        return max(2 * (self.feed_loss_db + more_loss_db), _CONNECTORS_DB)

    def coupling_db(self, frequency_hz: ArrayLike, polarisation: str) -> Array:
        """From dBm of forward power to the level in dB of its unit, at the weakest point that counts."""
        frequencies = np.asarray(frequency_hz, float)
        mismatch_db = 10 * np.log10(1 - self._reflection(frequencies) ** 2) - self.feed_loss_db
        ripple_db = 1.5 * self._ripple(frequencies, 9, 2 if polarisation == "horizontal" else 3)
        return np.asarray(self._ideal_db(frequencies) + mismatch_db + ripple_db - 30)

    def points_db(self, frequency_hz: ArrayLike, polarisation: str) -> Array:
        """Each point of the area over the weakest that is no hole. The points are the last axis."""
        scene, frequencies = self._scene, np.asarray(frequency_hz, float)[..., np.newaxis]
        turn = 1.0 if polarisation == "horizontal" else 0.0
        waves = np.sin(self._point_rates * np.log(frequencies) + self._point_phases + turn)
        waves = waves - waves[..., ~self._is_hole].min(axis=-1, keepdims=True)
        has_holes = (scene.holes_start <= frequencies) & (frequencies <= scene.holes_stop)
        return np.where(self._is_hole & has_holes, -_HOLE_DB, np.maximum(waves, 0) * scene.spread / 2)

    def _reflection(self, frequency_hz: ArrayLike) -> Array:
        worst = max((self._scene.vswr - 1) / (self._scene.vswr + 1), 1e-3)
        return worst * (0.7 + 0.3 * self._ripple(frequency_hz, 5, 1))

    def _ideal_db(self, frequencies: Array) -> Array:
        kind = self._path.kind
        if kind in _VOLTS_DB:
            return np.full(frequencies.shape, _VOLTS_DB[kind])
        if kind in _PLATE_GAP_M:
            return np.full(frequencies.shape, 20 * math.log10(math.sqrt(50) / _PLATE_GAP_M[kind]))
        clamp_db: Array = -10 * np.log10(50 * (1 + (_CLAMP_CORNER_HZ / frequencies) ** 2)) - 6
        antenna_dbi: Array = 6 + (4 if kind == "uniform-field" else 8) * np.log10(frequencies / 100e6)
        field_db = antenna_dbi + 10 * math.log10(30) - 20 * math.log10(self._path.distance or 3.0)
        return clamp_db if kind == "bci" else field_db

    def _ripple(self, frequency_hz: ArrayLike, rate: float, number: int) -> Array:
        return np.asarray(np.sin(rate * np.log(frequency_hz) + self._phases[number]))
