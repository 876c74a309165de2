"""Simulated ETS-Lindgren positioner controllers."""

import re

from emclab.roles.instrument import SIMULATED_MARK

from ..wire import on
from ..world.motion import Motor
from .controller import SimulatedController, end_named, from_wire, reading_of, target_for

_STALLED = 1 << 2
_STALL_NOTICED_S = 2.0
_DEVICE_FAULT, _BAD_VALUE, _UNKNOWN, _POWER_ON = 1 << 3, 1 << 4, 1 << 5, 1 << 7


class _Refused(Exception):
    def __init__(self, event_bit: int) -> None:
        self.event_bit = event_bit


class _SimulatedEts(SimulatedController):
    has_decimals = True

    def reset(self) -> None:
        super().reset()
        self.faults = dict.fromkeys(self.motors, 0)

    def update(self) -> None:
        for channel, motor in self.motors.items():
            if motor.stalled_for_s > _STALL_NOTICED_S:
                motor.halt()
                self.faults[channel] |= _STALLED

    def obey(self, channel: str, command: str) -> str | None:
        motor = self.motors[channel]
        if command == "CP?":
            return f"{reading_of(motor):.{int(self.has_decimals)}f}"
        if command == "*OPC?":
            return str(int(not motor.is_busy))
        if command == "P?" and motor.is_linear:
            return str(int(not motor.says_vertical))
        if command == "ERR?":
            word, self.faults[channel] = self.faults[channel], 0
            return str(word)
        if command == "S?":
            return str(motor.speed_step)
        setting = re.fullmatch(r"(CP|[LUCW]L) ?(-?\d+(?:\.\d)?)", command)
        if command == "ST":
            motor.halt()
        elif re.fullmatch(r"S[1-8]", command):
            motor.speed_step = int(command[1])
        elif setting and setting[1] == "CP":
            motor.relabel(from_wire(motor, setting[2]))
        elif setting and (end := end_named(motor, setting[1])) is not None:
            motor.limits[end] = from_wire(motor, setting[2])
        else:
            self._move(motor, command, is_blocked=bool(self.faults[channel]))
        return None

    def _move(self, motor: Motor, command: str, is_blocked: bool) -> None:
        if seek := re.fullmatch(r"SK ?(-?\d+)(\.\d)?", command):
            target = target_for(motor, seek[1] + (seek[2] or "") * self.has_decimals)
            if target is None or is_blocked:
                raise _Refused(_BAD_VALUE)
            motor.seek(target)
        elif command in ("PH", "PV") and motor.is_linear:
            if is_blocked:
                raise _Refused(_BAD_VALUE)
            motor.polarise(command == "PV")
        elif command in ("UP", "DN", "CW", "CC") and (end := end_named(motor, command)) is not None:
            if is_blocked:
                raise _Refused(_BAD_VALUE)
            motor.seek(motor.limits[end])
        else:
            raise _Refused(_UNKNOWN)


class SimulatedEts2090(_SimulatedEts):
    """One axis of a 2090, which reports refused commands in `*ESR?`."""

    drivers = ("ets-2090",)

    def reset(self) -> None:
        super().reset()
        self.has_decimals = False
        self._events = _POWER_ON

    @on(r"\*IDN\?")
    def identify(self) -> str:
        is_tower = any(motor.is_linear for motor in self.motors.values())
        return f"EMCO,2090-{'TWR' if is_tower else 'TT'},0,REV {SIMULATED_MARK}"

    @on(r"\*ESR\?")
    def events(self) -> str:
        events, self._events = self._events | _DEVICE_FAULT * any(self.faults.values()), 0
        return str(events)

    @on(r"N([12])")
    def set_number_format(self, mode: str) -> None:
        self.has_decimals = mode == "2"

    def unknown(self, line: str) -> str | None:
        try:
            if "" not in self.motors:
                raise _Refused(_UNKNOWN)
            return self.obey("", line)
        except _Refused as refused:
            self._events |= refused.event_bit
            return None

    def reject(self, message: bytes) -> None:
        self._events |= _UNKNOWN


class SimulatedEmCenter(_SimulatedEts):
    """An EMCenter with EMControl cards."""

    drivers = ("ets-emcenter",)
    factory_channels = {"mast": "1A", "turntable": "1B"}

    @on(r"\*IDN\?")
    def identify(self) -> str:
        return f"ETS-Lindgren EMCenter version {SIMULATED_MARK}"

    @on(r"([1-7][A-D])(.+)")
    def to_card(self, channel: str, command: str) -> str | None:
        if channel not in self.motors:
            return "ERROR 21"
        if command == "*IDN?":
            return f"ETS-Lindgren, EMControl 7006-001, {SIMULATED_MARK}"
        try:
            return self.obey(channel, command) or ("OK" if self.keys.acknowledges else None)
        except _Refused as refused:
            return "ERROR 5" if refused.event_bit == _BAD_VALUE else "ERROR 3"

    def unknown(self, line: str) -> str:
        return "ERROR 3"
