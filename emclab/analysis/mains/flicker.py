"""Flicker and voltage changes of one phase, and their verdict under IEC 61000-3-3."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emclab.analysis.judgement import Check, Judgement, judge, on_phase, too_short
from emclab.analysis.mains.flickermeter import (
    LAMPS,
    PLT_PERIODS,
    PST_PERIOD_S,
    LampEyeBrain,
    long_term_severity,
    short_term_severity,
)
from emclab.analysis.mains.voltage_changes import HalfCycles, VoltageChanges
from emclab.analysis.mains.windows import find_mains_frequency, nominal_frequency, supply_doubts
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
from emclab.rulebook.limits.tables import Flicker
from emclab.text import Text, tr

_SHORTEST_S = 0.5
_BLOCK_SAMPLES = 2**16
_NEVER_STEADY = tr("The voltage was never steady: d_c is 0, and d_max is from highest to lowest")
_GAP = tr("the voltage has gaps or jumps: the supply was interrupted, or samples were lost")


@dataclass(frozen=True)
class FlickerReading:
    """The flicker and voltage changes of one phase, with a `pst` for each full ten minutes. NaN means not measured."""

    pst: tuple[float, ...]
    highest_sensation: float
    dc_percent: float
    dmax_percent: float
    time_above_s: float
    threshold_percent: float
    voltage_v: float
    frequency_hz: float
    lamp_v: int
    duration_s: float
    was_steady: bool
    doubts: tuple[Text, ...]

    @property
    def plt(self) -> float:
        """The worst two hours."""
        starts = range(len(self.pst) - PLT_PERIODS + 1)
        return max((long_term_severity(self.pst[at : at + PLT_PERIODS]) for at in starts), default=math.nan)

    def to_json(self) -> dict[str, Any]:
        names = ("voltage_v", "frequency_hz", "lamp_v", "duration_s", "pst", "plt")
        names_of_changes = ("dc_percent", "dmax_percent", "time_above_s", "threshold_percent")
        figures = {name: getattr(self, name) for name in names + names_of_changes}
        return figures | {"pinst_max": self.highest_sensation}


class Flickermeter:
    """A flickermeter for one phase. Feed it voltage in chunks of any length, and then call `finish`.

    Changes are percentages of `nominal_v`, or else of the voltage at the start, which also chooses
    the lamp. The first `settle_s` count for neither Pst nor the highest P_inst.
    """

    def __init__(
        self,
        sample_rate_hz: float,
        *,
        nominal_v: float | None = None,
        lamp_v: int | None = None,
        settle_s: float = 0.0,
        threshold_percent: float = 3.3,
        full_scale: float | None = None,
    ) -> None:
        check_rate(sample_rate_hz, 1000, HIGHEST_MAINS_RATE_HZ)
        if lamp_v is not None and lamp_v not in LAMPS:
            raise InputError(f"there is no {lamp_v} V lamp", remedy="Use 230 (also for 220 V mains) or 120.")
        if not (0 <= settle_s < math.inf and (nominal_v is None or nominal_v > 0)):
            remedy = "Make it positive."
            raise InputError("the settling time or nominal voltage is out of range", remedy=remedy)
        self._rate_hz, self._nominal_v, self._lamp_v = sample_rate_hz, nominal_v, lamp_v
        self._settle_s, self._threshold_percent, self._full_scale = settle_s, threshold_percent, full_scale
        self._blocks = Blocks(max(_BLOCK_SAMPLES, math.ceil(_SHORTEST_S * sample_rate_hz)))
        self._samples = self._half_cycle_count = 0
        self._voltage_sum = 0.0
        self._is_clipped = self._was_interrupted = False

    def feed(self, voltage: ArrayLike) -> None:
        rows = as_rows(voltage)
        if len(rows) != 1:
            raise InputError("a flickermeter takes one phase", remedy="Use one meter for each phase.")
        for block in self._blocks.add(rows):
            self._add(block[0])

    def finish(self) -> FlickerReading:
        for block in self._blocks.rest():
            self._add(block[0])
        if not self._samples:
            raise InputError("there are no samples", remedy="Check the capture, and any time skipped.")
        self._periods.finish()
        has_changes = self._half_cycle_count > 0
        changes, cycles = self._changes, self._half_cycle_count / 2
        return FlickerReading(
            pst=tuple(self._periods.pst),
            highest_sensation=self._periods.highest,
            dc_percent=100 * changes.dc if has_changes else math.nan,
            dmax_percent=100 * changes.dmax if has_changes else math.nan,
            time_above_s=changes.time_above_s if has_changes else math.nan,
            threshold_percent=self._threshold_percent,
            voltage_v=self._voltage_sum / self._half_cycle_count if has_changes else self._first_v,
            frequency_hz=cycles * self._rate_hz / self._half_cycles.samples if cycles else self._frequency_hz,
            lamp_v=self._lamp,
            duration_s=max(0.0, self._samples / self._rate_hz - self._settle_s),
            was_steady=changes.has_been_steady,
            doubts=(CLIPPED,) * self._is_clipped + (_GAP,) * self._was_interrupted,
        )

    def _start(self, voltage: Floats) -> None:
        self._frequency_hz = find_mains_frequency(voltage, self._rate_hz)
        mains_hz = nominal_frequency(self._frequency_hz)
        # A probe's offset would beat with the mains when squared, and read as flicker.
        start = voltage[: round(self._rate_hz)]
        self._offset_v = float(np.average(start, weights=np.blackman(len(start))))
        self._first_v = float(voltage[: round(self._rate_hz / 5)].std())
        self._reference_v = self._nominal_v or self._first_v
        self._lamp = self._lamp_v or (120 if 80 <= self._reference_v < 160 else 230)
        self._sensation = LampEyeBrain(self._rate_hz, mains_hz, self._lamp)
        self._periods = _Periods(self._sensation.rate_hz, self._settle_s)
        self._half_cycles = HalfCycles(self._rate_hz, mains_hz)
        self._changes = VoltageChanges(mains_hz, self._threshold_percent / 100)

    def _add(self, voltage: Floats) -> None:
        if not self._samples:
            self._start(voltage)
        self._samples += len(voltage)
        self._is_clipped |= is_clipped(voltage, self._full_scale)
        if self._samples < _SHORTEST_S * self._rate_hz:
            return
        self._periods.add(self._sensation(voltage - self._offset_v))
        levels = self._half_cycles(voltage)
        self._changes.add(levels / self._reference_v)
        self._was_interrupted |= self._half_cycles.irregular > 0 or bool((levels < self._first_v / 2).any())
        self._voltage_sum += float(levels.sum())
        self._half_cycle_count += len(levels)


class _Periods:
    """Block 5: keeps ten minutes of P_inst at a time, and ranks it."""

    def __init__(self, rate_hz: float, settle_s: float) -> None:
        self._size = round(PST_PERIOD_S * rate_hz)
        self._to_skip = round(settle_s * rate_hz)
        self._blocks = Blocks(self._size)
        self.pst: list[float] = []
        self.highest = math.nan

    def add(self, sensation: Floats) -> None:
        skipped, self._to_skip = self._to_skip, max(0, self._to_skip - len(sensation))
        if len(sensation := sensation[skipped:]):
            self.highest = float(np.fmax(self.highest, sensation.max()))
            self.pst += [short_term_severity(period[0]) for period in self._blocks.add(sensation[None])]

    def finish(self) -> None:
        # Rounded time stamps can leave a ten-minute record a few samples short.
        last = [period[0] for period in self._blocks.rest() if period.size >= 0.9999 * self._size]
        self.pst += map(short_term_severity, last)


def judge_flicker(
    phases: Sequence[FlickerReading],
    limits: Flicker,
    *,
    long_term: bool = True,
    nominal_v: float | None = None,
    nominal_hz: float | None = None,
    doubts: Sequence[Text] = (),
) -> Judgement:
    """Without `long_term` ten minutes are enough, and Plt is left out."""
    checks, invalid, incomplete, notes = [], list(doubts), [], []
    needed_s = PST_PERIOD_S * (PLT_PERIODS if long_term else 1)
    for number, flicker in enumerate(phases):
        checks += [on_phase(check, number, len(phases)) for check in _checks(flicker, limits, long_term)]
        invalid += flicker.doubts
        invalid += supply_doubts(flicker.voltage_v, flicker.frequency_hz, nominal_v, nominal_hz)
        if len(flicker.pst) * PST_PERIOD_S < needed_s:
            incomplete.append(too_short(flicker.duration_s, needed_s))
        if not flicker.was_steady:
            notes.append(_NEVER_STEADY)
    if not long_term:
        notes.append(tr("Plt was not asked for"))
    return judge(checks, invalid=invalid, incomplete=incomplete, notes=dict.fromkeys(notes))


def _checks(flicker: FlickerReading, limits: Flicker, long_term: bool) -> list[Check]:
    threshold = f"{limits.dt_percent:g} %"
    time_name = tr("d(t) above {threshold}", threshold=threshold)
    time_s = flicker.time_above_s if flicker.threshold_percent == limits.dt_percent else math.nan
    rows = (
        ("pst", tr("Pst"), max(flicker.pst, default=math.nan), "", limits.pst),
        ("plt", tr("Plt"), flicker.plt, "", limits.plt if long_term else None),
        ("dc", tr("d_c"), flicker.dc_percent, "%", limits.dc_percent),
        ("dmax", tr("d_max"), flicker.dmax_percent, "%", limits.dmax_percent),
        ("dt", time_name, time_s, "s", limits.dt_longest_s),
    )
    return [Check(key, name, value, unit, high) for key, name, value, unit, high in rows if high is not None]
