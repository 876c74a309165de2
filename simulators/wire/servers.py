"""Serves a device on a loopback socket or a pseudo-terminal, with faults on request."""

import logging
import os
import selectors
import socket
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from emclab.errors import BenchError

from .device import Abandoned, WireDevice
from .faults import Fault, FaultHook, garbled, truncated

if sys.platform != "win32":
    import tty

MAX_CLIENTS = 32
_CRASHES_KEPT = 10
_CHUNK_BYTES = 1 << 16
_UNSOLICITED_POLL_S = 0.005
_log = logging.getLogger(__name__)


class Client(ABC):
    """One client of a server: the bytes received but not yet handled, and the way to send replies."""

    def __init__(self) -> None:
        self.buffer = bytearray()
        self.overflowed = False
        self.sending = threading.Lock()

    @abstractmethod
    def receive(self) -> bytes:
        """Blocks. Empty at the end."""

    @abstractmethod
    def send(self, data: bytes) -> None: ...

    @abstractmethod
    def drop(self) -> None: ...

    @abstractmethod
    def has_left(self) -> bool: ...


class Server:
    """The server of one device. `faults` may be changed while serving; `crashes` holds the device's bugs."""

    def __init__(self, device: WireDevice, faults: FaultHook | None, address: str) -> None:
        self.device, self.faults, self.address = device, faults, address
        self.most_clients = MAX_CLIENTS
        self.crashes: list[Exception] = []
        self._clients: list[Client] = []
        self._threads: list[threading.Thread] = []
        self._closed = threading.Event()
        self._hung_until = 0.0
        self._speaking = threading.Lock()
        if device.speaks_first:
            self._start(self._keep_speaking)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed.set()
        self._wake()
        deadline = time.monotonic() + 1.0
        for thread in list(self._threads):
            thread.join(max(0.0, deadline - time.monotonic()))

    def recover(self) -> None:
        """Ends an injected hang."""
        self._hung_until = 0.0

    def _wake(self) -> None:
        self._drop_all()

    def _drop_all(self) -> None:
        for client in list(self._clients):
            client.drop()

    def _start(self, target: Callable[[], None]) -> None:
        thread = threading.Thread(target=target, name=f"emclab-simulator-{self.device.name}", daemon=True)
        thread.start()
        self._threads = [*(other for other in self._threads if other.is_alive()), thread]

    def _converse(self, client: Client) -> None:
        with suppress(OSError, Abandoned):
            while not self._closed.is_set() and (data := client.receive()):
                client.buffer += data
                self._work_through(client)

    def _work_through(self, client: Client) -> None:
        device = self.device
        while client.buffer and (message := device.take_message(client.buffer)) is not None:
            if client.overflowed or len(message) > device.max_message_bytes:
                client.overflowed = False
                with device.lock:
                    device.overflow()
            elif not self._hung_until or time.monotonic() >= self._hung_until:
                self._answer(client, message)
        if len(client.buffer) > device.max_message_bytes:
            client.buffer.clear()
            client.overflowed = True

    def _answer(self, client: Client, message: bytes) -> None:
        fault = self.faults(self.device.name, message) if self.faults else None
        try:
            reply = self._with_fault(client, message, fault) if fault else self._respond(client, message)
        except Abandoned:
            raise
        except Exception as error:
            self._note_crash(error, message)
            reply = b""
            client.drop()
        self._send(client, reply)
        if self.device.speaks_first:
            self._speak()

    def _note_crash(self, error: Exception, message: bytes) -> None:
        if len(self.crashes) < _CRASHES_KEPT:
            self.crashes.append(error)
            _log.error("The simulated %s crashed on %r", self.device.name, message[:200], exc_info=error)

    def _respond(self, client: Client, message: bytes) -> bytes:
        return self.device.respond(message, lambda: self._closed.is_set() or client.has_left())

    def _with_fault(self, client: Client, message: bytes, fault: Fault) -> bytes:
        device = self.device
        if fault.kind == "reject":
            with device.lock:
                device.update()
                return device.framed(device.reject(message))
        if fault.kind == "hang":
            self._hung_until = time.monotonic() + fault.seconds
            return b""
        if fault.kind == "reboot":
            with device.lock:
                device.update()
                device.reboot()
            self._drop_all()
        reply = b"" if fault.kind in ("drop_before", "reboot") else self._respond(client, message)
        if fault.kind in ("drop_before", "drop_after", "reboot"):
            client.buffer.clear()
            client.drop()
            return b""
        if fault.kind == "late":
            self._closed.wait(min(fault.seconds, threading.TIMEOUT_MAX) if reply else 0)
            return reply
        spoil = garbled if fault.kind == "garble" else truncated
        return spoil(reply, device.reply_terminator) if reply else b""

    def _send(self, client: Client, data: bytes) -> None:
        if data:
            with client.sending:
                client.send(data)

    def _keep_speaking(self) -> None:
        while not self._closed.wait(_UNSOLICITED_POLL_S):
            if self._clients and time.monotonic() >= self._hung_until:
                self._speak()

    def _speak(self) -> None:
        with self._speaking:  # keeps the messages in order
            try:
                with self.device.lock:
                    self.device.update()
                    data = b"".join(map(self.device.framed, self.device.unsolicited()))
            except Exception as error:
                self._note_crash(error, b"")
                return
            for client in list(self._clients):
                with suppress(OSError):
                    self._send(client, data)


