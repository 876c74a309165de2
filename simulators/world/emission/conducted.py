"""The EUT's conducted emissions: the scene file's `[conducted]` table."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from emclab.bench import SignalPath
from emclab.files.schema import Ohms, Schema
from emclab.results import Array
from emclab.verdict import Detector

from ..world import World
from .pickup import Arrival, Pickup, ideal_levels, path_gain_db
from .placing import Placed, terminal, wired_line, wired_port
from .signals import Gain, Sweep
from .sources import Source
from .weighting import standard_bandwidth_hz

_POWERED = ["ac-mains", "ac-output", "dc-power", "dc-output", "load"]
_DATA = ["network", "fibre", "signal", "antenna"]
_TERMINALS = ("L1", "N", "L2", "L3")
_UNBALANCE_DB = 0.045


class LineSource(Source, Placed):
    """A source of conducted emission. `level` is in dBµV."""

    impedance: Annotated[Ohms, Field(gt=0)] = 150.0  # the voltage over the current that a probe finds

    def on_line_db(self, line: str) -> float:
        """No real source is quite balanced, so of lines that are given one level, each is lower than the last."""
        stated = super().on_line_db
        earlier = _TERMINALS[: _TERMINALS.index(own)] if (own := terminal(line)) in _TERMINALS else ()
        return stated(line) - _UNBALANCE_DB * sum(stated(one) == stated(line) for one in earlier)


def _quiet_product() -> list[LineSource]:
    supply: dict[str, Any] = {"ports": _POWERED}
    return [
        LineSource(
            kind="harmonics", frequency=66e3, level=57, slope=-19, even=-9, lines={"N": -2.5}, **supply
        ),
        LineSource(kind="pulses", frequency=2.1e6, level=50, rate=120, q=1.6, lines={"L": -3}, **supply),
        LineSource(frequency=12e6, level=40, drift=4e3, lines={"N": -4}, **supply),
        LineSource(frequency=24.576e6, level=44, on=0.12, every=1.5, lines={"L": -2}, **supply),
        LineSource(kind="harmonics", frequency=1.25e6, level=47, slope=-8, even=-5, ports=_DATA),
        LineSource(kind="pulses", frequency=14e6, level=42, rate=2e3, q=2, ports=_DATA),
        LineSource(kind="harmonics", frequency=27e6, level=39, slope=-9, ports=["tuner", "rf-output"]),
    ]


class Conducted(Pickup):
    """The sources on the EUT's cables, and the networks and probes that pass them to a receiver."""

    section = "conducted"
    kinds = ("lisn", "aan", "current-probe", "capacitive-probe", "voltage-probe", "direct")
    topics = ("conductors",)

    class Scene(Schema):
        sources: list[LineSource] | None = None  # with none given, a product that meets every limit

    def __init__(self, world: World, scene: Scene) -> None:
        super().__init__(world, scene)
        sources = _quiet_product() if scene.sources is None else scene.sources
        self.sources = [
            (source, source.signal(world.random("conducted", n))) for n, source in enumerate(sources)
        ]

    def answer(self, topic: str, choices: Sequence[str], details: Mapping[str, Any]) -> str:
        ports = self.world.session.ports if self.world.session else ()
        is_load = any(port.name == details["port"] and port.kind == "load" for port in ports)
        return "3" if is_load and any("L3" in port.lines for port in ports) else "2"

    def arrivals(self, path: SignalPath) -> list[Arrival]:
        port, line = wired_port(self.world, path), wired_line(self.world, path)
        return [
            Arrival(signal, _gain(_offset_db(source, line, path.kind == "current-probe"), path))
            for source, signal in self.sources
            if source.is_active(self.world) and source.is_on(self.world, port)
        ]

    def true_levels(
        self,
        line: str,
        detector: Detector,
        frequency_hz: Array | float,
        *,
        port: str = "",
        current: bool = False,
        bandwidth_hz: float | None = None,
    ) -> Array:
        """The most that the EUT ever puts on the line, in dBµV or dBµA at its terminals. Frequencies ascend."""
        own = [
            Arrival(signal, _gain(_offset_db(source, line, current)))
            for source, signal in self.sources
            if not source.ambient and source.is_on(self.world, port)
        ]
        sweep = Sweep.at(frequency_hz, bandwidth_hz or standard_bandwidth_hz(float(np.median(frequency_hz))))
        return ideal_levels(own, sweep, (detector,))[detector]


def _offset_db(source: LineSource, line: str, is_current: bool) -> float:
    return source.on_line_db(line) - is_current * 20 * math.log10(source.impedance)


def _gain(offset_db: float, path: SignalPath | None = None) -> Gain:
    def gain(frequency_hz: Array, _time_s: Array) -> Array:
        return offset_db + (path_gain_db(path, frequency_hz) if path else np.zeros(frequency_hz.shape))

    return gain
