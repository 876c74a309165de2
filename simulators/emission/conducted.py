"""What the EUT sends down its supply lines, and the LISN that passes one line on."""

import numpy as np

from emclab.bench import SignalPath
from emclab.files.schema import Schema
from emclab.results import Array
from emclab.verdict import Detector

from ..world import World
from .pickup import Arrival, Pickup, ideal_levels, path_gain_db
from .signals import Gain, Look
from .sources import Source
from .weighting import standard_bandwidth_hz


class LineSource(Source):
    lines: dict[str, float] = {}  # dB on top of `level`, by line; 0 for a line that is not named

    def on_line_db(self, line: str) -> float:
        return {_plain(name): offset for name, offset in self.lines.items()}.get(_plain(line), 0.0)


def _plain(line: str) -> str:
    return "L1" if line.upper() == "L" else line.upper()


def _small_power_supply() -> list[LineSource]:
    return [
        LineSource(kind="harmonics", frequency=66e3, level=57, slope=-19, even=-9, lines={"N": -2.5}),
        LineSource(kind="pulses", frequency=2.1e6, level=50, rate=120, q=1.6, lines={"L": -3}),
        LineSource(frequency=12e6, level=40, drift=4e3, lines={"N": -4}),
        LineSource(frequency=24.576e6, level=44, on=0.12, every=1.5, lines={"L": -2}),
    ]


class Conducted(Pickup):
    section = "conducted"
    kinds = ("lisn",)

    class Scene(Schema):
        sources: list[LineSource] | None = None  # with none given, a small supply that meets class B

    def __init__(self, world: World, scene: Scene) -> None:
        super().__init__(world, scene)
        sources = _small_power_supply() if scene.sources is None else scene.sources
        self.sources = [
            (source, source.signal(world.random("conducted", n))) for n, source in enumerate(sources)
        ]

    def arrivals(self, path: SignalPath) -> list[Arrival]:
        line = self.world.setup.get("line", "L1")
        return [
            Arrival(signal, _gain(source.on_line_db(line), path))
            for source, signal in self.sources
            if source.is_active(self.world)
        ]

    def true_levels(self, line: str, detector: Detector, frequency_hz: Array | float) -> Array:
        """The most that the EUT ever puts on the line, in dBµV at its terminals. Frequencies ascend."""
        own = [
            Arrival(signal, _gain(source.on_line_db(line)))
            for source, signal in self.sources
            if not source.ambient
        ]
        look = Look.at(frequency_hz, standard_bandwidth_hz(float(np.median(frequency_hz))))
        return ideal_levels(own, look, (detector,))[detector]


def _gain(offset_db: float, path: SignalPath | None = None) -> Gain:
    def gain(frequency_hz: Array, _time_s: Array) -> Array:
        return offset_db + (path_gain_db(path, frequency_hz) if path else np.zeros(frequency_hz.shape))

    return gain
