"""The high-voltage stage that all simulated pulse generators share, whatever their commands are."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from emclab.files.schema import Schema, Volts
from emclab.roles.pulse_generator import Train

from ..world.eut.state import SimulatedEut
from ..world.eut.weakness import Disturbance
from ..world.world import Part, World

# For each kind of pulse: its test method, and the generator's highest level in volts.
_KINDS = {
    "esd": ("9610-4-2", 30e3),
    "burst": ("9610-4-4", 5.5e3),
    "surge": ("9610-4-5", 8e3),
    "damped-wave": ("9610-4-18", 4.4e3),
    "vehicle": ("7637-2", 600.0),
    "spike": ("aircraft-spike", 1.2e3),
}
_SEPARATE_FROM_S = 0.5  # pulses closer together than this reach the EUT as one event
_LOAD_OHM = 30.0  # what a surge sees of the decoupling network and the EUT
_ESD_A_PER_V = 3.75e-3
_MONITOR_ERROR = 0.02


class Engine:
    """One generator's high-voltage stage. It fires the loaded train at the EUT as time passes."""

    def __init__(self, name: str, part: "PulseBench") -> None:
        self.name = name
        self.train: Train | None = None
        self.fired = 0  # of this train
        self.total = 0  # of all trains; tests check against it
        self.starts = 0
        self.is_charged = False
        self.is_running = False
        self.was_limited = False
        self.peaks: tuple[float, float] | None = None  # the monitor's volts and amperes, of the weakest pulse
        self._random = part.world.random("pulse monitor", name)
        self._scene, self._world = part.scene, part.world
        self._started_s = 0.0
        self._eut = part.world.part(SimulatedEut)
        self._eut.add_source(self.update)

    @property
    def is_locked_out(self) -> bool:
        opens_after = self._scene.safety_opens_after
        return opens_after is not None and self.total >= opens_after

    @property
    def has_finished(self) -> bool:
        return self.train is not None and self.fired >= self.train.count

    def highest_v(self, kind: str) -> float:
        return float(self._scene.highest_level or _KINDS[kind][1])

    def load(self, train: Train) -> None:
        level_v = min(train.level_v, self.highest_v(train.kind))
        self.train, self.was_limited = replace(train, level_v=level_v), level_v < train.level_v

    def start(self) -> bool:
        self.starts += 1
        if self.train is None or self.is_locked_out:
            return False
        self.fired, self._started_s = 0, self._world.clock.now()
        self.is_charged = self.is_running = True
        return True

    def stop(self) -> None:
        self.update()
        self.is_charged = self.is_running = False

    def trigger_by_hand(self) -> None:
        """A person pulls the trigger as often as the train asks."""
        if self.train and self.is_running:
            self.train, self._started_s = replace(self.train, by_hand=False), self._world.clock.now()
            self._world.clock.sleep(self.train.span_s)
            self.update()

    def update(self) -> None:
        train, scene = self.train, self._scene
        if not self.is_running or train is None or train.by_hand:
            return
        last = min(train.count, train.count if scene.stops_after is None else scene.stops_after)
        if scene.safety_opens_after is not None:
            last = min(last, self.fired + scene.safety_opens_after - self.total)
        due = min(last, 1 + math.floor((self._world.clock.now() - self._started_s) / train.interval_s + 1e-6))
        while self.fired < due:
            self._fire(train, 1 if train.interval_s >= _SEPARATE_FROM_S else due - self.fired)
        self.is_running = self.fired < last
        self.is_charged &= not self.is_locked_out

    def clear_peaks(self) -> None:
        if not self._world.mishaps.active("freeze", self.name):
            self.peaks = None

    def shares(self, coupling: str, at_s: float | None = None) -> tuple[float, float]:
        """The share of the level that the generator makes, and the share of that which the coupling passes."""
        active, name = self._world.mishaps.active, self.name
        parts = ("", "coupling", "return", coupling.casefold())
        losses = [one for one in active("loss", name, at_s) if one.part.casefold() in parts]
        made = 10 ** (-sum(one.size for one in losses if not one.part) / 20)
        passed = 10 ** (-sum(one.size for one in losses if one.part) / 20)
        is_open = any(one.part.casefold() in parts for one in active("unplug", name, at_s))
        return 0.0 if active("kill", name, at_s) else made, 0.0 if is_open else passed

    def wired_to(self, at_s: float | None = None) -> str:
        swaps = self._world.mishaps.active("swap", self.name, at_s)
        return swaps[-1].other if swaps else self._world.setup.get(self.name, "")

    def _monitor(self, train: Train, level_v: float, passed: float) -> None:
        """It sits before the coupling, and sees the current only of a discharge or a surge."""
        level_v *= 1 + self._random.uniform(-_MONITOR_ERROR, _MONITOR_ERROR)
        peaks, source_ohm = (level_v, math.nan), train.source_ohm or 0.0
        if train.kind == "esd":
            peaks = level_v, _ESD_A_PER_V * level_v * passed
        elif train.kind == "surge":
            peak_a = level_v * passed / (source_ohm + _LOAD_OHM)
            peaks = level_v - peak_a * source_ohm, peak_a
        before = self.peaks or peaks
        self.peaks = min(peaks[0], before[0]), min(peaks[1], before[1])

    def _fire(self, train: Train, count: int) -> None:
        at_s = min(self._started_s + self.fired * train.interval_s, self._world.clock.now())
        (made, passed), wired_to = self.shares(train.coupling, at_s), self.wired_to(at_s)
        level_v = train.level_v * made * passed
        port, position = wired_to, f"{train.coupling} {train.waveform}".strip()
        if train.kind == "esd":
            port, position = "enclosure", f"{train.coupling} {wired_to}".strip()
        disturbance = Disturbance(
            _KINDS[train.kind][0], level_v, port, position, train.frequency_hz, train.polarity, train.phase_deg
        )  # fmt: skip
        if made * passed:
            self._eut.hit(disturbance, at_s=at_s, duration_s=(count - 1) * train.interval_s, count=count)
        if not self._world.mishaps.active("freeze", self.name, at_s):
            self._monitor(train, train.level_v * made, passed)
        self.fired += count
        self.total += count


