"""An R&S NRP18A and a Keysight U2004A power sensor, and an ETS-Lindgren field probe."""

import math

from emclab.bench.file import options_of
from emclab.roles.instrument import SIMULATED_MARK, InstrumentEntry
from emclab.roles.rf import to_dbm

from ..instrument import LineSimulator, ScpiSimulator
from ..wire import Boolean, Integer, Keyword, Number, ScpiError, command, on, setting
from ..world.rf.power import RfPower
from ..world.world import World

_READING_S, _ZEROING_S = 0.02, 1.0
_NOISE_W, _NOISE_SHARE = 2e-11, 0.002
_PROBE_NOISE_V_PER_M, _PROBE_NOISE_SHARE = 0.05, 0.002
_AXIS_SHARES = (0.28, 0.0, 0.96)


class _Sensor(ScpiSimulator):
    frequency_hz = setting("[SENSe<1-1>:]FREQuency[:CW]", Number(8e3, 18e9, "Hz"), 50e6)
    is_continuous = setting("INITiate<1-1>:CONTinuous", Boolean(), False)
    unit = setting("UNIT<1-1>:POWer", Keyword("W|DBM"), "W")
    averages = setting("[SENSe<1-1>:]AVERage:COUNt", Integer(1, 1024), 4)
    averages_automatically = setting("[SENSe<1-1>:]AVERage:COUNt:AUTO", Boolean(), True)

    def __init__(self, entry: InstrumentEntry, world: World) -> None:
        super().__init__(entry, world)
        self._power, self._random = world.part(RfPower), world.random("sensor", entry.name)
        self._result_w: float | None = None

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
        self._result_w = self._power.sensor_w(self.name) * (1 + _NOISE_SHARE * gain) + _NOISE_W * offset


class SimulatedNrp(_Sensor):
    drivers = ("rs-nrp",)
    maker_and_model = "ROHDE&SCHWARZ,NRP18A"
    number_format = ".6E"


class SimulatedU2000(_Sensor):
    drivers = ("keysight-u2000",)
    maker_and_model = "Agilent Technologies,U2004A"
    number_format = "+.8E"
    no_error = '+0,"No error"'

    unit = setting("UNIT<1-1>:POWer", Keyword("W|DBM"), "DBM")

    @command("READ?")
    def read(self) -> float:
        self.start()
        return self.fetch()


class SimulatedEtsProbe(LineSimulator):
    """Its frequency response is the one that the bench file's corrections undo."""

    drivers = ("ets-probe",)
    terminator = reply_terminator = b"\r"

    def __init__(self, entry: InstrumentEntry, world: World) -> None:
        super().__init__(entry, world)
        self.battery = "N"
        self._power, self._random = world.part(RfPower), world.random("probe", entry.name)
        self._corrections = [correction.load() for correction in options_of(entry).corrections]

    def update(self) -> None:
        self._power.catch_up()

    def unknown(self, line: str) -> str:
        return ":E3"

    @on("\0")
    def wake(self) -> str:
        return ":N"

    @on("I")
    def identify(self) -> str:
        return f":I6006{SIMULATED_MARK:<10}{self.serial[:8]:>8}01012026{self.battery}"

    @on("D([35])")
    def read(self, kind: str) -> str:
        ready_s = self.clock.now() + _READING_S
        self.wait(lambda: ready_s)
        field, frequency_hz = self._power.probe_field()
        response_db = -sum(float(correction.at(frequency_hz)) for correction in self._corrections)
        field *= 0.0 if math.isnan(response_db) else 10 ** (response_db / 20)
        field = math.hypot(field * (1 + _PROBE_NOISE_SHARE * self._random.normal()), _PROBE_NOISE_V_PER_M)
        values = [*(field * share for share in _AXIS_SHARES), *([field] if kind == "5" else [])]
        return f":D{''.join(map(_four_digits, values))}{self.battery}"


def _four_digits(value: float) -> str:
    return f"{min(value, 9999):.3f}"[:5]
