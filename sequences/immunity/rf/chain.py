"""This module works the generator, amplifier and sensors of an RF path."""

import math
from typing import NoReturn, cast

from emclab.bench import Bench
from emclab.bench.paths.rf import RfPath, Tap
from emclab.errors import BenchError
from emclab.roles.instrument import SIMULATED_MARK
from emclab.roles.positioner import MAST
from emclab.roles.rf import (
    AMPLIFIER,
    CW,
    POWER_SENSOR,
    ROUTED_TO,
    SIGNAL_GENERATOR,
    Amplifier,
    Envelope,
    PowerSensor,
    SignalGenerator,
    to_dbm,
)
from emclab.roles.rf_switch import RF_SWITCH
from emclab.sequence_api import Needs
from emclab.text import Text, tr
from emclab.units import format_quantity

DBM_TO_DBV = -13.01  # across 50 Ω
_PROVING_DB = 6.0  # a fall in drive that even a compressed amplifier and a coarse sensor show
POLARISATION_NAMES = {"vertical": tr("vertical"), "horizontal": tr("horizontal")}


class Runaway(BenchError):
    """The power is not what it should be. RF is off, and a person has to look at the set-up."""


def equip_chain(needs: Needs, path: RfPath | None, taps: tuple[Tap, ...]) -> None:
    needs.role(SIGNAL_GENERATOR, path)
    needs.role(AMPLIFIER, path)
    if path is None or needs.bench is None:
        needs.role(POWER_SENSOR)
        return
    needs.use(path)
    for name in filter(None, map(path.sensor, taps)):
        if name in needs.bench.with_role(POWER_SENSOR.name):
            needs.role(POWER_SENSOR, path.model_copy(update={"instruments": {POWER_SENSOR.name: name}}))
        else:
            needs.lack(tr("the bench has no power_sensor called '{name}'", name=name))
    if path.route:
        needs.role(RF_SWITCH, path)
    if MAST.name in path.instruments:
        needs.role(MAST, path)


