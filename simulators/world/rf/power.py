"""The flow of RF power in the simulated world."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from emclab.bench import SignalPath
from emclab.bench.paths.rf import TAPS, RfPath, Tap
from emclab.calibration import CalibrationStore
from emclab.roles.rf import CW, Envelope, to_watts

from ..eut.state import SimulatedEut
from ..eut.weakness import Disturbance
from ..motion import Motion
from ..world import Part, World
from .calibrations import calibration_of
from .faults import Faults, faults_of, planted_on
from .physics import Physics, compressed_dbm
from .scene import Mishap, RfScene

_METHODS = {
    "uniform-field": ("9610-4-3",),
    **dict.fromkeys(("cdn", "em-clamp", "current-clamp"), ("9610-4-6",)),
    "bci": ("vehicle-bci", "aircraft-conducted"),
    "field-antenna": ("vehicle-antenna", "aircraft-radiated"),
    **dict.fromkeys(("stripline-150-mm", "stripline-800-mm"), ("vehicle-stripline",)),
    "tem-cell": ("vehicle-tem-cell",),
}
_FACES = ("front", "right", "back", "left")
_SINE = np.sin((np.arange(8) + 0.5) * math.pi / 8 - math.pi / 2)
_DBM_TO_DBUV = 106.99
_STRAY_DB = 60.0  # what still reaches the EUT from a cable that is off its transducer


@dataclass(frozen=True)
class Carrier:
    """The output of a signal generator."""

    frequency_hz: float
    level_dbm: float
    envelope: Envelope


@dataclass
class AmplifierState:
    """The state of a remotely controlled amplifier."""

    is_operating: bool = False
    band: int = 1
    has_tripped: bool = False


@dataclass(frozen=True, slots=True)
class Delivery:
    """An exposure as it really reached the EUT. `level` is the carrier's, or for vehicles and aircraft the crest's."""

    at_s: float
    path: str
    position: str
    frequency_hz: float
    forward_dbm: float
    level: float
    envelope: Envelope


@dataclass(frozen=True)
class _Response:
    gain_db: float
    coupling_db: float
    taps_db: dict[Tap, float] = field(default_factory=dict)


class RfPower(Part):
    """The RF paths, which carry each generator's power to the sensors, the probe and the EUT."""

    section = "rf"
    topics = ("rf-position",)
    Scene = RfScene  # type: ignore[assignment]

    def __init__(self, world: World, scene: Any) -> None:
        super().__init__(world, scene)
        self.paths = [path for path in world.bench.paths.values() if isinstance(path, RfPath)]
        self.amplifiers: dict[str, AmplifierState] = {}  # the remote ones
        self.interlock_is_open = False
        self.deliveries: deque[Delivery] = deque(maxlen=50_000)
        self.power_readings = 0
        self.hot_switchings = 0  # of an amplifier with its drive on
        self._carriers: dict[str, Carrier] = {}
        self._live: dict[str, tuple[RfPath, Carrier, float]] = {}  # by generator, with the linear power
        self._sources: set[str] = set()
        self._pending = sorted(scene.mishaps, key=lambda mishap: mishap.after)
        self._sizes_db: dict[str, float] = {}
        self._first_on_s = math.inf
        self._planted = planted_on(world, self.paths)
        self._in_force: list[object] = []
        self._faults = {path.name: Faults() for path in self.paths}
        self._eut = world.part(SimulatedEut)
        self._eut.add_source(self.catch_up)
        self.physics = lru_cache(None)(lambda name: Physics(world, self._path(name), scene))
        self._response = lru_cache(4096)(self._work_out)

    def write_calibrations(self, folder: Path, paths: Iterable[SignalPath]) -> None:
        store = CalibrationStore(self.world.bench, folder, simulated=True)
        for path in paths:
            if not isinstance(path, RfPath):
                continue
            for polarisation in path.polarisations:
                if not store.stored(path, polarisation) and not store.named_by(path):
                    store.save(calibration_of(self.world.bench, path, polarisation, self.physics(path.name)))

    def send(self, generator: str, carrier: Carrier | None) -> None:
        if carrier == self._carriers.get(generator):
            return
        self._carriers.pop(generator, None)
        if carrier:
            self._carriers[generator] = carrier
            self._first_on_s = min(self._first_on_s, self.world.clock.now())
        self.catch_up()
        self.refresh()

    def happen(self, mishap: Mishap) -> None:
        """Applies a mishap at once. Tests call it, and so does `catch_up` when a scene's mishap is due."""
        with self.world.lock:
            self._sizes_db[mishap.kind] = mishap.size
            self.interlock_is_open |= mishap.kind == "interlock"
            for state in self.amplifiers.values() if mishap.kind in ("trip", "interlock") else ():
                state.has_tripped |= state.is_operating and mishap.kind == "trip"
                state.is_operating = False
            self.refresh()

    def catch_up(self) -> None:
        while self._pending and self._first_on_s + self._pending[0].after <= self.world.clock.now():
            self.happen(self._pending.pop(0))
        in_force = [one for one in self._planted if one in self.world.mishaps.active(one.kind, one.at)]
        if in_force != self._in_force:
            self._in_force = list(in_force)
            self._faults = {path.name: faults_of(self.world.bench, path, in_force) for path in self.paths}
            self.refresh()

    def answer(self, topic: str, choices: Sequence[str], details: Mapping[str, Any]) -> str:
        """The operator looks at the EUT and the antenna."""
        path = self._path(details["path"])
        seen = self._face(path), self._polarisation(path)
        return "yes" if seen == (details["face"], details["polarisation"]) else "no"

    def is_frozen(self, instrument: str) -> bool:
        """Whether a sensor or probe goes on giving its last reading."""
        arms = ((path, tap) for path in self.paths for tap in TAPS if path.sensor(tap) == instrument)
        is_arm_frozen = any(tap in self._faults[path.name].frozen for path, tap in arms)
        return is_arm_frozen or bool(self.world.mishaps.active("freeze", instrument))

    def is_driven(self, amplifier: str) -> bool:
        paths = (self._wired(name, carrier) for name, carrier in self._carriers.items())
        return any(path and self.world.bench.instrument_for("amplifier", path) == amplifier for path in paths)

    def refresh(self) -> None:
        before, self._live = self._live, {}
        for name, carrier in self._carriers.items():
            if (path := self._wired(name, carrier)) and self._amplifies(path, carrier.frequency_hz):
                faults = self._faults[path.name]
                if "drive" in faults.frozen and name in before:
                    carrier = before[name][1]
                carrier = carrier if faults.has_modulator else replace(carrier, envelope=CW)
                gain_db = self._at(path, carrier).gain_db + self._sizes_db.get("gain", 0.0)
                self._live[name] = path, carrier, carrier.level_dbm + gain_db - faults.loss_db["drive"]
        applied = {
            f"{name} {disturbance.method}": disturbance
            for name, live in self._live.items()
            for disturbance in self._deliver(*live)
        }
        for source in self._sources | applied.keys():
            self._eut.apply(source, applied.get(source))
        self._sources = set(applied)

    def sensor_w(self, sensor: str) -> float:
        """The average power at a sensor's input."""
        self.power_readings += 1
        if (wired := self.world.setup.get("rf", "")).startswith("loss"):
            loss_db = self.scene.cable_loss if wired != "loss reference" else 0.0
            carriers = self._carriers.values()
            return sum(
                to_watts(c.level_dbm - (loss_db + 0.8) * math.sqrt(c.frequency_hz / 1e9)) for c in carriers
            )
        return sum(
            to_watts(self._tap_dbm(tap, path, carrier, self._average_dbm(path, carrier, linear_dbm)))
            for path, carrier, linear_dbm in self._live.values()
            for tap in TAPS
            if self._faults[path.name].sensor_on.get(tap, path.sensor(tap)) == sensor
        )

    def probe_field(self) -> tuple[float, float]:
        """In V/m, and its frequency. Unless it has been placed, the probe is at the first point."""
        for path, carrier, linear_dbm in self._live.values():
            if path.ends_in.unit == "V/m":
                digits = "".join(filter(str.isdecimal, self.world.setup.get(path.name, "")))
                points_db = self.physics(path.name).points_db(carrier.frequency_hz, self._polarisation(path))
                point_db = points_db[(int(digits or 1) - 1) % path.point_count]
                level_db = self._level_db(path, carrier, self._average_dbm(path, carrier, linear_dbm))
                level_db -= self._faults[path.name].loss_db["probe"]
                return math.pow(10, (level_db + point_db) / 20), carrier.frequency_hz
        return 0.0, 0.0

    def _deliver(self, path: RfPath, carrier: Carrier, linear_dbm: float) -> list[Disturbance]:
        crest_db = 0.0 if path.ends_in.saturation else carrier.envelope.crest_db
        forward_dbm = float(self._output_dbm(path, linear_dbm + crest_db))
        level_db = self._level_db(path, carrier, forward_dbm) - self._faults[path.name].loss_db["eut"]
        level = math.pow(10, level_db / 20)
        position = f"{self._face(path)} {self._polarisation(path)}" if path.ends_in.has_antenna else ""
        now_s, frequency_hz = self.world.clock.now(), carrier.frequency_hz
        self.deliveries.append(
            Delivery(now_s, path.name, position, frequency_hz, forward_dbm, level, carrier.envelope)
        )
        port = self.world.setup.get(path.name, "")
        if port.startswith("calibration"):
            return []
        return [Disturbance(method, level, port, position, frequency_hz) for method in _METHODS[path.kind]]

    def _tap_dbm(self, tap: Tap, path: RfPath, carrier: Carrier, forward_dbm: float) -> float:
        response, level_db = self._at(path, carrier), self._level_db(path, carrier, forward_dbm)
        obvious = "" if path.current_sensor else "calibration"
        is_setting_level = self.world.setup.get(path.name, obvious).startswith("calibration")
        losses_db = self._faults[path.name].loss_db
        if tap == "forward":
            reading = forward_dbm - self._sizes_db.get("loose-sensor", 0.0)
        elif tap == "reflected":
            reading = forward_dbm - self._return_loss_db(path, carrier.frequency_hz)
        elif tap == "level" and is_setting_level and path.ends_in.level_per_volt:
            reading = level_db - 20 * math.log10(path.ends_in.level_per_volt) + 120 - _DBM_TO_DBUV
        elif tap == "current" and not is_setting_level:
            reading = level_db - 20 * math.log10(self.scene.loop_impedance) + 120 - _DBM_TO_DBUV
            reading -= losses_db["eut"]
        else:
            return -math.inf
        tap_db = response.taps_db.get(tap, math.nan) + losses_db[tap]
        return -math.inf if math.isnan(tap_db) else reading - tap_db

    def _return_loss_db(self, path: RfPath, frequency_hz: float) -> float:
        faults, physics = self._faults[path.name], self.physics(path.name)
        if self._is_open(path):
            return physics.open_return_loss_db(faults.loss_db["feed"])
        has_eut = not self.world.setup.get(path.name, "").startswith("calibration")
        load = self.physics(faults.other_load or path.name)
        cable_db = physics.feed_loss_db + faults.loss_db["feed"]
        return load.load_return_loss_db(frequency_hz, has_eut=has_eut) + 2 * cable_db

    def _is_open(self, path: RfPath) -> bool:
        return "open-load" in self._sizes_db or self._faults[path.name].is_open

    def _level_db(self, path: RfPath, carrier: Carrier, forward_dbm: float) -> float:
        faults = self._faults[path.name]
        lost_db = _STRAY_DB if self._is_open(path) or faults.other_load else faults.loss_db["feed"]
        return forward_dbm + self._at(path, carrier).coupling_db - lost_db

    def _output_dbm(self, path: RfPath, linear_dbm: Any) -> Any:
        fall_db = self._sizes_db.get("compression", 0.0) + self._faults[path.name].compression_db
        return compressed_dbm(linear_dbm, self.physics(path.name).saturation_dbm - fall_db)

    def _average_dbm(self, path: RfPath, carrier: Carrier, linear_dbm: float) -> float:
        envelope = carrier.envelope
        if envelope.kind != "am":
            return float(self._output_dbm(path, linear_dbm)) + envelope.average_db
        swing_db = 20 * np.log10(1 + envelope.depth_percent / 100 * _SINE)
        cycle_dbm = self._output_dbm(path, linear_dbm + swing_db)
        return 10 * math.log10(np.mean(10 ** (cycle_dbm / 10)))

    def _wired(self, generator: str, carrier: Carrier) -> RfPath | None:
        """Where nobody has said, it is the first path whose amplifier is ready for this frequency."""
        bench, setup = self.world.bench, self.world.setup
        wired = setup.get("rf", "").casefold()
        for path in self.paths:
            if not wired:
                is_it = path.start <= carrier.frequency_hz <= path.stop
                is_it = is_it and self._amplifies(path, carrier.frequency_hz)
            elif path.route:
                switch = bench.instrument_for("rf_switch", path) or ""
                is_it = wired == switch.casefold() and setup.get(switch) == path.route
            else:
                is_it = wired == path.name.casefold()
            if is_it and bench.instrument_for("signal_generator", path) == generator:
                return path
        return None

    def _amplifies(self, path: RfPath, frequency_hz: float) -> bool:
        name = self.world.bench.instrument_for("amplifier", path) or ""
        rating = self.physics(path.name).rating
        band = rating.band_of(frequency_hz) if rating else None
        if state := self.amplifiers.get(name):
            return state.is_operating and state.band == band
        return band is not None and self.world.setup.get(name, "on").casefold() in ("on", f"band {band}")

    def _polarisation(self, path: RfPath) -> str:
        if not path.ends_in.has_antenna:
            return ""
        if motor := self._motor(path, "mast"):
            return "vertical" if motor.is_vertical else "horizontal"
        return self.world.setup.get(f"{path.name}_polarisation", "vertical").casefold()

    def _face(self, path: RfPath) -> str:
        face, motor = self.world.setup.get("face", "front"), self._motor(path, "turntable")
        return _FACES[round(motor.position / 90) % 4] if motor and face == "front" else face

    def _motor(self, path: RfPath, role: str) -> Any:
        name = path.instruments.get(role)
        return None if name is None else self.world.part(Motion).motors.get(name)

    def _at(self, path: RfPath, carrier: Carrier) -> _Response:
        return self._response(path.name, carrier.frequency_hz, self._polarisation(path))

    def _work_out(self, name: str, frequency_hz: float, polarisation: str) -> _Response:
        path, physics = self._path(name), self.physics(name)
        return _Response(
            float(physics.gain_db(frequency_hz)),
            float(physics.coupling_db(frequency_hz, polarisation)),
            {tap: path.tap_db(tap, frequency_hz) for tap in TAPS if path.sensor(tap)},
        )

    def _path(self, name: str) -> RfPath:
        return next(path for path in self.paths if path.name == name)
