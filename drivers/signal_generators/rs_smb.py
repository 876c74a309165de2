"""Rohde & Schwarz SMB100A, SMA100A and SMA100B signal generators."""

from contextlib import suppress

from emclab.errors import BenchError
from emclab.roles.rf import Envelope

from ..link import InstrumentError
from ..scpi import Choice, Number
from .base import ScpiGenerator

_LIMIT = Number("SOUR:POW:LIM", unit="dBm", tolerance=0.02)
_AM_SOURCE = Choice("SOUR:AM:SOUR", ["INTernal", "LF1"])
_AM_DEPTH = Number("SOUR:AM:DEPT", 0, 100, "%", tolerance=0.1)
_AM_RATE = Number("SOUR:LFO:FREQ", 0.1, 1e6, "Hz", tolerance=0.1)
_PULSE_SOURCE = Choice("SOUR:PULM:SOUR", ["INTernal"])
_PULSE_PERIOD = Number("SOUR:PULM:PER", 20e-9, 100, "s", tolerance=20e-9)
_PULSE_WIDTH = Number("SOUR:PULM:WIDT", 20e-9, 100, "s", tolerance=20e-9)
_NARROW_S = 100e-9
_UNLOCKING_S = 0.3  # so that a dead link does not hold up the way out


class RsSmb(ScpiGenerator):
    """The driver for these generators, which also enforce the level limit themselves."""

    driver = "rs-smb"
    identity_pattern = r"Rohde ?& ?Schwarz, ?(SMB100A|SMA100[AB])"
    rests_on = (
        "The vendor's RsSmab library and examples, and public clients for the SMB100A and SMA100A. "
        "The SMA100B's name for its internal modulation source is unconfirmed."
    )

    _may_be_locked = False

    def initialise(self) -> None:
        super().initialise()
        self._may_be_locked = True
        with suppress(InstrumentError):  # the command is sourced only for the SMA100B
            self.scpi.command("SYST:KLOC ON")

    def turn_off(self) -> None:
        super().turn_off()
        self._may_be_locked = True  # by a run that was killed

    def close(self) -> None:
        if self._may_be_locked and self.link.is_open:
            with self.clock.making_safe(), suppress(BenchError):
                self.link.write("SYST:KLOC OFF", timeout_s=_UNLOCKING_S)
        self._may_be_locked = False
        super().close()

    def shape(self, envelope: Envelope) -> None:
        if envelope.kind == "am":
            source = "LF1" if "SMA100B" in self.identity.upper() else "INT"
            self.scpi.hold(
                {_AM_SOURCE: source, _AM_RATE: envelope.rate_hz, _AM_DEPTH: envelope.depth_percent}
            )
        else:
            # The width must stay under the period, whichever of the two was there before.
            self.scpi.hold({_PULSE_SOURCE: "INT", _PULSE_WIDTH: _NARROW_S})
            self.scpi.hold({_PULSE_PERIOD: 1 / envelope.rate_hz, _PULSE_WIDTH: envelope.width_s})

    def set_limit(self, level_dbm: float) -> None:
        super().set_limit(level_dbm)
        self.scpi.hold({_LIMIT: min(level_dbm, self.range_dbm[1])})
