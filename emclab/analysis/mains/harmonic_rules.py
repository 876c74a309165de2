"""Verdicts on harmonics: IEC 61000-3-2 and -3-12 for current, and the distortion of an outlet."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from emclab.analysis.judgement import Check, Judgement, judge, on_phase, too_short
from emclab.analysis.mains.harmonics import (
    HIGHEST_ORDER,
    Harmonics,
    PhaseHarmonics,
    partial_weighted_harmonics,
    total_harmonics,
)
from emclab.analysis.mains.windows import nominal_frequency, supply_doubts
from emclab.analysis.samples import Floats
from emclab.errors import Inconclusive, InputError
from emclab.rulebook.limits.tables import Distortion, HarmonicCurrents, HarmonicRatios
from emclab.text import Text, tr
from emclab.verdict import Verdict

EquipmentClass = Literal["A", "B", "C", "D"]
Reference = Literal["notice", "rms", "fundamental"]

CLASSES: tuple[EquipmentClass, ...] = get_args(EquipmentClass)
REFERENCES: tuple[Reference, ...] = get_args(Reference)
SHORTEST_OBSERVATION_S = 10.0
SHORT_TERM_FACTOR = 1.5
_PARTIAL_ODD = slice(21, 40, 2)
_LEAST_CURRENT_A = 0.005
_CLASS_C_PERCENT = {2: 2, 5: 10, 7: 7, 9: 5} | dict.fromkeys(range(11, 40, 2), 3)
_CLASS_D_MA_PER_W = {3: 3.4, 5: 1.9, 7: 1.0, 9: 0.5, 11: 0.35} | {h: 3.85 / h for h in range(13, 40, 2)}
_LEAST_POWER_W = {"C": 25, "D": 75}
_CLASS_D_TOP_W = 600

_DISREGARDED = tr("too small to count")
_BY_PARTIAL_ODD = tr("partial odd harmonic allowance")
_BY_SHORT_BURSTS = tr("200 % allowance")
_NO_CURRENT = tr("hardly any current flows: check that the EUT is on, and the current channel and its scale")
_THREE_PHASES = tr(
    "the table is for balanced three-phase equipment, and not all three currents were measured"
)


def by_order(limits: dict[int, float]) -> Floats:
    """An array indexed by order, infinite where there is no limit."""
    return np.array([limits.get(order, math.inf) for order in range(HIGHEST_ORDER + 1)])


def short_term_limits(table: HarmonicCurrents) -> Floats:
    """The analyser's `thresholds`, without which the 200 % allowance cannot be granted."""
    return SHORT_TERM_FACTOR * by_order(table.limits_a())


def judge_currents(
    harmonics: Harmonics,
    table: HarmonicCurrents,
    equipment_class: EquipmentClass = "A",
    *,
    declared_power_w: float | None = None,
    needed_s: float = SHORTEST_OBSERVATION_S,
    doubts: Sequence[Text] = (),
) -> Judgement:
    """Equipment up to 16 A. The table is class A, from which classes B and D derive."""
    invalid = [*reasons_not_to_judge(harmonics, needed_s), *doubts]
    class_a, checks = by_order(table.limits_a()), []
    try:
        power_w = _power_w(harmonics, declared_power_w) if equipment_class in ("C", "D") else math.nan
    except Inconclusive as problem:
        return judge([], invalid=[*invalid, problem.reason])
    if power_w <= _LEAST_POWER_W.get(equipment_class, 0):
        return judge([], invalid=invalid) if invalid else _outside_scope(equipment_class, power_w)
    was_timed = harmonics.thresholds is not None and np.array_equal(harmonics.thresholds, 1.5 * class_a)
    burst_s = min(harmonics.duration_s / 10, 600) if equipment_class == "A" and was_timed else 0.0
    for number, phase in enumerate(harmonics.phases):
        limits = _class_limits(class_a, equipment_class, phase, power_w, len(harmonics.phases))
        on_this_phase = _with_best_allowance(phase, limits, burst_s)
        checks += [on_phase(check, number, len(harmonics.phases)) for check in on_this_phase]
    class_name = tr("Class {letter}", letter=equipment_class)
    notes = [Text.join([class_name, f"{power_w:.1f} W" if math.isfinite(power_w) else ""], ", ")]
    return judge(checks, invalid=invalid, notes=notes)


