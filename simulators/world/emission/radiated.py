"""The EUT's radiated emissions: the scene file's `[radiated]` table."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from emclab.bench import SignalPath
from emclab.bench.paths.radiated import FREE_SPACE_DB, RadiatedPath
from emclab.files.schema import Schema
from emclab.results import Array
from emclab.units import parse_quantity
from emclab.verdict import Detector

from ..motion import Motion
from ..world import World
from .pickup import Arrival, Pickup, ideal_levels, path_gain_db
from .radiated_field import Radiator, Shape, View, shape_table
from .signals import Gain, Pulses, Signal, Sines, Sweep
from .weighting import standard_bandwidth_hz

Pose = Callable[[Array], tuple[Array, Array]]  # the angle and height at these times

_SIDES_DEG = {"front": 0.0, "right": 90.0, "back": 180.0, "left": 270.0}
_VEHICLE_ANTENNA_DB = -10.0  # dBµV at the feed over the level at 10 m
_THINNING = 32  # a pulse's gain is smooth, so a long scan works it out at fewer points
_STILL_S = 0.03
_FEW_POINTS = 256  # with more, the work on the arrays outweighs what remembering a gain saves
_MAGNETIC_KINDS = ("loop", "large-loop")


def _small_computer() -> list[Radiator]:
    return [
        Radiator(kind="harmonics", frequency=48e6, level=17, slope=-4, even=-7, azimuth=70, polarisation=55),
        Radiator(frequency=175e6, level=19, azimuth=205, polarisation=15, height=0.9, beamwidth=120),
        Radiator(frequency=400e6, level=23, azimuth=310, polarisation=70, lean=4),
        Radiator(frequency=742.5e6, level=24, azimuth=140, polarisation=10, height=1.2, beamwidth=60),
        Radiator(kind="pulses", frequency=62e6, level=24, rate=500, q=3, azimuth=20, polarisation=80),
        Radiator(frequency=1.2e9, level=32, azimuth=250, polarisation=65, beamwidth=50),
        Radiator(frequency=1.32e9, level=28, polarisation=45, beamwidth=200, back=-6),
        Radiator(frequency=1.485e9, level=30, azimuth=100, beamwidth=50, elevation=25),
    ]


def _small_converter() -> list[Radiator]:
    return [
        Radiator(kind="harmonics", frequency=66e3, level=10, slope=-30, even=-9, azimuth=40),
        Radiator(frequency=153e3, level=7, azimuth=45, twist=0),
        Radiator(frequency=180e3, level=25, azimuth=45, twist=0, modes=["auxiliaries on"]),  # a train's
    ]


@dataclass(frozen=True, eq=False)
class _Emitter:
    """One signal, with a column of `shapes` for each of its sines."""

    signal: Signal
    shapes: Array
    is_ambient: bool

    def shape_at(self, frequency_hz: Array) -> Shape:
        columns = self.columns_at(frequency_hz)
        return Shape._make(columns[:, 0].tolist() if columns.shape[1] == 1 else columns)

    def columns_at(self, frequency_hz: Array) -> Array:
        if self.shapes.shape[1] == 1 or isinstance(self.signal, Pulses):
            return self.shapes
        own_hz = self.signal.frequency_hz
        return self.shapes.take(((own_hz[1:] + own_hz[:-1]) / 2).searchsorted(frequency_hz), axis=1)

    def near(self, sweep: Sweep) -> "_Emitter":
        """Without the sines that the sweep's filter shuts out."""
        if isinstance(self.signal, Pulses):
            return self
        return self._with_sines(self.signal, np.unique(self.signal.pairs_in_reach(sweep)[0]))

    def parts(self, tuned_hz: Array) -> list[tuple["_Emitter", Array]]:
        """Each sine alone, or the pulses, and the frequency at which its pattern counts."""
        if isinstance(self.signal, Pulses):
            return [(self, tuned_hz)]
        own_hz = self.signal.frequency_hz
        return [(self._with_sines(self.signal, np.array([n])), own_hz[[n]]) for n in range(own_hz.size)]

    def _with_sines(self, signal: Sines, kept: np.ndarray) -> "_Emitter":
        signal = replace(signal, frequency_hz=signal.frequency_hz[kept], level_db=signal.level_db[kept])
        return _Emitter(signal, self.shapes[:, kept], self.is_ambient)


