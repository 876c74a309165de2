"""Simulated average power sensors."""

import math

from emclab.roles.rf import to_dbm

from ..instrument import ScpiSimulator
from ..wire import Boolean, Integer, Keyword, Number, ScpiError, command, setting
from ..world.rf.power import RfPower

_READING_S, _ZEROING_S = 0.02, 1.0
_NOISE_W, _NOISE_SHARE = 2e-11, 0.002


class _Sensor(ScpiSimulator):
    frequency_hz = setting("[SENSe<1-1>:]FREQuency[:CW]", Number(8e3, 18e9, "Hz"), 50e6)
    is_continuous = setting("INITiate<1-1>:CONTinuous", Boolean(), False)
    unit = setting("UNIT<1-1>:POWer", Keyword("W|DBM"), "W")
    averages = setting("[SENSe<1-1>:]AVERage:COUNt", Integer(1, 1024), 4)
    averages_automatically = setting("[SENSe<1-1>:]AVERage:COUNt:AUTO", Boolean(), True)
    duty_cycle = setting("[SENSe<1-1>:]CORRection:DCYCle", Number(0.001, 99.999, "PCT"), 1.0)
    has_duty_cycle = setting("[SENSe<1-1>:]CORRection:DCYCle:STATe", Boolean(), False)
    offset_db: "setting[float]"
    has_offset: "setting[bool]"

    def set_up(self) -> None:
        self._power, self._random = self.world.part(RfPower), self.world.random("sensor", self.name)
        self._result_w: float | None = None
        self._detected_w: float | None = None

    def update(self) -> None:
        self._power.catch_up()

    def reset(self) -> None:
        super().reset()
        self._result_w = None

    @command("INITiate[:IMMediate]")
    def start(self) -> None:
        if self.is_continuous:
            raise ScpiError(-213)
        self._result_w = None
        self.begin(_READING_S * self.averages, self._measure)

    @command("FETCh?")
    def fetch(self) -> float:
        self.wait_until_idle()
        if self.is_continuous:
            self._measure()
        if self._result_w is None:
            raise ScpiError(-230)
        return self._result_w if self.unit == "W" else to_dbm(self._result_w)

    @command("CALibration:ZERO:AUTO", Keyword("ONCE"))
    def zero(self, _: str) -> None:
        if self._power.sensor_w(self.name) > 1e-8:
            raise ScpiError(-231, "ZERO ERROR")
        self.begin(_ZEROING_S)

    def _measure(self) -> None:
        gain, offset = self._random.normal(size=2) / math.sqrt(self.averages)
        if self._detected_w is None or not self._power.is_frozen(self.name):
            self._detected_w = self._power.sensor_w(self.name) * (1 + _NOISE_SHARE * gain) + _NOISE_W * offset
        duty = self.duty_cycle / 100 if self.has_duty_cycle else 1.0
        self._result_w = self._detected_w * math.pow(10, self.offset_db * self.has_offset / 10) / duty


class SimulatedNrp(_Sensor):
    """An R&S NRP18A."""

    drivers = ("rs-nrp",)
    maker_and_model = "ROHDE&SCHWARZ,NRP18A"
    number_format = ".6E"

    offset_db = setting("[SENSe<1-1>:]CORRection:OFFSet", Number(-200, 200, "dB"), 0.0)
    has_offset = setting("[SENSe<1-1>:]CORRection:OFFSet:STATe", Boolean(), False)


class SimulatedU2000(_Sensor):
    """A Keysight U2004A."""

    drivers = ("keysight-u2000",)
    maker_and_model = "Agilent Technologies,U2004A"
    number_format = "+.8E"
    no_error = '+0,"No error"'

    unit = setting("UNIT<1-1>:POWer", Keyword("W|DBM"), "DBM")
    offset_db = setting("[SENSe<1-1>:]CORRection:GAIN2", Number(-100, 100, "dB"), 0.0)
    has_offset = setting("[SENSe<1-1>:]CORRection:GAIN2:STATe", Boolean(), False)

    @command("READ?")
    def read(self) -> float:
        self.start()
        return self.fetch()
