"""Compares the noise floor with thermal noise. No working path is quieter than a resistor."""

import math

import numpy as np

from emclab.bench.paths.emission import MeasuringPath
from emclab.calibration.plausibility import net_gain_db
from emclab.roles.receiver import Receiver
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..meter import Meter
from ..search import Search

_THERMAL_DBUV_PER_HZ = -67.0  # at 290 K, in 50 Ω
_SLACK_DB = 4.0  # for a filter's noise bandwidth, and an antenna that looks at a cold sky
_LOG_AVERAGE_DB = 2.5  # the most by which an average detector reads noise low
_STRETCHES = 16
_LEAST_GAIN_DB = 10.0  # the noise of a weaker amplifier is lost in any receiver's
_STEP_ERROR = 0.12  # of the noise power: 0.5 dB for the attenuator and the scatter
_REPEATS = 6  # a pulse of the EUT that meets only the second scan looks like the receiver's noise
_BANDWIDTHS, _CRESTS = 30, 600  # how wide the noise is scanned, and for how long: bandwidth times dwell


def floor_under_thermal(search: Search) -> Text | None:
    """Whether some stretch of the prescan, taken back through the path's gain, is under thermal noise."""
    if (prescan := search.prescan) is None or not isinstance(path := search.target.path, MeasuringPath):
        return None
    # A CISPR average needs time to rise, and the peak of noise is never under its average.
    level = prescan.held("av" if "av" in prescan.detectors and prescan.dwell_s >= 1 else "peak")
    least = thermal_dbuv(search.target.bandwidth_hz) + np.maximum(net_gain_db(path, prescan.frequency_hz), 0)
    is_valid = np.isfinite(level)
    for part in np.array_split(np.flatnonzero(is_valid), _STRETCHES) if is_valid.sum() > _STRETCHES else []:
        if (under_db := float(np.median(least[part] - level[part]))) > _SLACK_DB + _LOG_AVERAGE_DB:
            return tr(
                "the noise floor of the path '{path}' is {under:.0f} dB under thermal noise at {frequency} once "
                "corrected: a preamplifier is absent or dead, or a correction or the receiver's unit is wrong",
                path=path.name,
                under=under_db,
                frequency=format_quantity(float(np.median(prescan.frequency_hz[part])), "Hz", 3),
            )
    return None


def is_amplified(path: MeasuringPath, frequency_hz: float) -> bool:
    return float(net_gain_db(path, np.array([frequency_hz]))[0]) >= _LEAST_GAIN_DB


def lacks_gain(
    receiver: Receiver, path: MeasuringPath, span_hz: tuple[float, float], bandwidth_hz: float, used_db: float
) -> bool:
    """Whether less noise comes in at the start of the span than the path's amplifiers must make.

    The receiver's own noise may hide that. It grows with the attenuation, and what comes in does not.
    """
    span_hz = span_hz[0], min(span_hz[1], span_hz[0] + _BANDWIDTHS * bandwidth_hz)
    meter, dwell_s = Meter(receiver, bandwidth_hz, used_db, False), _CRESTS / bandwidth_hz
    least_dbuv = thermal_dbuv(bandwidth_hz) + float(net_gain_db(path, np.array(span_hz)).min()) - _SLACK_DB
    least_power = 10 ** (least_dbuv / 10) * math.log(_CRESTS)  # the logarithm: the peak
    return all(_most_power_coming_in(meter, span_hz, dwell_s) < least_power for _ in range(_REPEATS))


def _most_power_coming_in(meter: Meter, span_hz: tuple[float, float], dwell_s: float) -> float:
    low = meter.scan(*span_hz, ("peak",), dwell_s)
    if (attenuated := meter.with_more_attenuation()) is None:
        return math.inf
    high = attenuated.scan(*span_hz, ("peak",), dwell_s)
    low_power, high_power = (10 ** (float(np.median(one.levels["peak"])) / 10) for one in (low, high))
    own = (high_power - low_power) / (10 ** ((high.attenuation_db - low.attenuation_db) / 10) - 1)
    return float(low_power * (1 + _STEP_ERROR) - own)


def thermal_dbuv(bandwidth_hz: float) -> float:
    return _THERMAL_DBUV_PER_HZ + 10 * math.log10(bandwidth_hz)