@dataclass(frozen=True)
class Maximum:
    """The true maximum of an emission, and the position where it is found."""

    level: float
    angle_deg: float
    height_m: float
    polarisation: str


class Radiated(Pickup):
    """The EUT's radiating sources, and the antennas that pick them up."""

    section = "radiated"
    kinds = RadiatedPath.kinds

    class Scene(Schema):
        sources: list[Radiator] | None = None  # with neither list given, a small computer that meets class B
        magnetic: list[Radiator] | None = None  # what the loops see

    def __init__(self, world: World, scene: Scene) -> None:
        super().__init__(world, scene)
        is_default = scene.sources is None and scene.magnetic is None
        self.sources = _small_computer() if is_default else scene.sources or []
        self.magnetic = _small_converter() if is_default else scene.magnetic or []
        self._emitters: dict[tuple[object, ...], list[_Emitter]] = {}
        self._through: dict[str, Array] = {}

    def arrivals(self, path: SignalPath) -> list[Arrival]:
        assert isinstance(path, RadiatedPath)
        view, pose = self._as_set_up(path)
        if path.name not in self._through:
            self._through[path.name] = _through(path)

        @cache
        def pose_at(time_s: float) -> tuple[float, ...]:
            return tuple(float(one.flat[0]) for one in pose(np.array([time_s])))

        return [
            Arrival(emitter.signal, _Gain(emitter, view, pose, pose_at, self._through[path.name]))
            for emitter in self._emitters_for(path, lambda source: source.is_active(self.world))
        ]

    def true_maximum(
        self, path_name: str, distance_m: float, detector: Detector, frequency_hz: float
    ) -> Maximum:
        """The most that the EUT ever gives at any angle, height and polarisation: dBµV/m, or dBµA/m at a loop."""
        path = self.world.bench.paths[path_name]
        assert isinstance(path, RadiatedPath)
        sweep = Sweep.at(frequency_hz, standard_bandwidth_hz(frequency_hz))
        near = [one.near(sweep) for one in self._emitters_for(path, lambda source: not source.ambient)]
        heights_m = np.linspace(1, 4, 76) if path.is_on_mast else np.array([path.height or 1.0])
        angles_deg, maxima = np.arange(0.0, 360, 2), []
        for polarisation in ("coaxial", "coplanar") if path.kind == "loop" else ("horizontal", "vertical"):
            view = View(path.kind, distance_m, polarisation, path.ground)
            _, angle_deg, height_m = _highest(near, view, sweep, detector, angles_deg, heights_m)
            # The top of a narrow beam lies between the points of that grid.
            close_m = np.clip(height_m + np.linspace(-0.04, 0.04, 9), heights_m[0], heights_m[-1])
            close_deg = (angle_deg + np.linspace(-2, 2, 17)) % 360
            maxima.append(Maximum(*_highest(near, view, sweep, detector, close_deg, close_m), polarisation))
        return max(maxima, key=lambda maximum: maximum.level)

    def _emitters_for(self, path: RadiatedPath, is_wanted: Callable[[Radiator], bool]) -> list[_Emitter]:
        is_magnetic = path.kind in _MAGNETIC_KINDS
        sources = self.magnetic if is_magnetic else self.sources
        wanted = tuple(number for number, source in enumerate(sources) if is_wanted(source))
        if (key := (path.name, wanted)) not in self._emitters:
            emitters = (
                _emitter(sources[n], sources[n].signal(self.world.random("radiated", is_magnetic, n)), path)
                for n in wanted
            )
            self._emitters[key] = _with_steady_sines_merged([one for one in emitters if one.shapes.size])
        return self._emitters[key]

    def _as_set_up(self, path: RadiatedPath) -> tuple[View, Pose]:
        setup, bench, motion = self.world.setup, self.world.bench, self.world.part(Motion)
        distance, _, height = setup.get(path.name, "").removesuffix(" high").partition(",")
        distance_m = parse_quantity(distance, "m") if distance else next(iter(path.distances), 10.0)
        stand_m = parse_quantity(height, "m") if height else path.height or 1.0
        table = bench.instrument_for("turntable", path)
        mast = bench.instrument_for("mast", path) if path.is_on_mast else None
        polarisation = setup.get("polarisation", "horizontal")
        if mast in motion.motors:
            polarisation = "vertical" if motion.motors[mast].is_vertical else "horizontal"
        side_deg = _SIDES_DEG.get(setup.get("side", ""), 0.0)

        def pose(time_s: Array) -> tuple[Array, Array]:
            angle_deg = motion.position_at(table, time_s) if table else np.zeros(time_s.shape)
            return angle_deg + side_deg, motion.position_at(mast, time_s) if mast else np.array(stand_m)

        return View(path.kind, distance_m, polarisation, path.ground, path.diameter or 2.0), pose


