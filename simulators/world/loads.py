"""The loads that a digitiser measures: on the mains, a train's outlet, a welder, a vehicle's component."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from emclab.files.schema import Amperes, Hertz, Percent, Schema, Seconds, Volts
from emclab.results import Array
from emclab.session.model import Port

from .mishaps import Kind, Mishap
from .world import Part, World

Orders = dict[Annotated[int, Field(ge=2, le=100)], Percent]

_REPEAT_S = 20  # mains frequencies are multiples of 0.05 Hz, so every wave repeats within this
_LONGEST_TABLE = 2**20
_PHASE_OHM, _NEUTRAL_OHM = 0.24 + 0.15j, 0.16 + 0.10j  # the reference impedance


class Load(Part):
    """The base of loads, which give voltage and current samples."""

    def samples(self, channel: str, first: int, count: int, rate_hz: float, at_s: float) -> Array:
        """`count` samples from number `first`. Sample 0 is the start, or the trigger. Mishaps are as at `at_s`."""
        raise NotImplementedError

    def _is_running(self, at_s: float) -> bool:
        """And fed through the test's own supply, not from the wall."""
        is_gone = self.world.mishaps.active("kill", "eut", at_s) or self._mishaps("unplug", "supply", at_s)
        return self.world.setup.get("eut") != "off" and not is_gone

    def _mishaps(self, kind: Kind, part: str, at_s: float | None) -> list[Mishap]:
        """Those of the test circuit, which a scene names by its digitiser."""
        names = self.world.bench.with_role("digitiser")
        return [
            one for name in names for one in self.world.mishaps.active(kind, name, at_s) if one.part == part
        ]

    def _noise(self, level: float, count: int, *purpose: object) -> Array:
        return level * self.world.random(self.section, *purpose).standard_normal(count)


class _OnTheMains(Load):
    def __init__(self, world: World, scene: Any) -> None:
        super().__init__(world, scene)
        supply = world.session and world.session.supply
        self.voltage_v, self.nominal_hz = (supply.voltage_v, supply.frequency_hz) if supply else (220.0, 60.0)
        self.voltage_v /= 3**0.5 if self.voltage_v > 300 else 1  # 380 V is between the lines
        self.frequency_hz = round((self.nominal_hz + scene.frequency_offset) * _REPEAT_S) / _REPEAT_S
        self._tables: dict[object, Array] = {}

    def _wave(
        self, phasors: dict[int, complex], channel: str, first: int, count: int, rate_hz: float
    ) -> Array:
        """R.m.s. phasors by order. What lies above half the rate is stopped by the digitiser's filter."""

        def evaluate(index: Array) -> Array:
            angle = 2 * np.pi * (self.frequency_hz * index / rate_hz - (int(channel[1]) - 1) / 3)
            wave = self._noise(1e-5 * abs(phasors[1]), len(index), channel, index[0])
            for order, phasor in phasors.items():
                if order * self.frequency_hz < rate_hz / 2:
                    wave += np.sqrt(2) * abs(phasor) * np.sin(order * angle + np.angle(phasor))
            return wave

        size = _REPEAT_S * rate_hz
        if size > _LONGEST_TABLE or size % 1:
            return evaluate(np.arange(first, first + count, dtype=np.float64))
        key = (tuple(phasors.items()), channel, rate_hz)
        if key not in self._tables:
            if len(self._tables) >= 24:
                self._tables.clear()
            self._tables[key] = evaluate(np.arange(size, dtype=np.float64))
        return np.resize(np.roll(self._tables[key], -first), count)


class MainsLoad(_OnTheMains):
    """A steady current with harmonics, and beside it a resistor that a thermostat switches."""

    section = "mains_load"

    class Scene(Schema):
        current: Annotated[Amperes, Field(ge=0)] = 8.0  # the fundamental
        harmonics: Orders = {3: 4.0, 5: 6.0, 7: 3.0, 11: 1.5, 13: 1.0}
        switched_current: Annotated[Amperes, Field(ge=0)] = 2.0
        switched_every: Annotated[Seconds, Field(ge=0.01)] = 30.0
        frequency_offset: Annotated[Hertz, Field(ge=-10, le=10)] = 0.05

    def samples(self, channel: str, first: int, count: int, rate_hz: float, at_s: float) -> Array:
        scene, span = self.scene, (channel, first, count, rate_hz)
        on = float(self._is_running(at_s))
        steady = {
            order: on * scene.current * share / 100 for order, share in {1: 100, **scene.harmonics}.items()
        }
        switched = steady | {1: steady[1] + on * scene.switched_current}
        if channel.startswith("V"):
            ohm = self.source_ohm * self._impedance_share(at_s)
            steady, switched = self._terminal_voltage(steady, ohm), self._terminal_voltage(switched, ohm)
        wave, other = self._wave(steady, *span), self._wave(switched, *span)
        every = scene.switched_every * rate_hz
        # The first change comes half-way through an interval, and odd intervals have the resistor on.
        for interval in range(int(first / every + 0.5) | 1, int((first + count) / every + 0.5) + 1, 2):
            start, stop = (max(0, round((interval + edge) * every) - first) for edge in (-0.5, 0.5))
            wave[start:stop] = other[start:stop]
        return wave

    @property
    def source_ohm(self) -> complex:
        """A balanced three-phase load sends nothing back through the neutral."""
        if self.world.setup.get("supply_impedance") == "bypassed":
            return 0j
        port = wired_port(self.world)
        return _PHASE_OHM + (0 if port and "L3" in port.lines else _NEUTRAL_OHM)

    def _impedance_share(self, at_s: float) -> float:
        if self._mishaps("kill", "impedance", at_s) or self._mishaps("unplug", "impedance", at_s):
            return 0.0
        return float(10 ** (-sum(one.size for one in self._mishaps("loss", "impedance", at_s)) / 20))

    def _terminal_voltage(self, currents: dict[int, complex], ohm: complex) -> dict[int, complex]:
        drops = {order: -amperes * complex(ohm.real, order * ohm.imag) for order, amperes in currents.items()}
        return drops | {1: self.voltage_v + drops[1]}


