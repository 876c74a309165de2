"""This module holds the surge test (KS C 9610-4-5)."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Annotated

from pydantic import Field

from emclab.files.schema import Ohms, Seconds
from emclab.roles.pulse_generator import Train
from emclab.rulebook.requirements.requirement import Requirement
from emclab.text import Text, tr

from ..stress import Stress
from .couplings import conductor_pairs, place_of
from .train import Placement, Polarity, PulseSequence, PulseSettings, levels_up_to, polarities

_LEVELS_V = (500.0, 1e3, 2e3, 4e3)
_PHASES_DEG = (0.0, 90.0, 180.0, 270.0)


class Surge(PulseSequence):
    """This test applies surges at each level, pair of conductors, polarity and phase angle."""

    methods = ("9610-4-5",)
    kind = "surge"

    class Settings(PulseSettings):
        count: int = Field(5, ge=5, le=10_000)
        interval: Annotated[Seconds, Field(ge=1, le=60)] = 60.0
        signal_source: Annotated[Ohms, Field(gt=0)] = 42.0  # on unscreened signal lines

    def shots(self, requirement: Requirement) -> Iterator[Stress]:
        count = round(self.at_least(requirement.count, "count"))
        interval_s = requirement.interval_s or self.settings.interval
        waveform = requirement.waveform.partition(" ")[0]
        levels_v = list(levels_up_to(requirement, _LEVELS_V, by_default=True))
        pairs = conductor_pairs(self.test.port, requirement.coupling)
        protected = tr("protected") if requirement.primary_protection else ""
        for level_v, pair, polarity in product(levels_v, pairs, polarities(requirement)):
            for phase_deg in self._phases_deg(requirement, polarity):
                train = Train(
                    "surge", level_v, polarity, pair, count, interval_s, waveform,
                    phase_deg=phase_deg, source_ohm=requirement.source_ohm or self._source_ohm(requirement),
                )  # fmt: skip
                place = Text.join([place_of(pair), protected], ", ")
                yield self.shot(requirement, train, place, self._placement(requirement))

    def _phases_deg(self, requirement: Requirement, polarity: Polarity) -> Sequence[float | None]:
        if not self.test.port.kind.startswith("ac-"):
            return (None,)
        own = requirement.negative_phase_deg if polarity == "negative" else ()
        return own or requirement.phase_deg or _PHASES_DEG

    def _source_ohm(self, requirement: Requirement) -> float:
        if requirement.waveform.startswith("10/700"):
            return 40.0
        if requirement.coupling != "shield-earth" and not self.test.port.lines:
            return self.source_ohm(requirement, "signal_source")
        return 12.0 if requirement.coupling == "line-earth" else 2.0

    def _placement(self, requirement: Requirement) -> Placement | None:
        if not any(other.primary_protection for other in self.test.requirements):
            return None
        port, is_fitted = self.test.port.name, requirement.primary_protection
        if is_fitted:
            instruction = tr(
                "Couple the surge generator to the port '{port}', with its primary protector.", port=port
            )
        else:
            instruction = tr(
                "Couple the surge generator to the port '{port}', without its primary protector.", port=port
            )
        return Placement(instruction, port, {"primary_protector": "fitted" if is_fitted else "removed"})
