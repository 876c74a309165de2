"""Verifies the waveform of an ESD, burst or surge generator from an oscilloscope record."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from emclab.analysis.judgement import Check, Judgement, judge, too_slow
from emclab.analysis.pulses.shape import Pulse
from emclab.analysis.samples import Floats, blocks_of, check_rate
from emclab.errors import Inconclusive, InputError, suggest
from emclab.text import Text, tr

Record = Callable[[], Iterable[ArrayLike]]  # gives the chunks, from the start each time it is called
Tolerances = Mapping[str, float | tuple[float, float]]  # per cent either way, or lowest and highest

_SAMPLES_PER_RISE = 4
_BLOCK_SAMPLES = 2**20
_LONGEST_EXCERPT = 2**24
_ENDS_EARLY = tr("not measured, as the record ends too early")


@dataclass(frozen=True)
class Figure:
    """One parameter of a waveform, such as its rise time, with its nominal value and tolerance."""

    key: str
    name: Text
    unit: str
    nominal: float
    tolerance_percent: float
    measure: Callable[[Pulse], float] = lambda _: math.nan

    def check(self, value: float, tolerances: Tolerances) -> Check:
        given = tolerances.get(self.key, self.tolerance_percent)
        if isinstance(given, tuple):
            low, high = given
        elif self.nominal:
            low, high = self.nominal * (1 - given / 100), self.nominal * (1 + given / 100)
        else:  # the undershoot, which has only a ceiling
            low, high = -math.inf, given
        return Check(self.key, self.name, value, self.unit, low=low, high=high)


@dataclass(frozen=True)
class Waveform:
    """The pulse that a generator should give. `rise_s` sets the sample rate needed, and `length_s` how much is read."""

    figures: tuple[Figure, ...]
    rise_s: float
    length_s: float
    first_peak: bool = False
    left_out: tuple[Text, ...] = ()

    def only(self, keys: Collection[str]) -> "Waveform":
        """For a record that shows a part of the pulse, such as its front."""
        check_tolerances(dict.fromkeys(keys, 1.0), self.figures)
        left_out = tuple(figure.name for figure in self.figures if figure.key not in keys)
        return replace(self, figures=tuple(one for one in self.figures if one.key in keys), left_out=left_out)


_PEAK, _RISE = tr("peak"), tr("rise time")


def esd(level_v: float) -> Waveform:
    """Contact discharge current into the 2 Ω target."""
    kilovolts = _magnitude(level_v) / 1000

    def current_at(ns: int, amperes_per_kv: float) -> Figure:
        name = tr("current at {time_ns} ns", time_ns=ns)

        def measure(pulse: Pulse) -> float:
            return pulse.level_at(pulse.rises_through_s(0.1) + ns * 1e-9, 1e-9)

        return Figure(f"i{ns}", name, "A", amperes_per_kv * kilovolts, 30, measure)

    peak = Figure("peak", tr("first peak"), "A", 3.75 * kilovolts, 15, lambda pulse: pulse.peak)
    rise = Figure("rise", _RISE, "s", 0.8e-9, 25, Pulse.rise_s)
    return Waveform((peak, rise, current_at(30, 2), current_at(60, 1)), 0.8e-9, 200e-9, first_peak=True)


def burst(level_v: float, load_ohm: float = 50) -> Waveform:
    """One pulse of a burst, from a source of 50 Ω."""
    if load_ohm not in (50, 1000):
        raise InputError(f"a burst is not verified into {load_ohm:g} Ohm", remedy="Use 50 Ohm or 1 kOhm.")
    peak_v = _magnitude(level_v) * load_ohm / (load_ohm + 50)
    # Into 1 kΩ the width may be 35 to 150 ns.
    width_s, width_percent = (50e-9, 30.0) if load_ohm == 50 else (92.5e-9, 100 * 57.5 / 92.5)
    figures = (
        Figure("peak", _PEAK, "V", peak_v, 10 if load_ohm == 50 else 20, lambda pulse: pulse.peak),
        Figure("rise", _RISE, "s", 5e-9, 30, Pulse.rise_s),
        Figure("width", tr("width"), "s", width_s, width_percent, Pulse.width_s),
    )
    return Waveform(figures, 5e-9, 1e-6)


# Front time and duration in µs, the factor on the width at half, and for a current its source in ohms.
SURGES = {
    "1.2/50": (1.2, 50, 1.0, None),
    "8/20": (8, 20, 1.18, 2),
    "10/700": (10, 700, 1.0, None),
    "5/320": (5, 320, 1.0, 40),
}


def surge(level_v: float, wave: str = "1.2/50", source_ohm: float | None = None) -> Waveform:
    """Open-circuit voltage (1.2/50, 10/700) or short-circuit current (8/20, 5/320)."""
    if wave not in SURGES:
        raise InputError(f"there is no surge wave '{wave}'", remedy=suggest(wave, SURGES))
    front_us, duration_us, factor, usual_ohm = SURGES[wave]
    if source_ohm is not None and not (usual_ohm and source_ohm > 0):
        raise InputError(
            "a source impedance must be positive, and goes only with the current waves 8/20 and 5/320"
        )
    peak = _magnitude(level_v) / (source_ohm or usual_ohm or 1)

    def front_s(pulse: Pulse) -> float:
        return 1.25 * pulse.rise_s(0.1, 0.9) if usual_ohm else 1.67 * pulse.rise_s(0.3, 0.9)

    duration = tr("duration")
    figures: tuple[Figure, ...] = (
        Figure("peak", _PEAK, "A" if usual_ohm else "V", peak, 10, lambda pulse: pulse.peak),
        Figure("front", tr("front time"), "s", front_us / 1e6, 20 if usual_ohm else 30, front_s),
        Figure("duration", duration, "s", duration_us / 1e6, 20, lambda pulse: factor * pulse.width_s()),
    )
    if wave in ("1.2/50", "8/20"):
        name = tr("undershoot")
        figures += (Figure("undershoot", name, "%", 0, 30, lambda pulse: 100 * pulse.undershoot()),)
    return Waveform(figures, front_us / 1e6 / 2, 20 * duration_us / 1e6)


def _magnitude(level_v: float) -> float:
    if not 0 < abs(level_v) < math.inf:
        raise InputError(f"{level_v:g} V is no test level", remedy="Give the generator's setting, like 2kV.")
    return abs(level_v)


def check_tolerances(tolerances: Tolerances, figures: Iterable[Figure]) -> None:
    keys = [figure.key for figure in figures]
    for key, given in tolerances.items():
        if key not in keys:
            raise InputError(f"this waveform has no figure '{key}'", remedy=suggest(key, keys))
        if not (given[0] < given[1] if isinstance(given, tuple) else given > 0):
            remedy = "Give a positive per cent, or low..high."
            raise InputError(f"the tolerance of '{key}' allows nothing", remedy=remedy)


def verify_waveform(
    record: Record | ArrayLike,
    sample_rate_hz: float,
    waveform: Waveform,
    *,
    polarity: int | None = None,
    tolerances: Tolerances | None = None,
    full_scale: float | None = None,
) -> Judgement:
    """Judges the largest pulse in the record. Either polarity is accepted unless `polarity` is ±1."""
    tolerances = tolerances or {}
    check_tolerances(tolerances, waveform.figures)
    check_rate(sample_rate_hz, 1)
    needed_hz = _SAMPLES_PER_RISE / waveform.rise_s
    invalid = [too_slow(sample_rate_hz, needed_hz)] * (sample_rate_hz < 0.99 * needed_hz)
    reach = max(100, round(waveform.length_s * sample_rate_hz))
    samples = _excerpt(record if callable(record) else lambda: [record], reach)
    try:
        pulse = Pulse(samples, sample_rate_hz, first_peak=waveform.first_peak, full_scale=full_scale)
    except Inconclusive as problem:
        return judge([], invalid=[*invalid, problem.reason])
    checks = [figure.check(figure.measure(pulse), tolerances) for figure in waveform.figures]
    checks = [replace(one, note=_ENDS_EARLY) if math.isnan(one.value) else one for one in checks]
    if polarity:
        checks.append(Check("polarity", tr("polarity"), pulse.polarity, "", polarity, polarity))
    found = tr("Positive pulse") if pulse.polarity > 0 else tr("Negative pulse")
    notes = [found]
    if left_out := Text.join(waveform.left_out, ", "):
        notes.append(tr("Not verified: {figures}", figures=left_out))
    incomplete = [_ENDS_EARLY for check in checks if math.isnan(check.value)]
    return judge(checks, invalid=[*invalid, *pulse.doubts], incomplete=incomplete, notes=notes)


def find_extreme(record: Record) -> tuple[int, float, float]:
    """Where the record is furthest from its first level, that level, and how far (with its sign)."""
    position, level, extreme, seen = 0, math.nan, 0.0, 0
    for block in blocks_of(record(), _BLOCK_SAMPLES):
        level = level if seen else float(np.median(block[:101]))
        at = int(np.abs(block - level).argmax())
        if abs(block[at] - level) > abs(extreme):
            position, extreme = seen + at, float(block[at] - level)
        seen += len(block)
    if not seen:
        raise InputError("there are no samples", remedy="Check the capture.")
    return position, level, extreme


def _excerpt(record: Record, reach: int) -> Floats:
    """The samples around the largest pulse, so that a long record is never held whole."""
    position, seen, parts = find_extreme(record)[0], 0, []
    start, stop = max(0, position - reach // 2), position + reach
    for block in blocks_of(record(), _BLOCK_SAMPLES):
        parts.append(block[max(0, start - seen) : stop - seen].copy())
        seen += len(block)
        if sum(map(len, parts)) > _LONGEST_EXCERPT:
            cause = f"the pulse takes more than {_LONGEST_EXCERPT} samples"
            raise InputError(cause, remedy="Check the sample rate, or record at a lower one.")
        if seen >= stop:
            break
    return np.concatenate(parts)