class Outlet(_OnTheMains):
    """An a.c. outlet of the EUT, whose voltage has harmonics."""

    section = "outlet"

    class Scene(Schema):
        harmonics: Orders = {5: 3.0, 7: 2.0, 11: 1.0}
        frequency_offset: Annotated[Hertz, Field(ge=-10, le=10)] = 0.3

    def samples(self, channel: str, first: int, count: int, rate_hz: float, at_s: float) -> Array:
        volts = self.voltage_v * (channel.startswith("V") and self._is_running(at_s))
        phasors = {order: volts * share / 100 for order, share in {1: 100, **self.scene.harmonics}.items()}
        return self._wave(phasors, channel, first, count, rate_hz)


class Welder(Load):
    """A direct current, with the triangle that the inverter's choke leaves on it."""

    section = "welder"

    class Scene(Schema):
        current: Amperes = 150.0
        ripple: Annotated[Amperes, Field(ge=0)] = 8.0  # peak to peak
        frequency: Annotated[Hertz, Field(gt=0)] = 40e3

    def samples(self, channel: str, first: int, count: int, rate_hz: float, at_s: float) -> Array:
        turns = self.scene.frequency * np.arange(first, first + count) / rate_hz
        amperes = self.scene.current + self.scene.ripple * (2 * np.abs(turns % 1 - 0.5) - 0.5)
        is_seen = channel == "I1" and self._is_running(at_s)
        return np.asarray(is_seen * amperes + self._noise(0.002, count, first))


class VehicleLoad(Load):
    """An inductive load: it kicks below ground as its switch opens, and overshoots as it closes."""

    section = "vehicle_load"

    class Scene(Schema):
        lowest: Annotated[Volts, Field(le=0)] = -55.0
        overshoot: Annotated[Volts, Field(ge=0)] = 15.0  # above the supply
        current: Annotated[Amperes, Field(ge=0)] = 2.0

    @property
    def supply_v(self) -> float:
        return 27.0 if self.world.setup.get("vehicle_supply") == "24 V" else 13.5

    @property
    def terminal_v(self) -> float:
        return 0.0 if self.world.setup.get("supply_switch") == "open" else self.supply_v

    def samples(self, channel: str, first: int, count: int, rate_hz: float, at_s: float) -> Array:
        after_v, is_running = self.terminal_v, self._is_running(at_s)
        time_s = np.arange(first, first + count) / rate_hz
        crest_s, swing_v = (0.5e-6, self.scene.overshoot) if after_v else (20e-6, self.scene.lowest)
        crests = np.clip(time_s / crest_s, 0, 50) * is_running
        volts = np.where(time_s < 0, self.supply_v - after_v, after_v + swing_v * crests * np.exp(1 - crests))
        amperes = ((time_s >= 0) == bool(after_v)) * self.scene.current * is_running
        noise = np.resize(self._noise(0.02, 4099, channel, first), count)
        return np.asarray({"V1": volts, "I1": amperes}.get(channel, 0.0) + noise)


def wired_port(world: World, instrument: str = "") -> Port | None:
    names = [instrument] if instrument else world.bench.with_role("digitiser")
    wired = {world.setup.get(name) for name in names}
    return next((port for port in (world.session.ports if world.session else ()) if port.name in wired), None)


def load_on(world: World, instrument: str) -> Load:
    port = wired_port(world, instrument)
    kinds = {"ac-output": Outlet, "load": Welder, "dc-output": Welder, "dc-power": VehicleLoad}
    return world.part(kinds.get(port.kind if port else "", MainsLoad))
