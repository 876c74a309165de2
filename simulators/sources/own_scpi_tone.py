"""Simulated tone sources that speak the command sets in docs/supply-commands.md."""

import math

from emclab.bench.paths.coil import CoilPath

from ..instrument import ScpiSimulator
from ..wire import Boolean, Number, ScpiError, command, setting
from ..world.eut.state import SimulatedEut
from ..world.eut.weakness import Disturbance
from ..world.supply.scene import SupplyBench


class _ToneSimulator(ScpiSimulator):
    frequency_hz = setting("FREQuency", Number(0, 1e6, "Hz"), 60.0)
    timer_s = setting("OUTPut:TIMer", Number(0, 3600, "s"), 0.0)

    def set_up(self) -> None:
        self.scene = self.world.part(SupplyBench).scene
        self.on_s = 0.0  # how long the output was last on; tests check against it
        self._on_since_s: float | None = None
        self._off_at_s = math.inf
        self._switchings, self._has_tripped = 0, False
        self._eut = self.world.part(SimulatedEut)
        self._eut.add_source(self.update)
        self.add_command("SYSTem:INTerlock?", lambda: not self.scene.safety_circuit_open)
        self.add_command("OUTPut[:STATe]?", lambda: self.output_is_on)
        self.add_command("MEASure:FREQuency?", lambda: self.frequency_hz if self.output_is_on else math.nan)

    @property
    def output_is_on(self) -> bool:
        return self._on_since_s is not None

    @property
    def is_limiting(self) -> bool:
        return False

    def disturbance(self) -> Disturbance | None:
        raise NotImplementedError

    def update(self) -> None:
        if self.output_is_on and self.clock.now() >= self._off_at_s - 1e-9:
            self._end(self._off_at_s)

    def reset(self) -> None:
        super().reset()
        self.switch(False)
        self._has_tripped = False

    def changed(self, name: str) -> None:
        if self.frequency_hz > self.keys.highest_frequency:
            raise ScpiError(-222)
        if self.output_is_on and name != "timer_s":
            self._eut.apply(self.name, self.disturbance())

    @command("OUTPut[:STATe]", Boolean())
    def switch(self, is_on: bool) -> None:
        self._switchings += is_on
        trips_after = self.scene.trips_after
        self._has_tripped |= is_on and trips_after is not None and self._switchings > trips_after
        if not is_on or self._has_tripped or self.scene.safety_circuit_open:
            self._end(self.clock.now())
        elif not self.output_is_on:
            self._on_since_s = self.clock.now()
            self._off_at_s = self._on_since_s + (self.timer_s or math.inf)
            self._eut.apply(self.name, self.disturbance())

    @command("OUTPut:FAULt?")
    def faults(self) -> int:
        return int(self.is_limiting + 2 * self._has_tripped + 4 * self.scene.safety_circuit_open)

    def _end(self, at_s: float) -> None:
        if self._on_since_s is not None:
            self.on_s, self._on_since_s = at_s - self._on_since_s, None
            self._eut.apply(self.name, None, at_s)


class CoilSourceSimulator(_ToneSimulator):
    """A current source whose coil applies a magnetic field to the EUT."""

    drivers = ("scpi-coil-source",)
    maker_and_model = "emclab,Coil source"

    current_a = setting("CURRent", Number(0, 1e4, "A"), 0.0)

    @property
    def is_limiting(self) -> bool:
        return self.current_a > self._limit_a

    @property
    def _limit_a(self) -> float:
        return float(self.scene.coil_current_limit or self.keys.highest_current)

    def disturbance(self) -> Disturbance | None:
        bench, setup = self.world.bench, self.world.setup
        coil = bench.paths.get(setup.get(self.name, "")) or next(iter(bench.paths_of("coil")), None)
        if not isinstance(coil, CoilPath):
            return None
        field = self.current() * coil.coil_factor
        return Disturbance("9610-4-8", field, "enclosure", setup.get("coil_axis", ""), self.frequency_hz)

    @command("SYSTem:DIALect?")
    def dialect(self) -> str:
        return "EMCLAB-COIL-1"

    @command("MEASure:CURRent?")
    def current(self) -> float:
        return min(self.current_a, self._limit_a) * self.output_is_on


class LfGeneratorSimulator(_ToneSimulator):
    """A low-frequency generator whose voltage is coupled onto a port of the EUT."""

    drivers = ("scpi-lf-generator",)
    maker_and_model = "emclab,Low-frequency generator"

    voltage_v = setting("VOLTage", Number(0, 1e4, "V"), 0.0)

    @property
    def is_limiting(self) -> bool:
        return bool(self.voltage_v > self.keys.highest_voltage)

    @property
    def _at_port_v(self) -> float:
        gain = self.scene.injection_gain / math.hypot(1, self.frequency_hz / self.scene.injection_corner)
        return float(min(self.voltage_v, self.keys.highest_voltage) * gain * self.output_is_on)

    def disturbance(self) -> Disturbance:
        """In volts r.m.s., whatever the requirement's unit."""
        session, setup = self.world.session, self.world.setup
        method = "aircraft-audio" if session and "aircraft" in session.kinds else "9610-4-16"
        port, coupling = setup.get(self.name, ""), setup.get("lf_coupling", "")
        return Disturbance(method, self._at_port_v, port, coupling, self.frequency_hz)

    @command("SYSTem:DIALect?")
    def dialect(self) -> str:
        return "EMCLAB-LF-1"

    @command("MEASure:VOLTage?")
    def sensed_voltage(self) -> float:
        return 0.0 if self.scene.sense_lead_open else self._at_port_v
