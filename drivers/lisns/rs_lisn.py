"""R&S LISNs, whose line is switched through the user port of an R&S receiver."""

from typing import Any, Literal

from emclab.errors import BenchError
from emclab.files.schema import Schema
from emclab.roles.instrument import Instrument
from emclab.roles.lisn import missing_line

from ..receivers.rs_esr import RsEsr
from ..scpi import Choice, Reply, Switch


class RsLisn(Instrument):
    """The driver that selects the line by commands to an `rs-esr` receiver."""

    driver = "rs-lisn"
    roles = ("lisn",)
    rests_on = "R&S's library for the FSW analyser. That the receivers take the same commands is recalled."
    has_address = False
    _line = ""

    class Options(Schema):
        type: Literal["ENV216", "ENV432", "ENV4200", "ESH2Z5", "ESH3Z5"]
        receiver: str = "receiver"  # the instrument whose user port switches it

    @classmethod
    def works_through(cls, options: Any) -> tuple[str, ...]:
        return (options.receiver,)

    def open(self) -> None:
        self.identity = f"{self.options.type}, switched by {self._receiver.name}"
        if self._line:  # the receiver's reset has let go of it
            self.select_line(self._line)

    def select_line(self, line: str) -> None:
        lines = ("L1", "N") if self.options.type in ("ENV216", "ESH3Z5") else ("L1", "L2", "L3", "N")
        wanted = "L1" if line.upper() == "L" else line.upper()
        if wanted not in lines:
            raise missing_line(self.name, line)
        scpi = self._receiver.scpi
        scpi.command(f"INP:LISN {self.options.type}")
        scpi.watch(Reply("INP:LISN"))  # some types read back under another name
        if self.options.type == "ENV216":
            scpi.hold({Switch("INP:LISN:FILT:HPAS"): False})  # it would hide band A
        scpi.hold({Choice("INP:LISN:PHAS", ["L1", "L2", "L3", "N"]): wanted})
        self._line = line

    @property
    def _receiver(self) -> RsEsr:
        receiver = self.surroundings.instrument(self.options.receiver)
        if not isinstance(receiver, RsEsr):
            raise BenchError(
                f"{self.name} needs an rs-esr receiver to switch it. Use the driver manual-lisn."
            )
        return receiver
