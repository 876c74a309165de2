"""The messages that say why a line does not pass, and what was assumed."""

from emclab.analysis.traces.coverage import bands_text
from emclab.analysis.traces.outcome import Point
from emclab.files.corrections.correction import Correction
from emclab.files.traces.trace import Trace
from emclab.rulebook.limits.line import Band
from emclab.text import Text, tr, tr_in
from emclab.units import format_hz
from emclab.verdict import Detector

_DETECTORS = {
    "peak": tr("peak"),
    "qp": tr("quasi-peak"),
    "av": tr("average"),
    "rms_av": tr_in("saved trace", "RMS-average"),
}


def over_limit(detector: Detector, worst: Point) -> Text:
    return tr(
        "{excess} over the {detector} limit at {frequency}",
        excess=f"{-worst.margin_db:.2f} dB",
        detector=_DETECTORS[detector],
        frequency=format_hz(worst.frequency_hz),
    )


def measure_again(detector: Detector, points: tuple[Point, ...]) -> Text:
    return tr(
        "'{trace}' is over the {detector} limit but cannot fail it: measure {frequencies} again with the "
        "{detector} detector and the limit's bandwidth",
        trace=points[0].trace,
        detector=_DETECTORS[detector],
        frequencies=bands_text([(point.frequency_hz,) * 2 for point in points]),
    )


def wrong_detector(detector: Detector, trace: Trace) -> Text:
    if trace.detector is None and not trace.detector_name:
        return tr("the detector of '{trace}' is not stated: give it with --detector", trace=trace.name)
    return tr(
        "the {used} detector cannot show that the {detector} limit is met",
        used=_DETECTORS[trace.detector] if trace.detector else trace.detector_name,
        detector=_DETECTORS[detector],
    )


def wrong_bandwidth(used_hz: float, needed_hz: float) -> Text:
    return tr(
        "the bandwidth is {used}, but the limit is for {needed}",
        used=format_hz(used_hz),
        needed=format_hz(needed_hz),
    )


def coarse_step(step_hz: float, bandwidth_hz: float) -> Text:
    return tr(
        "a step of {step} is too coarse: it should be at most {largest_step}, half the bandwidth",
        step=format_hz(round(step_hz, 1)),
        largest_step=format_hz(bandwidth_hz / 2),
    )


def not_covered(bands: list[Band]) -> Text:
    return tr("only part of the range is covered: {ranges} is missing", ranges=bands_text(bands))


def no_reading(trace: Trace, count: int, first_hz: float) -> Text:
    return tr(
        "'{trace}' has no valid reading at {count} point(s), the first at {frequency}",
        trace=trace.name,
        count=count,
        frequency=format_hz(first_hz),
    )


def short_correction(correction: Correction) -> Text:
    return tr(
        "the correction '{correction}' covers only {range}, and is not extrapolated",
        correction=correction.name,
        range=bands_text([(correction.start_hz, correction.stop_hz)]),
    )


def other_distance(distance_m: float) -> Text:
    return tr("this line needs a measurement at {distance_m:g} m", distance_m=distance_m)


def bandwidth_assumed(bandwidths_hz: list[float]) -> Text:
    return tr(
        "the bandwidth is not stated; the limit's {bandwidth} is assumed (--bandwidth gives the one used)",
        bandwidth=", ".join(map(format_hz, bandwidths_hz)),
    )


def bandwidth_tolerated(used_hz: float, needed_hz: float) -> Text:
    return tr(
        "the bandwidth of {used} is accepted as near enough to the limit's {needed}",
        used=format_hz(used_hz),
        needed=format_hz(needed_hz),
    )


def distance_assumed(distance_m: float) -> Text:
    return tr(
        "the measurement is taken to be at the limit's {distance_m:g} m (--distance gives another)",
        distance_m=distance_m,
    )


def part_judged(band: Band) -> Text:
    return tr("only {range} of the limit's range is judged, as asked", range=bands_text([band]))


def others_stand_in(trace: Trace) -> Text:
    return tr(
        "'{trace}' covers only {range}; the other traces are taken to show the rest of the same "
        "measurement (--trace judges it alone)",
        trace=trace.name,
        range=bands_text([(trace.start_hz, trace.stop_hz)]),
    )


def already_corrected(trace: Trace) -> Text:
    return tr(
        "the instrument has already applied {transducers}; no correction may repeat that",
        transducers=", ".join(trace.transducers),
    )


def about(name: str, note: Text) -> Text:
    return Text.join([name, note], ": ")


NO_CORRECTION = tr(
    "no correction is applied: the levels are taken to include the transducer and the "
    "cables (see --correction)"
)
