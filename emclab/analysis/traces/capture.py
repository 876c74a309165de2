"""Judges what the software detector read from a capture."""

from collections.abc import Iterable
from dataclasses import replace

from emclab.analysis.traces.judge import evaluate
from emclab.analysis.traces.outcome import Evaluation
from emclab.detector.readings import Readings
from emclab.files.corrections.correction import Correction
from emclab.files.traces.trace import Trace
from emclab.rulebook.limits.limit import Limit
from emclab.text import Text, tr
from emclab.verdict import Verdict

_STILL_RISING = tr("a level is so near the limit that a longer capture could exceed it: capture 3 s or more")
_SILENT = tr("the capture holds no signal, not even noise: check the channel, the cable and the scale")
_SILENCE_DBUV = -100.0  # 56 dB below the thermal noise of 50 Ω in the narrowest band


def evaluate_readings(
    readings: Readings,
    limit: Limit,
    corrections: Iterable[Correction] = (),
    *,
    partial: bool = False,
    distance_m: float | None = None,
    doubts: Iterable[Text] = (),
) -> Evaluation:
    """With `partial`, only the part of the limit that the readings cover is judged.

    A capture that is too short can fail but not pass. A clipped one, or one with NaN, can do neither.
    `doubts` are the caller's own reasons against a pass.
    """
    corrections = list(corrections)
    start_hz, stop_hz = map(float, readings.frequency_hz[[0, -1]]) if partial else (None, None)

    def judge(doubts: tuple[Text, ...], *, at_most: bool = False) -> Evaluation:
        traces = [
            Trace(
                "capture",
                readings.frequency_hz,
                readings.level(detector) + (readings.shortfall_db(detector) if at_most else 0.0),
                "dBuV",
                detector,
                readings.band.bandwidth_hz,
                reads_low=doubts,
            )
            for detector in readings.detectors
        ]
        return evaluate(traces, limit, corrections, start_hz=start_hz, stop_hz=stop_hz, distance_m=distance_m)

    is_silent = not (readings.peak > _SILENCE_DBUV).any()
    evaluation = judge((*readings.doubts, *doubts, *[_SILENT] * is_silent))
    if evaluation.verdict == Verdict.PASS and judge((), at_most=True).verdict != Verdict.PASS:
        return judge((_STILL_RISING,))
    if readings.distorted:
        lines = (
            replace(line, verdict=Verdict.INCONCLUSIVE, reasons=(*readings.doubts, *line.reasons))
            for line in evaluation.lines
        )
        return replace(evaluation, lines=tuple(lines))
    return evaluation