def _emitter(source: Radiator, signal: Signal, path: RadiatedPath) -> _Emitter:
    if isinstance(signal, Pulses):
        return _Emitter(signal, shape_table(source, np.array([source.frequency])), source.ambient)
    low_hz, high_hz = path.range_hz
    heard = (signal.frequency_hz > 0.9 * low_hz) & (signal.frequency_hz < 1.1 * high_hz)
    signal = replace(signal, frequency_hz=signal.frequency_hz[heard], level_db=signal.level_db[heard])
    return _Emitter(signal, shape_table(source, signal.frequency_hz), source.ambient)


def _with_steady_sines_merged(emitters: list[_Emitter]) -> list[_Emitter]:
    """A reading costs about the same for one signal of many sines as for a single tone."""
    merged, parts = [], []
    for one in emitters:
        signal = one.signal
        if isinstance(signal, Sines) and not (
            signal.drift or signal.bursts or signal.modulation or one.is_ambient
        ):
            parts.append(np.vstack([signal.frequency_hz, signal.level_db, one.shapes]))
        else:
            merged.append(one)
    if not parts:
        return merged
    table = np.hstack(parts)
    table = table[:, np.argsort(table[0])]
    # Sines of one frequency could not be told apart when their patterns are looked up.
    table[0] += np.cumsum(np.diff(table[0], prepend=0) == 0)
    return [*merged, _Emitter(Sines(table[0], table[1]), table[2:], False)]


class _Gain:
    """From one emitter to the receiver, for one reading."""

    def __init__(
        self,
        emitter: _Emitter,
        view: View,
        pose: Pose,
        pose_at: Callable[[float], tuple[float, ...]],
        through: Array,
    ) -> None:
        self._emitter, self._view, self._through = emitter, view, through
        self._pose, self._pose_at = pose, pose_at
        self._last: tuple[Array, float, Array] | None = None

    def __call__(self, frequency_hz: Array, time_s: Array) -> Array:
        if not frequency_hz.size:
            return frequency_hz
        # It is asked for at both ends of a dwell, and in a short one the antenna hardly moves.
        if self._last and self._last[0] is frequency_hz and abs(time_s[0] - self._last[1]) < _STILL_S:
            return self._last[2]
        if isinstance(self._emitter.signal, Pulses) and frequency_hz.size > 8 * _THINNING:
            thinned_db = self._exact(frequency_hz[::_THINNING], time_s[::_THINNING])
            gain_db = np.repeat(thinned_db, _THINNING)[: frequency_hz.size]
        else:
            gain_db = self._exact(frequency_hz, time_s)
        self._last = frequency_hz, time_s[0], gain_db
        return gain_db

    def _exact(self, frequency_hz: Array, time_s: Array) -> Array:
        through_db = np.interp(frequency_hz, self._through[0], self._through[1])
        if self._view.kind == "vehicle-antenna":
            return np.asarray(through_db + _VEHICLE_ANTENNA_DB)
        if self._emitter.is_ambient:  # it comes from far away, so its level is the field at the antenna
            return np.asarray(through_db)
        if frequency_hz.size <= _FEW_POINTS and time_s[0] == time_s[-1]:
            pose = self._pose_at(float(time_s[0]))
            return np.asarray(
                through_db + _in_one_pose(self._emitter, self._view, frequency_hz.tobytes(), pose)
            )
        shape = self._emitter.shape_at(frequency_hz)
        return np.asarray(through_db + self._view.gain_db(shape, frequency_hz, *self._pose(time_s)))


