"""The scene file's `[supply]` table, and the coil and the coupling that lie between a tone source and the EUT."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field

from emclab.bench.paths.coil import CoilPath
from emclab.files.schema import Amperes, Hertz, Percent, Schema

from ..world import Part

_ONE_TURN_FACTOR, _ONE_TURN_OHM, _ONE_TURN_H = 0.87, 0.008, 3.5e-6  # of the 1 m square coil
_SHORT_OHM = 0.0005


class SupplyBench(Part):
    """The EUT as a load, and the faults of the sources."""

    section = "supply"
    topics = ("coil-verify", "injection-verify")

    class Scene(Schema):
        load_current: Annotated[Amperes, Field(ge=0)] = 1.0
        inrush_current: Annotated[Amperes, Field(ge=0)] = 0.0  # r.m.s., as the supply comes back from a dip
        voltage_error: Annotated[Percent, Field(gt=-100)] = 0.0
        dip_floor: Annotated[Percent, Field(ge=0, le=100)] = 0.0  # of the steady supply
        bandwidth: Annotated[Hertz, Field(gt=0)] | None = None  # of harmonics, notches and ripple
        ignores_trigger: bool = False
        trips_after: Annotated[int, Field(ge=0)] | None = None  # programmes, or settings of a tone
        safety_circuit_open: bool = False
        coil_current_limit: Annotated[Amperes, Field(gt=0)] | None = None
        injection_gain: Annotated[float, Field(gt=0)] = 0.9  # volts at the port for each volt set
        injection_corner: Annotated[Hertz, Field(gt=0)] = 100e3  # above it that gain falls
        sense_lead_open: bool = False

    def share(self, *places: str) -> float:
        """What the mishaps at these places leave of a tone."""
        active = self.world.mishaps.active
        if any(active(kind, place) for kind in ("unplug", "kill") for place in places):
            return 0.0
        return float(10 ** (-sum(one.size for place in places for one in active("loss", place)) / 20))

    def coil_on(self, source: str) -> CoilPath | None:
        """The coil that the operator believes to be there."""
        bench = self.world.bench
        coil = bench.paths.get(self.world.setup.get(source, "")) or next(iter(bench.paths_of("coil")), None)
        return coil if isinstance(coil, CoilPath) else None

    def coil_as_built(self, source: str, frequency_hz: float) -> tuple[float, float]:
        """Its factor and its ohms. A loss is fewer turns, and a dead coil is shorted."""
        coil, active = self.coil_on(source), self.world.mishaps.active
        if coil is None or active("unplug", coil.name) or active("unplug", source):
            return 0.0, math.inf
        share = self.share(coil.name)
        for swap in active("swap", coil.name):
            other = self.world.bench.paths.get(swap.other)
            coil = other if isinstance(other, CoilPath) else coil
        turns = coil.coil_factor / _ONE_TURN_FACTOR
        ohm = share * (coil.resistance or turns * _ONE_TURN_OHM)
        henries = share**2 * (coil.inductance if coil.resistance else turns**2 * _ONE_TURN_H)
        return share * coil.coil_factor, max(math.hypot(ohm, math.tau * frequency_hz * henries), _SHORT_OHM)

    def injected_port(self, generator: str) -> str:
        swaps = self.world.mishaps.active("swap", generator)
        return swaps[-1].other if swaps else self.world.setup.get(generator, "")

    def answer(self, topic: str, choices: Sequence[str], details: Mapping[str, Any]) -> str:
        source = details["source"]
        if topic == "coil-verify":
            return f"{details['current_a'] * self.coil_as_built(source, 0.0)[0]:.4g} A/m"
        is_there = self.injected_port(source).casefold() in ("", details["port"].casefold())
        return f"{details['voltage_v'] * self.share(source) * is_there:.4g} V"
