"""Simulated Innco and Maturo positioner controllers."""

import math
import re

from emclab.roles.instrument import SIMULATED_MARK

from ..wire import on
from ..world.motion import Motor
from .controller import SimulatedController, end_named, from_wire, reading_of, target_for

_LONGEST_NCD_MESSAGE = 32
_NCD_BUSY_DELAY_S = 0.15


class _SimulatedRegisters(SimulatedController):
    done: str | None = None  # the answer to a setting

    def reset(self) -> None:
        super().reset()
        self._selected: Motor | None = None
        self._targets: dict[Motor, float] = {}
        self._started_s: dict[Motor, float] = {}

    @on(r"LD (\w+) DV")
    def select(self, channel: str) -> str | None:
        self._selected = self.motors.get(channel)
        if self._selected is None:
            return "E - D"
        return self.done and str(list(self.motors).index(channel))

    def unknown(self, line: str) -> str | None:
        motor = self._selected
        if motor is None:
            return "E - D"
        if (answer := self.answer(motor, line)) is not None:
            return answer
        if load := re.fullmatch(r"LD (-?\d+(?:\.\d+)?) (DG|CM) NP( GO)?", line):
            target = target_for(motor, load[1])
            if target is None or (load[2] == "CM") != motor.is_linear:
                return "E - V"
            self._targets[motor] = target
            return self.unknown("GO") if load[3] else self.done
        if line == "GO":
            motor.seek(self._targets.get(motor, motor.counted))
            self._started_s[motor] = self.clock.now()
        elif line == "ST":
            motor.halt()
        elif line in ("PH", "PV"):
            if not motor.is_linear:
                return "E - V"
            motor.polarise(line == "PV")
        elif line in ("UP", "DN", "CW", "CC") and (end := end_named(motor, line)) is not None:
            motor.seek(motor.limits[end])
        else:
            return self._set(motor, line)
        return self.done

    def _set(self, motor: Motor, line: str) -> str | None:
        limit = re.fullmatch(r"LD (-?\d+(?:\.\d+)?) (?:DG|CM) ([LUCW]L)", line)
        if step := re.fullmatch(r"LD ([1-8]) SP", line):
            motor.speed_step = int(step[1])
        elif limit and (end := end_named(motor, limit[2])) is not None:
            motor.limits[end] = from_wire(motor, limit[1])
        else:
            return "E - S"
        return self.done

    def answer(self, motor: Motor, query: str) -> str | None:
        if query == "CP":
            return f"{reading_of(motor):.1f}"
        return {"BU": str(int(motor.is_busy)), "P?": str(int(motor.says_vertical))}.get(query)

    def reject(self, message: bytes) -> str:
        return "E - S"


class SimulatedCo3000(_SimulatedRegisters):
    """An Innco CO3000, which answers every command."""

    drivers = ("innco-co3000",)
    factory_channels = {"mast": "MA1", "turntable": "DT1"}
    done = "1"

    @on(r"\*IDN\?")
    def identify(self) -> str:
        return f"inncoCO3000/{self.serial}/{SIMULATED_MARK}"

    @on(r"ST|ES")
    def stop_all(self) -> str:
        for motor in self.motors.values():
            motor.halt()
        return "1"


class SimulatedNcd(_SimulatedRegisters):
    """A Maturo NCD, which answers only queries and refused commands."""

    drivers = ("maturo-ncd",)
    factory_channels = {"mast": "0", "turntable": "1"}

    @on(r"\*IDN\?")
    def identify(self) -> str:
        return f"Maturo,NCD_{self.serial} {SIMULATED_MARK}"

    def unknown(self, line: str) -> str | None:
        return "E - S" if len(line) > _LONGEST_NCD_MESSAGE else super().unknown(line)

    def answer(self, motor: Motor, query: str) -> str | None:
        if query == "BU" and self.clock.now() < self._started_s.get(motor, -math.inf) + _NCD_BUSY_DELAY_S:
            return "    0"
        if query in ("CP", "RP"):
            return f"{reading_of(motor):5.{int(query == 'RP')}f}"
        answer = super().answer(motor, query)
        return answer and answer.rjust(5)
