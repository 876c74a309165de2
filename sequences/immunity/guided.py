"""Stresses that no bench automates: the operator is shown the levels and the criterion, and applies them."""

from emclab.bench import BenchFile
from emclab.monitoring import Watch
from emclab.monitoring.entries import OperatorEntry
from emclab.monitoring.person import YES_NO
from emclab.rulebook.requirements.listing import describe
from emclab.rulebook.requirements.requirement import Requirement
from emclab.sequence_api import Context, Needs
from emclab.session import PlannedTest, Session
from emclab.text import Text, tr

from .base import ImmunitySequence
from .exposures import Trial
from .stress import Applied, Rig, Stress

_STEP_S = 600.0  # a guess at the time that a person needs for one requirement


class GuidedRig(Rig):
    repeatable = False

    def __init__(self, context: Context) -> None:
        self._context = context

    def prepare(self, stress: Stress) -> None:
        if not self._context.operator.is_present:
            self._instruct(stress)  # raises before the step counts as begun

    def apply(self, stress: Stress, watch: Watch) -> Applied:
        watch.during(lambda: self._instruct(stress))
        question = tr("Was all of it applied, at the full level?", ko="규정된 레벨로 빠짐없이 인가했습니까?")
        if self._context.operator.ask(question, YES_NO, topic="guided-complete") == "yes":
            return Applied(by_hand=True)
        return Applied(
            tr("the operator did not apply all of it", ko="시험원이 전부 인가하지 못함"), by_hand=True
        )

    def _instruct(self, stress: Stress) -> None:
        requirement, test, operator = stress.requirement, self._context.test, self._context.operator
        port = test.port.title
        lines = [
            tr(
                "{requirement}, on {port}:",
                requirement=requirement.name,
                port=port,
                ko="{port}에 {requirement}:",
            ),
            describe(requirement),
            *requirement.notes,
            requirement.criterion.wording if requirement.criterion else "",
            tr(
                "Apply it and watch the EUT. Then switch the rig off, and press Enter.",
                ko="인가하면서 시험기자재를 관찰하십시오. 끝나면 장치를 끄고 Enter를 누르십시오.",
            ),
        ]
        details = {
            "method": test.method, "port": test.port.name, "position": requirement.variant, "level": stress.level,
        }  # fmt: skip
        operator.do(Text.join(lines, "\n"), topic="guided-stress", **details)


def guided_stress(requirement: Requirement) -> Stress:
    return Stress(requirement, requirement.name, requirement.level or 0.0, conditions=describe(requirement))


class GuidedSequence(ImmunitySequence):
    """A subclass names its `methods`. The operator is always among the monitors, and no threshold is sought."""

    def __init__(self, test: PlannedTest, session: Session) -> None:
        super().__init__(test, session)
        self.settings = self.settings.model_copy(update={"threshold_search": False})
        if not any(isinstance(entry, OperatorEntry) for entry in self.monitors):
            self.monitors.append(OperatorEntry(kind="operator"))

    def equip(self, needs: Needs) -> None:
        needs.equipment.append(f"{self.test.method} rig, worked by hand")

    def estimate_s(self, bench: BenchFile | None) -> float:
        return _STEP_S * len(self.test.requirements)

    def expose(self, trial: Trial) -> None:
        for requirement in self.test.requirements:
            trial.expose(requirement.id, guided_stress(requirement), GuidedRig(trial.context))
