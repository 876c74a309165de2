"""This module holds the radiated RF immunity test (KS C 9610-4-3)."""

from emclab.bench.paths.rf import RfPath
from emclab.text import Text, tr

from .settings import Faces, Polarisations, SweepSettings
from .sweep import LevelledSweep


class RadiatedImmunity(LevelledSweep):
    """This test applies a uniform field to each face of the EUT, in both polarisations."""

    methods = ("9610-4-3",)
    kinds = ("uniform-field",)
    least_faces = 4
    least_polarisations = 2

    class Settings(SweepSettings):
        faces: Faces = ("front", "right", "back", "left")
        polarisations: Polarisations = ("vertical", "horizontal")

    def instruction(self, path: RfPath) -> Text:
        return tr(
            "Stand the EUT in the uniform field area of {path}, and take the field probe out.", path=path.name
        )
