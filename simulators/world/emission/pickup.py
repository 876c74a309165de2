"""The signals at a receiver's input, and its detectors' readings of them."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from emclab.bench import SignalPath
from emclab.results import Array
from emclab.verdict import Detector

from ..mishaps import Mishap
from ..world import Part, World
from .chain import OPEN_DB, Chain
from .comb import comb_at, is_comb_on
from .signals import Gain, Signal, Sweep
from .weighting import NOISE_BANDWIDTH

# Unrelated signals add in volts at the peak and in power for r.m.s.; the other detectors lie between.
_ADDING_POWER: dict[Detector, float] = {"peak": 1.0, "qp": 1.2, "av": 1.6, "rms_av": 2.0}
_THERMAL_NOISE_DBUV_PER_HZ = -67.0
_NEPERS_PER_DB = 0.2302585092994046  # of a power; exp and log are much quicker than powers of ten
_NO_SIGNAL_VOLTS = 1e-10
_LONG_SCAN = 1000  # points
_ONE_DB_SQUEEZE = 10**0.1 - 1


@dataclass(frozen=True)
class Hiss:
    """The noise of a preamplifier. It reaches the receiver with the signals, whatever its attenuator does."""

    chain: Chain

    def power(self, sweep: Sweep, gain: Gain) -> Array:
        """In units of thermal noise."""
        excess = self.chain.excess_noise(sweep.frequency_hz, sweep.start_s)
        return np.asarray(excess * np.exp(gain(sweep.frequency_hz, sweep.start_s) * _NEPERS_PER_DB))

    def volts(self, sweep: Sweep, gain: Gain, detectors: tuple[Detector, ...]) -> dict[Detector, Array]:
        return {}

    def crest_volts(self, gain: Gain, time_s: float) -> float:
        return 0.0


@dataclass(frozen=True)
class Arrival:
    """A signal, with the gain from its source to the receiver's input."""

    signal: Signal | Hiss
    gain: Gain


class Pickup(Part):
    """The base of the parts that carry emissions to a receiver, each through some kinds of path."""

    kinds: ClassVar[tuple[str, ...]] = ()

    def arrivals(self, path: SignalPath) -> list[Arrival]:
        """What comes out of the path's receiver end, as things now stand."""
        raise NotImplementedError


def path_gain_db(path: SignalPath, frequency_hz: Array) -> Array:
    """The hardware is as the bench file's corrections say, and goes on flat beyond their ends."""
    return -path.correction_db(np.clip(frequency_hz, *path.range_hz))


def arrivals_at(world: World, receiver: str, frequency_hz: float) -> list[Arrival]:
    """All that reaches the receiver. Every mishap of an emission path acts here."""
    pickups = {kind: part for part in world.part_types(Pickup) for kind in part.kinds}
    paths = world.bench.paths_of(*pickups)
    if (path := _connected(world, receiver, paths, frequency_hz)) is None:
        return []

    def out_of(own: SignalPath) -> list[Arrival]:
        picked_up = world.part(pickups[own.kind]).arrivals(own)  # ambients stay during a comb check
        if is_comb_on(world, path) and (comb := comb_at(world, own)):
            picked_up = [*picked_up, Arrival(comb, lambda at_hz, _time_s: path_gain_db(own, at_hz))]
        return _as_built(Chain(world, own), picked_up)

    chain, arrivals = Chain(world, path), out_of(path)
    for swap in (one for one in chain.mishaps if one.kind == "swap"):
        others = [one for own in paths if own.name.casefold() == swap.other.casefold() for one in out_of(own)]
        arrivals = _with(arrivals, _while(chain, swap, OPEN_DB)) + _with(
            others, _while(chain, swap, 0, OPEN_DB)
        )
    return arrivals


def _connected(
    world: World, receiver: str, paths: list[SignalPath], frequency_hz: float
) -> SignalPath | None:
    """The path that was connected to the receiver, or else the first that suits the frequency."""
    connected = world.setup.get(receiver, "").casefold()
    for switch in world.bench.with_role("rf_switch"):
        if switch.casefold() == connected:
            route = world.setup.get(switch) or None
            return next((path for path in paths if getattr(path, "route", "") == route), None)
    for path in paths:
        if path.name.casefold() == connected if connected else path.covers(frequency_hz, frequency_hz):
            return path
    return None


def _as_built(chain: Chain, picked_up: list[Arrival]) -> list[Arrival]:
    arrivals = _with(picked_up, chain.change_db) if chain.mishaps else list(picked_up)
    if chain.is_amplified:
        arrivals.append(Arrival(Hiss(chain), lambda frequency_hz, _time_s: np.zeros(frequency_hz.shape)))
    for mishap in (one for one in chain.mishaps if one.kind == "compress"):
        # All that passes through it together takes the gain from each signal, and from the noise.
        crest = sum(one.signal.crest_volts(one.gain, chain.world.clock.now()) for one in arrivals)
        squeeze_db = 10 * np.log10(1 + _ONE_DB_SQUEEZE * crest**2 / 10 ** (mishap.size / 10))
        arrivals = _with(arrivals, _while(chain, mishap, -squeeze_db))
    return arrivals


