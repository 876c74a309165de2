"""Takes the prescan, and works out from it the most that each detector can read at each frequency."""

from dataclasses import dataclass, field

import numpy as np

from emclab.results import Array
from emclab.roles.receiver import Scan
from emclab.text import Text, tr
from emclab.verdict import Detector

from .meter import Meter
from .settings import SearchSettings
from .target import Target

# A sine midway between steps of half a bandwidth reads 1.5 dB low. Anything this near may be over.
STEP_LOSS_DB = 2.0
_WIDEST_STEP = 0.501  # of the bandwidth
_SKIRT_BANDWIDTHS = 2
_NARROW_BANDWIDTHS = 6
_NEIGHBOUR, _NEIGHBOUR_DB = 0.4, 9.0  # so many bandwidths off its top, a tone is at most 7.7 dB lower
_OVER_NOISE_DB = 6.0
_GOLDEN = 0.618034


@dataclass(frozen=True)
class Prescan:
    """A prescan holds all the scans of one target at one position."""

    passes: list[Scan]
    dwell_s: float
    weighted: list[Scan]  # slow scans of the stretches that the peak could not clear
    stand_ins: dict[Detector, Detector] = field(default_factory=dict)  # for those that the receiver lacks
    bursts: Array | None = None  # peaks near the limit that only the quick passes saw; -inf elsewhere

    @property
    def frequency_hz(self) -> Array:
        return self.passes[0].frequency_hz

    @property
    def attenuation_db(self) -> float:
        return max(scan.attenuation_db for scan in (*self.passes, *self.weighted))

    @property
    def detectors(self) -> tuple[Detector, ...]:
        return tuple(self.passes[0].levels)

    def held(self, detector: Detector) -> Array:
        """The maximum of all passes. One invalid reading makes the point invalid."""
        traces = [scan.levels[detector] for scan in self.passes]
        if detector == "peak" and self.bursts is not None:
            traces.append(self.bursts)
        return np.asarray(np.max(traces, axis=0))

    def ceiling(self, detector: Detector) -> Array:
        """The detector's own reading where there is one, and elsewhere the peak, which is never lower."""
        if detector in self.detectors:
            held = self.held(detector)
            return held if self.bursts is None else np.maximum(held, self.bursts)
        own = self.slow_reading(detector)
        return np.where(np.isnan(own), self.held("peak"), own)

    def slow_reading(self, detector: Detector) -> Array:
        """What the slow scans read, and NaN where they vouch for nothing."""
        peak, frequency_hz = self.held("peak"), self.frequency_hz
        reading = np.full(peak.shape, np.nan)
        for scan in (scan for scan in self.weighted if detector in scan.levels):
            inside = (frequency_hz >= scan.frequency_hz[0]) & (frequency_hz <= scan.frequency_hz[-1])
            own = np.interp(frequency_hz[inside], scan.frequency_hz, scan.levels[detector])
            own_peak = np.interp(frequency_hz[inside], scan.frequency_hz, scan.levels["peak"])
            # Where the slow scan missed what the prescan saw, it clears nothing.
            is_same = own_peak >= peak[inside] - STEP_LOSS_DB
            reading[inside] = np.where(is_same & np.isfinite(own), own, np.nan)
        return reading


def take_prescan(meter: Meter, target: Target, settings: SearchSettings) -> Prescan:
    span = target.start_hz, target.stop_hz
    if meter.scan_time_s(*span, target.detectors, settings.observation) <= settings.longest_scan:
        scan = meter.scan(*span, target.detectors, settings.observation)
        return Prescan([scan], settings.observation, [], meter.stand_ins)

    quick = tuple(one for one in target.detectors if one in ("peak", "av") and one not in meter.stand_ins)
    dwell_s = max(settings.prescan_dwell, 2 / target.bandwidth_hz)
    passes = [meter.scan(*span, quick, dwell_s) for _ in range(settings.prescan_passes)]
    bursts = _watch_for_bursts(meter, target, Prescan(passes, dwell_s, []), settings)
    prescan = Prescan(passes, dwell_s, [], bursts=bursts)
    slow = [one for one in target.lines if one not in quick and meter.stand_ins.get(one) != "peak"]
    margins = [target.margin_db(detector, prescan.frequency_hz, prescan.held("peak")) for detector in slow]
    uncleared_hz = prescan.frequency_hz[np.min(margins, axis=0) < STEP_LOSS_DB] if slow else np.empty(0)
    # With one detector at a time a burst may come for the peak alone. A final waits longer for it.
    narrowest_hz = 0 if meter.reads_together else _NARROW_BANDWIDTHS * target.bandwidth_hz
    weighted = [
        meter.scan(low_hz, high_hz, ("peak", *slow), settings.final_dwell)
        for low_hz, high_hz in stretches_around(uncleared_hz, target)
        if high_hz - low_hz > narrowest_hz
    ]
    return Prescan(passes, dwell_s, weighted, meter.stand_ins, bursts)


