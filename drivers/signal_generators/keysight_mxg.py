"""Keysight (Agilent) MXG and EXG analogue signal generators."""

from emclab.roles.rf import Envelope

from ..scpi import Choice, Number, Switch
from .base import ScpiGenerator

_ANY_MODULATION = Switch("OUTP:MOD:STAT")
_AM_SOURCE = Choice("AM:SOUR", ["INTernal"])
_AM_DEPTH = Number("AM:DEPT", 0, 100, "%", tolerance=0.1)
_AM_RATE = Number("AM:INT:FREQ", 0.1, 2e6, "Hz", tolerance=0.1)
_PULSE_SOURCE = Choice("PULM:SOUR", ["INTernal"])
_PULSE_PERIOD = Number("PULM:INT:PER", 30e-9, 42, "s", tolerance=20e-9)
_PULSE_WIDTH = Number("PULM:INT:PWID", 20e-9, 42, "s", tolerance=20e-9)
_NARROW_S = 100e-9


class KeysightMxg(ScpiGenerator):
    """The driver for the N517x and N518x models."""

    driver = "keysight-mxg"
    identity_pattern = r"(Agilent|Keysight)[^,]*, ?N51[78]\d[AB]"
    rests_on = (
        "The N5181A's SCPI reference and public clients. The commands for the internal AM rate, the pulse "
        "period and width, and the modulation master switch are unconfirmed."
    )

    def shape(self, envelope: Envelope) -> None:
        if envelope.kind == "am":
            self.scpi.hold({_AM_SOURCE: "INT", _AM_RATE: envelope.rate_hz, _AM_DEPTH: envelope.depth_percent})
        else:
            self.scpi.hold({_PULSE_SOURCE: "INT", _PULSE_WIDTH: _NARROW_S})
            self.scpi.hold({_PULSE_PERIOD: 1 / envelope.rate_hz, _PULSE_WIDTH: envelope.width_s})
        self.scpi.hold({_ANY_MODULATION: True})
