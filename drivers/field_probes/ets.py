"""ETS-Lindgren HI-60xx (battery) and HI-61xx (laser) field probes."""

import math
import re
from typing import Any, Literal

from emclab.errors import BenchError, InstrumentFault
from emclab.files import CorrectionEntry
from emclab.units import format_quantity

from ..base import LinkedDriver, LinkOptions
from ..link import Probe, SerialSettings

_SERIAL = {"HI-60xx": SerialSettings(9600, 7, "odd", 1), "HI-61xx": SerialSettings(115200, 8, "none", 1)}
_IDENTITY = re.compile(r":I(.{4})(.{10})(.{8})(.{8})[NF]")
_FIELD = re.compile(r":D[\d.]{15}([\d.]{5})([NF])")
_ERRORS = {
    **{"1": "link error", "2": "buffer full", "3": "bad command", "4": "bad parameter"},
    **{"5": "hardware error", "6": "parity error", "7": "the probe has no power", "9": "bad command"},
}


class EtsProbe(LinkedDriver):
    """The driver for these probes. It applies the corrections from the probe's certificate."""

    driver = "ets-probe"
    roles = ("field_probe",)
    identity_pattern = r"HI-6[01]"
    rests_on = (
        "The HI-6006 manual. That commands end in CR, and the meaning of the battery flag, are unconfirmed."
    )

    class Options(LinkOptions):
        family: Literal["HI-60xx", "HI-61xx"] = "HI-60xx"
        corrections: list[CorrectionEntry] = []  # from the certificate, in dB to be added

    def link_settings(self) -> dict[str, Any]:
        return {
            "write_termination": "\r",
            "read_termination": "\r",
            "serial": _SERIAL[self.options.family],
            "probe": Probe(b"I\r", rb":I[^\r]*\r"),
        }

    def identify(self) -> str:
        model, firmware, serial, _ = (part.strip() for part in self._ask("I", _IDENTITY))
        return f"ETS-Lindgren,HI-{model},{serial},{firmware}"

    def initialise(self) -> None:
        self._corrections = [entry.load() for entry in self.options.corrections]

    def read_v_per_m(self, frequency_hz: float) -> float:
        correction_db = sum(float(correction.at(frequency_hz)) for correction in self._corrections)
        if math.isnan(correction_db):
            at = format_quantity(frequency_hz, "Hz")
            raise BenchError(f"the corrections of {self.name} have no value at {at}. Extend the table.")
        field, battery = self._ask("D5", _FIELD)
        if battery == "F":
            raise BenchError(f"the battery of {self.link} is failing. Charge it, then calibrate on.")
        if field.count(".") != 1:
            raise self.link.bad_reply("D5", field)
        return float(field) * math.pow(10, correction_db / 20)

    def _ask(self, command: str, pattern: re.Pattern[str]) -> tuple[str, ...]:
        reply = self.link.query(command)
        if reply.startswith(":E") and reply[2:] in _ERRORS:
            raise InstrumentFault(f"{self.link} answered {command} with {reply}: {_ERRORS[reply[2:]]}")
        if not (match := pattern.fullmatch(reply)):
            raise self.link.bad_reply(command, reply)
        return match.groups()
