"""A simulated Bonn Elektronik power amplifier."""

from emclab.roles.instrument import SIMULATED_MARK

from ..instrument import LineSimulator
from ..wire import on
from ..world.rf.power import AmplifierState, RfPower


class SimulatedBonn(LineSimulator):
    """A BLWA amplifier with the bands that the bench file gives it."""

    drivers = ("bonn-amplifier",)

    def set_up(self) -> None:
        self._power = self.world.part(RfPower)
        self.state = self._power.amplifiers[self.name] = AmplifierState()
        self.panel_is_locked = False

    @property
    def output_is_on(self) -> bool:
        return self.state.is_operating

    def update(self) -> None:
        self._power.catch_up()

    def reset(self) -> None:
        self.state.band = 1
        self.clear_faults()

    def reject(self, message: bytes) -> str | None:
        return "?" if b"?" in message else None

    @on(r"\*IDN\?")
    def identify(self) -> str:
        return f"BONN,BLWA,{self.serial},{SIMULATED_MARK}"

    @on(r"\*RST")
    def clear_faults(self) -> None:
        self.state.has_tripped = False
        self.switch("OFF")

    @on(r"(REMOTE|LOCAL)")
    def take_control(self, mode: str) -> None:
        self.panel_is_locked = mode == "REMOTE"

    @on(r"STATUS\?")
    def report_status(self) -> str:
        if self._power.interlock_is_open:
            return "INTERLOCK EXT. FAIL"
        return "TEMP 1 FAIL" if self.state.has_tripped else "SYSTEM_OK"

    @on(r"AMP_(ON|OFF)")
    def switch(self, word: str) -> None:
        self.state.is_operating = word == "ON" and self.report_status() == "SYSTEM_OK"
        self._power.hot_switchings += word == "ON" and self._power.is_driven(self.name)
        self._power.refresh()

    @on(r"AMP\?")
    def report_switch(self) -> str:
        return "AMP_ON" if self.state.is_operating else "AMP_OFF"

    @on(r"SW01_([1-9])")
    def select_band(self, band: str) -> None:
        self._power.hot_switchings += self._power.is_driven(self.name)
        if not self.state.is_operating and int(band) <= len(self.keys.bands):
            self.state.band = int(band)

    @on(r"SW01\?")
    def report_band(self) -> str:
        return f"SW01_{self.state.band}"
