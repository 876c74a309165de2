"""The servers and their faults, seen by plain sockets, plain PyVISA and R&S's own client."""

import math
import random
import socket
import threading
from contextlib import ExitStack

import pytest
import pyvisa
from wire_devices import Analyser, Probe, needs_pty
from wire_peers import eventually

from emclab.clock import Clock, VirtualClock
from emclab.errors import BenchError
from emclab.simulators.wire import Fault, NthMessage, RandomFaults, serve_serial, serve_tcp


class Client:
    def __init__(self, stack, server):
        self.socket = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), timeout=5))
        self.lines = stack.enter_context(self.socket.makefile("rb"))

    def ask(self, message):
        self.socket.sendall(message + b"\n")
        return self.lines.readline()


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def server():
    with serve_tcp(Analyser(clock=VirtualClock())) as server:
        yield server


@pytest.mark.parametrize("backend", ["socketio", "pyvisa-py"])
def test_rs_instrument_works_against_it(server, backend):
    rs = pytest.importorskip("RsInstrument")
    client = rs.RsInstrument(server.address, id_query=True, reset=True, options=f"SelectVisa='{backend}'")
    try:
        assert client.idn_string == Analyser.identity
        client.write_float("SENSe:FREQuency:CENTer", 2.5e6)
        assert client.query_float("FREQ?") == 2.5e6
        client.write_with_opc("INIT2;*WAI")
        assert server.device.finished == 1
        client.bin_float_numbers_format = rs.BinFloatFormat.Single_4bytes
        assert client.query_bin_or_ascii_float_list("TRAC?") == [0, 1, 2, 3, 4]
        client.write_bin_block("MEM:DATA ", b"a\nb")
        assert client.query_bin_block("MEM:DATA?") == b"a\nb"
        with pytest.raises(rs.StatusException, match="-222"):
            client.write("FREQ 1")
    finally:
        client.close()


@needs_pty
def test_plain_pyvisa_on_a_serial_port():
    with serve_serial(Probe("probe", clock=Clock())) as server:
        for _ in range(2):
            options = {"read_termination": "\r", "write_termination": "\r"}
            with pyvisa.ResourceManager("@py").open_resource(server.address, **options) as port:
                assert [port.query("D3"), port.query("what")] == [":D3", ":E3"]


def test_it_listens_on_loopback_only_and_names_a_taken_port(server):
    assert server._listener.getsockname()[0] == "127.0.0.1"
    with pytest.raises(BenchError, match=f"port {server.port}"):
        serve_tcp(server.device, port=server.port)


def test_a_waiting_client_blocks_neither_the_others_nor_the_shared_lock(stack):
    clock, lock = Clock(), threading.RLock()
    device = Analyser(clock=clock, lock=lock)
    server = stack.enter_context(serve_tcp(device))
    neighbour = stack.enter_context(serve_tcp(Analyser(clock=clock, lock=lock)))
    waiting = Client(stack, server)
    waiting.socket.sendall(b"SWE:TIME 600;:INIT;:PULS;*OPC?\n")
    eventually(lambda: device.pulses)
    assert Client(stack, neighbour).ask(b"*OPC?") == b"1\n"
    assert Client(stack, server).ask(b"STAT:OPER:COND?;:ABOR") == b"16\n"
    assert waiting.lines.readline() == b"1\n"


def test_a_wait_lasts_in_real_time(stack):
    clock = Clock()
    client = Client(stack, stack.enter_context(serve_tcp(Analyser(clock=clock))))
    assert client.ask(b"SWE:TIME 0.1;:INIT;*OPC?") == b"1\n"
    assert clock.now() >= 0.1


@pytest.mark.parametrize("serve", [serve_tcp, pytest.param(serve_serial, marks=needs_pty)])
def test_closing_ends_every_thread_even_one_that_waits(stack, serve):
    device = Analyser("closing", clock=Clock())
    server = serve(device)
    port = stack.enter_context(pyvisa.ResourceManager("@py").open_resource(server.address))
    port.write("SWE:TIME 600;:INIT;:PULS;*WAI;:PULS")
    eventually(lambda: device.pulses)
    server.close()
    server.close()
    assert not [thread for thread in threading.enumerate() if thread.name.endswith("closing")]
    assert device.pulses == 1


