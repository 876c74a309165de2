"""A simulated ETS-Lindgren HI-6006 field probe."""

import math

from emclab.roles.instrument import SIMULATED_MARK

from ..instrument import LineSimulator
from ..wire import on
from ..world.rf.power import RfPower

_READING_S = 0.02
_NOISE_V_PER_M, _NOISE_SHARE = 0.05, 0.002
_AXIS_SHARES = (0.28, 0.0, 0.96)


class SimulatedEtsProbe(LineSimulator):
    """A probe whose frequency response is the inverse of the bench file's corrections."""

    drivers = ("ets-probe",)
    terminator = reply_terminator = b"\r"

    def set_up(self) -> None:
        self.battery = "N"
        self._field: float | None = None
        self._power, self._random = self.world.part(RfPower), self.world.random("probe", self.name)
        self._corrections = [correction.load() for correction in self.keys.corrections]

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
        field = math.hypot(field * (1 + _NOISE_SHARE * self._random.normal()), _NOISE_V_PER_M)
        if self._field is not None and self._power.is_frozen(self.name):
            field = self._field
        self._field = field
        values = [*(field * share for share in _AXIS_SHARES), *([field] if kind == "5" else [])]
        return f":D{''.join(map(_four_digits, values))}{self.battery}"


def _four_digits(value: float) -> str:
    return f"{min(value, 9999):.3f}"[:5]