def reasons_not_to_judge(harmonics: Harmonics, needed_s: float) -> list[Text]:
    reasons = list(harmonics.doubts)
    # Observations are made of whole windows, so the last fraction of one may be missing.
    if not harmonics.windows or harmonics.duration_s < needed_s - 0.25:
        reasons.insert(0, too_short(harmonics.duration_s, max(needed_s, 0.2)))
    if max(phase.mean[1] for phase in harmonics.phases) < _LEAST_CURRENT_A:
        reasons.append(_NO_CURRENT)
    return [*reasons, *supply_doubts(harmonics.phases[0].voltage_v, harmonics.frequency_hz, None, None)]


def _power_w(harmonics: Harmonics, declared_w: float | None) -> float:
    measured_w = sum(phase.highest_power_w for phase in harmonics.phases)
    if math.isnan(measured_w):
        raise Inconclusive(tr("classes C and D need each phase's voltage"))
    return declared_w if declared_w and 0.9 <= measured_w / declared_w <= 1.1 else measured_w


def _outside_scope(equipment_class: EquipmentClass, power_w: float) -> Judgement:
    if equipment_class == "D":
        reason = tr(
            "class D has no limits at 75 W or less, and the EUT takes {power_w:.1f} W", power_w=power_w
        )
        return Judgement(Verdict.NOT_APPLICABLE, reason)
    reason = tr(
        "lighting of 25 W or less ({power_w:.1f} W) has rules of its own, which emclab does not hold",
        power_w=power_w,
    )
    return judge([], invalid=[reason])


def _class_limits(
    class_a: Floats, equipment_class: EquipmentClass, phase: PhaseHarmonics, power_w: float, phases: int
) -> Floats:
    if equipment_class == "B":
        return 1.5 * class_a
    if equipment_class == "C" and phase.mean[1] >= _LEAST_CURRENT_A:
        return by_order({3: 30 * phase.power_factor, **_CLASS_C_PERCENT}) * float(phase.mean[1]) / 100
    if equipment_class == "D" and power_w <= _CLASS_D_TOP_W:
        limits = by_order(_CLASS_D_MA_PER_W) * power_w / phases / 1000
        return np.where(np.isfinite(limits), np.minimum(limits, class_a), math.inf)
    return class_a


def _with_best_allowance(phase: PhaseHarmonics, limits: Floats, burst_s: float) -> list[Check]:
    """The plain rules, or one of the two allowances if that passes. They cannot be combined."""
    floor_a = max(0.006 * phase.rms, _LEAST_CURRENT_A)
    plain = _order_checks(phase.mean, phase.highest, limits, floor_a, "A")
    partial_odd_is_low = np.linalg.norm(phase.mean[_PARTIAL_ODD]) <= np.linalg.norm(limits[_PARTIAL_ODD])
    may_burst = (phase.time_above_s < burst_s) & (phase.mean < 0.9 * limits)
    allowances = (
        (_BY_PARTIAL_ODD, 1.5, {f"h{h}/mean" for h in range(21, 40, 2) if partial_odd_is_low}),
        (_BY_SHORT_BURSTS, 2 / SHORT_TERM_FACTOR, {f"h{h}/max" for h in np.flatnonzero(may_burst)}),
    )
    for note, factor, keys in allowances:
        relaxed = [
            replace(check, high=factor * check.high, note=note)
            if check.key in keys and check.verdict is Verdict.FAIL
            else check
            for check in plain
        ]
        if all(check.verdict is Verdict.PASS for check in relaxed):
            return relaxed
    return plain


def _order_checks(mean: Floats, highest: Floats, limits: Floats, floor: float, unit: str) -> list[Check]:
    checks = []
    for order in np.flatnonzero(np.isfinite(limits)):
        name = tr("order {order}", order=order)
        for check in _mean_and_highest(f"h{order}", name, mean[order], highest[order], limits[order], unit):
            is_disregarded = check.high < check.value < floor
            checks.append(replace(check, high=floor, note=_DISREGARDED) if is_disregarded else check)
    return checks


def _mean_and_highest(
    key: str, name: Text, mean: float, highest: float, limit: float, unit: str
) -> list[Check]:
    mean_name = tr("{harmonic} mean", harmonic=name)
    highest_name = tr("{harmonic} max", harmonic=name)
    return [
        Check(f"{key}/mean", mean_name, float(mean), unit, float(limit)),
        Check(f"{key}/max", highest_name, float(highest), unit, SHORT_TERM_FACTOR * float(limit)),
    ]