class Chain:
    """A Chain is the instruments of one RF path. It keeps drive and power under the path's ceilings."""

    def __init__(self, bench: Bench, path: RfPath) -> None:
        self.bench, self.path = bench, path
        self.is_on = False
        self.frequency_hz, self.drive_dbm, self.envelope = path.start, -math.inf, CW
        self.max_forward_dbm, self.max_reflected_dbm = to_dbm(path.max_forward), to_dbm(path.max_reflected)
        self._band = 0
        self._is_zeroed = False
        self._corrections_db: dict[tuple[Tap, float], float] = {}
        self._last_dbm: dict[Tap, float] = {}

    @property
    def generator(self) -> SignalGenerator:
        return self.bench.get(SIGNAL_GENERATOR, self.path)

    @property
    def amplifier(self) -> Amplifier:
        return self.bench.get(AMPLIFIER, self.path)

    @property
    def max_drive_dbm(self) -> float:
        return min(self.path.max_drive, self.generator.range_dbm[1])

    def connect(self, instruction: Text, target: str, polarisation: str) -> None:
        """Leaves RF off. `target` is the path's value in the session's `[wiring]`."""
        path, operator = self.path, self.bench.operator
        self.off()
        self._refuse_real_rf_among_simulators()
        source = (self.bench.file.instrument_for(RF_SWITCH.name, path) or "") if path.route else path.name
        if operator.setup.get(path.name, "").casefold() != target.casefold():
            self.amplifier.standby()  # `make_safe` does not reach an amplifier that is switched by hand
        wiring = tr(
            "Connect the signal generator, the amplifier and the power sensors for {path}.", path=source
        )
        operator.arrange(wiring, rf=source)
        operator.arrange(instruction, **{path.name: target})
        operator.setup.pop(ROUTED_TO, None)
        if path.route:
            self.bench.get(RF_SWITCH, path).select(path.route)
            operator.setup[ROUTED_TO] = path.name
        if polarisation:
            self._polarise(polarisation)
        self.generator.set_limit(self.max_drive_dbm)
        if not self._is_zeroed:
            self.sensor("forward").zero()
            self._is_zeroed = True

    def stays_on_at(self, frequency_hz: float) -> bool:
        return self.is_on and self.amplifier.band_of(frequency_hz) == self._band

    def drive(self, frequency_hz: float, drive_dbm: float, envelope: Envelope = CW) -> None:
        """Turns RF on if it is off. The amplifier changes band, and comes on, with the generator off."""
        generator = self.generator
        if self.is_on and not self.stays_on_at(frequency_hz):
            self.off()
        self.drive_dbm = round(max(min(drive_dbm, self.max_drive_dbm), generator.range_dbm[0]), 2)
        self.frequency_hz, self.envelope = frequency_hz, envelope
        generator.tune(frequency_hz, self.drive_dbm, envelope)
        if not self.is_on:
            self._band = self.amplifier.band_of(frequency_hz)
            self.amplifier.operate(self._band)
            generator.set_output(True)
            self.is_on = True

    def off(self) -> None:
        self.is_on = False
        self.generator.set_output(False)

    def shut_down(self) -> None:
        self.off()
        self.amplifier.standby()
        self.bench.operator.setup.pop(ROUTED_TO, None)  # a script may set the switch next

    def confirm_settings(self) -> None:
        """Raises SettingChanged if the generator, the amplifier or a sensor that was read is not as it was set."""
        _ = self.generator, self.amplifier  # the bench confirms those that were asked for
        self.bench.confirm_settings()

    def read(self, tap: Tap) -> float:
        """The power in dBm at the coupler, meter or probe. With pulse modulation it is that during a pulse."""
        sensor, name = self.sensor(tap), self.path.sensor(tap)
        reading_dbm = sensor.read_dbm(self.frequency_hz)
        if reading_dbm > sensor.range_dbm[1]:
            self.stop(f"{name} is overloaded with {reading_dbm:.1f} dBm", "Put an attenuator before it.")
        if reading_dbm == self._last_dbm.get(tap) and reading_dbm > sensor.range_dbm[0]:
            self._prove_alive(tap, reading_dbm)
        self._last_dbm[tap] = reading_dbm
        power_dbm = reading_dbm + self._offset_db(tap, self.frequency_hz, self.envelope)
        ceilings_dbm = {"forward": self.max_forward_dbm, "reflected": self.max_reflected_dbm}
        if power_dbm > (ceiling_dbm := ceilings_dbm.get(tap, math.inf)):
            cause = f"the {tap} power is {power_dbm:.1f} dBm, over max_{tap} ({ceiling_dbm:.1f} dBm)"
            self.stop(cause, "Check the load, the cables and the amplifier's gain.")
        return power_dbm

    def floor_dbm(self, tap: Tap, frequency_hz: float, envelope: Envelope = CW) -> float:
        """The least that `read` can be trusted with."""
        return self.sensor(tap).range_dbm[0] + self._offset_db(tap, frequency_hz, envelope)

    def sensor(self, tap: Tap) -> PowerSensor:
        return cast(PowerSensor, self.bench.instrument(self.path.sensor(tap)))

    def stop(self, cause: str, remedy: str) -> NoReturn:
        """Turns RF off and raises. A trip, an interlock or a changed setting looks like a loose cable."""
        self.off()
        self.amplifier.check()
        self.confirm_settings()
        self.amplifier.standby()  # somebody is about to handle its cables, and it may be switched by hand
        at = format_quantity(self.frequency_hz, "Hz", 5)
        raise Runaway(f"RF was turned off on {self.path.name} at {at}: {cause}. {remedy}")

    def _prove_alive(self, tap: Tap, reading_dbm: float) -> None:
        """A sensor with few digits may repeat itself, but not when the drive is turned down."""
        drive_dbm = self.drive_dbm
        self.drive(self.frequency_hz, drive_dbm - _PROVING_DB, self.envelope)
        if self.sensor(tap).read_dbm(self.frequency_hz) == reading_dbm:
            cause = f"{self.path.sensor(tap)} is frozen: its reading of the {tap} power ignores the drive"
            self.stop(cause, "Restart the sensor, and check the generator.")
        self.drive(self.frequency_hz, drive_dbm, self.envelope)

    def _refuse_real_rf_among_simulators(self) -> None:
        """With even one simulator, a bench accepts simulated calibrations and example ceilings."""
        if self.bench.simulation or not self.bench.is_simulated:
            return
        name = self.bench.file.instrument_for(SIGNAL_GENERATOR.name, self.path)
        simulated = [one.name for one in self.bench.in_use if SIMULATED_MARK in one.identity.upper()]
        if name not in simulated:
            raise BenchError(
                f"{name} is real, but {', '.join(simulated)} simulated, so RF stays off on {self.path.name}. "
                "Give the bench file real addresses throughout, or use --simulate."
            )

    def _offset_db(self, tap: Tap, frequency_hz: float, envelope: Envelope) -> float:
        if (tap, frequency_hz) not in self._corrections_db:
            self._corrections_db[tap, frequency_hz] = self.path.tap_db(tap, frequency_hz)
        if math.isnan(correction_db := self._corrections_db[tap, frequency_hz]):
            self.stop(f"the {tap} corrections have no value there", "Extend their tables.")
        return correction_db - (envelope.average_db if envelope.kind == "pulse" else 0.0)

    def _polarise(self, polarisation: str) -> None:
        path, is_vertical = self.path, polarisation == "vertical"
        if MAST.name in path.instruments and (mast := self.bench.get(MAST, path)).is_motorised:
            if path.height:
                mast.move_to(path.height)
            mast.polarise("vertical" if is_vertical else "horizontal")
            return
        instruction = tr(
            "Turn the antenna of {path} to {polarisation} polarisation.",
            path=path.name,
            polarisation=POLARISATION_NAMES[polarisation],
        )
        self.bench.operator.arrange(instruction, **{f"{path.name}_polarisation": polarisation})