@lru_cache(maxsize=64)
def _in_one_pose(emitter: _Emitter, view: View, frequencies: bytes, pose: tuple[Any, ...]) -> Array:
    """A watch asks for the same gains again and again."""
    frequency_hz = np.frombuffer(frequencies)
    # Numbers are several times quicker than arrays of one.
    at_hz = frequency_hz[0] if frequency_hz.size == 1 else frequency_hz
    return view.gain_db(emitter.shape_at(frequency_hz), at_hz, *pose)


def _highest(
    emitters: list[_Emitter],
    view: View,
    sweep: Sweep,
    detector: Detector,
    angles_deg: Array,
    heights_m: Array,
) -> tuple[float, float, float]:
    """The highest level over all poses, and its angle and height. Each sine has its own pattern."""
    gains_db, alone_db, grid = [], [], (angles_deg.size, heights_m.size)
    emitters = [one for one in emitters if one.shapes.size]
    for emitter in emitters:
        rows = []
        for part, at_hz in emitter.parts(sweep.frequency_hz):
            gain_db = view.gain_db(part.shape_at(at_hz), at_hz, angles_deg[:, None], heights_m)
            rows.append(np.broadcast_to(gain_db, grid).ravel())
            alone_db.append(
                rows[-1] + ideal_levels([Arrival(part.signal, _flat)], sweep, (detector,))[detector]
            )
        gains_db.append(np.array(rows))
    if not emitters:
        return -np.inf, 0.0, float(heights_m[0])
    # Signals add at most in volts, so only where their sum beats the strongest of them can the top be.
    volts = np.exp(np.array(alone_db) * np.log(10) / 20)
    poses = np.flatnonzero(volts.sum(axis=0) >= volts.max())
    arrivals = [
        Arrival(one.signal, _listed(gain_db[:, poses].ravel()))
        for one, gain_db in zip(emitters, gains_db, strict=True)
    ]
    each_pose = Sweep.at(np.repeat(sweep.frequency_hz, poses.size), sweep.bandwidth_hz)
    levels = ideal_levels(arrivals, each_pose, (detector,))[detector]
    turn, rise = divmod(poses[np.argmax(levels)], heights_m.size)
    return float(levels.max()), float(angles_deg[turn]), float(heights_m[rise])


def _through(path: RadiatedPath) -> Array:
    """Frequencies, and the gain from the field to the receiver at each."""
    low_hz, high_hz = max(path.range_hz[0], 1e3), min(path.range_hz[1], 1e11)
    corners_hz = [one.frequency_hz for one in path.loaded_corrections]
    frequency_hz = np.unique(np.concatenate([np.geomspace(low_hz, high_hz, 200), *corners_hz]))
    offset_db = FREE_SPACE_DB if path.kind == "loop" and path.unit == "dBuV/m" else 0.0
    return np.array([frequency_hz, offset_db + path_gain_db(path, frequency_hz)])


def _flat(frequency_hz: Array, _time_s: Array) -> Array:
    return np.zeros(frequency_hz.shape)


def _listed(gain_db: Array) -> Gain:
    return lambda _frequency_hz, _time_s: gain_db
