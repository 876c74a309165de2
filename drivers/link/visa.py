"""The transport for VXI-11, HiSLIP, GPIB, USB, and every bus on a vendor's VISA."""

import selectors
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Literal, TypeVar

from pyvisa import constants
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.errors import VisaIOError

from .errors import ConnectionLost
from .streams import BLOCK_BYTES, LINE_BYTES, NOT_TAKEN
from .transport import Check, SerialSettings, Transport, Worker, close_in_background

T = TypeVar("T")
Bus = Literal["socket", "serial", "vxi11", "hislip", "gpib", "usb"]

_FIRST_BYTE_S = 0.1  # GPIB rounds timeouts up to 0.1, 0.3, 1, 3 s and so on
_RETRY_S = 0.002
_OVERRUN_S = 0.25  # lets VISA report its own timeout before the call is given up


class VisaTransport(Transport):
    """A transport that uses VISA's own read and write, on a worker thread."""

    def __init__(
        self,
        resource: Any,
        bus: Bus,
        terminator: bytes,
        settings: SerialSettings,
        sockets: tuple[socket.socket, ...] = (),
    ) -> None:
        self._resource, self._bus, self.sockets = resource, bus, sockets
        self.is_serial = bus == "serial"
        self.marks_end = bus not in ("socket", "serial")
        # Old GPIB instruments send no EOI. The other buses that mark the end always do so.
        self._stops_at_terminator = bool(terminator) and bus in ("socket", "gpib")
        self._attributes: dict[ResourceAttribute, int] = {}
        self._in_reply = self._in_call = False
        if self._stops_at_terminator:
            self._set(ResourceAttribute.termchar, terminator[-1])
        if bus == "socket":
            with suppress(VisaIOError):
                self._set(ResourceAttribute.tcpip_nodelay, True)
            with suppress(VisaIOError):
                self._set(ResourceAttribute.suppress_end_enabled, False)  # hand over what has come
        if self.is_serial:
            _set_up_port(resource, settings)
        self._worker = Worker()

    def send(self, messages: list[bytes], deadline: float, check: Check) -> None:
        self._in_reply = False
        for number, message in enumerate(messages):
            if number:
                check()
            self._call(partial(self._write, message, deadline), deadline, check, NOT_TAKEN)

    def receive(self, wanted: int | None, deadline: float, check: Check) -> bytes:
        while not (data := self._call(partial(self._read, wanted, deadline), deadline, check, "hangs")):
            check()
            if time.monotonic() >= deadline:
                break
            threading.Event().wait(_RETRY_S)  # some backends return at once with nothing
        return data

    def waiting(self) -> bytes:
        if self.sockets and _is_closed(self.sockets[0]):
            raise ConnectionLost("closed the connection")
        if not self.is_serial:
            return b""
        deadline = time.monotonic() + _FIRST_BYTE_S
        return self._call(self._read_buffered, deadline, lambda: None, "hangs")

    def clear(self, deadline: float, check: Check) -> None:
        if self.marks_end:
            self._call(partial(self._clear, deadline), deadline, check, "did not take a device clear")

    def close(self) -> None:
        if self._in_call:
            self._cut_sockets()
        self._worker.finish()
        close_in_background(self._resource.close)
        self._cut_sockets()

    def _cut_sockets(self) -> None:
        """Wakes a call that is blocked on one."""
        for connection in self.sockets:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _call(self, function: Callable[[], T], deadline: float, check: Check, late: str) -> T:
        def guarded() -> T:
            try:
                return function()
            except Exception as error:  # backends raise anything, down to RuntimeError and Exception
                raise ConnectionLost.because(error) from error

        self._in_call = True
        result = self._worker.call(guarded, deadline + _OVERRUN_S, check, late=late)
        self._in_call = False
        return result

    # The rest runs on the worker's thread.

    def _write(self, message: bytes, deadline: float) -> None:
        self._set_timeout(deadline - time.monotonic())
        count, _ = self._resource.visalib.write(self._resource.session, message)
        if count != len(message):
            raise OSError(f"only {count} of {len(message)} bytes were taken")

    def _read(self, wanted: int | None, deadline: float) -> bytes:
        left_s = deadline - time.monotonic()
        if self.is_serial:
            return self._read_buffered() or self._read_some(1, min(left_s, _FIRST_BYTE_S))
        # A waiting read holds the whole GPIB bus, also behind a VXI-11 gateway, and so would keep
        # every "off" command out. A read of one byte can time out and be repeated with no loss.
        if not self._in_reply and self._bus in ("gpib", "vxi11", "socket"):
            return self._read_some(1, min(left_s, _FIRST_BYTE_S))
        if not self._stops_at_terminator and self.marks_end:
            # More than is due, so that the end of the message is seen with its last byte.
            return self._read_some(min((wanted or 0) + LINE_BYTES, BLOCK_BYTES), left_s)
        self._set(ResourceAttribute.termchar_enabled, self._stops_at_terminator and wanted is None)
        return self._read_some(min(wanted or LINE_BYTES, BLOCK_BYTES), left_s)

    def _read_buffered(self) -> bytes:
        count = self._resource.bytes_in_buffer
        return self._read_some(count, _FIRST_BYTE_S) if count else b""

    def _read_some(self, count: int, timeout_s: float) -> bytes:
        self._set_timeout(timeout_s)
        try:
            with self._resource.ignore_warning(StatusCode.success_max_count_read):
                data, status = self._resource.visalib.read(self._resource.session, count)
        except VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise
            if self._in_reply and not self.is_serial:
                raise OSError("the reply broke off") from error  # and VISA has dropped what came
            return b""
        # pyvisa-py's HiSLIP reports the end of a message as a terminator.
        self.ended = self.marks_end and (
            status == StatusCode.success
            or (status == StatusCode.success_termination_character_read and self._bus == "hislip")
        )
        self._in_reply = status == StatusCode.success_max_count_read
        return bytes(data)

    def _clear(self, deadline: float) -> None:
        self._set_timeout(deadline - time.monotonic())
        try:
            self._resource.clear()
        except VisaIOError as error:
            if error.error_code != StatusCode.error_nonsupported_operation:
                raise

    def _set_timeout(self, seconds: float) -> None:
        self._set(ResourceAttribute.timeout_value, max(10, round(seconds * 1000)))

    def _set(self, attribute: ResourceAttribute, value: int) -> None:
        if self._attributes.get(attribute) != value:
            self._resource.set_visa_attribute(attribute, value)
            self._attributes[attribute] = value


def _is_closed(connection: socket.socket) -> bool:
    with selectors.DefaultSelector() as selector:
        selector.register(connection, selectors.EVENT_READ)
        try:
            return bool(selector.select(0)) and not connection.recv(1, socket.MSG_PEEK)
        except OSError:
            return True


def _set_up_port(resource: Any, settings: SerialSettings) -> None:
    resource.baud_rate, resource.data_bits = settings.baud_rate, settings.data_bits
    resource.parity = constants.Parity[settings.parity]
    resource.stop_bits = constants.StopBits(round(settings.stop_bits * 10))
    resource.flow_control = constants.ControlFlow[settings.flow_control]
    resource.end_input = constants.SerialTermination.none