class PulseBench(Part):
    """Every generator's engine, and the person who works one by hand."""

    section = "pulses"
    topics = ("pulse-set", "pulse-fire", "pulse-trigger", "pulse-verify")

    class Scene(Schema):
        highest_level: Annotated[Volts, Field(gt=0)] | None = None  # a generator limits anything above it
        stops_after: Annotated[int, Field(ge=0)] | None = None  # pulses of each train
        safety_opens_after: Annotated[int, Field(ge=0)] | None = None  # pulses in all; 0 is open at once

    def __init__(self, world: World, scene: Any) -> None:
        super().__init__(world, scene)
        self._engines: dict[str, Engine] = {}

    def engine(self, name: str) -> Engine:
        if name not in self._engines:
            self._engines[name] = Engine(name, self)
        return self._engines[name]

    def outputs_on(self) -> list[str]:
        by_hand = self._engines.keys() - self.world.simulators.keys()
        return [name for name in by_hand if self._engines[name].is_charged]

    def answer(self, topic: str, choices: Sequence[str], details: Mapping[str, Any]) -> str:
        engine = self.engine(details["generator"])
        if topic == "pulse-verify":
            return self._verify(engine, details)
        if topic == "pulse-set":
            engine.load(Train(**{key: value for key, value in details.items() if key != "generator"}))
        elif topic == "pulse-trigger":
            engine.trigger_by_hand()
        else:
            return self._fire_by_hand(engine)
        return ""

    def _verify(self, engine: Engine, details: Mapping[str, Any]) -> str:
        share = min(math.prod(engine.shares(coupling)) for coupling in details["couplings"])
        if "level_v" not in details:
            return "yes" if share else "no"
        is_there = engine.wired_to().casefold() in ("", details["port"].casefold())
        return f"{details['level_v'] * share * is_there:.4g} V"

    def _fire_by_hand(self, engine: Engine) -> str:
        if engine.was_limited:
            return "limited"
        if not engine.start():
            return "safety circuit"
        engine.trigger_by_hand()
        engine.stop()
        return "all fired" if engine.has_finished else "safety circuit" if engine.is_locked_out else "fewer"
