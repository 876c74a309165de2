"""This module turns the exposures of a test into its outcome: verdict, findings, tables and plots."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from emclab.monitoring import Observation
from emclab.results import Cell, Column, Finding, Outcome, Plot, Series, Table
from emclab.rulebook.criteria import Behaviour, Criterion
from emclab.text import Text, tr, tr_in
from emclab.units import format_quantity
from emclab.verdict import Verdict, combine

from .exposures import ExposureSeries
from .stress import Exposure

_MOST_ROWS = 40
_MOST_NOTES = 5
_MOST_LISTED_LEVELS = 5
_VERDICTS = {True: Verdict.PASS, False: Verdict.FAIL, None: Verdict.INCONCLUSIVE}

_NOT_MET = tr("Criterion not met")
_POSITION = Column(tr("Applied to"))
_FREQUENCY = Column(tr("Frequency"))
_LEVEL = Column(tr_in("test level", "Level"))
_CONDITIONS = Column(tr_in("exposure", "Conditions"))
_OBSERVATION = Column(tr("Observation"))
_THRESHOLD = Column(tr("Threshold"))
_JUDGEMENT = [
    Column(tr("Criterion required")),
    Column(tr("Criterion met")),
    Column(tr_in("exposure", "Result")),
]
_READINGS = {
    "Forward power (dBm)": tr("Forward power (dBm)"),
    "Level reached": tr("Level reached"),
    "Limited current (mA)": tr("Limited current (mA)"),
    "Voltage (V)": tr("Voltage (V)"),
    "Voltage (V r.m.s.)": tr("Voltage (V r.m.s.)"),
    "Current (A)": tr("Current (A)"),
    "THD (%)": tr("THD (%)"),
    "Ripple (V)": tr("Ripple (V)"),
}


def verdict_of(series: ExposureSeries) -> Verdict:
    counted = (*series.exposures, *series.history.exposures("stress", "pause"), *_harmful(series.searches))
    verdicts = [_VERDICTS[exposure.met] for exposure in counted]
    return combine([*verdicts, *([Verdict.INCONCLUSIVE] if series.left_out else [])])


def outcome_of(series: ExposureSeries, setup: list[tuple[Text, Text | str]]) -> Outcome:
    exposures, requirements = series.exposures, series.context.test.requirements
    verdict, unfinished = verdict_of(series), series.history.exposures("stress", "pause")
    criteria = {r.criterion.id + r.criterion.annex: r.criterion for r in requirements if r.criterion}
    wordings = [(_criterion_name(criterion), criterion.wording) for criterion in criteria.values()]
    affected = [e for e in exposures if e.observation.is_degraded or e.met is False]
    tables = [
        _summary([*exposures, *unfinished]),
        _listing(tr("Seen outside finished steps"), unfinished, len(unfinished) > _MOST_ROWS),
        _listing(tr("Susceptibilities"), affected, len(affected) > _MOST_ROWS),
        _listing(tr("Threshold search"), series.searches, is_detail=True),
        _listing(tr("Every stress applied"), exposures, is_detail=True),
    ]
    notes = [_left_out(series.left_out)] if series.left_out and verdict == Verdict.FAIL else []
    set_up = list(dict.fromkeys(e.observation.text for e in series.history.exposures("set-up")))[:_MOST_NOTES]
    return Outcome(
        verdict,
        _reason(verdict, series, unfinished),
        findings=_findings(affected),
        setup=[*setup, *wordings],
        tables=[table for table in tables if table.rows],
        plots=_threshold_plots(exposures),
        notes=[*notes, *set_up],
        entered_by_hand=any(e.observation.by_hand or e.applied.by_hand for e in exposures),
    )


def with_reductions(outcome: Outcome, what: Text, deviation: str) -> Outcome:
    """A reduced test passes only as a deviation, for which the lab has given its reason."""
    why = f" ({deviation})" if deviation else ""
    reduced = tr("reduced test: {reductions}{reason}", reductions=what, reason=why)
    if outcome.verdict != Verdict.PASS:
        return outcome
    if deviation:
        return replace(outcome, reason=Text.join([outcome.reason, reduced]))
    remedy = tr('it passes only with deviation = "WHY"')
    return replace(outcome, verdict=Verdict.INCONCLUSIVE, reason=Text.join([reduced, remedy]))


def _criterion_name(criterion: Criterion) -> Text:
    letter = f" {criterion.letter}" if criterion.letter else ""
    return tr("Performance criterion{letter}", letter=letter)


def _left_out(count: int) -> Text:
    return tr("stresses not applied: {count}", count=count)


def _worst(exposures: Iterable[Exposure]) -> Exposure:
    def badness(exposure: Exposure) -> tuple[bool, bool, int, float]:
        met, margin_db = exposure.met, exposure.stress.margin_db(exposure.lowest_level)
        return met is False, met is None, exposure.observation.behaviour.rank, -(margin_db or 0)

    return max(exposures, key=badness)


def _harmful(searches: Iterable[Exposure]) -> list[Exposure]:
    """A search's level is below the test's, so what it does to the EUT counts. That it fell short does not."""
    return [e for e in searches if not e.observation.meets(e.stress.requirement.criterion)]


def _reason(verdict: Verdict, series: ExposureSeries, unfinished: Sequence[Exposure]) -> Text:
    if not series.exposures and not unfinished:
        return tr("no stress was applied")
    has_failed = any(exposure.met is False for exposure in series.exposures)
    lower = (e for e in _harmful(series.searches) if e.observation.eut_is_down or not has_failed)
    worst = _worst([*series.exposures, *unfinished, *lower])
    criterion = worst.stress.requirement.criterion
    if verdict == Verdict.PASS:
        criteria = (exposure.stress.requirement.criterion for exposure in series.exposures)
        letters = sorted({one.letter for one in criteria if one and one.letter})
        named = f" {', '.join(letters)}" if letters else ""
        met = tr("criterion{letters} met", letters=named)
        seen = _what_happened(worst) if worst.observation.is_degraded else worst.observation.text
        return Text.join([met, seen], ": ")
    if worst.met:
        return _left_out(series.left_out)
    if worst.met is None:
        return _why_open(worst, criterion)
    named = f" {criterion.letter}" if criterion and criterion.letter else ""
    not_met = tr("criterion{letter} not met", letter=named)
    reason = Text.join([not_met, _what_happened(worst)], ": ")
    if worst.threshold is None:
        return reason
    return Text.join([reason, tr("threshold {level}", level=_threshold(worst))])


def _what_happened(exposure: Exposure) -> Text:
    return Text.join([exposure.stress.title, exposure.observation.text], ": ")


def _why_open(exposure: Exposure, criterion: Criterion | None) -> Text:
    observation = exposure.observation
    if exposure.applied.shortfall:
        seen = observation.text if observation.is_degraded else ""
        return Text.join([Text.join([exposure.stress.title, exposure.applied.shortfall], ": "), seen])
    if criterion is None or criterion.undecided_up_to:
        why = tr("the annex names no criterion to judge this by")
    elif not observation.awaits_reset and (unsettled := Text.join(observation.unsettled(criterion), ", ")):
        why = tr("no monitor could rule out that {effects}", effects=unsettled)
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
    return _table(tr("Results"), columns, rows, is_detail=False)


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
    columns += [Column(_READINGS.get(name, Text(name)), decimals=2) for name in names]
    return _table(title, columns, rows, is_detail)


def _table(title: Text, columns: list[Column], rows: list[list[Cell]], is_detail: bool) -> Table:
    """A table without the columns that this method leaves empty."""
    optional = (_FREQUENCY, _CONDITIONS, _THRESHOLD)
    is_filled = [any(row[i] is not None for row in rows) for i in range(len(columns))]
    kept = [i for i, column in enumerate(columns) if is_filled[i] or column not in optional]
    return Table(title, [columns[i] for i in kept], [[row[i] for i in kept] for row in rows], is_detail)


def _findings(affected: Sequence[Exposure]) -> list[Finding]:
    """One for each place and frequency. An effect that the criterion tolerates has no margin."""
    places: dict[tuple[str, str, float | None], list[Exposure]] = {}
    for exposure in affected:
        stress = exposure.stress
        if not exposure.observation.is_doubtful:
            place = stress.requirement.id, stress.position.en, stress.frequency_hz
            places.setdefault(place, []).append(exposure)
    findings = []
    for (_, position, frequency_hz), group in places.items():
        worst = _worst(group)
        stress, level = worst.stress, worst.lowest_level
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
    failed_hz = np.array([e.stress.frequency_hz for e in failed], float)
    series = [
        Series(_LEVEL.heading, np.array(list(levels), float), np.array(list(levels.values())), "limit"),
        Series(_NOT_MET, failed_hz, np.array([e.lowest_level for e in failed]), "marks"),
    ]
    y_axis = Column(_LEVEL.heading, failed[0].stress.requirement.unit)
    return [Plot(tr("Susceptibilities"), Column(_FREQUENCY.heading, "Hz"), y_axis, series)]
