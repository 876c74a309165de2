"""Reads a signal from the start of a test again at its end. If it is as high, the path and the EUT have lasted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from emclab.sequence_api import Context
from emclab.verdict import Detector

from ..finals import WIDEST_DRIFT, Final, top_of
from ..meter import Meter
from ..search import Search
from ..settings import SearchSettings
from .signals import Signals

_MOST_WITNESSES = 3
_STRONG_DB = 15.0  # over the floor: noise then adds little to the reading
_LEAST_DROP_DB, _MOST_DROP_DB = (
    1.0,
    6.0,
)  # a reading repeats to the first; an EUT that warms up, to the second
_GLANCE_S = 0.1
_AT_ONCE = 0.3  # of a scan's time at each frequency: a time-domain scan watches them all
_OWN_RISE_DB = 8.3  # for 10 dB more attenuation; the receiver's noise and spurs rise by all 10


@dataclass(frozen=True)
class Visit:
    """A visit is a final that was taken at a place of its own, with the way back there."""

    search: Search
    final: Final
    go_back: Callable[[], None]


@dataclass(frozen=True)
class Witness:
    """A witness is a signal that can be read again, with the highest level that it has shown."""

    search: Search
    frequency_hz: float
    detector: Detector
    level_dbuv: float
    height_db: float  # over the floor
    is_steady: bool
    go_back: Callable[[], None]


@dataclass(frozen=True)
class Testimony:
    """This is what became of a witness. A spur is the receiver's own, and never came through the path."""

    state: Literal["there", "lower", "higher", "spur"]
    frequency_hz: float
    drop_db: float


def witnesses_of(found: list[Signals], visits: list[Visit] | None) -> list[Witness]:
    """The best few, strong and steady ones first. Visits keep their order otherwise."""
    witnesses = [one for signals in found for one in _witnesses(signals, visits)]
    if visits is None:
        witnesses.sort(key=lambda one: -one.height_db)
    witnesses.sort(key=lambda one: (one.height_db < _STRONG_DB, not one.is_steady))
    distinct: list[Witness] = []
    for one in witnesses:
        apart_hz = min((abs(one.frequency_hz - kept.frequency_hz) for kept in distinct), default=np.inf)
        distinct += [one] * (apart_hz > one.search.target.bandwidth_hz)
    return distinct[:_MOST_WITNESSES]


def _witnesses(signals: Signals, visits: list[Visit] | None) -> Iterator[Witness]:
    search = signals.search
    in_place = [Visit(search, final, lambda: None) for _, final in search.finals]
    for visit in in_place if visits is None else [one for one in visits if one.search is search]:
        reading = visit.final.reading
        if seen := signals.at(reading.frequency_hz):
            detector, level, height_db = seen
            level = float(np.fmax(level, reading.levels.get(detector, level)))
            yield Witness(
                search, reading.frequency_hz, detector, level, height_db, visit.final.is_steady, visit.go_back
            )
    for frequency_hz in signals.tops_hz()[:_MOST_WITNESSES] if visits is None else []:
        if seen := signals.at(frequency_hz):
            yield Witness(search, frequency_hz, *seen, False, lambda: None)


def hear(context: Context, witnesses: list[Witness], settings: SearchSettings, margin_db: float) -> Testimony:
    """The first witness that is still there, else the first that is lower. One source may stop, but not all.

    A drop matters once it is as large as the test's margin, since such a loss could hide an excess.
    So does a rise: the loss may have been there earlier.
    """
    heard = []
    for witness in witnesses:
        allowed_db = max(min(margin_db, _MOST_DROP_DB, witness.height_db / 2), _LEAST_DROP_DB)
        heard.append(_hear(context, witness, settings, allowed_db))
        if heard[-1].state in ("there", "higher"):
            return heard[-1]
    return min(heard, key=lambda one: one.state == "spur")


def _hear(context: Context, witness: Witness, settings: SearchSettings, allowed_db: float) -> Testimony:
    search, frequency_hz, detector = witness.search, witness.frequency_hz, witness.detector
    assert search.prescan is not None
    meter = search.meter(context, search.prescan.attenuation_db, settings.preamplifier)
    witness.go_back()
    dwell_s = _GLANCE_S if detector == "peak" else settings.final_dwell
    level = meter.measure(frequency_hz, (detector,), dwell_s).levels[detector]
    if witness.is_steady and level - witness.level_dbuv > allowed_db:
        return Testimony("higher", frequency_hz, witness.level_dbuv - level)
    if witness.level_dbuv - level <= allowed_db:
        is_spur = _is_own(meter, witness, level, dwell_s)
        return Testimony("spur" if is_spur else "there", frequency_hz, witness.level_dbuv - level)
    # It may come and go, or have drifted. A sound bench seldom waits for long.
    for watched in _watch(meter, witness, settings):
        if witness.level_dbuv - (level := float(np.fmax(level, watched))) <= allowed_db:
            return Testimony("there", frequency_hz, witness.level_dbuv - level)
    return Testimony("lower", frequency_hz, witness.level_dbuv - level)


def _is_own(meter: Meter, witness: Witness, level: float, dwell_s: float) -> bool:
    if (attenuated := meter.with_more_attenuation()) is None:
        return False
    again = attenuated.measure(witness.frequency_hz, (witness.detector,), dwell_s)
    return bool(again.levels[witness.detector] - level > _OWN_RISE_DB)


def _watch(meter: Meter, witness: Witness, settings: SearchSettings) -> Iterator[float]:
    """Longer and longer looks at the witness and around it, until two of the EUT's cycles have gone by."""
    target, prescan, detector = witness.search.target, witness.search.prescan, witness.detector
    assert prescan is not None
    reach_hz = target.bandwidth_hz + WIDEST_DRIFT * witness.frequency_hz
    span = (
        max(witness.frequency_hz - reach_hz, target.start_hz),
        min(witness.frequency_hz + reach_hz, target.stop_hz),
    )
    inside = (prescan.frequency_hz >= span[0]) & (prescan.frequency_hz <= span[1])
    # A stronger neighbour must not stand in for the witness.
    neighbour_db = max(
        top_of(prescan.frequency_hz[inside], prescan.held(detector)[inside])[1] - witness.level_dbuv, 0
    )
    dwell_s, watched_s = settings.final_dwell, 0.0
    while watched_s < 2 * settings.observation:
        share = dwell_s / meter.scan_time_s(*span, (detector,), dwell_s)
        if share < _AT_ONCE:
            yield meter.measure(witness.frequency_hz, (detector,), dwell_s).levels[detector]
        quick_s = (
            dwell_s
            if share >= _AT_ONCE
            else max(float(f"{dwell_s * share / 4:.2g}"), 2 / target.bandwidth_hz, 1e-4)
        )
        scan = meter.scan(*span, (detector,), quick_s)
        yield top_of(scan.frequency_hz, scan.levels[detector])[1] - neighbour_db
        watched_s += dwell_s
        dwell_s = max(round(watched_s / 3), dwell_s)
