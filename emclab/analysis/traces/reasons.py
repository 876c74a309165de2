"""Why a line is not passed, and what was assumed, in both languages."""

from emclab.analysis.traces.coverage import bands_text, hertz
from emclab.analysis.traces.outcome import Point
from emclab.files.corrections.correction import Correction
from emclab.files.traces.trace import Trace
from emclab.rulebook.limits.line import Band
from emclab.text import Text, tr
from emclab.verdict import Detector

_DETECTORS = {
    "peak": tr("peak", ko="첨두값"),
    "qp": tr("quasi-peak", ko="준첨두값"),
    "av": tr("average", ko="평균값"),
    "rms_av": tr("RMS-average", ko="RMS 평균값"),
}


def over_limit(detector: Detector, worst: Point) -> Text:
    line, excess, at = _DETECTORS[detector], f"{-worst.margin_db:.2f} dB", hertz(worst.frequency_hz)
    return tr(
        "{excess} over the {line} limit at {at}",
        excess=excess,
        line=line,
        at=at,
        ko="{at}에서 {line} 허용기준을 {excess} 초과",
    )


def measure_again(detector: Detector, points: list[Point]) -> Text:
    line, at = _DETECTORS[detector], bands_text([(point.frequency_hz,) * 2 for point in points])
    return tr(
        "'{trace}' is over the {line} limit but cannot fail it: measure {at} again with the "
        "{line} detector and the limit's bandwidth",
        trace=points[0].trace,
        line=line,
        at=at,
        ko="'{trace}'이(가) {line} 허용기준을 넘음: {at}에서 {line} 검파기와 규정 대역폭으로 재측정 필요",
    )


def wrong_detector(detector: Detector, trace: Trace) -> Text:
    line = _DETECTORS[detector]
    if trace.detector is None and not trace.detector_name:
        return tr(
            "the detector of '{trace}' is not stated: give it with --detector",
            trace=trace.name,
            ko="'{trace}'의 검파기가 명시되지 않음(--detector로 지정)",
        )
    used = _DETECTORS[trace.detector] if trace.detector else Text(trace.detector_name)
    return tr(
        "the {used} detector cannot show that the {line} limit is met",
        used=used,
        line=line,
        ko="{used} 검파로는 {line} 허용기준 만족을 확인할 수 없음",
    )


def wrong_bandwidth(used_hz: float, needed_hz: float) -> Text:
    used, needed = hertz(used_hz), hertz(needed_hz)
    return tr(
        "the bandwidth is {used}, but the limit is for {needed}",
        used=used,
        needed=needed,
        ko="대역폭이 {used}임(규정 {needed})",
    )


def coarse_step(step_hz: float, bandwidth_hz: float) -> Text:
    step, most = hertz(round(step_hz, 1)), hertz(bandwidth_hz / 2)
    return tr(
        "a step of {step} is too coarse: it should be at most {most}, half the bandwidth",
        step=step,
        most=most,
        ko="주파수 간격({step})이 대역폭의 절반({most})보다 큼",
    )


def not_covered(bands: list[Band]) -> Text:
    missing = bands_text(bands)
    return tr(
        "only part of the range is covered: {missing} is missing",
        missing=missing,
        ko="측정되지 않은 구간: {missing}",
    )


def no_reading(trace: Trace, count: int, first_hz: float) -> Text:
    return tr(
        "'{trace}' has no valid reading at {count} point(s), the first at {first_hz}",
        trace=trace.name,
        count=count,
        first_hz=hertz(first_hz),
        ko="'{trace}'에 유효한 측정값이 없는 점 {count}개(처음: {first_hz})",
    )


def short_correction(correction: Correction) -> Text:
    covered = bands_text([(correction.start_hz, correction.stop_hz)])
    return tr(
        "the correction '{correction}' covers only {covered}, and is not extrapolated",
        correction=correction.name,
        covered=covered,
        ko="보정값 '{correction}'의 범위는 {covered}이며 외삽하지 않음",
    )


def other_distance(distance_m: float) -> Text:
    return tr(
        "this line needs a measurement at {distance_m:g} m",
        distance_m=distance_m,
        ko="{distance_m:g} m 거리의 측정이 필요함",
    )


def bandwidth_assumed(bandwidths_hz: list[float]) -> Text:
    assumed = ", ".join(map(hertz, bandwidths_hz))
    return tr(
        "the bandwidth is not stated; the limit's {assumed} is assumed (--bandwidth gives the one used)",
        assumed=assumed,
        ko="대역폭이 명시되지 않아 규정 대역폭 {assumed}(으)로 가정함",
    )


def bandwidth_tolerated(used_hz: float, needed_hz: float) -> Text:
    used, needed = hertz(used_hz), hertz(needed_hz)
    return tr(
        "the bandwidth of {used} is accepted as near enough to the limit's {needed}",
        used=used,
        needed=needed,
        ko="대역폭 {used}을(를) 규정 대역폭 {needed}의 허용 범위 안으로 봄",
    )


def distance_assumed(distance_m: float) -> Text:
    return tr(
        "the measurement is taken to be at the limit's {distance_m:g} m (--distance gives another)",
        distance_m=distance_m,
        ko="측정 거리를 허용기준의 {distance_m:g} m로 가정함",
    )


def part_judged(band: Band) -> Text:
    judged = bands_text([band])
    return tr(
        "only {judged} of the limit's range is judged, as asked",
        judged=judged,
        ko="요청에 따라 {judged} 구간만 판정함",
    )


def others_stand_in(trace: Trace) -> Text:
    covered = bands_text([(trace.start_hz, trace.stop_hz)])
    return tr(
        "'{trace}' covers only {covered}; the other traces are taken to show the rest of the same "
        "measurement (--trace judges it alone)",
        trace=trace.name,
        covered=covered,
        ko="'{trace}'의 범위는 {covered}이며, 나머지 구간은 같은 측정의 다른 트레이스로 판정함",
    )


def already_corrected(trace: Trace) -> Text:
    names = ", ".join(trace.transducers)
    return tr(
        "the instrument has already applied {names}; no correction may repeat that",
        names=names,
        ko="측정기에서 이미 적용된 보정: {names}",
    )


def about(name: str, note: Text) -> Text:
    return tr("{name}: {note}", name=name, note=note, ko="{name}: {note}")


NO_CORRECTION = tr(
    "no correction is applied: the levels are taken to include the transducer and the "
    "cables (see --correction)",
    ko="보정값을 적용하지 않음: 측정값에 변환기와 케이블 보정이 포함된 것으로 봄",
)
