"""The messages that say why a line does not pass, and what was assumed."""

from emclab.analysis.traces.coverage import bands_text
from emclab.analysis.traces.outcome import Point
from emclab.files.corrections.correction import Correction
from emclab.files.traces.trace import Trace
from emclab.rulebook.limits.line import Band
from emclab.text import Text, tr
from emclab.units import format_hz
from emclab.verdict import Detector

_DETECTORS = {
    "peak": tr("peak", ko="첨두값"),
    "qp": tr("quasi-peak", ko="준첨두값"),
    "av": tr("average", ko="평균값"),
    "rms_av": tr("RMS-average", ko="RMS 평균값"),
}


def over_limit(detector: Detector, worst: Point) -> Text:
    return tr(
        "{excess} over the {detector} limit at {frequency}",
        excess=f"{-worst.margin_db:.2f} dB",
        detector=_DETECTORS[detector],
        frequency=format_hz(worst.frequency_hz),
        ko="{frequency}에서 {detector} 허용기준을 {excess} 초과",
    )


def measure_again(detector: Detector, points: tuple[Point, ...]) -> Text:
    return tr(
        "'{trace}' is over the {detector} limit but cannot fail it: measure {frequencies} again with the "
        "{detector} detector and the limit's bandwidth",
        trace=points[0].trace,
        detector=_DETECTORS[detector],
        frequencies=bands_text([(point.frequency_hz,) * 2 for point in points]),
        ko="'{trace}'이(가) {detector} 허용기준을 넘음: {frequencies}에서 {detector} 검파기와 규정 대역폭으로 재측정 필요",
    )


def wrong_detector(detector: Detector, trace: Trace) -> Text:
    if trace.detector is None and not trace.detector_name:
        return tr(
            "the detector of '{trace}' is not stated: give it with --detector",
            trace=trace.name,
            ko="'{trace}'의 검파기가 명시되지 않음(--detector로 지정)",
        )
    return tr(
        "the {used} detector cannot show that the {detector} limit is met",
        used=_DETECTORS[trace.detector] if trace.detector else trace.detector_name,
        detector=_DETECTORS[detector],
        ko="{used} 검파로는 {detector} 허용기준 만족을 확인할 수 없음",
    )


def wrong_bandwidth(used_hz: float, needed_hz: float) -> Text:
    return tr(
        "the bandwidth is {used}, but the limit is for {needed}",
        used=format_hz(used_hz),
        needed=format_hz(needed_hz),
        ko="대역폭이 {used}임(규정 {needed})",
    )


def coarse_step(step_hz: float, bandwidth_hz: float) -> Text:
    return tr(
        "a step of {step} is too coarse: it should be at most {largest_step}, half the bandwidth",
        step=format_hz(round(step_hz, 1)),
        largest_step=format_hz(bandwidth_hz / 2),
        ko="주파수 간격({step})이 대역폭의 절반({largest_step})보다 큼",
    )


def not_covered(bands: list[Band]) -> Text:
    return tr(
        "only part of the range is covered: {ranges} is missing",
        ranges=bands_text(bands),
        ko="측정되지 않은 구간: {ranges}",
    )


def no_reading(trace: Trace, count: int, first_hz: float) -> Text:
    return tr(
        "'{trace}' has no valid reading at {count} point(s), the first at {frequency}",
        trace=trace.name,
        count=count,
        frequency=format_hz(first_hz),
        ko="'{trace}'에 유효한 측정값이 없는 점 {count}개(처음: {frequency})",
    )


def short_correction(correction: Correction) -> Text:
    return tr(
        "the correction '{correction}' covers only {range}, and is not extrapolated",
        correction=correction.name,
        range=bands_text([(correction.start_hz, correction.stop_hz)]),
        ko="보정값 '{correction}'의 범위는 {range}이며 외삽하지 않음",
    )


def other_distance(distance_m: float) -> Text:
    return tr(
        "this line needs a measurement at {distance_m:g} m",
        distance_m=distance_m,
        ko="{distance_m:g} m 거리의 측정이 필요함",
    )


def bandwidth_assumed(bandwidths_hz: list[float]) -> Text:
    return tr(
        "the bandwidth is not stated; the limit's {bandwidth} is assumed (--bandwidth gives the one used)",
        bandwidth=", ".join(map(format_hz, bandwidths_hz)),
        ko="대역폭이 명시되지 않아 규정 대역폭 {bandwidth}(으)로 가정함",
    )


def bandwidth_tolerated(used_hz: float, needed_hz: float) -> Text:
    return tr(
        "the bandwidth of {used} is accepted as near enough to the limit's {needed}",
        used=format_hz(used_hz),
        needed=format_hz(needed_hz),
        ko="대역폭 {used}을(를) 규정 대역폭 {needed}의 허용 범위 안으로 봄",
    )


def distance_assumed(distance_m: float) -> Text:
    return tr(
        "the measurement is taken to be at the limit's {distance_m:g} m (--distance gives another)",
        distance_m=distance_m,
        ko="측정 거리를 허용기준의 {distance_m:g} m로 가정함",
    )


def part_judged(band: Band) -> Text:
    return tr(
        "only {range} of the limit's range is judged, as asked",
        range=bands_text([band]),
        ko="요청에 따라 {range} 구간만 판정함",
    )


def others_stand_in(trace: Trace) -> Text:
    return tr(
        "'{trace}' covers only {range}; the other traces are taken to show the rest of the same "
        "measurement (--trace judges it alone)",
        trace=trace.name,
        range=bands_text([(trace.start_hz, trace.stop_hz)]),
        ko="'{trace}'의 범위는 {range}이며, 나머지 구간은 같은 측정의 다른 트레이스로 판정함",
    )


def already_corrected(trace: Trace) -> Text:
    return tr(
        "the instrument has already applied {transducers}; no correction may repeat that",
        transducers=", ".join(trace.transducers),
        ko="측정기에서 이미 적용된 보정: {transducers}",
    )


def about(name: str, note: Text) -> Text:
    return Text.join([name, note], ": ")


NO_CORRECTION = tr(
    "no correction is applied: the levels are taken to include the transducer and the "
    "cables (see --correction)",
    ko="보정값을 적용하지 않음: 측정값에 변환기와 케이블 보정이 포함된 것으로 봄",
)
