"""Bonn Elektronik power amplifiers."""

import re
from contextlib import suppress

from emclab.bench.interlocks import InterlockOpen
from emclab.errors import BenchError, InstrumentFault, SettingChanged
from emclab.roles.rf import AmplifierRating

from ..base import LinkedDriver, LinkOptions
from .base import BandedAmplifier

_HEALTHY = "SYSTEM_OK"
_SWITCHING_S = 10.0
_POLL_S = 0.25
_STANDBY_POLLS = 10
_UNLOCKING_S = 0.3  # so that a dead link does not hold up the way out


class BonnAmplifier(LinkedDriver, BandedAmplifier):
    """The driver for the BLWA and BLMA series."""

    driver = "bonn-amplifier"
    identity_pattern = r"BONN|\bB[LS][WM]?A\b"
    has_output = True
    rests_on = "A public client for the BLWA and BLMA series. The identity, REMOTE, LOCAL, *RST and STATUS? are unconfirmed."

    _operating_band = 0  # none in standby
    _is_remote = False

    class Options(LinkOptions, AmplifierRating):
        pass

    def initialise(self) -> None:
        self.link.write("REMOTE")
        self._is_remote = True
        self.standby()
        if self._status() != _HEALTHY:
            self.link.query("STATUS?", after=["*RST"])  # clears a trip whose cause has gone

    def operate(self, band: int) -> None:
        self._raise_fault()
        if len(self.options.bands) > 1 and self._band() != band:
            self.standby()
            self.link.write(f"SW01_{band}")
            self.clock.wait_until(
                lambda: self._band() == band, what=f"the band change of {self.link}",
                timeout_s=_SWITCHING_S, poll_s=_POLL_S,
            )  # fmt: skip
        if not self._is_on():
            self.link.write("AMP_ON")
            self.clock.wait_until(
                self._has_come_on, what=f"switching {self.link} on", timeout_s=_SWITCHING_S, poll_s=_POLL_S
            )
        self._operating_band = band

    def confirm_settings(self) -> None:
        """The sources give no command for the gain, so only the forward power shows that."""
        if not (wanted := self._operating_band):
            return
        if not self._is_on():
            self.check()
        if len(self.options.bands) > 1 and (band := self._band()) != wanted:
            raise SettingChanged(
                f"{self.link} is now in band {band}, not {wanted}. Keep its front panel and other programs off it."
            )

    def close(self) -> None:
        """One that may still be operating stays in remote control, so that it can be turned off."""
        if self._is_remote and self.link.is_open and not self._operating_band:
            with self.clock.making_safe(), suppress(BenchError):
                self.link.write("LOCAL", timeout_s=_UNLOCKING_S)
        self._is_remote = False
        super().close()

    def standby(self) -> None:
        for _ in range(_STANDBY_POLLS):
            self.link.write("AMP_OFF")
            if not self._is_on():
                self._operating_band = 0
                return
            self.link.write("REMOTE")  # in local control it may ignore the command
            self.clock.sleep(0.05)
        raise InstrumentFault(f"{self.link} stays in operate. Check that it is in remote control.")

    def turn_off(self) -> None:
        self.standby()

    def check(self) -> None:
        self._raise_fault()
        if not self._is_on():
            raise InstrumentFault(f"{self.link} has dropped to standby")

    def interlock_fault(self) -> str:
        """Reports an open interlock. A trip raises instead, since it may pass and the step be repeated."""
        status = self._status()
        if "INTERLOCK" in status:
            return f"the interlock of {self.link} is open ({status})"
        if status != _HEALTHY:
            raise InstrumentFault(f"{self.link} has tripped ({status}). Check its load and its cooling.")
        return ""

    def _raise_fault(self) -> None:
        if cause := self.interlock_fault():
            raise InterlockOpen(cause)

    def _has_come_on(self) -> bool:
        self._raise_fault()
        return self._is_on()

    def _is_on(self) -> bool:
        return self.link.query_as({"AMP_ON": True, "AMP_OFF": False}.__getitem__, "AMP?")

    def _band(self) -> int:
        return self.link.query_as(lambda reply: int(reply.removeprefix("SW01_")), "SW01?")

    def _status(self) -> str:
        return self.link.query_as(_status_words, "STATUS?")


def _status_words(reply: str) -> str:
    if not re.fullmatch(r"[A-Za-z][\w .,:+/-]{2,80}", reply):
        raise ValueError(reply)
    return reply.upper()
