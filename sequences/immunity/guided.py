"""In a guided test the operator is shown the levels and the criterion, and applies the stress by hand."""

from functools import partial

from emclab.bench import BenchFile
from emclab.monitoring import Watch
from emclab.monitoring.entries import OperatorEntry
from emclab.monitoring.operator import YES_NO
from emclab.results import Outcome
from emclab.rulebook.requirements.listing import describe
from emclab.rulebook.requirements.requirement import Requirement
from emclab.sequence_api import Context, Needs
from emclab.session import PlannedTest, Session
from emclab.text import Text, tr

from .base import ImmunitySequence
from .exposures import ExposureSeries
from .stress import Applied, Exposure, Rig, Stress

_STEP_S = 600.0  # a guess at the time that a person needs for one requirement


class GuidedRig(Rig):
    """This rig instructs the operator, and then asks whether the whole stress was applied."""

    repeatable = False

    def __init__(self, context: Context) -> None:
        self._context = context

    def prepare(self, stress: Stress) -> None:
        if not self._context.operator.is_present:
            self._instruct(stress)  # raises before the step counts as begun

    def apply(self, stress: Stress, watch: Watch) -> Applied:
        watch.during(lambda: self._instruct(stress))
        question = tr("Was all of it applied, at the full level?")
        if self._context.operator.ask(question, YES_NO, topic="guided-complete") == "yes":
            return Applied(by_hand=True)
        shortfall = tr("the operator did not apply all of it")
        return Applied(shortfall, by_hand=True)

    def _instruct(self, stress: Stress) -> None:
        requirement, test, operator = stress.requirement, self._context.test, self._context.operator
        lines = [
            tr("{requirement}, on {port}:", requirement=requirement.name, port=test.port.title),
            describe(requirement),
            *requirement.notes,
            requirement.criterion.wording if requirement.criterion else "",
            tr("Apply it and watch the EUT. Then switch the rig off, and press Enter."),
        ]
        details = {
            "method": test.method, "port": test.port.name, "position": requirement.variant, "level": stress.level,
        }  # fmt: skip
        operator.do(Text.join(lines, "\n"), topic="guided-stress", **details)


class GuidedSequence(ImmunitySequence):
    """This is the base of guided tests. The operator is always a monitor, and no threshold is searched."""

    def __init__(self, test: PlannedTest, session: Session) -> None:
        super().__init__(test, session)
        self.settings = self.settings.model_copy(update={"threshold_search": False})
        if not any(isinstance(entry, OperatorEntry) for entry in self.monitors):
            self.monitors.append(OperatorEntry(kind="operator"))

    def equip(self, needs: Needs) -> None:
        needs.equipment.append(f"{self.test.method} rig, worked by hand")

    def estimate_s(self, bench: BenchFile | None) -> float:
        return _STEP_S * len(self.test.requirements)

    def expose(self, series: ExposureSeries) -> None:
        for requirement in self.test.requirements:
            _expose_to(requirement, series)

    def outcome(self, series: ExposureSeries) -> Outcome:
        if series.exposures:
            _report_stress(series.context, len(series.exposures))
        return super().outcome(series)


class GuidedAircraftTest(GuidedSequence):
    """This test guides the induced signal and direct lightning tests of aircraft equipment (annex 18)."""

    methods = ("aircraft-induced", "aircraft-lightning-direct")


class InducedLightning(GuidedSequence):
    """This test guides induced lightning (annex 18). Cable bundles are tested only if the pins have passed."""

    methods = ("aircraft-lightning-induced",)

    def expose(self, series: ExposureSeries) -> None:
        pins_passed = True
        for requirement in sorted(self.test.requirements, key=lambda one: one.variant != "pin"):
            if requirement.variant != "pin" and not pins_passed:
                series.left_out += 1
                continue
            exposure = _expose_to(requirement, series)
            pins_passed &= requirement.variant != "pin" or bool(exposure and exposure.met)


def _report_stress(context: Context, count: int) -> None:
    """No instrument sees a guided stress. The operator is asked for evidence only if the lab requires it."""
    is_required = "stress" in context.bench.file.lab.required_checks
    ask = partial(_measured_with, context)
    if is_required and (words := context.attempt(f"evidence for {count} stresses", str, ask, eut_on=None)):
        context.confirmed("stress", tr("measured by the operator: {evidence}", evidence=words))
    else:
        context.not_checked("stress", tr("applied by hand, and no measurement of it is recorded"))


def _measured_with(context: Context) -> str:
    question = tr(
        "Did an oscilloscope or a meter show each stress at its full level, with the EUT connected?"
    )
    if context.operator.ask(question, YES_NO, topic="guided-measured") != "yes":
        return ""
    question = tr("Which instrument, and what did it read?")
    return context.operator.ask(question, (), topic="eut-note", needs_words=True)[:500]


def _expose_to(requirement: Requirement, series: ExposureSeries) -> Exposure | None:
    stress = Stress(requirement, requirement.name, requirement.level or 0.0, conditions=describe(requirement))
    return series.expose(requirement.id, stress, GuidedRig(series.context))
