"""The R&S OSP switch unit."""

import re

from emclab.errors import InputError, InstrumentFault

from ..base import ScpiDriver

_MODULE = r"F\d\d(?:M\d\d|A1\d)\(\d{4}(?:,\d{4})*\)"


class RsOsp(ScpiDriver):
    """The driver that sets the relays of a route, and reads them back."""

    driver = "rs-osp"
    roles = ("rf_switch",)
    rests_on = "R&S's own Python library and example for the OSP. The port and terminator are recalled."
    identity_pattern = r"^Rohde ?& ?Schwarz, ?OSP"
    needs_calibration = False

    def initialise(self) -> None:
        """No reset: it would throw relays that other equipment may be sending power through."""

    def select(self, route: str) -> None:
        channels = re.sub(r"\s", "", route).upper()
        if not re.fullmatch(rf"{_MODULE}(?:,{_MODULE})*", channels):
            remedy = 'Write frame, module, state and relay, like "F01M01(0201)" for state 2 of relay 1.'
            raise InputError(f"'{route}' is no route of {self.name}", file=self.entry.file, remedy=remedy)
        self.scpi.command(f"ROUT:CLOS (@{channels})")
        self.scpi.query("*OPC?")
        closed = self.scpi.numbers(f"ROUT:CLOS? (@{channels})")
        if list(closed) != [1] * len(re.findall(r"\d{4}", channels)):
            raise InstrumentFault(f"{self.link}: a relay of {channels} did not switch")