class _SocketClient(Client):
    def __init__(self, connection: socket.socket) -> None:
        super().__init__()
        connection.setblocking(True)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = connection
        self._dropped = False

    def receive(self) -> bytes:
        return b"" if self._dropped else self.socket.recv(_CHUNK_BYTES)

    def send(self, data: bytes) -> None:
        self.socket.sendall(data)

    def drop(self) -> None:
        self._dropped = True
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)

    def has_left(self) -> bool:
        with selectors.DefaultSelector() as selector:
            selector.register(self.socket, selectors.EVENT_READ)
            try:
                return bool(selector.select(0)) and not self.socket.recv(1, socket.MSG_PEEK)
            except OSError:
                return True


class _TcpServer(Server):
    def __init__(self, device: WireDevice, faults: FaultHook | None, port: int) -> None:
        try:
            self._listener = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            raise BenchError(
                f"The simulated {device.name} cannot use port {port} ({error.strerror}). Choose another."
            ) from error
        self.port = self._listener.getsockname()[1]
        super().__init__(device, faults, f"TCPIP::127.0.0.1::{self.port}::SOCKET")
        self._alarm, self._alarm_bell = socket.socketpair()
        self._start(self._accept)

    def _wake(self) -> None:
        self._alarm_bell.close()
        self._drop_all()

    def _accept(self) -> None:
        with self._listener, self._alarm, selectors.DefaultSelector() as selector:
            self._listener.setblocking(False)
            selector.register(self._listener, selectors.EVENT_READ)
            selector.register(self._alarm, selectors.EVENT_READ)
            while selector.select() and not self._closed.is_set():
                with suppress(OSError):
                    self._admit(self._listener.accept()[0])
        self._drop_all()

    def _admit(self, connection: socket.socket) -> None:
        if len(self._clients) >= self.most_clients:
            connection.close()
            return
        client = _SocketClient(connection)
        self._clients.append(client)

        def serve() -> None:
            try:
                self._converse(client)
            finally:
                self._clients.remove(client)
                connection.close()

        self._start(serve)


class _TerminalClient(Client):
    """The far end of a serial line, which cannot tell who is there or hang up on them."""

    def __init__(self, terminal: int, alarm: int) -> None:
        super().__init__()
        self._terminal, self._alarm = terminal, alarm

    def receive(self) -> bytes:
        while self._ready(selectors.EVENT_READ):
            with suppress(BlockingIOError):
                return os.read(self._terminal, _CHUNK_BYTES)
        return b""

    def send(self, data: bytes) -> None:
        left = memoryview(data)
        # Bytes that nobody reads fall off a serial line; they do not stop the instrument.
        while left and self._ready(selectors.EVENT_WRITE, timeout_s=1.0):
            with suppress(BlockingIOError):
                left = left[os.write(self._terminal, left) :]

    def _ready(self, event: int, timeout_s: float | None = None) -> bool:
        with selectors.DefaultSelector() as selector:
            selector.register(self._terminal, event)
            selector.register(self._alarm, selectors.EVENT_READ)
            return [key.fd for key, _ in selector.select(timeout_s)] == [self._terminal]

    def drop(self) -> None:
        self.buffer.clear()

    def has_left(self) -> bool:
        return False


class _SerialServer(Server):
    def __init__(self, device: WireDevice, faults: FaultHook | None) -> None:
        if sys.platform == "win32":
            raise BenchError("Windows has no pseudo-terminals. Serve the simulator on a socket.")
        # The client's end stays open here too, so that the line outlives each client.
        terminal, port = os.openpty()
        tty.setraw(port)
        os.set_blocking(terminal, False)
        super().__init__(device, faults, f"ASRL{os.ttyname(port)}::INSTR")
        alarm, bell = os.pipe()
        self._alarm_bell = os.fdopen(bell, "wb")
        client = _TerminalClient(terminal, alarm)
        self._clients.append(client)

        def serve() -> None:
            try:
                self._converse(client)
            finally:
                with self._speaking:
                    self._clients.clear()
                for descriptor in (terminal, port, alarm):
                    os.close(descriptor)

        self._start(serve)

    def _wake(self) -> None:
        self._alarm_bell.close()


def serve_tcp(device: WireDevice, faults: FaultHook | None = None, *, port: int = 0) -> Server:
    """Listens on loopback only, on a free port unless one is named."""
    return _TcpServer(device, faults, port)


def serve_serial(device: WireDevice, faults: FaultHook | None = None) -> Server:
    """Serves on a pseudo-terminal. Not on Windows."""
    return _SerialServer(device, faults)