def _watch_for_bursts(meter: Meter, target: Target, slow: Prescan, settings: SearchSettings) -> Array | None:
    """A tone that is mostly off escapes a few slow passes, but seldom many quick ones in the same time."""
    span, frequency_hz = (target.start_hz, target.stop_hz), slow.frequency_hz
    least_s = 2 / target.bandwidth_hz
    affordable = settings.longest_scan / meter.scan_time_s(*span, ("peak",), least_s)
    if not (count := min(settings.burst_passes, int(affordable))):
        return None
    dwell_s = max(min(least_s * affordable / count, slow.dwell_s / 4), least_s)
    most, step_hz = np.full(frequency_hz.shape, -np.inf), _NEIGHBOUR * target.bandwidth_hz
    lasting = most.copy()  # the most that three points in a row have read
    for number in range(count):
        # Passes of one length could keep in step with the EUT, and always come at the wrong moment.
        scan = meter.scan(*span, ("peak",), float(f"{dwell_s * (1 + 0.2 * (number * _GOLDEN % 1)):.3g}"))
        below, here, above = (
            np.interp(frequency_hz + offset_hz, scan.frequency_hz, scan.levels["peak"])
            for offset_hz in (-step_hz, 0, step_hz)
        )
        # A tone shows on both sides too. An impulse does not, and the slow passes have dealt with those.
        beside = np.minimum(below, above)
        most = np.fmax(most, np.where(beside > here - _NEIGHBOUR_DB, here, -np.inf))
        lasting = np.fmax(lasting, np.minimum(here, beside))
    is_new = (most > slow.held("peak") + STEP_LOSS_DB) & (lasting > np.median(lasting) + _OVER_NOISE_DB)
    margin_db = np.min([target.margin_db(one, frequency_hz, most) for one in target.lines], axis=0)
    return np.where(is_new & (margin_db < max(settings.margin, STEP_LOSS_DB)), most, -np.inf)


def stretches_around(frequency_hz: Array, target: Target) -> list[tuple[float, float]]:
    skirt_hz = _SKIRT_BANDWIDTHS * target.bandwidth_hz
    groups = np.split(frequency_hz, np.flatnonzero(np.diff(frequency_hz) > 2 * skirt_hz) + 1)
    ends = [(float(one[0]) - skirt_hz / 2, float(one[-1]) + skirt_hz / 2) for one in groups if len(one)]
    return [(max(low_hz, target.start_hz), min(high_hz, target.stop_hz)) for low_hz, high_hz in ends]


def coverage_gaps(prescan: Prescan, target: Target) -> list[Text]:
    """Why this scan cannot vouch for the whole of the target."""
    frequency_hz, span, gaps = prescan.frequency_hz, target.name, []
    first_hz, last_hz = target.start_hz - target.bandwidth_hz / 4, target.stop_hz + target.bandwidth_hz / 4
    if np.diff(frequency_hz, prepend=first_hz, append=last_hz).max() > _WIDEST_STEP * target.bandwidth_hz:
        gaps.append(tr("the scan has gaps in {span}", span=span))
    is_valid = np.all([np.isfinite(prescan.held(detector)) for detector in prescan.detectors], axis=0)
    if count := int(np.count_nonzero(~is_valid)):
        gaps.append(tr("{count} invalid readings in {span}", count=count, span=span))
    inside_hz = np.clip(frequency_hz, target.start_hz, target.stop_hz)
    if not np.isfinite(target.path.correction_db(inside_hz)).all():
        gaps.append(tr("corrections do not cover {span}", span=span))
    return gaps
