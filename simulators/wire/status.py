"""IEEE 488.2 and SCPI status reporting: the error queue and the registers."""

from collections import deque

OPERATION_COMPLETE, POWER_ON = 0x01, 0x80
QUEUE_LENGTH = 20

_TEXTS = {
    -100: "Command error",
    -101: "Invalid character",
    -102: "Syntax error",
    -103: "Invalid separator",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -112: "Program mnemonic too long",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -123: "Exponent too large",
    -131: "Invalid suffix",
    -138: "Suffix not allowed",
    -141: "Invalid character data",
    -151: "Invalid string data",
    -161: "Invalid block data",
    -200: "Execution error",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -223: "Too much data",
    -224: "Illegal parameter value",
    -226: "Lists not same length",
    -230: "Data corrupt or stale",
    -240: "Hardware error",
    -241: "Hardware missing",
    -300: "Device-specific error",
    -310: "System error",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
    -400: "Query error",
    -410: "Query INTERRUPTED",
    -420: "Query UNTERMINATED",
}
_EVENT_BITS = {1: 0x20, 2: 0x10, 3: 0x08, 4: 0x04}


class ScpiError(Exception):
    """An entry for the error queue, which a command raises: `ScpiError(-221, "scan is running")`."""

    def __init__(self, code: int, detail: str = "") -> None:
        self.code = code
        printable = "".join(letter if " " <= letter <= "~" else "?" for letter in detail[:100])
        self.text = ";".join(part for part in (_TEXTS.get(code, ""), printable) if part)
        super().__init__(f"{code}, {self.text}")

    @property
    def is_command_error(self) -> bool:
        return -200 < self.code <= -100


class Register:
    """A STATus register. Set `condition`; its edges latch in `event`, which sums into the parent's bit."""

    def __init__(self, parent: "Register | None" = None, bit: int = 0) -> None:
        self._parent, self._bit = parent, bit
        self._condition = self.event = 0
        self.preset()

    def preset(self) -> None:
        self.enable = 0x7FFF if self._parent else 0
        self.rising, self.falling = 0x7FFF, 0

    @property
    def condition(self) -> int:
        return self._condition

    @condition.setter
    def condition(self, bits: int) -> None:
        self.event |= (bits & ~self._condition & self.rising) | (~bits & self._condition & self.falling)
        self._condition = bits
        self.report()

    def set_bit(self, bit: int, on: bool) -> None:
        self.condition = self._condition & ~(1 << bit) | int(on) << bit

    @property
    def summary(self) -> bool:
        return bool(self.event & self.enable)

    def read_event(self) -> int:
        event, self.event = self.event, 0
        self.report()
        return event

    def report(self) -> None:
        if self._parent:
            self._parent.set_bit(self._bit, self.summary)


class Status:
    """A device's error queue, event status and STATus registers."""

    def __init__(self) -> None:
        self.errors: deque[ScpiError] = deque()
        self.event_status = POWER_ON
        self.event_enable = self.service_enable = 0
        self.operation, self.questionable = Register(), Register()
        self.registers = [self.operation, self.questionable]

    def add_error(self, error: ScpiError) -> None:
        self.event_status |= _EVENT_BITS.get(-error.code // 100, 0x08)
        if len(self.errors) < QUEUE_LENGTH:
            self.errors.append(error.with_traceback(None))
        else:
            self.errors[-1] = ScpiError(-350)

    def clear(self) -> None:
        self.errors.clear()
        self.event_status = 0
        for register in reversed(self.registers):
            register.read_event()

    def power_on(self) -> None:
        for register in reversed(self.registers):
            register.preset()
            register.condition = 0
        self.clear()
        self.event_status, self.event_enable, self.service_enable = POWER_ON, 0, 0

    def byte(self, *, message_available: bool) -> int:
        bits = (
            bool(self.errors) << 2
            | self.questionable.summary << 3
            | message_available << 4
            | bool(self.event_status & self.event_enable) << 5
            | self.operation.summary << 7
        )
        return bits | bool(bits & self.service_enable) << 6
