"""Loopback peers for link tests: a scripted socket, and the smallest VXI-11 and HiSLIP servers."""

import socket
import struct
import threading
import time
from contextlib import suppress


def eventually(condition, within_s=3.0):
    deadline = time.monotonic() + within_s
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.002)


class Background(threading.Thread):
    """Runs a function on a thread. `outcome()` is what it returned or raised."""

    def __init__(self, function):
        super().__init__(daemon=True)
        self._function = function
        self.start()

    def run(self):
        try:
            self._outcome = self._function()
        except BaseException as error:
            self._outcome = error

    def outcome(self):
        self.join(5)
        assert not self.is_alive(), "the thread is stuck"
        return self._outcome


class Peer:
    """Calls `serve(connection)` on a thread for each client."""

    def __init__(self, serve=None):
        self._serve = serve or self.serve
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.address = f"TCPIP::127.0.0.1::{self.port}::SOCKET"
        self.connections = []
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.hang_up()
        for connection in self.connections:
            connection.close()

    def hang_up(self):
        for connection in self.connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with suppress(OSError):
            while True:
                connection = self._listener.accept()[0]
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connections.append(connection)
                threading.Thread(target=self._run, args=(connection,), daemon=True).start()

    def _run(self, connection):
        with suppress(OSError):
            self._serve(connection)


def answering(*pieces, gap_s=0.0):
    """A peer that answers every message with these pieces."""

    def serve(connection):
        while connection.recv(4096):
            for piece in pieces:
                connection.sendall(piece)
                time.sleep(gap_s)

    return Peer(serve)


def receive(connection, count):
    data = b""
    while len(data) < count:
        if not (piece := connection.recv(count - len(data))):
            raise ConnectionError
        data += piece
    return data


class Mailbox:
    """A device on a bus that marks the end of a message: one output queue, which outlives a client."""

    def __init__(self, device):
        self.device, self.output, self.clears = device, bytearray(), 0
        self.delay_s, self.ready_at = 0.0, 0.0

    def write(self, message):
        self.output += self.device.respond(message.removesuffix(b"\n"))
        self.ready_at = time.monotonic() + self.delay_s

    def read(self, count, timeout_s):
        """Some bytes and whether they are the last, or None at the timeout."""
        wait_s = self.ready_at - time.monotonic() if self.output else timeout_s
        time.sleep(max(0, min(wait_s, timeout_s)))
        if wait_s >= timeout_s or not self.output:
            return None
        data = bytes(self.output[:count])
        del self.output[:count]
        return data, not self.output

    def clear(self):
        self.clears += 1
        self.output.clear()


class Vxi11Server(Peer):
    """The core channel only, on a port of its own: no portmapper."""

    CREATE_LINK, WRITE, READ, CLEAR = 10, 11, 12, 15
    TIMEOUT, COUNT_REACHED, END = 15, 1, 4

    def __init__(self, device):
        self.mailbox = Mailbox(device)
        super().__init__()
        self.address = f"TCPIP::127.0.0.1,{self.port}::inst0::INSTR"

    def serve(self, connection):
        while True:
            call = receive(connection, struct.unpack(">I", receive(connection, 4))[0] & 0x7FFFFFFF)
            call_id, *_, procedure = struct.unpack(">6I", call[:24])
            reply = struct.pack(">6I", call_id, 1, 0, 0, 0, 0) + self._result(procedure, call[40:])
            connection.sendall(struct.pack(">I", len(reply) | 1 << 31) + reply)

    def _result(self, procedure, arguments):
        if procedure == self.CREATE_LINK:
            return struct.pack(">4I", 0, 1, 0, 4096)
        if procedure == self.WRITE:
            (size,) = struct.unpack(">I", arguments[16:20])
            self.mailbox.write(arguments[20 : 20 + size])
            return struct.pack(">2I", 0, size)
        if procedure == self.READ:
            _, count, timeout_ms = struct.unpack(">3I", arguments[:12])
            if not (result := self.mailbox.read(count, timeout_ms / 1000)):
                return struct.pack(">3I", self.TIMEOUT, 0, 0)
            data, is_last = result
            reason = self.END if is_last else self.COUNT_REACHED
            return struct.pack(">3I", 0, reason, len(data)) + data + bytes(-len(data) % 4)
        if procedure == self.CLEAR:
            self.mailbox.clear()
        return struct.pack(">I", 0)


class HislipServer(Peer):
    INITIALIZE, DATA, DATA_END, CLEAR_COMPLETE = 0, 6, 7, 8
    MAXIMUM_SIZE, ASYNC_INITIALIZE, ASYNC_CLEAR, ASYNC_CLEAR_DONE = 15, 17, 19, 23
    HEADER = struct.Struct(">2sBBIQ")

    def __init__(self, device):
        self.mailbox = Mailbox(device)
        super().__init__()
        self.address = f"TCPIP::127.0.0.1::hislip0,{self.port}::INSTR"

    def serve(self, connection):
        def send(kind, parameter=0, payload=b"", control=0):
            connection.sendall(self.HEADER.pack(b"HS", kind, control, parameter, len(payload)) + payload)

        while True:
            _, kind, _, parameter, size = self.HEADER.unpack(receive(connection, self.HEADER.size))
            payload = receive(connection, size)
            if kind == self.INITIALIZE:
                send(kind + 1, 0x0100_0001, control=1)  # prefers overlapped mode
            elif kind == self.ASYNC_CLEAR:
                self.mailbox.clear()
                send(self.ASYNC_CLEAR_DONE)
            elif kind == self.DATA_END:
                self.mailbox.write(payload)
                reply, self.mailbox.output = bytes(self.mailbox.output), bytearray()
                time.sleep(self.mailbox.delay_s if reply else 0)
                for start in range(0, len(reply), 4096):
                    is_last = start + 4096 >= len(reply)
                    send(self.DATA_END if is_last else self.DATA, parameter, reply[start : start + 4096])
            else:  # the others are each answered by the next message type
                send(kind + 1, payload=payload)
