"""Power amplifiers: Bonn Elektronik's, and any that is switched by hand."""

import re
from contextlib import suppress

from emclab.bench.interlocks import InterlockOpen
from emclab.errors import InstrumentFault, NeedsOperator
from emclab.roles.instrument import Instrument
from emclab.roles.rf import AmplifierRating
from emclab.text import tr
from emclab.units import format_quantity

from ..base import LinkedDriver, LinkOptions
from ..link import OutOfRange

_HEALTHY = "SYSTEM_OK"
_SWITCHING_S = 10.0
_POLL_S = 0.25
_STANDBY_POLLS = 10


class _Banded(Instrument):
    roles = ("amplifier",)
    needs_calibration = False

    def band_of(self, frequency_hz: float) -> int:
        if band := self.options.band_of(frequency_hz):
            return int(band)
        at = format_quantity(frequency_hz, "Hz")
        raise OutOfRange(f"{self.name} has no band that holds {at}. Check its bands in the bench file.")


class BonnAmplifier(LinkedDriver, _Banded):
    driver = "bonn-amplifier"
    identity_pattern = r"BONN|\bB[LS][WM]?A\b"
    has_output = True
    rests_on = "A public client for the BLWA and BLMA series. The identity, REMOTE, *RST and STATUS? are unconfirmed."

    class Options(LinkOptions, AmplifierRating):
        pass

    def initialise(self) -> None:
        self.link.write("REMOTE")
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

    def standby(self) -> None:
        for _ in range(_STANDBY_POLLS):
            self.link.write("AMP_OFF")
            if not self._is_on():
                return
            self.clock.sleep(0.05)
        raise InstrumentFault(f"{self.link} stays in operate. Check that it is in remote control.")

    def turn_off(self) -> None:
        self.standby()

    def check(self) -> None:
        self._raise_fault()
        if not self._is_on():
            raise InstrumentFault(f"{self.link} has dropped to standby")

    def interlock_fault(self) -> str:
        """A trip is raised instead, since it may pass: the step is then repeated."""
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


class ManualAmplifier(_Banded):
    """Software cannot switch it off. It is the generator that takes the RF away."""

    driver = "manual-amplifier"
    rests_on = "No commands: it prompts the operator."
    has_address = False

    class Options(AmplifierRating):
        pass

    def open(self) -> None:
        self.identity = "switched by hand"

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
        """Only the forward power shows what it does."""
