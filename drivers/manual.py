"""The base of drivers for instruments that the operator works by hand."""

from typing import ClassVar

from emclab.roles.instrument import Instrument


class ManualInstrument(Instrument):
    """An instrument with no connection. Its driver prompts the operator."""

    rests_on = "No commands: it prompts the operator."
    has_address = False
    shown_identity: ClassVar[str] = "switched by hand"

    def open(self) -> None:
        self.identity = self.shown_identity
