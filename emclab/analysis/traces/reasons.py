"""Why a line is not passed, and what was assumed, in both languages."""

from emclab.analysis.traces.coverage import bands_text, hertz
from emclab.analysis.traces.outcome import Point
from emclab.files.corrections.correction import Correction
from emclab.files.traces.trace import Trace
from emclab.rulebook.limits.line import Band
from emclab.text import Text
from emclab.verdict import Detector

_DETECTORS = {
    "peak": Text("peak", "첨두값"),
    "qp": Text("quasi-peak", "준첨두값"),
    "av": Text("average", "평균값"),
    "rms_av": Text("RMS-average", "RMS 평균값"),
}


def over_limit(detector: Detector, worst: Point) -> Text:
    line, excess, at = _DETECTORS[detector], f"{-worst.margin_db:.2f} dB", hertz(worst.frequency_hz)
    return Text(f"{excess} over the {line.en} limit at {at}", f"{at}에서 {line.ko} 허용기준을 {excess} 초과")


def measure_again(detector: Detector, points: list[Point]) -> Text:
    line, at = _DETECTORS[detector], bands_text([(point.frequency_hz,) * 2 for point in points])
    return Text(
        f"'{points[0].trace}' is over the {line.en} limit but cannot fail it: "
        f"measure {at} again with the {line.en} detector and the limit's bandwidth",
        f"'{points[0].trace}'이(가) {line.ko} 허용기준을 넘음: {at}에서 {line.ko} 검파기와 규정 대역폭으로 재측정 필요",
    )


def wrong_detector(detector: Detector, trace: Trace) -> Text:
    line = _DETECTORS[detector]
    if trace.detector is None and not trace.detector_name:
        return Text(
            f"the detector of '{trace.name}' is not stated: give it with --detector",
            f"'{trace.name}'의 검파기가 명시되지 않음(--detector로 지정)",
        )
    used = _DETECTORS[trace.detector] if trace.detector else Text(trace.detector_name)
    return Text(
        f"the {used.en} detector cannot show that the {line.en} limit is met",
        f"{used.to('ko')} 검파로는 {line.ko} 허용기준 만족을 확인할 수 없음",
    )


def wrong_bandwidth(used_hz: float, needed_hz: float) -> Text:
    used, needed = hertz(used_hz), hertz(needed_hz)
    return Text(
        f"the bandwidth is {used}, but the limit is for {needed}", f"대역폭이 {used}임(규정 {needed})"
    )


def coarse_step(step_hz: float, bandwidth_hz: float) -> Text:
    step, most = hertz(round(step_hz, 1)), hertz(bandwidth_hz / 2)
    return Text(
        f"a step of {step} is too coarse: it should be at most {most}, half the bandwidth",
        f"주파수 간격({step})이 대역폭의 절반({most})보다 큼",
    )


def not_covered(bands: list[Band]) -> Text:
    missing = bands_text(bands)
    return Text(f"only part of the range is covered: {missing} is missing", f"측정되지 않은 구간: {missing}")


def no_reading(trace: Trace, count: int, first_hz: float) -> Text:
    return Text(
        f"'{trace.name}' has no valid reading at {count} point(s), the first at {hertz(first_hz)}",
        f"'{trace.name}'에 유효한 측정값이 없는 점 {count}개(처음: {hertz(first_hz)})",
    )


def short_correction(correction: Correction) -> Text:
    covered = bands_text([(correction.start_hz, correction.stop_hz)])
    return Text(
        f"the correction '{correction.name}' covers only {covered}, and is not extrapolated",
        f"보정값 '{correction.name}'의 범위는 {covered}이며 외삽하지 않음",
    )


def other_distance(distance_m: float) -> Text:
    return Text(
        f"this line needs a measurement at {distance_m:g} m", f"{distance_m:g} m 거리의 측정이 필요함"
    )


def bandwidth_assumed(bandwidths_hz: list[float]) -> Text:
    assumed = ", ".join(map(hertz, bandwidths_hz))
    return Text(
        f"the bandwidth is not stated; the limit's {assumed} is assumed (--bandwidth gives the one used)",
        f"대역폭이 명시되지 않아 규정 대역폭 {assumed}(으)로 가정함",
    )


def bandwidth_tolerated(used_hz: float, needed_hz: float) -> Text:
    used, needed = hertz(used_hz), hertz(needed_hz)
    return Text(
        f"the bandwidth of {used} is accepted as near enough to the limit's {needed}",
        f"대역폭 {used}을(를) 규정 대역폭 {needed}의 허용 범위 안으로 봄",
    )


def distance_assumed(distance_m: float) -> Text:
    return Text(
        f"the measurement is taken to be at the limit's {distance_m:g} m (--distance gives another)",
        f"측정 거리를 허용기준의 {distance_m:g} m로 가정함",
    )


def part_judged(band: Band) -> Text:
    judged = bands_text([band])
    return Text(
        f"only {judged} of the limit's range is judged, as asked", f"요청에 따라 {judged} 구간만 판정함"
    )


def others_stand_in(trace: Trace) -> Text:
    covered = bands_text([(trace.start_hz, trace.stop_hz)])
    return Text(
        f"'{trace.name}' covers only {covered}; the other traces are taken to show the rest of the same "
        "measurement (--trace judges it alone)",
        f"'{trace.name}'의 범위는 {covered}이며, 나머지 구간은 같은 측정의 다른 트레이스로 판정함",
    )


def already_corrected(trace: Trace) -> Text:
    names = ", ".join(trace.transducers)
    return Text(
        f"the instrument has already applied {names}; no correction may repeat that",
        f"측정기에서 이미 적용된 보정: {names}",
    )


def about(name: str, note: Text) -> Text:
    return Text(f"{name}: {note.en}", f"{name}: {note.to('ko')}")


NO_CORRECTION = Text(
    "no correction is applied: the levels are taken to include the transducer and the cables (see --correction)",
    "보정값을 적용하지 않음: 측정값에 변환기와 케이블 보정이 포함된 것으로 봄",
)
