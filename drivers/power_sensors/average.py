"""Average power sensors: Rohde & Schwarz NRP and Keysight U2000."""

import math
from typing import ClassVar

from pydantic import Field

from emclab.errors import InstrumentFault, SettingChanged
from emclab.files.schema import Dbm
from emclab.roles.rf import to_dbm

from ..base import LinkOptions, ScpiDriver
from ..link import format_number, parse_number
from ..scpi import Choice, Number, Switch

_CONTINUOUS = Switch("INIT:CONT")
_UNIT = Choice("UNIT:POW", ["W"])
_AUTOMATIC_AVERAGING = Switch("SENS:AVER:COUN:AUTO")
_AVERAGES = Number("SENS:AVER:COUN", 1, 1024)
_DUTY_CYCLE = Switch("SENS:CORR:DCYC:STAT")
_FREQUENCY = Number("SENS:FREQ", unit="Hz", tolerance=1e3, relative=1e-3)  # a sensor may round it
_ZEROING_S = 60.0


class _Sensor(ScpiDriver):
    roles: ClassVar[tuple[str, ...]] = ("power_sensor",)
    usual_range_dbm: ClassVar[tuple[float, float]]
    trigger: ClassVar[tuple[str, ...]]
    result_query: ClassVar[str]
    offset: ClassVar[Switch]

    class Options(LinkOptions):
        averages: int = Field(1, ge=1, le=1024)
        lowest: Dbm | None = None  # the model's range, where it is not the usual one
        highest: Dbm | None = None

    def initialise(self) -> None:
        self.scpi.reset()
        lowest, highest = self.options.lowest, self.options.highest
        usual = self.usual_range_dbm
        self.range_dbm = (usual[0] if lowest is None else lowest, usual[1] if highest is None else highest)
        self.scpi.hold(
            {_CONTINUOUS: False, _UNIT: "W", _AUTOMATIC_AVERAGING: False, _AVERAGES: self.options.averages}
        )
        self.scpi.hold({self.offset: False, _DUTY_CYCLE: False})

    def read_dbm(self, frequency_hz: float) -> float:
        commands = [f"SENS:FREQ {format_number(round(frequency_hz))}", *self.trigger]
        query = f"{self.result_query};:{_FREQUENCY.header}?"
        power_w, held_hz = self.scpi.query_as(_power_and_frequency, query, after=commands)
        if not _FREQUENCY.agrees(frequency_hz, held_hz):
            raise SettingChanged(
                f"{self.link} took a reading for {_FREQUENCY.show(held_hz)}, not the "
                f"{_FREQUENCY.show(frequency_hz)} that was set. Keep other programs off it."
            )
        if not math.isfinite(power_w):
            raise InstrumentFault(f"{self.link} gave no valid reading. Check that it is not overloaded.")
        return to_dbm(power_w)

    def zero(self) -> None:
        self.scpi.query("*OPC?", after=["CAL:ZERO:AUTO ONCE"], timeout_s=_ZEROING_S)


def _power_and_frequency(reply: str) -> tuple[float, float]:
    powers, frequency = reply.split(";")
    return parse_number(powers.split(",")[0]), parse_number(frequency)


class RsNrp(_Sensor):
    """The driver for the R&S NRP series."""

    driver = "rs-nrp"
    identity_pattern = r"Rohde ?& ?Schwarz, ?NRP"
    rests_on = "The vendor's example and public clients. Zeroing, and that FETC? waits for the reading, are unconfirmed."
    usual_range_dbm = (-60.0, 23.0)
    trigger = ("INIT:IMM",)
    result_query = "FETC?"
    offset = Switch("SENS:CORR:OFFS:STAT")


class KeysightU2000(_Sensor):
    """The driver for the Keysight U2000 series."""

    driver = "keysight-u2000"
    identity_pattern = r"(Agilent|Keysight)[^,]*, ?U20\d\d"
    rests_on = (
        "Public clients for the U2000 series, and the E4418B's programming guide for READ?. "
        "The duty cycle is from clients for other Keysight meters."
    )
    usual_range_dbm = (-55.0, 20.0)
    trigger = ()
    result_query = "READ?"
    offset = Switch("SENS:CORR:GAIN2:STAT")
