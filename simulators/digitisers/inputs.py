"""The probes and converters between a load and the simulated digitiser's memory, with their mishaps."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from emclab.results import Array

from ..world.loads import load_on
from ..world.mishaps import Kind, Mishap
from ..world.world import World

_CONVERTER_NOISE = 1e-4  # volts or amperes, peak
_OPEN_INPUT_NOISE = 3e-5  # of the range, r.m.s.
_LOOP_S, _LONGEST_LOOP = 0.2, 2**14  # of the buffer that a frozen digitiser sends again and again
_PARTS = {"V": "voltage", "I": "current"}


class Inputs:
    """One digitiser's inputs. A mishap begins at its own sample, however late that is fetched."""

    def __init__(self, name: str, world: World) -> None:
        self._name, self._world = name, world
        self._random = world.random("digitiser", name)
        self._loops: dict[str, Array] = {}
        self._last_record: dict[tuple[str, int], Array] = {}

    def streamed(
        self, channel: str, top: float, first: int, count: int, rate_hz: float, from_s: float
    ) -> Array:
        """`from_s` is the time of sample 0."""
        parts = []
        for start, stop in pairwise(self._edges(first, first + count, rate_hz, from_s)):
            at_s = from_s + (start + stop) / 2 / rate_hz
            if not self._on(channel, "freeze", at_s):
                self._loops.pop(channel, None)
                parts.append(self._live(channel, top, start, stop - start, rate_hz, at_s))
                continue
            size = min(round(_LOOP_S * rate_hz), _LONGEST_LOOP)
            if len(self._loops.get(channel, ())) != size:
                self._loops[channel] = np.roll(self._live(channel, top, start, size, rate_hz, at_s), start)
            parts.append(np.resize(np.roll(self._loops[channel], -start), stop - start))
        return np.concatenate(parts)

    def triggered(
        self, channel: str, top: float, first: int, count: int, rate_hz: float, at_s: float
    ) -> Array:
        """A frozen digitiser sends its last record again."""
        if self._on(channel, "freeze", at_s):
            return np.resize(self._last_record.get((channel, first), np.zeros(1)), count)
        samples = self._live(channel, top, first, count, rate_hz, at_s)
        if any(mishap.kind == "freeze" for mishap in self._world.mishaps.planted):
            self._last_record[channel, first] = samples
        return samples

    def _edges(self, start: int, stop: int, rate_hz: float, from_s: float) -> Iterator[int]:
        mishaps = self._world.mishaps
        places = [(at_s - from_s) * rate_hz for one in mishaps.planted for at_s in mishaps.span_s(one)]
        return iter(sorted({start, stop, *(round(place) for place in places if start < place < stop)}))

    def _on(self, channel: str, kind: Kind, at_s: float) -> list[Mishap]:
        parts = ("", channel.casefold(), _PARTS[channel[0]])
        found = self._world.mishaps.active(kind, self._name, at_s)
        return [mishap for mishap in found if mishap.part.casefold() in parts]

    def _live(self, channel: str, top: float, first: int, count: int, rate_hz: float, at_s: float) -> Array:
        probe = channel
        for swap in self._world.mishaps.active("swap", self._name, at_s):
            one, other = (swap.part or "V1").upper(), swap.other.upper()
            if {one, other} <= {kind + phase for kind in _PARTS for phase in "123"}:
                probe = {one: other, other: one}.get(probe, probe)
        if self._on(probe, "unplug", at_s) or self._on(probe, "kill", at_s):
            return _OPEN_INPUT_NOISE * top * self._random.standard_normal(count)
        samples = load_on(self._world, self._name).samples(probe, first, count, rate_hz, at_s)
        samples *= 10 ** (-sum(mishap.size for mishap in self._on(probe, "loss", at_s)) / 20)
        samples += 2 * _CONVERTER_NOISE * (self._random.random(count, np.float32) - 0.5)
        return samples
