"""This module holds the electrical fast transient test (KS C 9610-4-4)."""

import re
from collections.abc import Iterator
from itertools import product
from typing import Annotated

from pydantic import Field

from emclab.errors import InputError
from emclab.files.schema import Hertz, Seconds
from emclab.roles.pulse_generator import Train
from emclab.rulebook.requirements.requirement import Requirement
from emclab.session.model import Names
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..stress import Stress
from .couplings import live_lines
from .train import PulseSequence, PulseSettings, polarities, pulses_in

_PERIOD_S = 0.3
_USUAL_RATES_HZ = (5e3, 100e3)
_CLAMP_FROM_A = 100.0
_PLACES = {"clamp": tr("capacitive clamp"), "all": tr("all lines")}


class Burst(PulseSequence):
    """This test applies bursts through the coupling network or the capacitive clamp."""

    methods = ("9610-4-4",)
    kind = "burst"

    class Settings(PulseSettings):
        duration: Annotated[Seconds, Field(ge=60, le=86_400)] = 60.0
        repetition: Hertz | None = None  # among those that the requirement allows
        couplings: Annotated[Names, Field(min_length=1)] = ("all",)  # of a power port: ["L", "N", "L+N+PE"]
        clamp_large_ports: bool = False  # from 100 A, where the annex gives a level for the clamp

    def shots(self, requirement: Requirement) -> Iterator[Stress]:
        level_v, couplings = requirement.level or 0.0, self.settings.couplings
        if requirement.clamp_level_v and self.settings.clamp_large_ports and self._is_large_port:
            level_v, couplings = requirement.clamp_level_v, ("clamp",)
        elif requirement.coupling == "clamp" or not (requirement.coupling or self.test.port.lines):
            couplings = ("clamp",)
        count = pulses_in(self.at_least(requirement.duration_s, "duration"), _PERIOD_S)
        waveform = requirement.waveform.partition(" ")[0]
        for coupling, polarity in product(couplings, polarities(requirement)):
            rate_hz = self._rate_hz(requirement)
            train = Train("burst", level_v, polarity, coupling, count, _PERIOD_S, waveform, rate_hz)
            yield self.shot(requirement, train, _PLACES.get(coupling, coupling))

    def reductions(self) -> Iterator[Text]:
        couplings = [coupling.upper() for coupling in self.settings.couplings]
        named = {line for coupling in couplings for line in re.findall(r"\w+", coupling)}
        uses_network = any(stress.details.train.coupling != "clamp" for stress in self.stresses)
        missed = ", ".join(line for line in live_lines(self.test.port) if line not in named)
        if missed and (uses_network or "CLAMP" in named) and "ALL" not in named:
            yield tr("no bursts through the network on {lines}", lines=missed)

    @property
    def _is_large_port(self) -> bool:
        current_a = self.test.facts.get("rated_current")
        return isinstance(current_a, float) and current_a >= _CLAMP_FROM_A

    def _rate_hz(self, requirement: Requirement) -> float:
        """A port for which the annex gives one rate gets that one, whatever is preferred for the others."""
        allowed, preferred = requirement.repetition_hz or _USUAL_RATES_HZ, self.settings.repetition
        if preferred is not None and preferred not in (*allowed, *_USUAL_RATES_HZ):
            raise InputError(
                f"{format_quantity(preferred, 'Hz')} is not a burst rate",
                file=self.session.file,
                place='settings."9610-4-4".repetition',
                remedy='Write "5 kHz" or "100 kHz".',
            )
        return preferred if preferred in allowed else allowed[0]
