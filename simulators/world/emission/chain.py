"""The parts between a transducer and the receiver, as built: their mishaps, and an amplifier's noise."""

from dataclasses import dataclass

import numpy as np

from emclab.bench import SignalPath
from emclab.bench.paths.emission import is_amplifier
from emclab.results import Array

from ..mishaps import Mishap
from ..world import World

OPEN_DB = -200.0  # the gain of a connector that has come off
_NOISE_FACTOR = 2.0  # of a preamplifier: 3 dB


@dataclass(frozen=True)
class Chain:
    """A path's corrections, taken as its parts in order from the EUT to the receiver."""

    world: World
    path: SignalPath

    @property
    def mishaps(self) -> list[Mishap]:
        name = self.path.name.casefold()
        return [one for one in self.world.mishaps.planted if one.at.casefold() == name]

    @property
    def is_amplified(self) -> bool:
        return any(map(is_amplifier, self.path.loaded_corrections))

    def in_force(self, mishap: Mishap, time_s: Array) -> Array:
        """1 at the times when it acts, and else 0."""
        begins_s, ends_s = self.world.mishaps.span_s(mishap)
        acts = (time_s >= begins_s) & (time_s < ends_s)
        if acts.any():
            self.world.mishaps.active(mishap.kind, mishap.at, float(time_s[acts].flat[0]))  # marks it as felt
        return acts.astype(float)

    def change_db(self, frequency_hz: Array, time_s: Array) -> Array:
        """What the mishaps add to the gain that the bench file states."""
        total_db = self._behind_db("", time_s) + np.zeros(frequency_hz.shape)
        for part in self.path.loaded_corrections:
            total_db += self._behind_db(part.name, time_s)
            if part.unit == "dB":
                total_db += self._absent(part.name, time_s) * part.at(self._inside(frequency_hz))
            else:
                total_db += self._absent(part.name, time_s) * OPEN_DB
        return np.asarray(total_db)

    def excess_noise(self, frequency_hz: Array, time_s: Array) -> Array:
        """The noise power at the receiver's end beyond a resistor's, in units of that."""
        excess = np.zeros(frequency_hz.shape)
        for part in self.path.loaded_corrections:
            if part.unit == "dB" and (is_amplifier(part) or excess.any()):
                is_there = 1 - self._absent(part.name, time_s)
                gain = np.exp(-is_there * part.at(self._inside(frequency_hz)) * (np.log(10) / 10))
                own = is_amplifier(part) * is_there * np.maximum(_NOISE_FACTOR * gain - 1, 0)
                excess = excess * gain + own
            excess = excess * 10 ** (self._behind_db(part.name, time_s) / 10)
        return excess

    def _inside(self, frequency_hz: Array) -> Array:
        return np.clip(frequency_hz, *self.path.range_hz)

    def _at(self, part: str) -> list[Mishap]:
        return [one for one in self.mishaps if one.part.casefold() == part.casefold()]

    def _absent(self, part: str, time_s: Array) -> Array | float:
        kills = [self.in_force(one, time_s) for one in self._at(part) if part and one.kind == "kill"]
        return np.asarray(np.max(kills, axis=0)) if kills else 0.0

    def _behind_db(self, part: str, time_s: Array) -> Array | float:
        """The gain of the joint behind a part, or with no part named, of the one at the EUT."""
        total_db: Array | float = 0.0
        for one in self._at(part):
            if one.kind == "unplug" or (one.kind == "kill" and not part):
                total_db = total_db + OPEN_DB * self.in_force(one, time_s)
            elif one.kind in ("loss", "kill"):
                total_db = total_db - one.size * self.in_force(one, time_s)
        return total_db
