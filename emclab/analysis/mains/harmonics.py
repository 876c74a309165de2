"""The IEC 61000-4-7 harmonic analyser: locked windows, groups, and 1.5 s smoothing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emclab.analysis.mains.windows import LockedWindows, Window
from emclab.analysis.samples import (
    CLIPPED,
    HIGHEST_MAINS_RATE_HZ,
    Blocks,
    Floats,
    as_rows,
    check_rate,
    is_clipped,
)
from emclab.errors import InputError
from emclab.text import Text, tr

HIGHEST_ORDER = 40
ORDERS = np.arange(HIGHEST_ORDER + 1)
SMOOTHING_S = 1.5
_FIRST_WEIGHTED_ORDER = 14
_USABLE_BANDWIDTH = 0.45  # of the sample rate: above it the recorder's own filter has set in


def total_harmonics(by_order: Floats) -> Floats:
    return np.asarray(np.sqrt(np.square(by_order[..., 2:]).sum(axis=-1)))


def partial_weighted_harmonics(by_order: Floats) -> Floats:
    return np.asarray(np.sqrt((ORDERS * np.square(by_order))[..., _FIRST_WEIGHTED_ORDER:].sum(axis=-1)))


@dataclass(frozen=True)
class PhaseHarmonics:
    """The harmonics of one phase, r.m.s. in the unit of the samples. Arrays are indexed by order; 0 is d.c.

    `mean` is over the observation, and `highest` is the highest smoothed value. Orders that the
    sample rate cannot carry are NaN, as are the voltage and power where no voltage was given.
    """

    mean: Floats
    highest: Floats
    time_above_s: Floats
    rms: float
    highest_total: float
    highest_partial_weighted: float
    highest_thd_percent: Floats  # counting the orders up to each index
    voltage_v: float
    power_w: float
    highest_power_w: float

    @property
    def thd_percent(self) -> float:
        return float(100 * total_harmonics(self.mean) / self.mean[1]) if self.mean[1] else math.nan

    @property
    def pwhd_percent(self) -> float:
        return float(100 * partial_weighted_harmonics(self.mean) / self.mean[1]) if self.mean[1] else math.nan

    @property
    def power_factor(self) -> float:
        return self.power_w / (self.voltage_v * self.rms) if self.voltage_v * self.rms else math.nan


@dataclass(frozen=True)
class Harmonics:
    """The harmonics of every phase. `windows` is 0 for a record under one window, whose lines are not grouped."""

    phases: tuple[PhaseHarmonics, ...]
    frequency_hz: float
    duration_s: float
    windows: int
    doubts: tuple[Text, ...]
    thresholds: Floats | None = None

    def to_json(self, unit: str = "a") -> dict[str, Any]:
        phases = [
            {
                f"rms_{unit}": phase.rms,
                f"dc_{unit}": phase.mean[0],
                "voltage_v": phase.voltage_v,
                "power_w": phase.power_w,
                "power_factor": phase.power_factor,
                "thd_percent": phase.thd_percent,
                "pwhd_percent": phase.pwhd_percent,
                "harmonics": [
                    {"order": order, f"mean_{unit}": phase.mean[order], f"max_{unit}": phase.highest[order]}
                    for order in range(1, HIGHEST_ORDER + 1)
                ],
            }
            for phase in self.phases
        ]
        record = {"frequency_hz": self.frequency_hz, "duration_s": self.duration_s, "windows": self.windows}
        return record | {"phases": phases}


class HarmonicAnalyser:
    """A harmonic analyser for up to three phases. Feed it chunks, one row a phase, and then call `finish`.

    Windows lock to the first voltage, or without one to the first current. `thresholds` (by order)
    are levels above which the time spent is added up. `full_scale` is the current channels' range.
    """

    def __init__(
        self, sample_rate_hz: float, *, thresholds: Floats | None = None, full_scale: float | None = None
    ) -> None:
        check_rate(sample_rate_hz, 1000, HIGHEST_MAINS_RATE_HZ)
        self._rate_hz, self._thresholds, self._full_scale = sample_rate_hz, thresholds, full_scale
        self._blocks = Blocks(round(sample_rate_hz / 2))
        self._windows: LockedWindows | None = None
        self._statistics = _Statistics(thresholds)
        self._layout: tuple[int, int] | None = None
        self._voltages = 0
        self._is_clipped = False

    def feed(self, current: ArrayLike, voltage: ArrayLike | None = None) -> None:
        currents = as_rows(current)
        voltages = currents[:0] if voltage is None else as_rows(voltage)
        layout = (len(voltages), len(currents))
        self._layout, self._voltages = self._layout or layout, len(voltages)
        fits = len(voltages) in (0, 1, len(currents)) and voltages.shape[1] == currents.shape[1]
        if not fits or layout != self._layout or len(currents) > 3:
            raise InputError(
                f"voltage samples of shape {voltages.shape} do not go with current of shape {currents.shape}",
                remedy="Give up to three phases, one row each, with one voltage or one for each phase.",
            )
        for block in self._blocks.add(np.vstack([voltages, currents])):
            self._add(block)

    def finish(self) -> Harmonics:
        for block in self._blocks.rest():
            self._add(block)
        if self._windows is None:
            raise InputError("there are no samples", remedy="Check the capture, and any time skipped.")
        statistics = self._statistics
        for window in self._windows.rest():
            statistics.add(window, self._voltages)
        windows = statistics.windows
        if not windows:
            statistics.add(self._windows.short_window(), self._voltages, grouped=False)
        return Harmonics(
            statistics.phases(),
            statistics.cycles / statistics.duration_s,
            statistics.duration_s,
            windows,
            (CLIPPED,) * self._is_clipped + tuple(statistics.doubts()),
            self._thresholds,
        )

    def _add(self, block: Floats) -> None:
        self._windows = self._windows or LockedWindows(block, self._rate_hz)
        self._is_clipped |= any(is_clipped(row, self._full_scale) for row in block[self._voltages :])
        for window in self._windows.add(block):
            self._statistics.add(window, self._voltages)


def group_lines(squared_lines: Floats, cycles: int) -> Floats:
    """Orders 2 and up: every line out to the midpoints, which count with half their square."""
    half = cycles // 2
    spans = np.lib.stride_tricks.sliding_window_view(squared_lines, cycles + 1, axis=1)
    spans = spans[:, 2 * cycles - half :: cycles]
    return np.asarray(spans.sum(axis=2) - (spans[..., 0] + spans[..., -1]) / 2)


# Columns that follow the orders in a window's readings.
_RMS, _VOLTAGE, _POWER = range(HIGHEST_ORDER + 1, HIGHEST_ORDER + 4)


def _read_window(window: Window, voltages: int, grouped: bool) -> Floats:
    volts, amperes = window.rows[:voltages], window.rows[voltages:]
    cycles = window.cycles
    lines = window.squared_spectrum(amperes, HIGHEST_ORDER * cycles + cycles // 2 + 1)
    squared = lines[:, ::cycles].copy()
    if grouped:
        squared[:, 2:] = group_lines(lines, cycles)
    squared[:, (ORDERS + 0.5) * window.frequency_hz > _USABLE_BANDWIDTH * window.sample_rate_hz] = np.nan
    readings = np.full((len(amperes), _POWER + 1), np.nan)
    readings[:, :_RMS] = np.sqrt(squared)
    readings[:, 0] = window.mean(amperes)
    readings[:, _RMS] = np.sqrt(window.mean(amperes**2))
    if voltages:
        readings[:, _VOLTAGE] = np.sqrt(window.mean(volts**2))
    if voltages == len(amperes):
        readings[:, _POWER] = window.mean(volts * amperes)
    return readings


class _Statistics:
    """Running figures, whose size does not grow with the observation."""

    def __init__(self, thresholds: Floats | None) -> None:
        self._thresholds = np.inf if thresholds is None else thresholds
        self.windows = self.cycles = self._unlocked = 0
        self.duration_s = 0.0
        self._smoothed = self._sum = self._highest = self._totals = self._time_above_s = np.zeros(())

    def add(self, window: Window, voltages: int, grouped: bool = True) -> None:
        readings = _read_window(window, voltages, grouped)
        share = 1 - math.exp(-window.duration_s / SMOOTHING_S) if self.windows else 1.0
        self._smoothed = self._smoothed + share * (readings - self._smoothed)
        orders = self._smoothed[:, :_RMS]
        up_to_order = np.sqrt(np.cumsum(np.square(orders) * (ORDERS >= 2), axis=1))
        thd = 100 * up_to_order / np.where(orders[:, 1:2] > 0, orders[:, 1:2], np.nan)
        totals = np.column_stack([up_to_order[:, -1], partial_weighted_harmonics(orders), thd])
        self._totals = np.maximum(self._totals, totals)
        # Magnitudes, because a current clamp put on backwards makes the power negative.
        self._highest = np.maximum(self._highest, np.abs(self._smoothed))
        self._sum = self._sum + self._smoothed
        self._time_above_s = self._time_above_s + window.duration_s * (orders > self._thresholds)
        self.windows += 1
        self.cycles += window.cycles
        self.duration_s += window.duration_s
        self._unlocked += not window.is_locked

    def phases(self) -> tuple[PhaseHarmonics, ...]:
        return tuple(
            PhaseHarmonics(
                mean=mean[:_RMS],
                highest=highest[:_RMS],
                time_above_s=time_above_s,
                rms=float(mean[_RMS]),
                highest_total=float(totals[0]),
                highest_partial_weighted=float(totals[1]),
                highest_thd_percent=totals[2:],
                voltage_v=float(mean[_VOLTAGE]),
                power_w=abs(float(mean[_POWER])),
                highest_power_w=float(highest[_POWER]),
            )
            for mean, highest, time_above_s, totals in zip(
                self._sum / self.windows, self._highest, self._time_above_s, self._totals, strict=True
            )
        )

    def doubts(self) -> Iterator[Text]:
        if self._unlocked:
            yield tr(
                "{unlocked} of {windows} windows could not be locked to the mains",
                unlocked=self._unlocked,
                windows=self.windows,
            )
        if missing := ORDERS[np.isnan(self._sum[0, :_RMS])].tolist():
            yield tr(
                "the sample rate is too low for orders {order} and up: use 6 kS/s or more", order=missing[0]
            )
