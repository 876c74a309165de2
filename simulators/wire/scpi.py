"""A simulated SCPI instrument: the message exchange, common commands and overlapped operations."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from emclab.clock import Clock

from .commands import CommandTable, command
from .device import WireDevice
from .parameters import Boolean, Integer, Parameter, format_reply
from .status import OPERATION_COMPLETE, Register, ScpiError, Status
from .syntax import Unit, message_end, parse

_BYTE, _WORD = Integer(0, 255), Integer(0, 65535)
_ROUNDING_S = 1e-9  # a client that slept for exactly the duration has seen the end


class ScpiDevice(WireDevice):
    """A SCPI device. Subclasses declare their commands with `setting`, `settings` and `@command`."""

    identity = "emclab,Simulated instrument,0,simulated"
    options = "0"
    number_format = ".12G"
    no_error = '0,"No error"'

    def __init__(self, name: str, *, clock: Clock, lock: "threading.RLock | None" = None) -> None:
        super().__init__(name, clock=clock, lock=lock)
        self.stored: dict[str, dict[Any, Any]] = {}
        self.status = Status()
        self.is_panel_locked = False  # a reset leaves it as it is
        self._table = CommandTable(type(self))
        self._busy_until: float | None = None
        self._on_done: Callable[[], object] | None = None
        self._operation_bit: int | None = None
        self._reports_completion = False
        self._message_available = False
        self._declare_register("STATus:OPERation", self.status.operation)
        self._declare_register("STATus:QUEStionable", self.status.questionable)

    def changed(self, name: str) -> None:
        """A client has set the setting `name`. Raising ScpiError puts the old value back."""

    def add_command(self, pattern: str, function: Callable[..., object], *parameters: Parameter[Any]) -> None:
        """As `@command`, for this one device."""
        self._table.add(pattern, function, *parameters)

    def add_register(self, pattern: str, parent: Register, bit: int) -> Register:
        """`add_register("STATus:QUEStionable:POWer", self.status.questionable, 3)`"""
        register = Register(parent, bit)
        self.status.registers.append(register)
        self._declare_register(pattern, register)
        return register

    def add_panel_lock(self, pattern: str) -> None:
        self.add_command(pattern, partial(setattr, self, "is_panel_locked"), Boolean())
        self.add_command(f"{pattern}?", lambda: self.is_panel_locked)

    @property
    def busy(self) -> bool:
        self._finish_if_due()
        return self._busy_until is not None

    def begin(
        self, duration_s: float, done: Callable[[], object] | None = None, *, bit: int | None = 4
    ) -> None:
        """Starts an overlapped operation, in place of any that is running.

        `done` is called once its time has passed and a client next uses the device; never after `abort`.
        `bit` of STATus:OPERation is set meanwhile.
        """
        self._finish_if_due()
        self._show_busy(False)
        self._busy_until, self._on_done, self._operation_bit = self.clock.now() + duration_s, done, bit
        self._show_busy(True)

    def abort(self) -> None:
        self._finish_if_due()
        self._end_operation()

    def wait_until_idle(self) -> None:
        while self.busy:
            self.wait(lambda: self._busy_until or 0.0)

    def reset(self) -> None:
        self._reports_completion = False
        self._end_operation()
        self.stored.clear()

    def reboot(self) -> None:
        self.reset()
        self.is_panel_locked = False
        self.status.power_on()

    def reject(self, message: bytes) -> bytes | None:
        """The first command that is not a status query fails. The others run as usual."""
        units = list(parse(message))
        for index, unit in enumerate(units):
            if isinstance(unit, Unit) and not unit.header.startswith(("*ESR", "*STB", "SYST:ERR")):
                units[index] = ScpiError(-200, "injected fault")
                break
        else:
            units.insert(0, ScpiError(-200, "injected fault"))
        return self._execute(tuple(units))

    def overflow(self) -> None:
        self.status.add_error(ScpiError(-363))

    def take_message(self, buffer: bytearray) -> bytes | None:
        if b"#" not in buffer or self.terminator != b"\n":
            return super().take_message(buffer)
        end = message_end(buffer)
        if end < 0:
            return None
        message = bytes(buffer[:end])
        del buffer[: end + 1]
        return message

    def handle(self, message: bytes) -> bytes | None:
        return self._execute(parse(message))

    def _execute(self, units: tuple[Unit | ScpiError, ...]) -> bytes | None:
        replies: list[bytes] = []
        for unit in units:
            try:
                self._finish_if_due()
                if isinstance(unit, ScpiError):
                    self.status.add_error(unit)
                    continue
                found, suffixes = self._table.find(unit.header)
                self._message_available = bool(replies)
                reply = found.run(self, suffixes, unit.arguments)
                if reply is not None and unit.header.endswith("?"):
                    replies.append(format_reply(reply, self.number_format))
            except ScpiError as error:
                self.status.add_error(error)
                if error.is_command_error:
                    break  # the parser has lost its place, so the rest of the message goes
        return b";".join(replies) if replies else None

    def _finish_if_due(self) -> None:
        if self._busy_until is not None and self.clock.now() >= self._busy_until - _ROUNDING_S:
            done = self._on_done
            self._end_operation()
            if done:
                done()

    def _end_operation(self) -> None:
        self._show_busy(False)
        self._busy_until = self._on_done = self._operation_bit = None
        if self._reports_completion:
            self.status.event_status |= OPERATION_COMPLETE
            self._reports_completion = False

    def _show_busy(self, busy: bool) -> None:
        if self._operation_bit is not None:
            self.status.operation.set_bit(self._operation_bit, busy)

    def _declare_register(self, pattern: str, register: Register) -> None:
        def store(attribute: str, bits: int) -> None:
            setattr(register, attribute, bits & 0x7FFF)
            register.report()

        self.add_command(f"{pattern}[:EVENt]?", register.read_event)
        self.add_command(f"{pattern}:CONDition?", lambda: register.condition)
        for node, attribute in (("ENABle", "enable"), ("PTRansition", "rising"), ("NTRansition", "falling")):
            self.add_command(f"{pattern}:{node}", partial(store, attribute), _WORD)
            self.add_command(f"{pattern}:{node}?", partial(getattr, register, attribute))

    @command("*IDN?")
    def _identify(self) -> str:
        return self.identity

    @command("*OPT?")
    def _list_options(self) -> str:
        return self.options

    @command("*RST")
    @command("SYSTem:PRESet")
    def _reset(self) -> None:
        self.reset()

    @command("*TST?")
    def _self_test(self) -> int:
        return 0

    @command("*CLS")
    def _clear_status(self) -> None:
        self._reports_completion = False
        self.status.clear()

    @command("*ESR?")
    def _read_event_status(self) -> int:
        bits, self.status.event_status = self.status.event_status, 0
        return bits

    @command("*ESE", _BYTE)
    def _set_event_enable(self, bits: int) -> None:
        self.status.event_enable = bits

    @command("*ESE?")
    def _event_enable(self) -> int:
        return self.status.event_enable

    @command("*SRE", _BYTE)
    def _set_service_enable(self, bits: int) -> None:
        self.status.service_enable = bits & ~0x40

    @command("*SRE?")
    def _service_enable(self) -> int:
        return self.status.service_enable

    @command("*STB?")
    def _status_byte(self) -> int:
        return self.status.byte(message_available=self._message_available)

    @command("*OPC")
    def _report_completion(self) -> None:
        self._reports_completion = True
        if self._busy_until is None:
            self._end_operation()

    @command("*OPC?")
    @command("*WAI")
    def _await_completion(self) -> int:
        self.wait_until_idle()
        return 1

    @command("STATus:PRESet")
    def _preset_status(self) -> None:
        for register in self.status.registers:
            register.preset()

    @command("SYSTem:ERRor[:NEXT]?")
    @command("STATus:QUEue[:NEXT]?")
    def _next_error(self) -> str:
        if not self.status.errors:
            return self.no_error
        error = self.status.errors.popleft()
        return '{},"{}"'.format(error.code, error.text.replace('"', '""'))

    @command("SYSTem:ERRor:ALL?")
    def _all_errors(self) -> list[str]:
        return [self._next_error() for _ in range(max(1, len(self.status.errors)))]

    @command("SYSTem:ERRor:COUNt?")
    def _error_count(self) -> int:
        return len(self.status.errors)

    @command("SYSTem:VERSion?")
    def _scpi_version(self) -> str:
        return "1999.0"
