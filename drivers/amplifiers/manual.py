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
        instruction = tr("Switch {name} to operate.", name=name, ko="{name}을(를) 동작 상태로 바꾸십시오.")
        if has_bands:
            instruction = tr(
                "Put {name} in standby, select band {band}, and switch it to operate.",
                name=name,
                band=band,
                ko="{name}을(를) 대기 상태에서 대역 {band}(으)로 바꾼 뒤 동작시키십시오.",
            )
        self.surroundings.operator.arrange(instruction, **{name: f"band {band}" if has_bands else "on"})

    def standby(self) -> None:
        instruction = tr("Put {name} in standby.", name=self.name, ko="{name}을(를) 대기 상태로 바꾸십시오.")
        with suppress(NeedsOperator):  # with nobody there, nobody can touch its output either
            self.surroundings.operator.arrange(instruction, **{self.name: "standby"})

    def check(self) -> None:
        """Checks nothing: only the forward power shows whether this amplifier works."""
