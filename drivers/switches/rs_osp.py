"""The R&S OSP switch unit."""

import re

from emclab.errors import InputError, InstrumentFault, SettingChanged

from ..base import ScpiDriver

_MODULE = r"F\d\d(?:M\d\d|A1\d)\(\d{4}(?:,\d{4})*\)"


class RsOsp(ScpiDriver):
    """The driver that sets the relays of a route, and reads them back."""

    driver = "rs-osp"
    roles = ("rf_switch",)
    rests_on = "R&S's own Python library and example for the OSP. The port and terminator are recalled."
    identity_pattern = r"^Rohde ?& ?Schwarz, ?OSP"
    needs_calibration = False
    _channels = ""  # of the route that was made last

    def initialise(self) -> None:
        """No reset: it would throw relays that other equipment may be sending power through."""

    def close(self) -> None:
        self._let_go()
        super().close()

    def select(self, route: str) -> None:
        channels = re.sub(r"\s", "", route).upper()
        if not re.fullmatch(rf"{_MODULE}(?:,{_MODULE})*", channels):
            remedy = 'Write frame, module, state and relay, like "F01M01(0201)" for state 2 of relay 1.'
            raise InputError(f"'{route}' is no route of {self.name}", file=self.entry.file, remedy=remedy)
        self._let_go()
        self.scpi.command(f"ROUT:CLOS (@{channels})")
        self.scpi.query("*OPC?")
        if not self._is_made(channels):
            raise InstrumentFault(f"{self.link}: a relay of {channels} did not switch")
        self._channels = channels
        self.surroundings.route_checks[self.name] = self.confirm_settings

    def confirm_settings(self) -> None:
        if self._channels and not self._is_made(self._channels):
            raise SettingChanged(
                f"{self.link} has left the route {self._channels}. Keep its front panel and other programs off it."
            )

    def _is_made(self, channels: str) -> bool:
        closed = self.scpi.numbers(f"ROUT:CLOS? (@{channels})")
        return list(closed) == [1] * len(re.findall(r"\d{4}", channels))

    def _let_go(self) -> None:
        self._channels = ""
        self.surroundings.route_checks.pop(self.name, None)
