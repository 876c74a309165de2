"""This module holds the magnetic effect test for airborne equipment (annex 18)."""

from functools import partial

from emclab.bench import BenchFile
from emclab.errors import Inconclusive
from emclab.results import Column, Outcome, Table
from emclab.rulebook.limits.tables import Compass
from emclab.sequence_api import Context, Needs, Sequence
from emclab.text import tr
from emclab.verdict import Verdict

_STEP_S = 900.0
_MOST_FIELD_A_PER_M = 60.0  # well above the earth's anywhere, so more means a wrong unit
_EARTH_FIELD = tr("Earth's horizontal field", ko="지구 자기장 수평 성분")
_COLUMNS = [
    Column(tr("Distance", ko="거리"), "m", 2),
    Column(tr("Deflection", ko="편향각"), "deg", 2),
    Column(tr("Allowed", ko="허용값"), "deg", 2),
    Column(tr("Result", ko="판정")),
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
        verdict = Verdict.PASS if deflection_deg <= allowed_deg else Verdict.FAIL
        reason = tr(
            "{deflection_deg:.2f}° at {distance_m:g} m; {allowed_deg:.2f}° is allowed",
            deflection_deg=deflection_deg,
            distance_m=distance_m,
            allowed_deg=allowed_deg,
            ko="{distance_m:g} m에서 {deflection_deg:.2f}° (허용값 {allowed_deg:.2f}°)",
        )
        row = Table(table.name, _COLUMNS, [[distance_m, deflection_deg, allowed_deg, verdict.label]])
        return Outcome(
            verdict, reason, setup=[(_EARTH_FIELD, f"{field:g} A/m")], tables=[row], entered_by_hand=True
        )


def _earth_field(context: Context) -> float:
    question = tr(
        "What is the horizontal part of the earth's field here, in A/m (1 µT is 0.8 A/m)?",
        ko="이곳 지구 자기장의 수평 성분은 몇 A/m입니까(1 µT는 0.8 A/m)?",
    )
    field = context.operator.ask_number(question, "A/m", topic="earth-field")
    if not 0 < field <= _MOST_FIELD_A_PER_M:
        raise Inconclusive(
            tr(
                "{field:g} A/m cannot be the earth's field",
                field=field,
                ko="{field:g} A/m는 지구 자기장일 수 없음",
            )
        )
    return field


def _deflection_deg(context: Context, distance_m: float) -> float:
    question = tr(
        "Put the EUT {distance_m:g} m east or west of the compass, and turn it every way. "
        "What is the largest deflection, in degrees?",
        distance_m=distance_m,
        ko="시험기자재를 나침반의 동쪽이나 서쪽 {distance_m:g} m에 놓고 모든 방향으로 돌리십시오. 최대 편향각은 몇 도입니까?",
    )
    answer = context.operator.ask_number(question, "deg", topic="compass-deflection", distance_m=distance_m)
    return abs(answer)


def _distance_m(context: Context, angle_deg: float) -> float:
    question = tr(
        "Move the EUT towards the compass, turning it every way. At how many metres is the "
        "deflection {deflection_deg:.2f}°?",
        deflection_deg=angle_deg,
        ko="시험기자재를 모든 방향으로 돌리며 나침반에 다가가십시오. 편향각이 {deflection_deg:.2f}°가 되는 거리는 몇 m입니까?",
    )
    metres = context.operator.ask_number(question, "m", topic="compass-distance", deflection_deg=angle_deg)
    return abs(metres)
