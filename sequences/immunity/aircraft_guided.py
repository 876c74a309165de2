"""The aircraft tests that need rigs of their own: induced signals and lightning (annex 18)."""

from .exposures import Trial
from .guided import GuidedRig, GuidedSequence, guided_stress


class GuidedAircraftTest(GuidedSequence):
    methods = ("aircraft-induced", "aircraft-lightning-direct")


class InducedLightning(GuidedSequence):
    methods = ("aircraft-lightning-induced",)

    def expose(self, trial: Trial) -> None:
        """The cable bundles must not be tested unless the pins have passed."""
        pins_passed = True
        for requirement in sorted(self.test.requirements, key=lambda one: one.variant != "pin"):
            if requirement.variant != "pin" and not pins_passed:
                trial.left_out += 1
                continue
            exposure = trial.expose(requirement.id, guided_stress(requirement), GuidedRig(trial.context))
            pins_passed &= requirement.variant != "pin" or bool(exposure and exposure.met)