def test_a_message_may_come_in_pieces_with_a_newline_in_its_block(stack, server):
    client = Client(stack, server)
    client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for byte in b'DISP:TITL "#19";:MEM:DATA #13a\nb\n':
        client.socket.sendall(bytes([byte]))
    assert client.ask(b"SYST:ERR:COUN?") == b"0\n"
    assert (server.device.title, server.device.memory) == ("#19", b"a\nb")


def test_a_message_that_is_too_long_is_dropped_whole(stack, server):
    reply = Client(stack, server).ask(b" " * (3 << 20) + b"PULS\nSYST:ERR:ALL?")
    assert (reply, server.device.pulses) == (b'-363,"Input buffer overrun"\n', 0)


def test_garbage_harms_no_other_client(stack, server):
    noisy = Client(stack, server)
    noisy.socket.sendall(random.Random(1).randbytes(100_000))
    noisy.socket.shutdown(socket.SHUT_WR)
    noisy.lines.read()
    assert Client(stack, server).ask(b"FREQ?") == b"1000000\n"
    assert not server.crashes


def test_a_mistake_in_a_simulator_is_kept_and_ends_the_clients_wait(stack, server):
    server.device.add_command("BUG?", lambda: 1 / 0)
    assert Client(stack, server).ask(b"BUG?") == b""
    assert isinstance(server.crashes[0], ZeroDivisionError)


@pytest.mark.parametrize(
    ("kind", "reply", "pulses", "frequency_hz"),
    [
        ("drop_before", b"", 0, 2e6),
        ("drop_after", b"", 1, 2e6),
        ("reboot", b"", 0, 1e6),
        ("late", b"2000000\n", 1, 2e6),
        ("garble", b"\xff\xfe\xfd0000\n", 1, 2e6),
        ("truncate", b"2000", 1, 2e6),
        ("reject", b"2000000\n", 0, 2e6),
        ("hang", b"", 0, 2e6),
    ],
)
def test_each_fault(stack, server, kind, reply, pulses, frequency_hz):
    server.faults = NthMessage(2, Fault(kind, 0.02))
    client = Client(stack, server)
    client.socket.sendall(b"FREQ 2e6\nPULS;:FREQ?\n")
    client.socket.shutdown(socket.SHUT_WR)
    assert (client.lines.read(), server.device.pulses, server.device.frequency_hz) == (
        reply,
        pulses,
        frequency_hz,
    )
    assert [error.code for error in server.device.status.errors] == ([-200] if kind == "reject" else [])


def test_a_hang_holds_for_every_client_until_it_is_ended(stack, server):
    server.faults = NthMessage(1, Fault("hang", math.inf))
    for _ in range(2):
        client = Client(stack, server)
        client.socket.sendall(b"PULS\n")
        client.socket.shutdown(socket.SHUT_WR)
        client.lines.read()
    server.recover()
    assert (Client(stack, server).ask(b"*OPC?"), server.device.pulses) == (b"1\n", 0)


def test_random_faults_follow_the_seed_and_not_the_order_of_devices():
    def faults_of_a(seed, names):
        faults = RandomFaults(seed, 0.1)
        return [fault for name in names if (fault := [faults(name, b"")]) and name == "a"]

    drawn = faults_of_a(1, "ab" * 1000)
    assert drawn == faults_of_a(1, "b" * 50 + "a" * 1000) != faults_of_a(2, "a" * 1000)
    assert 70 < 1000 - drawn.count([None]) < 130


def test_faults_can_be_narrowed():
    faults = RandomFaults(1, 1.0, kinds=["late"], devices={"a"}, most=1)
    assert [faults(name, b"") for name in "baa"] == [None, Fault("late"), None]
    nth = NthMessage(2, "hang", device="a", matching="outp")
    asked = [("a", b"OUTP 1"), ("b", b"OUTP 1"), ("a", b"FREQ?"), ("a", b"OUTP 0"), ("a", b"OUTP 1")]
    assert [nth(*message) for message in asked] == [None, None, None, Fault("hang"), None]
