"""Follows the voltage and current of a mains test, for signs that a probe, the EUT or the impedance was not there."""

import math
from dataclasses import dataclass, field

import numpy as np

from emclab.analysis.samples import Floats

PHASE_OHM, NEUTRAL_OHM = 0.24 + 0.15j, 0.16 + 0.10j  # the reference impedance
_SLICE_CYCLES = 3  # short enough to follow the fastest flicker that matters
_SLICES = 10  # in a stretch, which is long enough to tell a current from noise
_LEAST_CURRENT_A = 0.005
_LEAST_FUNDAMENTAL = 0.25  # of the r.m.s. current: noise has under 0.1, the peakiest rectifier over 0.3
_LEAST_STEP = 0.0003  # of the voltage: a smaller drop is lost in the source's own noise


@dataclass
class Phase:
    """What one phase has shown. A pause is a time with no current."""

    lowest_v: float = math.inf
    highest_v: float = 0.0
    highest_a: float = 0.0
    pauses_s: list[float] = field(default_factory=lambda: [0.0, 0.0])  # the two longest that have ended
    pause_s: float = 0.0  # the one that is going on
    _last: Floats = field(default_factory=lambda: np.zeros((2, 0)))
    _product: float = 0.0  # sums over the load's steps: of the drop seen times the drop due,
    _due: float = 0.0  # and of the drop due, squared
    _unexplained: float = 0.0  # and between the steps: of the voltage's change, squared
    _quiet: int = 0

    @property
    def lone_pause_s(self) -> float:
        """The longest pause, unless it recurs as a thermostat's does. The record's ends may cut off a second one."""
        second_s, longest_s = sorted([*self.pauses_s, self.pause_s])[-2:]
        return longest_s if longest_s > 3 * second_s else 0.0

    @property
    def impedance_share(self) -> tuple[float, float] | None:
        """The supply's impedance over the reference, and its standard error. None if the load never changed."""
        if not self._due:
            return None
        # The magnitude, because a current clamp may be on backwards.
        return abs(self._product) / self._due, math.sqrt(self._unexplained / max(self._quiet, 1) / self._due)

    def add_stretch(self, has_current: bool, seconds: float) -> None:
        if not has_current:
            self.pause_s += seconds
        elif self.pause_s:
            self.pauses_s, self.pause_s = sorted([*self.pauses_s, self.pause_s])[-2:], 0.0

    def add_drops(self, voltage_v: Floats, due_v: Floats) -> None:
        both = np.hstack([self._last, np.stack([voltage_v, due_v])])
        seen, due = np.diff(both)
        is_step = np.abs(due) > _LEAST_STEP * self.highest_v
        self._product += float(seen[is_step] @ due[is_step])
        self._due += float(due[is_step] @ due[is_step])
        self._unexplained += float(seen[~is_step] @ seen[~is_step])
        self._quiet += int(np.count_nonzero(~is_step))
        self._last = both[:, -1:]


class Circuit:
    """Feed it volts with a row for each phase, and as many rows of amperes or none.

    A current under `idle_share` of the highest so far counts as a pause.
    """

    def __init__(self, sample_rate_hz: float, mains_hz: float, ohm: complex, idle_share: float = 0.0) -> None:
        self._idle_share = idle_share
        self.phases: list[Phase] = []
        self.duration_s = 0.0
        self._ohm, self._slice = ohm, max(round(_SLICE_CYCLES * sample_rate_hz / mains_hz), 8)
        self._stretch_s = _SLICES * self._slice / sample_rate_hz
        window = np.hanning(self._slice + 1)[:-1]
        self._weights = window / window.sum()
        self._rest = np.zeros((0, 0))

    def feed(self, volts: Floats, amperes: Floats) -> None:
        self.phases = self.phases or [Phase() for _ in volts]
        rows = np.vstack([volts, amperes])
        rows = np.hstack([self._rest, rows]) if self._rest.size else rows
        stretches = rows.shape[1] // (_SLICES * self._slice)
        whole = stretches * _SLICES * self._slice
        self._rest = rows[:, whole:].copy()
        if not stretches:
            return
        self.duration_s += stretches * self._stretch_s
        slices = rows[:, :whole].reshape(len(rows), -1, self._slice)
        slices = slices - (slices @ self._weights)[..., None]
        for number, phase in enumerate(self.phases):
            voltage_v = np.sqrt(slices[number] ** 2 @ self._weights)
            phase.lowest_v = min(phase.lowest_v, float(voltage_v.min()))
            phase.highest_v = max(phase.highest_v, float(voltage_v.max()))
            if len(amperes):
                self._add_current(phase, slices[number], voltage_v, slices[len(volts) + number])

    def _add_current(self, phase: Phase, volts: Floats, voltage_v: Floats, amperes: Floats) -> None:
        """The current is resolved against the voltage and its slope, so the exact frequency does not matter."""
        weights, slope = self._weights, np.gradient(volts, axis=1)
        active_a = volts * amperes @ weights / np.maximum(voltage_v, 1e-12)
        lagging_a = -(slope * amperes @ weights) / np.maximum(np.sqrt(slope**2 @ weights), 1e-12)
        phase.add_drops(voltage_v, self._ohm.real * active_a + self._ohm.imag * lagging_a)
        active, lagging, squared = (
            x.reshape(-1, _SLICES) for x in (active_a, lagging_a, amperes**2 @ weights)
        )
        fundamental_a, rms_a = (
            np.hypot(active.mean(axis=1), lagging.mean(axis=1)),
            np.sqrt(squared.mean(axis=1)),
        )
        has_current = fundamental_a >= np.maximum(_LEAST_CURRENT_A, _LEAST_FUNDAMENTAL * rms_a)
        for current_a in (rms_a * has_current).tolist():
            phase.highest_a = max(phase.highest_a, current_a)
            phase.add_stretch(current_a > self._idle_share * phase.highest_a, self._stretch_s)
