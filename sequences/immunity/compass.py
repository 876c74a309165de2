"""This module holds the magnetic effect test for airborne equipment (annex 18)."""

from functools import partial

from emclab.bench import BenchFile
from emclab.errors import Inconclusive
from emclab.monitoring.operator import YES_NO, OperatorMonitor
from emclab.results import Column, Outcome, Table
from emclab.rulebook.limits.tables import Compass
from emclab.sequence_api import Context, Needs, Sequence
from emclab.text import tr, tr_in
from emclab.verdict import Verdict

_STEP_S = 900.0
_MOST_FIELD_A_PER_M = 60.0  # well above the earth's anywhere, so more means a wrong unit
_LEAST_FIELD_A_PER_M = 2.0  # less is gauss or mT, and would allow many times the deflection
_START_UP_S = 30.0
_EARTH_FIELD = tr("Earth's horizontal field")
_COLUMNS = [
    Column(tr("Distance"), "m", 2),
    Column(tr("Deflection"), "deg", 2),
    Column(tr("Allowed"), "deg", 2),
    Column(tr_in("exposure", "Result")),
]


class CompassDeflection(Sequence):
    """This test asks the operator how far the EUT deflects a compass."""

    methods = ("compass-deflection",)

    def needs(self, bench: BenchFile | None) -> Needs:
        needs = Needs(bench)
        needs.equipment.append("compass, read by hand")
        return needs

    def estimate_s(self, bench: BenchFile | None) -> float:
        return _STEP_S

    def run(self, context: Context) -> Outcome:
        table = self.test.table
        assert isinstance(table, Compass)
        field = context.step("earth's field", float, partial(_earth_field, context), eut_on=None)
        allowed_deg = table.allowed_deflection_deg(field)
        if (distance_m := table.distance_m) is None:  # the category with no bound only states the distance
            distance_m = context.step("distance", float, partial(_distance_m, context, allowed_deg))
            deflection_deg = allowed_deg
        else:
            deflection_deg = context.step("deflection", float, partial(_deflection_deg, context, distance_m))
        _check_set_up(context, has_moved=deflection_deg > 0 and distance_m > 0)
        verdict = Verdict.PASS if deflection_deg <= allowed_deg else Verdict.FAIL
        reason = tr(
            "{deflection_deg:.2f}° at {distance_m:g} m; {allowed_deg:.2f}° is allowed",
            deflection_deg=deflection_deg,
            distance_m=distance_m,
            allowed_deg=allowed_deg,
        )
        row = Table(table.name, _COLUMNS, [[distance_m, deflection_deg, allowed_deg, verdict.label]])
        return Outcome(
            verdict, reason, setup=[(_EARTH_FIELD, f"{field:g} A/m")], tables=[row], entered_by_hand=True
        )


def _check_set_up(context: Context, *, has_moved: bool) -> None:
    """A stuck needle and an EUT that is off both read zero, so a zero is asked about."""
    if has_moved:
        context.confirmed("path", tr("the needle moved"))
    elif context.step("needle is free", bool, partial(_needle_is_free, context)):
        context.confirmed("path", tr("the needle followed a magnet"))
    else:
        context.check_failed("path", tr("the compass needle is stuck. Free it, and start a new run"))
    if has_moved and "eut" not in context.bench.file.lab.required_checks:
        context.not_checked("eut", tr("the operator was not asked whether it was working"))
        return
    sees_it_working = partial(OperatorMonitor(context.operator, "").sees_it_working, _START_UP_S)
    if context.step("EUT works", bool, sees_it_working):
        context.confirmed("eut", tr("the operator saw it working"))
    else:
        context.check_failed("eut", tr("the EUT was not working. Start it, and start a new run"))


def _needle_is_free(context: Context) -> bool:
    question = tr("Bring a magnet near the compass and take it away. Did the needle swing, and come back?")
    return context.operator.ask(question, YES_NO, topic="compass-free") == "yes"


def _earth_field(context: Context) -> float:
    question = tr("What is the horizontal part of the earth's field here, in A/m (1 µT is 0.8 A/m)?")
    field = context.operator.ask_number(question, "A/m", topic="earth-field")
    if not _LEAST_FIELD_A_PER_M <= field <= _MOST_FIELD_A_PER_M:
        raise Inconclusive(tr("{field:g} A/m cannot be the earth's field", field=field))
    return field


def _deflection_deg(context: Context, distance_m: float) -> float:
    question = tr(
        "Put the EUT {distance_m:g} m east or west of the compass, and turn it every way. "
        "What is the largest deflection, in degrees?",
        distance_m=distance_m,
    )
    answer = context.operator.ask_number(question, "deg", topic="compass-deflection", distance_m=distance_m)
    return abs(answer)


def _distance_m(context: Context, angle_deg: float) -> float:
    question = tr(
        "Move the EUT towards the compass, turning it every way. At how many metres is the "
        "deflection {deflection_deg:.2f}°?",
        deflection_deg=angle_deg,
    )
    metres = context.operator.ask_number(question, "m", topic="compass-distance", deflection_deg=angle_deg)
    return abs(metres)