def _while(chain: Chain, mishap: Mishap, during_db: float, otherwise_db: float = 0.0) -> Gain:
    return lambda _frequency_hz, time_s: np.where(chain.in_force(mishap, time_s), during_db, otherwise_db)


def _with(arrivals: list[Arrival], more: Gain) -> list[Arrival]:
    def added(gain: Gain) -> Gain:
        return lambda frequency_hz, time_s: gain(frequency_hz, time_s) + more(frequency_hz, time_s)

    return [Arrival(one.signal, added(one.gain)) for one in arrivals]


def ideal_levels(
    arrivals: list[Arrival], sweep: Sweep, detectors: tuple[Detector, ...]
) -> dict[Detector, Array]:
    """What a receiver with no noise and no overload reads."""
    return {detector: 20 * np.log10(volts) for detector, volts in _volts(arrivals, sweep, detectors).items()}


def _volts(arrivals: list[Arrival], sweep: Sweep, detectors: tuple[Detector, ...]) -> dict[Detector, Array]:
    sums = {detector: np.zeros(sweep.frequency_hz.shape) for detector in detectors}
    for arrival in arrivals:
        for detector, volts in arrival.signal.volts(sweep, arrival.gain, detectors).items():
            sums[detector] += _raised(volts, _ADDING_POWER[detector])
    return {one: _raised(total, 1 / _ADDING_POWER[one]) + _NO_SIGNAL_VOLTS for one, total in sums.items()}


def _raised(volts: Array, power: float) -> Array:
    """`volts**power`, made quick: it is the slowest part of a long scan, and sines leave most points at 0."""
    if power == 1 or volts.size < _LONG_SCAN:
        return volts if power == 1 else volts**power
    if volts.all():  # single precision is good to 0.0001 dB
        return np.asarray(np.exp(power * np.log(volts).astype(np.float32)), float)
    return np.asarray(np.power(volts, power, out=np.zeros(volts.shape), where=volts > 0))


@dataclass(frozen=True)
class FrontEnd:
    """A receiver's noise and overload, which both move with its attenuator."""

    attenuation_db: float
    preamplifier: bool = False
    noise_figure_db: float = 12.0
    overload_dbuv: float = 97.0  # at the mixer

    def overload_db(self, arrivals: list[Arrival], time_s: float) -> float:
        """How far the input is over what the mixer bears; negative if it is under."""
        crest = sum(one.signal.crest_volts(one.gain, time_s) for one in arrivals) + _NO_SIGNAL_VOLTS
        return float(20 * np.log10(crest)) - self.attenuation_db + 20 * self.preamplifier - self.overload_dbuv

    def read(
        self,
        arrivals: list[Arrival],
        sweep: Sweep,
        detectors: tuple[Detector, ...],
        random: np.random.Generator,
    ) -> tuple[dict[Detector, Array], bool]:
        """The levels in dBµV, and whether they are overloaded. Overloaded ones read low."""
        compression_db = max(self.overload_db(arrivals, float(sweep.start_s[0])), 0.0)
        scatter = random.standard_normal(sweep.frequency_hz.shape)
        hiss = sum(one.signal.power(sweep, one.gain) for one in arrivals if isinstance(one.signal, Hiss))
        own = 10 ** ((self.noise_figure_db + self.attenuation_db - 8 * self.preamplifier) / 10)
        levels = {}
        for detector, volts in _volts(arrivals, sweep, detectors).items():
            power = (own + hiss) * np.exp(self._thermal_db(detector, sweep, scatter) * _NEPERS_PER_DB)
            power += volts * volts * 10 ** (-compression_db / 10)
            levels[detector] = np.log(power) / _NEPERS_PER_DB
        return levels, compression_db > 0

    def _thermal_db(self, detector: Detector, sweep: Sweep, scatter: Array) -> Array:
        bandwidth_db = 10 * np.log10(NOISE_BANDWIDTH * sweep.bandwidth_hz)
        # The longer noise is watched, the higher its highest crest and the steadier its mean.
        crests = max(sweep.bandwidth_hz * sweep.dwell_s, 2.0)
        peak_db = 10 * np.log10(np.log(crests) + 1)
        over_rms_db = {"peak": peak_db, "qp": min(4.0, peak_db), "av": -1.05, "rms_av": 0.0}[detector]
        spread_db = 4.3 / np.log(crests + 5) if detector == "peak" else 0.05 + 2 / np.sqrt(crests)
        rms_dbuv = _THERMAL_NOISE_DBUV_PER_HZ + bandwidth_db
        return np.asarray(rms_dbuv + over_rms_db + spread_db * scatter)
