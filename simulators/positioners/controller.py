"""The base of the simulated positioner controllers."""

from typing import ClassVar

from emclab.bench.file import options_of

from ..instrument import LineSimulator
from ..world.motion import Motion, Motor

_ENDS = {"cr": b"\r", "lf": b"\n", "crlf": b"\r\n", "nul": b"\0"}


class SimulatedController(LineSimulator):
    """A controller with a motor on each channel. It speaks in degrees and centimetres."""

    factory_channels: ClassVar[dict[str, str]] = {}  # by role

    def set_up(self) -> None:
        self.terminator = self.reply_terminator = _ENDS[getattr(self.keys, "terminator", "lf")]
        self.motors: dict[str, Motor] = {}
        for name, motor in self.world.part(Motion).motors.items():
            axis = self.world.bench.instruments[name]
            if (keys := options_of(axis)).controller == self.name:
                channel = keys.channel or self.factory_channels.get(axis.role, "")
                self.motors[channel.strip().upper()] = motor
        self.reset()

    @property
    def output_is_on(self) -> bool:
        return any(motor.is_busy for motor in self.motors.values())

    def reset(self) -> None:
        for motor in self.motors.values():
            motor.halt()


def reading_of(motor: Motor) -> float:
    return motor.counted * (100 if motor.is_linear else 1)


def from_wire(motor: Motor, written: str) -> float:
    return float(written) / (100 if motor.is_linear else 1)


def end_named(motor: Motor, word: str) -> int | None:
    """Which of its limits a command names, or runs to: 0 for the lower and 1 for the upper."""
    words = ("LL", "UL", "DN", "UP") if motor.is_linear else ("CL", "WL", "CC", "CW")
    return words.index(word) % 2 if word in words else None


def target_for(motor: Motor, written: str) -> float | None:
    """None if it lies outside the controller's own limits."""
    target = from_wire(motor, written)
    return target if motor.limits[0] <= target <= motor.limits[1] else None
