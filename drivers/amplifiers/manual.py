"""A power amplifier that is switched by hand."""

from contextlib import suppress

from emclab.errors import NeedsOperator
from emclab.roles.rf import AmplifierRating
from emclab.text import tr

from ..manual import ManualInstrument
from .base import BandedAmplifier


class ManualAmplifier(ManualInstrument, BandedAmplifier):
    """An amplifier that the operator switches. Software can remove the RF only at the generator."""

    driver = "manual-amplifier"
    Options = AmplifierRating

    def operate(self, band: int) -> None:
        name, has_bands = self.name, len(self.options.bands) > 1
        instruction = tr("Switch {name} to operate.", name=name)
        if has_bands:
            instruction = tr(
                "Put {name} in standby, select band {band}, and switch it to operate.", name=name, band=band
            )
        self.surroundings.operator.arrange(instruction, **{name: f"band {band}" if has_bands else "on"})

    def standby(self) -> None:
        instruction = tr("Put {name} in standby.", name=self.name)
        with suppress(NeedsOperator):  # with nobody there, nobody can touch its output either
            self.surroundings.operator.arrange(instruction, **{self.name: "standby"})

    def check(self) -> None:
        """Checks nothing: only the forward power shows whether this amplifier works."""
