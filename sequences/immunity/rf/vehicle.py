"""These are the RF immunity tests of vehicles, e-bikes and their parts."""

from dataclasses import replace
from typing import Literal

from emclab.bench.paths.rf import RfPath
from emclab.roles.rf import Envelope
from emclab.rulebook.requirements.requirement import Requirement
from emclab.text import Text, tr

from .rig import Signal
from .settings import Faces, Polarisations, SweepSettings
from .sweep import USUAL_AM, LevelledSweep

_PULSES = Envelope("pulse", 1 / 4600e-6, width_s=577e-6)
_PULSES_FROM_HZ = 800e6


class _VehicleSweep(LevelledSweep):
    usual_dwell_s = 2.0
    least_dwell_s = 1.0

    class Settings(SweepSettings):
        modulation: Literal["am-then-pulse", "am"] = "am-then-pulse"
        level_is: Literal["crest", "carrier"] = "crest"

    def signal(self, requirement: Requirement, frequency_hz: float) -> Signal:
        has_pulses = self.settings.modulation == "am-then-pulse" and frequency_hz > _PULSES_FROM_HZ
        usual = Signal((_PULSES if has_pulses else USUAL_AM,))
        signal = super().signal(requirement, frequency_hz) if requirement.modulation else usual
        return replace(signal, level_is_crest=self.settings.level_is == "crest")


class VehicleAntenna(_VehicleSweep):
    """This test applies the field with an antenna."""

    methods = ("vehicle-antenna",)
    kinds = ("field-antenna",)

    class Settings(_VehicleSweep.Settings):
        faces: Faces = ("front",)
        polarisations: Polarisations = ("vertical",)


class VehicleStripline(_VehicleSweep):
    """This test applies the field in a 150 mm or 800 mm stripline."""

    methods = ("vehicle-stripline",)
    kinds = ("stripline-150-mm", "stripline-800-mm")

    def kinds_for(self, requirement: Requirement) -> tuple[str, ...]:
        kind = f"stripline-{requirement.variant}"
        return (kind,) if kind in self.kinds else self.kinds


class VehicleTemCell(_VehicleSweep):
    """This test applies the field in a TEM cell."""

    methods = ("vehicle-tem-cell",)
    kinds = ("tem-cell",)


class VehicleBci(_VehicleSweep):
    """This test injects a bulk current (BCI) into the harness."""

    methods = ("vehicle-bci",)
    kinds = ("bci",)

    def instruction(self, path: RfPath) -> Text:
        return tr("Put the probe of {path} round the EUT's whole harness.", path=path.name)
