"""Measures an arc welder's output current ripple, peak to peak, and judges it against a limit over frequency."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, signal

from emclab.analysis.judgement import Check, Judgement, judge, too_short
from emclab.analysis.samples import CLIPPED, Floats, blocks_of, check_rate, is_clipped
from emclab.errors import InputError
from emclab.rulebook.limits.line import LimitLine
from emclab.text import Text, tr
from emclab.units import format_quantity

_OFFSETS_DB = {"dBA": 0.0, "dBuA": 120.0}
_FEWEST_PERIODS, _BLOCK_PERIODS = 10, 40  # of the band's lowest frequency
_LOBE = 4  # lines either side that hold a tone's power under the Blackman-Harris window
_NO_RIPPLE = tr(
    "no ripple frequency stands out of the noise: check that the welder is under load, and the range"
)


@dataclass(frozen=True)
class Ripple:
    """The whole ripple at its main frequency, and the single spectral line nearest the limit."""

    frequency_hz: float
    peak_to_peak_a: float
    line_hz: float
    line_peak_to_peak_a: float


def measure_ripple(
    chunks: Iterable[ArrayLike], sample_rate_hz: float, limit: LimitLine, *, full_scale: float | None = None
) -> tuple[Ripple | None, Judgement]:
    """The worst stretch of the record. What moves more slowly than the limit's band is left out."""
    if limit.unit not in _OFFSETS_DB:
        raise InputError(f"a ripple limit cannot be in {limit.unit}", remedy="Give it in dBA or dBuA.")
    check_rate(sample_rate_hz, 10 * limit.start_hz, 10e9)
    period = sample_rate_hz / limit.start_hz
    count, beta = signal.kaiserord(60, 1 / period)
    high_pass = signal.firwin(count | 1, 1.5 / period, window=("kaiser", beta), pass_zero=False)
    worst: Ripple | None = None
    before, samples, clipped = np.zeros(0), 0, False
    for block in blocks_of(chunks, round(_BLOCK_PERIODS * period)):
        samples += len(block)
        clipped |= is_clipped(block, full_scale)
        stretch = np.concatenate([before, block])
        before = stretch[-round(_FEWEST_PERIODS * period) :]
        if len(stretch) >= 0.99 * _FEWEST_PERIODS * period:
            ripple = _ripple_of(stretch, sample_rate_hz, high_pass, limit)
            worst = min(filter(None, [worst, ripple]), key=lambda one: _margin_db(one, limit), default=None)
    invalid = [CLIPPED] * clipped
    if samples < 0.99 * _FEWEST_PERIODS * period:
        invalid.append(too_short(samples / sample_rate_hz, _FEWEST_PERIODS / limit.start_hz))
    elif worst is None:
        invalid.append(_NO_RIPPLE)
    seen, top = format_quantity(sample_rate_hz / 2, "Hz"), format_quantity(limit.stop_hz, "Hz")
    gap = tr(
        "the samples reach {sampled_up_to}, and the limit {limit_up_to}", sampled_up_to=seen, limit_up_to=top
    )
    incomplete = [gap] * (sample_rate_hz < 2 * limit.stop_hz)
    return worst, judge(_checks(worst, limit) if worst else [], invalid=invalid, incomplete=incomplete)


def _ripple_of(stretch: Floats, rate_hz: float, high_pass: Floats, limit: LimitLine) -> Ripple | None:
    stretch = stretch - stretch.mean()
    peak_to_peak_a = float(np.ptp(signal.fftconvolve(stretch, high_pass, "valid")))
    window = signal.windows.blackmanharris(len(stretch), sym=False)
    size = fft.next_fast_len(len(stretch), real=True)
    power = 2 * np.abs(fft.rfft(stretch * window, size)) ** 2 / (size * np.square(window).sum())
    lobes = signal.find_peaks(power)[0][:, None] + np.arange(-_LOBE, _LOBE + 1)
    lobes = lobes[(lobes[:, 0] >= 0) & (lobes[:, -1] < len(power))]
    line_power = power[lobes].sum(axis=1)
    line_hz = (power[lobes] * lobes).sum(axis=1) / line_power * rate_hz / size
    # A tone on the band's edge must not fall out of it through rounding.
    inside = (line_hz > 0.999 * limit.start_hz) & (line_hz < 1.001 * limit.stop_hz)
    line_hz, line_a = line_hz[inside].clip(limit.start_hz, limit.stop_hz), np.sqrt(8 * line_power[inside])
    if not len(line_a) or line_a.max() <= max(0.1 * peak_to_peak_a, 10 * np.median(line_a), 1e-9):
        return None
    nearest = np.nanargmin(limit.levels(line_hz) - 20 * np.log10(line_a))
    main_hz = float(line_hz[line_a.argmax()])
    return Ripple(main_hz, peak_to_peak_a, float(line_hz[nearest]), float(line_a[nearest]))


def _margin_db(ripple: Ripple, limit: LimitLine) -> float:
    return min(check.margin for check in _checks(ripple, limit))


def _checks(ripple: Ripple, limit: LimitLine) -> list[Check]:
    def check(key: str, name: Text, frequency_hz: float, amperes: float) -> Check:
        level = 20 * math.log10(amperes) + _OFFSETS_DB[limit.unit]
        return Check(key, name, level, limit.unit, float(limit.levels(frequency_hz)))

    main, nearest = (format_quantity(hz, "Hz", 4) for hz in (ripple.frequency_hz, ripple.line_hz))
    ripple_name = tr("ripple at {frequency}", frequency=main)
    line_name = tr("spectral line at {frequency}", frequency=nearest)
    return [
        check("ripple", ripple_name, ripple.frequency_hz, ripple.peak_to_peak_a),
        check("line", line_name, ripple.line_hz, ripple.line_peak_to_peak_a),
    ]
