"""A swept spectrum analyser as a measuring receiver. Each family gives its commands."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np

from emclab.errors import BenchError, Inconclusive
from emclab.files.schema import Dbm
from emclab.results import Array
from emclab.roles.receiver import Abilities, Reading, ReceiverSettings, Scan
from emclab.text import tr
from emclab.units import format_quantity
from emclab.verdict import Detector

from ..base import LinkOptions, ScpiDriver
from ..link import ReadBackDiffers, check_range
from ..scpi import Number, Settings, Switch

DBM_TO_DBUV = 106.99
LOWEST_HZ = 9e3
_STEP = 0.4  # of the bandwidth: the most between two points, and what one dwell is spent on
_LEAST_SPAN_HZ = 100.0
_LEAST_SWEEP_S = 0.02
_LONGEST_SWEEP_S = 1500.0
_PREAMPLIFIER_DB = 20.0
_REFERENCE_DBM = -20.0  # the top of the screen at the mixer, and the most that these instruments allow
_VIDEO_BANDWIDTHS_HZ = (1e3, 3e3, 30e3, 300e3, 1e6, 3e6)

# The whole input in the widest EMI filters that keep clear of the response at 0 Hz: from, to, filter, seconds.
_WIDE_SWEEPS = ((LOWEST_HZ, 40e3, 200.0, 2.0), (40e3, 1e6, 9e3, 0.2), (1e6, 1e9, 120e3, 0.5))
_CHECK_STEP_DB = 10.0
_CHECK_DWELL_S = 0.5
_CLEAR_OF_NOISE_DB = 20.0
_MOST_COMPRESSION_DB = 1.0
_ABSENT_DB = 15.0  # a signal within the mixer's limit that reads this much lower was off

_NAMES = {"av": "CISPR-average", "rms_av": "RMS-average", "qp": "quasi-peak"}

# What all three would add to their levels with no error.
NO_CORRECTIONS: Settings = {Switch(":SENS:CORR:CSET:ALL:STAT"): False}


@dataclass(frozen=True)
class Sweep:
    """The settings of one sweep."""

    start_hz: float
    stop_hz: float  # the same as the start for zero span
    time_s: float
    points: int
    settings: ReceiverSettings

    @property
    def video_bandwidth_hz(self) -> float:
        return next(one for one in _VIDEO_BANDWIDTHS_HZ if one >= 3 * self.settings.bandwidth_hz)

    @property
    def reference_dbm(self) -> float:
        gain_db = _PREAMPLIFIER_DB * self.settings.preamplifier
        return min(_REFERENCE_DBM + self.settings.attenuation_db - gain_db, 20)


class SweptAnalyser(ScpiDriver):
    """The base of the analysers' drivers. It divides a scan into sweeps, and checks for overload."""

    roles = ("receiver",)
    abilities: ClassVar[Abilities]
    bandwidths_hz: ClassVar[tuple[float, ...]]  # of its 6 dB filters
    point_range: ClassVar[tuple[int, int]]  # in one trace
    detectors_at_once: ClassVar[int] = 1
    top_hz: float
    attenuator_db: float

    class Options(LinkOptions):
        mixer_limit: Dbm = -20.0  # any signal over this after the attenuator counts as overload

    @abstractmethod
    def sweep(self, sweep: Sweep) -> dict[Detector, Array]:
        """Holds everything, sweeps once and returns each detector's trace in dBm."""

    @property
    def max_attenuation_db(self) -> float:
        """One step of the attenuator is reserved for the overload check."""
        return self.attenuator_db - _CHECK_STEP_DB

    def scan_time_s(self, start_hz: float, stop_hz: float, settings: ReceiverSettings) -> float:
        turns = math.ceil(len(settings.detectors) / self.detectors_at_once)
        return turns * sum(part.time_s for part in self._parts(start_hz, stop_hz, settings))

    def scan(self, start_hz: float, stop_hz: float, settings: ReceiverSettings) -> Scan:
        if not (start_hz < stop_hz and settings.detectors):
            raise BenchError(f"{self.link}: a scan needs a detector, and a start below its stop.")
        self._require(start_hz, stop_hz, settings)
        parts = self._parts(start_hz, stop_hz, settings)
        traces = [self._traces(part) for part in parts]
        axis_hz = np.concatenate([np.linspace(part.start_hz, part.stop_hz, part.points) for part in parts])
        # Neighbouring parts share a frequency, of which the higher reading is kept.
        frequency_hz, firsts = np.unique(axis_hz, return_index=True)
        levels = {
            one: np.maximum.reduceat(np.concatenate([trace[one] for trace in traces]), firsts)
            for one in settings.detectors
        }
        overloaded = self._is_overloaded(levels, stop_hz, settings)
        return Scan(frequency_hz, levels, overloaded, settings.attenuation_db)

    def measure(self, frequency_hz: float, settings: ReceiverSettings) -> Reading:
        self._require(frequency_hz, frequency_hz, settings)
        tuned_hz = float(round(frequency_hz))
        time_s = max(settings.dwell_s, _LEAST_SWEEP_S)
        traces = self._traces(Sweep(tuned_hz, tuned_hz, time_s, self.point_range[0], settings))  # zero span
        levels = {detector: float(trace.max()) for detector, trace in traces.items()}
        overloaded = self._is_overloaded(traces, tuned_hz, settings)
        return Reading(tuned_hz, levels, overloaded, settings.attenuation_db)

    def tune(self, sweep: Sweep, prefix: str = "") -> None:
        """Sets the span. The start goes to 0 first, since setting one edge past the other moves both."""

        def edge(name: str) -> Number:
            return Number(f"{prefix}FREQ:{name}", 0, self.top_hz, "Hz", tolerance=0.51)

        self.scpi.release(*map(edge, ("STAR", "STOP", "CENT", "SPAN")))
        if sweep.start_hz == sweep.stop_hz:
            self.scpi.hold({edge("SPAN"): 0, edge("CENT"): sweep.start_hz})
        else:
            self.scpi.command(f"{prefix}FREQ:STAR 0")
            self.scpi.hold({edge("STOP"): sweep.stop_hz, edge("STAR"): sweep.start_hz})

    def set_sweep_time(self, header: str, time_s: float) -> float:
        """The instrument may take longer than was asked for, but never less."""
        self.scpi.command(f"{header} {time_s:.6g}")
        held_s = self.scpi.watch(Number(header, unit="s", relative=0.01)) or 0.0
        if not 0.99 * time_s <= held_s < math.inf:
            raise ReadBackDiffers(f"{self.link} sweeps in {held_s:g} s, not the {time_s:g} s that was set.")
        return held_s

    def _parts(self, start_hz: float, stop_hz: float, settings: ReceiverSettings) -> list[Sweep]:
        """As many sweeps as keep the points close enough for no signal to fall between them."""
        start_hz, step_hz = math.floor(start_hz), _STEP * settings.bandwidth_hz
        stop_hz = max(math.ceil(stop_hz), start_hz + _LEAST_SPAN_HZ)
        dwell_s = max(settings.dwell_s, 2 / settings.bandwidth_hz)  # the filter has to settle
        fewest, most = self.point_range
        steps = math.ceil((stop_hz - start_hz) / step_hz)
        count = math.ceil(steps / max(min(most - 1, math.floor(_LONGEST_SWEEP_S / dwell_s)), 1))
        edges_hz, each = np.linspace(start_hz, stop_hz, count + 1).round().tolist(), math.ceil(steps / count)
        time_s = max(each * dwell_s, _LEAST_SWEEP_S)
        return [Sweep(low, high, time_s, max(each + 1, fewest), settings) for low, high in pairwise(edges_hz)]

    def _traces(self, sweep: Sweep) -> dict[Detector, Array]:
        levels: dict[Detector, Array] = {}
        detectors = sweep.settings.detectors
        for first in range(0, len(detectors), self.detectors_at_once):
            settings = replace(sweep.settings, detectors=detectors[first : first + self.detectors_at_once])
            with self.measuring():  # each sweep, since the next one's settings would hide a change
                traces = self.sweep(replace(sweep, settings=settings))
            self.freshness.require("TRACE1", traces[settings.detectors[0]])
            for detector, trace in traces.items():
                if len(trace) != sweep.points:
                    raise self.link.bad_reply("the trace", f"{len(trace)} points, not {sweep.points}")
                levels[detector] = np.where(np.isfinite(trace), trace + DBM_TO_DBUV, np.nan)
        return levels

    def _require(self, start_hz: float, stop_hz: float, settings: ReceiverSettings) -> None:
        check_range(f"{self.link}: attenuation", settings.attenuation_db, 0, self.max_attenuation_db, "dB")
        lacks = [
            f"{_NAMES[one]} detector" for one in settings.detectors if one not in self.abilities.detectors
        ]
        if settings.bandwidth_hz not in self.bandwidths_hz:
            lacks.append(f"{format_quantity(settings.bandwidth_hz, 'Hz')} EMI filter")
        if not LOWEST_HZ <= start_hz <= stop_hz <= self.top_hz:
            lacks.append(f"range at {format_quantity(stop_hz if stop_hz > self.top_hz else start_hz, 'Hz')}")
        if lacks:
            raise Inconclusive(tr("{name} has no {feature}", name=self.name, feature=lacks[0]))
        self.scpi.confirm()  # a change since the last reading might be undone during this one

    def _is_overloaded(
        self, levels: dict[Detector, Array], stop_hz: float, settings: ReceiverSettings
    ) -> bool:
        """No command reports overload, and with no preselector its cause may lie anywhere.

        So the whole input is swept with more attenuation. Its strongest signal must be within what the
        mixer bears, and must read the same on both sides of that step of attenuation.
        """
        gain_db = _PREAMPLIFIER_DB * settings.preamplifier - settings.attenuation_db
        most_dbuv = min(self.options.mixer_limit, _REFERENCE_DBM) + DBM_TO_DBUV - gain_db
        if any(np.any(trace > most_dbuv) for trace in levels.values()):
            return True
        usual = replace(settings, detectors=("peak",), dwell_s=_CHECK_DWELL_S)
        stepped = replace(usual, attenuation_db=settings.attenuation_db + _CHECK_STEP_DB)
        clear: list[tuple[float, Sweep, int]] = []
        for low_hz, high_hz, bandwidth_hz, time_s in _WIDE_SWEEPS:
            high_hz = min(max(high_hz, stop_hz), self.top_hz) if high_hz == _WIDE_SWEEPS[-1][1] else high_hz
            time_s *= max(high_hz / _WIDE_SWEEPS[-1][1], 1)
            wide = Sweep(
                low_hz, high_hz, time_s, self.point_range[0], replace(stepped, bandwidth_hz=bandwidth_hz)
            )
            trace = self._traces(wide)["peak"]
            if not np.all(trace <= most_dbuv):  # an invalid point may be the worst
                return True
            if trace.max() > trace.min() + _CLEAR_OF_NOISE_DB:
                clear.append((float(trace.max()), wide, int(np.argmax(trace))))
        if not clear:
            return False
        return self._is_compressed(*max(clear, key=lambda found: found[0]), settings.attenuation_db)

    def _is_compressed(self, level_dbuv: float, wide: Sweep, point: int, attenuation_db: float) -> bool:
        width_hz = (wide.stop_hz - wide.start_hz) / (wide.points - 1)
        middle_hz, width_hz = wide.start_hz + point * width_hz, max(width_hz, _LEAST_SPAN_HZ)
        low_hz = max(round(middle_hz - width_hz), wide.start_hz)
        high_hz = min(round(middle_hz + width_hz), wide.stop_hz)
        near = Sweep(low_hz, high_hz, _CHECK_DWELL_S, wide.points, wide.settings)
        usual = replace(near, settings=replace(near.settings, attenuation_db=attenuation_db))
        before, attenuated, after = (float(self._traces(one)["peak"].max()) for one in (usual, near, usual))
        is_there = attenuated > level_dbuv - _CHECK_STEP_DB
        return is_there and _MOST_COMPRESSION_DB < attenuated - max(before, after) < _ABSENT_DB
