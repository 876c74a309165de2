"""These are the RF susceptibility tests of aircraft equipment, with CW, square-wave and pulse modulation."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from emclab.bench.paths.rf import RfPath
from emclab.files.schema import Hertz, Seconds
from emclab.roles.rf import CW, Envelope
from emclab.rulebook.requirements.requirement import Requirement
from emclab.text import Text, tr

from .rig import Signal
from .settings import Faces, Polarisations, SweepSettings
from .sweep import SQUARE_WAVE, LevelledSweep


class AircraftConducted(LevelledSweep):
    """This test injects a current into each cable bundle."""

    methods = ("aircraft-conducted",)
    kinds = ("bci",)
    least_dwell_s = 1.0

    def signal(self, requirement: Requirement, frequency_hz: float) -> Signal:
        if requirement.modulation is None:
            return Signal((CW, SQUARE_WAVE))
        return super().signal(requirement, frequency_hz)

    def instruction(self, path: RfPath) -> Text:
        return tr(
            "Put the probe of {path} round the cable bundle of the port {port}.",
            path=path.name,
            port=self.test.port.name,
        )


class AircraftRadiated(LevelledSweep):
    """This test applies a field with an antenna, in both polarisations."""

    methods = ("aircraft-radiated",)
    kinds = ("field-antenna",)
    least_dwell_s = 1.0
    least_polarisations = 2

    class Settings(SweepSettings):
        faces: Faces = ("front",)
        polarisations: Polarisations = ("vertical", "horizontal")
        pulse_width: Annotated[Seconds, Field(ge=100e-9)] = 4e-6
        pulse_rate: Annotated[Hertz, Field(ge=1)] = 1e3

        @model_validator(mode="after")
        def _pulses_are_apart(self) -> Self:
            if self.pulse_width * self.pulse_rate > 0.5:
                raise ValueError("the pulses fill more than half of their period. Shorten pulse_width.")
            return self

    def signal(self, requirement: Requirement, frequency_hz: float) -> Signal:
        if requirement.modulation is None:
            return Signal((CW, SQUARE_WAVE))
        if requirement.modulation.kind != "pulse":
            return super().signal(requirement, frequency_hz)
        rate_hz, width_s = self.at_least(None, "pulse_rate"), self.at_least(None, "pulse_width")
        pulses = Envelope("pulse", rate_hz, width_s=width_s)
        return Signal((pulses,), levelled_with=pulses)