def judge_ratios(
    harmonics: Harmonics,
    table: HarmonicRatios,
    r_sce: float | None = None,
    *,
    reference: Reference = "notice",
    needed_s: float = SHORTEST_OBSERVATION_S,
    doubts: Sequence[Text] = (),
) -> Judgement:
    """Equipment over 16 A, at the short-circuit ratio given, or else the product's, or else the lowest.

    The notice refers single orders to the reference current (the mean r.m.s.), and THD and PWHD to
    the fundamental. `reference` can refer them all to either.
    """
    invalid = [*reasons_not_to_judge(harmonics, needed_s), *doubts]
    r_sce = next(ratio for ratio in (r_sce, table.r_sce, table.rows[0][0]) if ratio is not None)
    table.at(r_sce)  # a ratio below the table is bad input, whatever was measured
    if _NO_CURRENT in invalid:
        return judge([], invalid=invalid)
    rms_a = np.mean([phase.rms for phase in harmonics.phases])
    fundamental_a = np.mean([phase.mean[1] for phase in harmonics.phases])
    order_a = float(fundamental_a if reference == "fundamental" else rms_a)
    total_a = float(rms_a if reference == "rms" else fundamental_a)

    def checks_at(ratio: float) -> list[Check]:
        return [
            on_phase(check, number, len(harmonics.phases))
            for number, phase in enumerate(harmonics.phases)
            for check in _ratio_checks(phase, table, ratio, order_a, total_a)
        ]

    notes = [
        tr(
            "R_sce {r_sce:g}; orders are relative to {reference_a:.4g} A, THD and PWHD to {thd_reference_a:.4g} A",
            r_sce=r_sce,
            reference_a=order_a,
            thd_reference_a=total_a,
        )
    ]
    ratios = range(math.ceil(table.rows[0][0]), math.ceil(table.rows[-1][0]) + 1)
    lowest = bisect_left(ratios, True, key=lambda ratio: judge(checks_at(ratio)).verdict is Verdict.PASS)
    if lowest < len(ratios) and not invalid:
        notes.append(tr("The lowest R_sce that passes is {r_sce}", r_sce=ratios[lowest]))
    incomplete = [_THREE_PHASES] if 3 not in table.orders and len(harmonics.phases) < 3 else []
    return judge(checks_at(r_sce), invalid=invalid, incomplete=incomplete, notes=notes)


def _ratio_checks(
    phase: PhaseHarmonics, table: HarmonicRatios, r_sce: float, order_a: float, total_a: float
) -> list[Check]:
    limits = table.at(r_sce)
    mean, highest = 100 * phase.mean / order_a, 100 * phase.highest / order_a
    checks = _order_checks(mean, highest, by_order(limits.orders_percent), 1.0, "%")
    totals = (
        ("THD", total_harmonics, phase.highest_total, limits.thd_percent),
        ("PWHD", partial_weighted_harmonics, phase.highest_partial_weighted, limits.pwhd_percent),
    )
    for name, total, highest_a, limit in totals:
        percents = 100 * float(total(phase.mean)) / total_a, 100 * highest_a / total_a
        checks += _mean_and_highest(name.lower(), Text(name, name), *percents, limit, "%")
    return checks


def judge_distortion(
    harmonics: Harmonics,
    table: Distortion,
    *,
    needed_s: float = SHORTEST_OBSERVATION_S,
    doubts: Sequence[Text] = (),
) -> Judgement:
    """An outlet, whose voltage was analysed in place of a current: the highest smoothed THD counts."""
    if table.stop_hz > HIGHEST_ORDER * 50:
        raise InputError(f"{table.id} reaches above order 40", remedy="End its band at 2 kHz or lower.")
    invalid = [reason for reason in reasons_not_to_judge(harmonics, needed_s) if reason != _NO_CURRENT]
    top = min(HIGHEST_ORDER, int(table.stop_hz / nominal_frequency(harmonics.frequency_hz)))
    name = tr("THD, orders 2 to {order}", order=top)
    checks = []
    for number, phase in enumerate(harmonics.phases):
        invalid += supply_doubts(phase.rms, harmonics.frequency_hz, None, None)
        thd = float(phase.highest_thd_percent[top])
        check = Check("thd", name, thd, "%", table.thd_percent, high_included=False)
        checks.append(on_phase(check, number, len(harmonics.phases)))
    return judge(checks, invalid=[*invalid, *doubts])
