"""Turns a trial's exposures into a verdict, findings and the report's tables."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from emclab.monitoring import Observation
from emclab.results import Cell, Column, Finding, Outcome, Plot, Series, Table
from emclab.rulebook.criteria import Behaviour, Criterion
from emclab.text import Text, tr
from emclab.units import format_quantity
from emclab.verdict import Verdict, combine

from .exposures import Trial
from .stress import Exposure

_MOST_ROWS = 40
_MOST_LISTED_LEVELS = 5
_VERDICTS = {True: Verdict.PASS, False: Verdict.FAIL, None: Verdict.INCONCLUSIVE}

_POSITION = Column(tr("Applied to", ko="인가 부위"))
_FREQUENCY = Column(tr("Frequency", ko="주파수"))
_LEVEL = Column(tr("Level", ko="시험 레벨"))
_CONDITIONS = Column(tr("Conditions", ko="시험 조건"))
_OBSERVATION = Column(tr("Observation", ko="관찰 현상"))
_THRESHOLD = Column(tr("Threshold", ko="오동작 임계 레벨"))
_JUDGEMENT = [
    Column(tr("Criterion required", ko="요구 기준")),
    Column(tr("Criterion met", ko="성능평가 결과")),
    Column(tr("Result", ko="판정")),
]
_READINGS_KO = {
    "Forward power (dBm)": "순방향 전력 (dBm)",
    "Level reached": "도달 레벨",
    "Limited current (mA)": "제한된 전류 (mA)",
    "Voltage (V)": "전압 (V)",
    "Voltage (V r.m.s.)": "전압 실효값 (V)",
    "Current (A)": "전류 (A)",
    "THD (%)": "왜곡률 (%)",
    "Ripple (V)": "맥동 전압 (V)",
}


def outcome_of(trial: Trial, setup: list[tuple[Text, Text | str]]) -> Outcome:
    exposures, requirements = trial.exposures, trial.context.test.requirements
    verdicts = [_VERDICTS[exposure.met] for exposure in exposures]
    # The level that a search harms the EUT at is below the test's, so that is a failure too.
    verdicts += [Verdict.FAIL for exposure in trial.searches if exposure.met is False]
    verdict = combine([*verdicts, *([Verdict.INCONCLUSIVE] if trial.left_out else [])])
    criteria = {r.criterion.id + r.criterion.annex: r.criterion for r in requirements if r.criterion}
    wordings = [(_criterion_name(criterion), criterion.wording) for criterion in criteria.values()]
    affected = [
        exposure for exposure in exposures if exposure.observation.is_degraded or exposure.met is False
    ]
    tables = [
        _summary(exposures),
        _listing(tr("Susceptibilities", ko="오동작 내역"), affected, len(affected) > _MOST_ROWS),
        _listing(tr("Threshold search", ko="임계 레벨 탐색"), trial.searches, is_detail=True),
        _listing(tr("Every stress applied", ko="전체 인가 내역"), exposures, is_detail=True),
    ]
    return Outcome(
        verdict,
        _reason(verdict, trial),
        findings=_findings(affected),
        setup=[*setup, *wordings],
        tables=[table for table in tables if table.rows],
        plots=_threshold_plots(exposures),
        notes=[_left_out(trial.left_out)] if trial.left_out and verdict == Verdict.FAIL else [],
        entered_by_hand=any(e.observation.by_hand or e.applied.by_hand for e in exposures),
    )


def with_reductions(outcome: Outcome, what: Text, deviation: str) -> Outcome:
    """Less than the method asks for is a pass only as a deviation that the lab has given its reason for."""
    why = f" ({deviation})" if deviation else ""
    reduced = tr("reduced test: {what}{why}", what=what, why=why, ko="축소 시험: {what}{why}")
    if outcome.verdict != Verdict.PASS:
        return outcome
    if deviation:
        return replace(outcome, reason=Text.join([outcome.reason, reduced]))
    remedy = tr('it passes only with deviation = "WHY"', ko='적합 판정에는 deviation = "사유" 설정이 필요함')
    return replace(outcome, verdict=Verdict.INCONCLUSIVE, reason=Text.join([reduced, remedy]))


def _criterion_name(criterion: Criterion) -> Text:
    letter = f" {criterion.letter}" if criterion.letter else ""
    return tr("Performance criterion{letter}", letter=letter, ko="성능평가 기준{letter}")


def _left_out(count: int) -> Text:
    return tr("stresses not applied: {count}", count=count, ko="인가하지 못한 항목 {count}개")


def _worst(exposures: Iterable[Exposure]) -> Exposure:
    def badness(exposure: Exposure) -> tuple[bool, bool, int, float]:
        stress, met = exposure.stress, exposure.met
        margin_db = stress.margin_db(stress.level if exposure.threshold is None else exposure.threshold)
        return met is False, met is None, exposure.observation.behaviour.rank, -(margin_db or 0)

    return max(exposures, key=badness)


def _reason(verdict: Verdict, trial: Trial) -> Text:
    if not trial.exposures:
        return tr("no stress was applied", ko="인가한 항목 없음")
    has_failed = any(exposure.met is False for exposure in trial.exposures)
    searches = [e for e in trial.searches if e.observation.eut_is_down or (e.met is False and not has_failed)]
    worst = _worst([*trial.exposures, *searches])
    criterion = worst.stress.requirement.criterion
    if verdict == Verdict.PASS:
        letters = sorted(
            {c.letter for e in trial.exposures if (c := e.stress.requirement.criterion) and c.letter}
        )
        named = f" {', '.join(letters)}" if letters else ""
        met = tr("criterion{named} met", named=named, ko="성능평가 기준{named} 만족")
        return Text.join(
            [met, _what_happened(worst) if worst.observation.is_degraded else worst.observation.text], ": "
        )
    if worst.met:
        return _left_out(trial.left_out)
    if worst.met is None:
        return _why_open(worst, criterion)
    named = f" {criterion.letter}" if criterion and criterion.letter else ""
    reason = Text.join(
        [
            tr("criterion{named} not met", named=named, ko="성능평가 기준{named} 불만족"),
            _what_happened(worst),
        ],
        ": ",
    )
    if worst.threshold is None:
        return reason
    return Text.join([reason, tr("threshold {worst}", worst=_threshold(worst), ko="임계 레벨 {worst}")])


def _what_happened(exposure: Exposure) -> Text:
    return Text.join([exposure.stress.title, exposure.observation.text], ": ")


def _why_open(exposure: Exposure, criterion: Criterion | None) -> Text:
    observation = exposure.observation
    if exposure.applied.shortfall:
        return Text.join([exposure.stress.title, exposure.applied.shortfall], ": ")
    if criterion is None or criterion.undecided_up_to:
        why = tr(
            "the annex names no criterion to judge this by", ko="별표에 이를 판정할 성능평가 기준이 없음"
        )
    elif not observation.awaits_reset and (unsettled := Text.join(observation.unsettled(criterion), ", ")):
        why = tr(
            "no monitor could rule out that {unsettled}",
            unsettled=unsettled,
            ko="감시로 배제하지 못함: {unsettled}",
        )
    else:
        why = Text("")
    return Text.join([_what_happened(exposure), why])


def _threshold(exposure: Exposure) -> str | None:
    if exposure.threshold is None:
        return None
    bound = "≥ " if exposure.threshold < exposure.stress.nominal else "≤ "
    return (bound if exposure.threshold_is_bound else "") + exposure.stress.shown(exposure.threshold)


def _judgement(exposure: Exposure) -> list[Cell]:
    required, observation, met = exposure.stress.requirement.criterion, exposure.observation, exposure.met
    best = None
    if required and met is not None:
        is_plain = observation.behaviour == Behaviour.UNAFFECTED and not observation.effects
        best = _met_when_unaffected(required) if is_plain else observation.best_criterion(required)
    return [required.letter if required else None, best.letter if best else None, _VERDICTS[met].label]


@lru_cache(maxsize=64)  # a sweep asks thousands of times
def _met_when_unaffected(required: Criterion) -> Criterion | None:
    return Observation().best_criterion(required)


def _observed(exposure: Exposure) -> Text:
    return Text.join([exposure.observation.text, exposure.applied.shortfall])


def _span(values: Iterable[float], unit: str, most: int = _MOST_LISTED_LEVELS) -> str | None:
    shown = list(dict.fromkeys(format_quantity(value, unit, 4) for value in sorted(set(values))))
    return f"{shown[0]} – {shown[-1]}" if len(shown) > most else ", ".join(shown) or None


def _summary(exposures: Sequence[Exposure]) -> Table:
    groups: dict[tuple[str, Text, Text], list[Exposure]] = {}
    for exposure in exposures:
        stress = exposure.stress
        groups.setdefault((stress.requirement.id, stress.position, stress.conditions), []).append(exposure)
    rows: list[list[Cell]] = []
    for (_, position, conditions), group in groups.items():
        worst = _worst(group)
        frequencies = _span((e.stress.frequency_hz for e in group if e.stress.frequency_hz is not None), "Hz")
        levels = _span((e.stress.level for e in group), worst.stress.requirement.unit)
        rows.append([position, frequencies, levels, conditions or None, _observed(worst), *_judgement(worst)])
    columns = [_POSITION, _FREQUENCY, _LEVEL, _CONDITIONS, _OBSERVATION, *_JUDGEMENT]
    return _table(tr("Results", ko="시험 결과"), columns, rows, is_detail=False)


def _listing(title: Text, exposures: Sequence[Exposure], is_detail: bool) -> Table:
    names = list(dict.fromkeys(name for e in exposures for name in e.applied.readings)) if is_detail else []
    names = names[:3]  # a table has at most 11 columns
    rows: list[list[Cell]] = [
        [
            e.stress.position,
            None if e.stress.frequency_hz is None else format_quantity(e.stress.frequency_hz, "Hz"),
            e.stress.shown(), _observed(e), _threshold(e), *_judgement(e),
            *(e.applied.readings.get(name) for name in names),
        ]
        for e in exposures
    ]  # fmt: skip
    columns = [_POSITION, _FREQUENCY, _LEVEL, _OBSERVATION, _THRESHOLD, *_JUDGEMENT]
    return _table(
        title,
        columns + [Column(Text(name, _READINGS_KO.get(name, "")), decimals=2) for name in names],
        rows,
        is_detail,
    )


def _table(title: Text, columns: list[Column], rows: list[list[Cell]], is_detail: bool) -> Table:
    """Without the columns that this method has no use for."""
    unused = [
        index
        for index, column in enumerate(columns)
        if column in (_FREQUENCY, _CONDITIONS, _THRESHOLD) and all(row[index] is None for row in rows)
    ]
    kept = [index for index in range(len(columns)) if index not in unused]
    return Table(title, [columns[i] for i in kept], [[row[i] for i in kept] for row in rows], is_detail)


def _findings(affected: Sequence[Exposure]) -> list[Finding]:
    """One for each place and frequency. An effect that the criterion tolerates has no margin."""
    places: dict[tuple[str, str, float | None], list[Exposure]] = {}
    for exposure in affected:
        stress = exposure.stress
        if not exposure.observation.is_doubtful:
            places.setdefault((stress.requirement.id, stress.position.en, stress.frequency_hz), []).append(
                exposure
            )
    findings = []
    for (_, position, frequency_hz), group in places.items():
        worst = _worst(group)
        stress = worst.stress
        level = stress.level if worst.threshold is None else worst.threshold
        margin_db = stress.margin_db(level) if worst.met is False else None
        unit = stress.requirement.unit
        findings.append(
            Finding("susceptibility", position, level, stress.required_level, unit, margin_db, frequency_hz)
        )
    return findings


def _threshold_plots(exposures: Sequence[Exposure]) -> list[Plot]:
    swept = [e for e in exposures if e.stress.frequency_hz]
    failed = [e for e in swept if e.met is False]
    levels = dict(sorted((e.stress.frequency_hz, e.stress.required_level) for e in swept))
    if not failed or len(levels) < 2:
        return []
    thresholds = [e.stress.level if e.threshold is None else e.threshold for e in failed]
    series = [
        Series(_LEVEL.heading, np.array(list(levels), float), np.array(list(levels.values())), "limit"),
        Series(
            tr("Criterion not met", ko="기준 불만족"),
            np.array([e.stress.frequency_hz for e in failed], float), np.array(thresholds), "marks",
        ),
    ]  # fmt: skip
    y_axis = Column(_LEVEL.heading, failed[0].stress.requirement.unit)
    return [Plot(tr("Susceptibilities", ko="오동작 내역"), Column(_FREQUENCY.heading, "Hz"), y_axis, series)]
