"""pyvisa-py's sockets and serial ports, used directly once PyVISA has opened them.

Its own reads spin on a closed peer, look at the deadline only when nothing arrives, and take
4096 bytes (one byte on a serial port) at a time. Its socket writes have no deadline.
"""

import os
import selectors
import socket
import time
from contextlib import suppress
from typing import Any

from .errors import ConnectionLost
from .transport import SLICE_S, Check, SerialSettings, Transport, Worker, close_in_background, slice_s

NOT_TAKEN = "did not take the command in time"
LINE_BYTES = 1 << 16
BLOCK_BYTES = 1 << 20


class SocketTransport(Transport):
    """A transport over a raw TCP socket."""

    def __init__(self, resource: Any, connection: socket.socket) -> None:
        # pyvisa-py reports a refused connection as open.
        if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        connection.setblocking(False)
        self._resource, self._socket = resource, connection
        self.sockets = (connection,)
        self._readable = selectors.DefaultSelector()
        self._readable.register(connection, selectors.EVENT_READ)

    def send(self, messages: list[bytes], deadline: float, check: Check) -> None:
        left = memoryview(b"".join(messages))
        while left := left[self._send_some(left) :]:
            with selectors.DefaultSelector() as writable:
                writable.register(self._socket, selectors.EVENT_WRITE)
                writable.select(slice_s(deadline))
            check()
            if time.monotonic() >= deadline:
                raise ConnectionLost(NOT_TAKEN)

    def _send_some(self, data: memoryview) -> int:
        try:
            return self._socket.send(data)
        except BlockingIOError:
            return 0
        except OSError as error:
            raise ConnectionLost.because(error) from error

    def receive(self, wanted: int | None, deadline: float, check: Check) -> bytes:
        size = BLOCK_BYTES if wanted and wanted > LINE_BYTES else LINE_BYTES
        while True:
            if self._readable.select(slice_s(deadline)) and (data := self._receive_some(size)):
                return data
            check()
            if time.monotonic() >= deadline:
                return b""

    def waiting(self) -> bytes:
        return self._receive_some(LINE_BYTES)

    def _receive_some(self, size: int) -> bytes:
        try:
            data = self._socket.recv(size)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise ConnectionLost.because(error) from error
        if not data:
            raise ConnectionLost("closed the connection")
        return data

    def close(self) -> None:
        self._readable.close()
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        with suppress(Exception):
            self._resource.close()


class SerialTransport(Transport):
    """A transport over a serial port."""

    is_serial = True

    def __init__(self, resource: Any, port: Any, settings: SerialSettings) -> None:
        port.timeout, port.write_timeout = SLICE_S, None
        port.baudrate, port.stopbits = settings.baud_rate, settings.stop_bits
        port.xonxoff = settings.flow_control == "xon_xoff"
        port.rtscts = settings.flow_control == "rts_cts"
        port.dsrdtr = settings.flow_control == "dtr_dsr"
        # A pseudo-terminal has no line to frame, and Linux refuses to pretend.
        if not os.path.realpath(port.port).startswith("/dev/pts/"):
            port.bytesize, port.parity = settings.data_bits, settings.parity[0].upper()
        self._resource, self._port = resource, port
        self._worker = Worker()
        self._writing = False

    def send(self, messages: list[bytes], deadline: float, check: Check) -> None:
        self._writing = True
        try:
            self._worker.call(lambda: self._port.write(b"".join(messages)), deadline, check, late=NOT_TAKEN)
        except OSError as error:
            raise ConnectionLost.because(error) from error
        self._writing = False

    def receive(self, wanted: int | None, deadline: float, check: Check) -> bytes:
        while not (data := self._read(at_least=int(time.monotonic() < deadline))):
            check()
            if time.monotonic() >= deadline:
                break
        return data

    def waiting(self) -> bytes:
        return self._read(at_least=0)

    def _read(self, at_least: int) -> bytes:
        try:
            size = max(self._port.in_waiting, at_least)
            return bytes(self._port.read(size)) if size else b""
        except OSError as error:
            raise ConnectionLost.because(error) from error

    def close(self) -> None:
        if self._writing:
            # Held up by flow control: the rest must not go out when the line comes free.
            with suppress(Exception):
                self._port.cancel_write()
            with suppress(Exception):
                self._port.reset_output_buffer()
        self._worker.finish()
        close_in_background(self._resource.close)
