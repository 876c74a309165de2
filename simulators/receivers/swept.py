"""The base of the simulated spectrum analysers."""

import math
from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np

from emclab.results import Array
from emclab.verdict import Detector

from ..instrument import ScpiSimulator
from ..wire import Boolean, Keyword, ListOf, Number, ScpiError, command, setting, settings
from ..world.emission.pickup import Arrival, FrontEnd, arrivals_at
from ..world.emission.signals import Sweep
from .signal_input import (
    SEVENTY_FIVE_OHMS_DB,
    THREE_DB_FILTER,
    UNITS,
    SignalInput,
    checked_pairs,
    correction_db,
    held_trace,
    in_unit,
    shifted,
)

_DBUV_TO_DBM = -106.99
_LEAST_SPAN_HZ = 100.0
_MOST_STEPS = 2_000_000
_OVER_REFERENCE_DB = 8.0  # where the converter clips

IMPEDANCE = Number(unit="Ohm", allowed=[50, 75])
OFFSET = Number(-300, 300, "dB")


class SweptSimulator(ScpiSimulator):
    """A swept analyser. It has coupled frequency settings, a trace of few points, and no overload flag."""

    top_hz: ClassVar[float]
    noise_figure_db: ClassVar[float]
    compresses_dbuv: ClassVar[float] = 97.0  # at the mixer

    attenuation_db: setting[float]  # each family declares these five
    reference_dbm: setting[float]
    offset_db: setting[float]
    impedance: setting[float]
    trace_mode: settings[str]
    continuous = setting("INITiate:CONTinuous", Boolean(), True)
    unit = setting("UNIT:POWer", Keyword(UNITS), "DBM")
    sweep_time_s = setting("[SENSe:]SWEep:TIME", Number(1e-3, 4000, "s"), 0.05)
    video_bandwidth_hz = setting("[SENSe:]BANDwidth|BWIDth:VIDeo", Number(1, 3e6, "Hz"), 1e6)
    bandwidth_hz = setting(
        "[SENSe:]BANDwidth|BWIDth[:RESolution]",
        Number(unit="Hz", allowed=[100, 200, 300, 1e3, 3e3, 9e3, 10e3, 30e3, 100e3, 120e3, 300e3, 1e6]),
        1e6,
    )
    preamplifier = setting("[SENSe:]POWer[:RF]:GAIN[:STATe]", Boolean(), False)
    applies_corrections = setting("[SENSe:]CORRection:CSET:ALL[:STATe]", Boolean(), False)
    uses_correction = settings("[SENSe:]CORRection:CSET<1-4>[:STATe]", Boolean(), False)

    def set_up(self) -> None:
        self.input = SignalInput(self.world, self.name)
        self._corrections: dict[int, tuple[float, ...]] = {}
        self._random = self.world.random("noise", self.name)
        self.reset()
        frequency = Number(0, self.top_hz, "Hz", step=0.5)
        for node in ("STARt", "STOP", "CENTer", "SPAN"):
            self.add_command(f"[SENSe:]FREQuency:{node}", partial(self._tune, node), frequency)
            self.add_command(f"[SENSe:]FREQuency:{node}?", partial(self._tuning, node))
        self.add_command("ABORt", self.abort)

    def reset(self) -> None:
        super().reset()
        self.start_hz, self.stop_hz = 0.0, self.top_hz
        self.traces: dict[int, Array] = {}
        self.sweeps_done = 0

    def changed(self, name: str) -> None:
        if name == "uses_correction" and any(self.uses_correction.values()):
            self.applies_corrections = True

    @command("[SENSe:]CORRection:CSET<1-4>:DATA", ListOf(Number(unit="Hz")))
    def set_correction(self, number: int, numbers: tuple[float, ...]) -> None:
        self._corrections[number] = checked_pairs(numbers)

    def start(self) -> None:
        """Each family calls `start_sweep` with its own settings."""
        raise NotImplementedError

    def at_mixer(self, arrivals: list[Arrival]) -> list[Arrival]:
        return self.input.passed(arrivals)

    def _tuning(self, node: str) -> float:
        middle_hz, span_hz = (self.start_hz + self.stop_hz) / 2, self.stop_hz - self.start_hz
        return {"STARt": self.start_hz, "STOP": self.stop_hz, "CENTer": middle_hz, "SPAN": span_hz}[node]

    def _tune(self, node: str, value_hz: float) -> None:
        if node == "STARt":
            self.start_hz, self.stop_hz = value_hz, max(self.stop_hz, value_hz + _LEAST_SPAN_HZ)
        elif node == "STOP":
            self.start_hz, self.stop_hz = min(self.start_hz, value_hz - _LEAST_SPAN_HZ), value_hz
        else:
            middle_hz = value_hz if node == "CENTer" else self._tuning("CENTer")
            half_hz = (value_hz if node == "SPAN" else self._tuning("SPAN")) / 2
            half_hz = min(half_hz, middle_hz, self.top_hz - middle_hz)
            self.start_hz, self.stop_hz = middle_hz - half_hz, middle_hz + half_hz

    def start_sweep(
        self,
        detectors: Mapping[int, Detector],
        points: int,
        *,
        is_emi_filter: bool,
        gain_db: float = 0.0,
        offset_hz: float = 0.0,
    ) -> None:
        """`gain_db` is what the instrument takes off for an external amplifier."""
        bandwidth_hz = self.bandwidth_hz * (1 if is_emi_filter else THREE_DB_FILTER)
        sweep = shifted(self._sweep(points, bandwidth_hz), offset_hz)
        arrivals = self.at_mixer(arrivals_at(self.world, self.name, float(np.median(sweep.frequency_hz))))
        front = FrontEnd(self.attenuation_db, self.preamplifier, self.noise_figure_db, self.compresses_dbuv)
        levels, _ = front.read(arrivals, sweep, tuple(set(detectors.values())), self._random)
        # A filter that is swept too fast, or a narrow video filter, has no time to rise.
        rate = (self.stop_hz - self.start_hz) / self.sweep_time_s / bandwidth_hz**2
        loss_db = 5 * math.log10(1 + (0.44 * rate) ** 2)
        loss_db += 10 * math.log10(max(bandwidth_hz / self.video_bandwidth_hz, 1))
        added_db = self._added_db(points) - gain_db - _DBUV_TO_DBM
        traces, jitter_db = {}, self.input.jitter_db(points)
        for trace, detector in detectors.items():
            buckets = np.resize(levels[detector], max(len(levels[detector]), points)).reshape(points, -1)
            level_dbm = buckets.max(axis=1) + _DBUV_TO_DBM - loss_db + jitter_db
            level_dbuv = np.minimum(level_dbm, self.reference_dbm + _OVER_REFERENCE_DB) + added_db
            traces[trace] = held_trace(self.trace_mode[trace], level_dbuv, self.traces.get(trace))
        self.sweeps_done = 0
        self.begin(self.sweep_time_s, partial(self._finish, traces))

    def _added_db(self, points: int) -> Array:
        """A trace in dBm is lower for the same volts across 75 Ω."""
        added_db = np.full(points, self.offset_db - SEVENTY_FIVE_OHMS_DB * (self.impedance == 75))
        for number, pairs in self._corrections.items():
            if self.applies_corrections and self.uses_correction[number]:
                added_db += correction_db(pairs, np.linspace(self.start_hz, self.stop_hz, points))
        return added_db

    def _finish(self, traces: dict[int, Array]) -> None:
        self.traces, self.sweeps_done = traces, 1

    def _sweep(self, points: int, bandwidth_hz: float) -> Sweep:
        """A point shows the highest level in its share of the span, so that share is swept in fine steps."""
        span_hz, now_s = self.stop_hz - self.start_hz, self.clock.now()
        if not span_hz:
            return Sweep.at(self.start_hz, bandwidth_hz, now_s, self.sweep_time_s)
        width_hz = span_hz / (points - 1)
        fine = min(math.ceil(2 * width_hz / bandwidth_hz), _MOST_STEPS // points)
        offsets_hz = width_hz * ((np.arange(points * fine) + 0.5) / fine - 0.5)
        dwell_s = self.sweep_time_s * min(0.4 * bandwidth_hz / span_hz, 1)
        start_s = now_s + (self.sweep_time_s - dwell_s) * np.clip(offsets_hz / span_hz, 0, 1)
        return Sweep(np.maximum(self.start_hz + offsets_hz, 1.0), start_s, dwell_s, bandwidth_hz)

    def levels(self, trace: int) -> Array:
        """The trace of the last finished sweep, however old."""
        if self.continuous and not (self.traces or self.busy):  # it has been sweeping by itself
            self.start()
            self.wait_until_idle()
        if trace not in self.traces:
            raise ScpiError(-230, "that trace has not been swept")
        return in_unit(self.input.shown(trace, self.traces[trace]), self.unit)
