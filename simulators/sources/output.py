"""The output stage that all simulated a.c. and d.c. sources share, whatever their commands are."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from emclab.results import Array
from emclab.roles.power_source import Programme, Supply, SupplyReading, distortion_percent

from ..world.eut.state import SimulatedEut
from ..world.supply.effects import disturbances
from ..world.supply.scene import SupplyBench
from ..world.world import World

_MOST_REMEMBERED = 1000
_ROUNDING_S = 1e-9


@dataclass(frozen=True)
class Delivered:
    """A programme as it really left the source. Tests compare their results with it."""

    at_s: float
    steady: Supply
    programme: Programme


class Output:
    """One source's output stage. It runs a programme as time passes, and applies it to the EUT."""

    def __init__(self, name: str, world: World) -> None:
        self.steady = Supply.of(0.0)
        self.limit_a = math.inf
        self.is_on = self.is_armed = self.has_tripped = self.has_limited = False
        self.completed = 0  # since it was armed
        self.lowest_v = math.nan
        self.triggers = self.times_switched_on = 0
        self.delivered: deque[Delivered] = deque(maxlen=_MOST_REMEMBERED)
        self.scene = world.part(SupplyBench).scene
        self._name, self._world = name, world
        self._programme = Programme(())
        self._due: deque[tuple[float, Supply | None]] = deque()  # None is the end
        self._reached: Supply | None = None
        self._aspects: set[str] = set()
        self._eut = world.part(SimulatedEut)
        self._eut.add_source(self.update)
        self._last_reading = SupplyReading((0.0,), math.nan, 0.0)

    @property
    def is_running(self) -> bool:
        return bool(self._due)

    @property
    def is_limiting(self) -> bool:
        return bool(self.is_on and self._load_a > self.limit_a)

    @property
    def meter_is_frozen(self) -> bool:
        return bool(self._world.mishaps.active("freeze", self._name))

    @property
    def _load_a(self) -> float:
        return float(self.scene.load_current * (self._feeds_the_eut() and self._world.eut_is_on))

    def _feeds_the_eut(self, at_s: float | None = None) -> bool:
        """If not, the EUT runs from the wall or from some other source."""
        active = self._world.mishaps.active
        return not (active("unplug", self._name, at_s) or active("swap", self._name, at_s))

    def switch(self, is_on: bool) -> None:
        is_on = is_on and not (self.has_tripped or self.scene.safety_circuit_open)
        self.times_switched_on += is_on and not self.is_on
        if not is_on:
            self.abort()
        self.is_on = is_on

    def abort(self) -> None:
        self.update()
        self._due.clear()
        self.is_armed = False
        self._reach(None, self._world.clock.now())

    def arm(self) -> None:
        self.is_armed, self.completed, self.has_limited = True, 0, False
        if not self.meter_is_frozen:
            self.lowest_v = math.nan

    def trigger(self, programme: Programme) -> None:
        self.triggers += 1
        if self.scene.ignores_trigger or not (self.is_armed and self.is_on):
            return
        self.is_armed = False
        if self.scene.trips_after is not None and self.triggers > self.scene.trips_after:
            self.trip()
            return
        at_s = self._world.clock.now()
        if programme.phase_deg is not None and (frequency_hz := self.steady.frequency_hz):
            at_s += (programme.phase_deg / 360 - at_s * frequency_hz) % 1 / frequency_hz
        self._programme = self._as_delivered(programme)
        self.delivered.append(Delivered(at_s, self.steady, self._programme))
        for segment in self._programme.segments:
            self._due.append((at_s + segment.ramp_s, segment.supply))
            at_s += segment.ramp_s + segment.hold_s
        self._due.append((at_s, None))

    def waveform(self, time_s: Array) -> Array:
        """The first phase's volts around the latest programme, with its ramps and its shape left out."""
        rms_v = np.full(len(time_s), self._loaded(self.steady).voltages_v[0] * self.is_on)
        if self.delivered:
            at_s = self.delivered[-1].at_s
            for segment in self.delivered[-1].programme.segments:
                start_s, at_s = at_s + segment.ramp_s, at_s + segment.ramp_s + segment.hold_s
                rms_v[(time_s >= start_s) & (time_s < at_s)] = segment.supply.voltages_v[0]
        return np.asarray(math.sqrt(2) * rms_v * np.sin(math.tau * self.steady.frequency_hz * time_s))

    def trip(self) -> None:
        self.has_tripped = True
        self.switch(False)

    def update(self) -> None:
        self.has_limited |= self.is_limiting
        while self._due and self._due[0][0] <= self._world.clock.now() + _ROUNDING_S:
            at_s, supply = self._due.popleft()
            self._reach(supply, at_s)
            if supply is None:
                self.completed += 1
                self.has_limited |= self.scene.inrush_current > self.limit_a
            elif not self.meter_is_frozen:
                self.lowest_v = float(np.fmin(self.lowest_v, min(supply.voltages_v)))

    def reading(self) -> SupplyReading:
        """During a ramp it is still that of the segment before."""
        if not self.meter_is_frozen:
            self._last_reading = self._measured()
        return self._last_reading

    def _measured(self) -> SupplyReading:
        supply = self._reached or self._loaded(self.steady).scaled(self.is_on)
        programme = self._programme if self._reached else Programme(())
        is_live = max(supply.voltages_v) > 0
        return SupplyReading(
            supply.voltages_v,
            supply.frequency_hz if is_live else math.nan,
            min(self._load_a, self.limit_a) * is_live,
            distortion_percent(programme.shape) if programme.shape else 0.0,
            supply.unbalance_percent,
            programme.ripple_v,
        )

    def _loaded(self, supply: Supply) -> Supply:
        sag = self.limit_a / self._load_a if self.is_limiting else 1.0
        if any(not one.part for one in self._world.mishaps.active("kill", self._name)):
            sag = 0.0
        return supply.scaled(sag * (1 + self.scene.voltage_error / 100))

    def _weakened(self, programme: Programme) -> Programme:
        """A loss shrinks every departure from the steady supply, and a dead dip switch leaves none."""
        active, steady = self._world.mishaps.active, self.steady
        share = 10 ** (-sum(one.size for one in active("loss", self._name)) / 20)
        share *= not active("kill", self._name)
        if share == 1:
            return programme

        def between(supply: Supply) -> Supply:
            pairs = zip(steady.phasors_v, supply.phasors_v, strict=True)
            frequency_hz = steady.frequency_hz + share * (supply.frequency_hz - steady.frequency_hz)
            return Supply(tuple(usual + share * (one - usual) for usual, one in pairs), frequency_hz)

        sine = np.sin(np.linspace(0, math.tau, len(programme.shape), endpoint=False))
        return replace(
            programme,
            segments=tuple(replace(one, supply=between(one.supply)) for one in programme.segments),
            shape=tuple((sine + share * (np.array(programme.shape) - sine)).tolist()),
            ripple_v=share * programme.ripple_v,
        )

    def _as_delivered(self, programme: Programme) -> Programme:
        floor = self.steady.scaled(self.scene.dip_floor / 100)
        segments, programme = [], self._weakened(programme)
        for segment in programme.segments:
            phasors = zip(segment.supply.phasors_v, floor.phasors_v, strict=True)
            supply = replace(segment.supply, phasors_v=tuple(max(pair, key=abs) for pair in phasors))
            segments.append(replace(segment, supply=self._loaded(supply)))
        shape, ripple_v = programme.shape, programme.ripple_v
        if bandwidth_hz := self.scene.bandwidth:
            ripple_v /= math.hypot(1, programme.ripple_hz / bandwidth_hz)
            if shape:
                spectrum = np.fft.rfft(shape)
                spectrum /= np.hypot(1, np.arange(spectrum.size) * self.steady.frequency_hz / bandwidth_hz)
                shape = tuple(np.fft.irfft(spectrum).tolist())
        return replace(programme, segments=tuple(segments), shape=shape, ripple_v=ripple_v)

    def _reach(self, supply: Supply | None, at_s: float) -> None:
        self._reached, found = supply, {}
        if supply and max(self.steady.voltages_v) and self._feeds_the_eut(at_s):
            found = disturbances(self.steady, supply, self._programme, self._world.setup.get(self._name, ""))
        for aspect in sorted(self._aspects | found.keys()):
            self._eut.apply(f"{self._name} {aspect}", found.get(aspect), at_s)
        self._aspects = set(found)
