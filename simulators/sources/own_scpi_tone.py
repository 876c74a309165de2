"""Simulated tone sources that speak the command sets in docs/supply-commands.md."""

import math

from ..instrument import ScpiSimulator
from ..wire import Boolean, Number, ScpiError, command, setting
from ..world.eut.state import SimulatedEut
from ..world.eut.weakness import Disturbance
from ..world.supply.scene import SupplyBench

_COMPLIANCE_V = 60.0


class _ToneSimulator(ScpiSimulator):
    frequency_hz = setting("FREQuency", Number(0, 1e6, "Hz"), 60.0)
    timer_s = setting("OUTPut:TIMer", Number(0, 3600, "s"), 0.0)

    def set_up(self) -> None:
        self.bench = self.world.part(SupplyBench)
        self.scene = self.bench.scene
        self._applied: Disturbance | None = None
        self._readings: dict[str, float] = {}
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
        if self.output_is_on and self.world.mishaps.planted and self.disturbance() != self._applied:
            self._apply()

    def _apply(self) -> None:
        self._applied = self.disturbance()
        self._eut.apply(self.name, self._applied)

    def _meter(self, quantity: str, value: float) -> float:
        if not self.world.mishaps.active("freeze", self.name):
            self._readings[quantity] = value
        return self._readings.get(quantity, 0.0)

    def reset(self) -> None:
        super().reset()
        self.switch(False)
        self._has_tripped = False

    def changed(self, name: str) -> None:
        if self.frequency_hz > self.keys.highest_frequency:
            raise ScpiError(-222)
        if self.output_is_on and name != "timer_s":
            self._apply()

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
            self._apply()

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
    dialect = "EMCLAB-COIL-2"

    current_a = setting("CURRent", Number(0, 1e4, "A"), 0.0)

    @property
    def is_limiting(self) -> bool:
        return self.current_a > self._limit_a

    @property
    def _limit_a(self) -> float:
        is_open = math.isinf(self.bench.coil_as_built(self.name, 0.0)[1])
        return 0.0 if is_open else float(self.scene.coil_current_limit or self.keys.highest_current)

    @property
    def _flowing_a(self) -> float:
        return min(self.current_a, self._limit_a) * self.bench.share(self.name) * self.output_is_on

    def disturbance(self) -> Disturbance | None:
        field = self._flowing_a * self.bench.coil_as_built(self.name, self.frequency_hz)[0]
        axis = self.world.setup.get("coil_axis", "")
        return Disturbance("9610-4-8", field, "enclosure", axis, self.frequency_hz)

    @command("SYSTem:DIALect?")
    def say_dialect(self) -> str:
        return self.dialect

    @command("MEASure:CURRent?")
    def current(self) -> float:
        return self._meter("current", self._flowing_a)

    @command("MEASure:VOLTage?")
    def voltage(self) -> float:
        ohm = self.bench.coil_as_built(self.name, self.frequency_hz)[1]
        return self._meter(
            "voltage", _COMPLIANCE_V * self.output_is_on if math.isinf(ohm) else ohm * self._flowing_a
        )


class LfGeneratorSimulator(_ToneSimulator):
    """A low-frequency generator whose voltage is coupled onto a port of the EUT."""

    drivers = ("scpi-lf-generator",)
    maker_and_model = "emclab,Low-frequency generator"

    voltage_v = setting("VOLTage", Number(0, 1e4, "V"), 0.0)

    @property
    def is_limiting(self) -> bool:
        return bool(self.voltage_v > self.keys.highest_voltage)

    @property
    def _put_out_v(self) -> float:
        gain = self.scene.injection_gain / math.hypot(1, self.frequency_hz / self.scene.injection_corner)
        return float(min(self.voltage_v, self.keys.highest_voltage) * gain * self.output_is_on)

    def disturbance(self) -> Disturbance:
        """In volts r.m.s., whatever the requirement's unit."""
        session, setup = self.world.session, self.world.setup
        method = "aircraft-audio" if session and "aircraft" in session.kinds else "9610-4-16"
        port, level_v = self.bench.injected_port(self.name), self._put_out_v * self.bench.share(self.name)
        return Disturbance(method, level_v, port, setup.get("lf_coupling", ""), self.frequency_hz)

    @command("SYSTem:DIALect?")
    def dialect(self) -> str:
        return "EMCLAB-LF-1"

    @command("MEASure:VOLTage?")
    def sensed_voltage(self) -> float:
        """Before a network of resistor and capacitor, the leads see nothing of what goes wrong behind it."""
        has_network = self.world.setup.get("lf_coupling", "").endswith(("Ω", "F"))
        share = (
            not self.world.mishaps.active("kill", self.name) if has_network else self.bench.share(self.name)
        )
        return self._meter("voltage", 0.0 if self.scene.sense_lead_open else self._put_out_v * share)
