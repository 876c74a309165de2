"""The link over real sockets and pseudo-terminals."""

import math
import socket
import time
from contextlib import ExitStack

import pytest
from wire_devices import PAYLOAD, Analyser, needs_pty
from wire_devices import Probe as FieldProbe
from wire_peers import Background, Peer, answering, eventually

from emclab.clock import Clock, VirtualClock
from emclab.drivers.link import Link, Probe, SerialSettings, parse_number, quote
from emclab.errors import InputError, Interrupted, LinkError
from emclab.simulators.wire import Fault, NthMessage, WireDevice, serve_serial, serve_tcp

both_wires = pytest.mark.parametrize("serve", [serve_tcp, pytest.param(serve_serial, marks=needs_pty)])
CR = {"write_termination": "\r", "read_termination": "\r"}


@pytest.fixture
def clock():
    return VirtualClock()


@pytest.fixture
def connect(clock):
    with ExitStack() as stack:

        def connect(server, **options):
            stack.enter_context(server)
            return stack.enter_context(Link(server.address, name="receiver", clock=clock, **options))

        yield connect


@pytest.fixture
def device(clock):
    return Analyser(clock=clock)


def safely(clock, function):
    with clock.making_safe():
        return function()


def test_nothing_is_contacted_until_open(clock):
    with Peer(lambda connection: None) as peer:
        link = Link(peer.address, name="receiver", clock=clock)
        with pytest.raises(LinkError, match="is not open"):
            link.query("*IDN?")
        assert not peer.connections


@pytest.mark.parametrize("address", ["", "localhost", "TCPIP::127.0.0.1::SOCKET", "COM3"])
def test_a_malformed_address_is_bad_input(clock, address):
    with pytest.raises(InputError, match=r"receiver: .* is not a VISA address. Write it like"):
        Link(address, name="receiver", clock=clock).open()


def test_a_refused_port_fails_on_opening(clock):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{unused.getsockname()[1]}::SOCKET"
        with pytest.raises(LinkError, match=rf"receiver \({address}\) .* switched on"):
            Link(address, name="receiver", clock=clock).open()


@needs_pty
def test_a_missing_serial_port_is_named(clock, tmp_path):
    with pytest.raises(LinkError, match=r"cannot be opened.*absent"):
        Link(f"ASRL{tmp_path}/absent::INSTR", name="probe", clock=clock).open()


def test_a_missing_visa_library_is_named(clock, tmp_path):
    link = Link("GPIB0::1::INSTR", name="receiver", clock=clock, visa_library=str(tmp_path / "visa.so"))
    with pytest.raises(LinkError, match=r"visa\.so.*did not load.*@py"):
        link.open()


def test_nagle_is_off(connect, device):
    link = connect(serve_tcp(device))
    assert link._replies.transport._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@both_wires
def test_a_late_reply_never_reaches_a_later_query(connect, device, serve):
    link = connect(serve(device, NthMessage(2, Fault("late", 0.3))))
    link.query("*IDN?")
    with pytest.raises(LinkError, match=r"did not reply within 0\.05 s, at .*late"):
        link.query('ECHO? "late"', timeout_s=0.05)
    assert [link.query(f'ECHO? "{word}"') for word in "abc"] == list("abc")


@needs_pty
def test_a_late_reply_that_outlasts_several_tries_is_dropped(connect, device):
    link = connect(serve_serial(device, NthMessage(2, Fault("late", 0.5))))
    link.query("*IDN?")
    for word in ("late", "b", "c"):
        with pytest.raises(LinkError):
            link.query(f'ECHO? "{word}"', timeout_s=0.05)
    link.open()
    assert link.query('ECHO? "d"') == "d"


@needs_pty
def test_a_late_answer_to_the_probe_itself_is_dropped(connect, clock):
    def slow_identity(name, message):
        return Fault("late", 0.2) if message == b"I" else None

    server = serve_serial(FieldProbe("probe", clock=clock), slow_identity)
    link = connect(server, probe=Probe(b"I\r", rb":I[^\r]*\r"), serial=SerialSettings(9600, 7, "odd"), **CR)
    with pytest.raises(LinkError):
        link.query("I", timeout_s=0.05)
    assert [link.query("D3"), link.query("D5")] == [":D3", ":D5"]


@needs_pty
def test_without_a_probe_a_serial_link_waits_for_the_late_reply(connect, clock):
    link = connect(serve_serial(FieldProbe("probe", clock=clock), NthMessage(1, Fault("late", 0.3))), **CR)
    with pytest.raises(LinkError):
        link.query("D1", timeout_s=0.05)
    assert link.query("D2") == ":D2"


@needs_pty
def test_without_a_probe_a_lost_reply_needs_the_link_opened_again(connect, clock):
    link = connect(serve_serial(FieldProbe("probe", clock=clock), NthMessage(1, "drop_after")), **CR)
    with pytest.raises(LinkError, match="did not reply"):
        link.query("D1", timeout_s=0.05)
    with pytest.raises(LinkError, match="out of step"):
        link.query("D2", timeout_s=0.05)
    link.open()
    assert link.query("D3") == ":D3"


@both_wires
@pytest.mark.parametrize("fault", ["drop_before", "drop_after", "garble", "truncate", "reboot"])
def test_a_fault_is_an_error_once_and_nothing_is_resent(connect, device, serve, fault):
    link = connect(serve(device, NthMessage(2, fault)))
    link.query("*IDN?")
    with pytest.raises(LinkError, match="receiver"):
        link.query("PULS;:FREQ?", timeout_s=0.15)
    assert link.query('ECHO? "next"') == "next"
    assert device.pulses == (0 if fault in ("drop_before", "reboot") else 1)


def test_a_peer_that_closes_is_no_timeout(connect):
    link = connect(Peer(lambda connection: (connection.recv(99), connection.close())), timeout_s=600)
    assert "closed the connection" in str(Background(lambda: link.query("*IDN?")).outcome())


def test_a_write_to_a_closed_peer_does_not_vanish(connect):
    peer = Peer(lambda connection: None)
    link = connect(peer)
    eventually(lambda: peer.connections)
    peer.hang_up()
    time.sleep(0.02)
    with pytest.raises(LinkError, match="closed the connection"):
        link.write("OUTP OFF")


@needs_pty
def test_an_unplugged_serial_port_is_no_timeout(connect, device):
    server = serve_serial(device, NthMessage(1, "drop_after"))
    link = connect(server, timeout_s=600)
    waiting = Background(lambda: link.query("PULS;:FREQ?"))
    eventually(lambda: device.pulses)
    server.close()
    assert "lost the connection" in str(waiting.outcome())


@pytest.mark.parametrize("start", [b"1", b"#3999", b"#0", b"\n"])
def test_a_trickle_does_not_put_off_the_deadline(connect, start):
    link = connect(answering(start, *[start[-1:]] * 900, gap_s=0.01), timeout_s=0.1)
    ask = link.query_block if start.startswith(b"#") else link.query
    assert "within 0.1 s" in str(Background(lambda: ask("TRAC?")).outcome())


def test_a_write_has_a_deadline(connect):
    link = connect(Peer(lambda connection: None), timeout_s=0.1)
    assert "did not take the command" in str(Background(lambda: link.write_bytes(bytes(40 << 20))).outcome())


@needs_pty
def test_a_serial_write_has_a_deadline(connect, device):
    link = connect(serve_serial(device, NthMessage(1, Fault("late", 60))), timeout_s=0.1)
    link.write("FREQ?")
    assert "did not take the command" in str(Background(lambda: link.write_bytes(bytes(1 << 20))).outcome())


@pytest.mark.parametrize("reply", [b"1" * 5000, b"#9999999999", b"#0" + b"1" * 5000])
def test_the_size_of_a_reply_is_limited(connect, reply):
    with pytest.raises(LinkError, match="more than 1000 bytes"):
        connect(answering(reply), max_reply_bytes=1000).query_block("TRAC?")


@both_wires
def test_a_block_may_hold_newlines(connect, device, serve):
    link = connect(serve(device))
    assert link.query_block("MEM:DATA?") == PAYLOAD
    assert link.query("FREQ?") == "1000000"


@pytest.mark.parametrize(
    "pieces",
    [
        [b"#", b"1", b"4a\n", b"\nb", b"\n"],
        [b"#9000000004a\n\nb\r\n"],
        [b":CURV #14a\n\nb\n"],
        [b"\n#14a\n\nb\n"],
        [b"#0a\n", b"\nb\n"],
    ],
)
def test_block_forms(connect, pieces):
    assert connect(answering(*pieces, gap_s=0.002)).query_block("TRAC?") == b"a\n\nb"


def test_a_block_without_a_terminator(connect):
    assert connect(answering(b"#12ab")).query_block("TRAC?", terminated=False) == b"ab"


@pytest.mark.parametrize("reply", [b"#x4abcd\n", b"#2-4abcd\n", b"#12abcd\n", b"#19abcd\n", b"1,2\n"])
def test_a_bad_block_is_refused(connect, reply):
    with pytest.raises(LinkError):
        connect(answering(reply), timeout_s=0.1).query_block("TRAC?")


@pytest.mark.parametrize(
    ("reply", "number"),
    [(b"9.9E37", math.inf), (b"-9.9e+37", -math.inf), (b"9.91E+037", math.nan), (b" +1.5E-001", 0.15)],
)
def test_special_numbers(connect, reply, number):
    assert connect(answering(reply + b"\n")).query_number("READ?") == pytest.approx(number, nan_ok=True)


@pytest.mark.parametrize("text", ["", "1_000", "1,5", "1e", "--1", "0x10", "١٢", "1 2"])
def test_what_is_not_a_number(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text)


@pytest.mark.parametrize("reply", [b"OK\r\n", b"OK\n\r", b"\r\nOK\n"])
def test_a_crlf_instrument_may_end_its_lines_any_way(connect, reply):
    link = connect(answering(reply), read_termination="\r\n")
    assert [link.query("ST"), link.query("ST")] == ["OK", "OK"]


def test_a_surplus_reply_is_not_taken_for_the_next(connect):
    link = connect(answering(b"1\n2\n"))
    assert [link.query("A?"), link.query("A?")] == ["1", "1"]


class Framed(WireDevice):
    speaks_first = True
    due = ()

    def handle(self, message):
        self.due = [b"RR,01;", b"RR,00;"]
        return message[::-1]

    def unsolicited(self):
        due, self.due = self.due, ()
        return due


@both_wires
def test_raw_frames_and_unsolicited_messages(connect, clock, serve):
    link = connect(serve(Framed("burst", clock=clock)), unsolicited=True)
    assert link.poll() is None
    assert link.query_bytes(b"AA;\xd6\n") == b"\xd6;AA"
    assert [link.poll(2), link.poll(2), link.poll(0.01)] == [b"RR,01;", b"RR,00;", None]
    assert link.query_bytes(b"\x00\x11\x13\r\xff\n", count=5) == b"\xff\r\x13\x11\x00"
    assert link.read_bytes(until=b";") == b"\nRR,01"


@pytest.mark.parametrize("text", ["a\nOUTP ON", "a\rOUTP ON", "a\0", "시료"])
def test_text_cannot_start_another_command(connect, device, text):
    with pytest.raises(InputError):
        connect(serve_tcp(device)).write(f"DISP:TITL {text}")
    with pytest.raises(InputError):
        quote(text)


@both_wires
def test_threads_get_their_own_replies(connect, device, serve):
    link = connect(serve(device))

    def talk(name):
        for number in range(40):
            assert link.query(f'ECHO? "{name}{number}"') == f"{name}{number}"
            with link.exclusive():
                link.write(f'DISP:TITL "{name}"')
                assert link.query("DISP:TITL?") == f'"{name}"'

    threads = [Background(lambda name=name: talk(name)) for name in "abc"]
    assert [thread.outcome() for thread in threads] == [None] * 3


@both_wires
def test_after_a_stop_only_a_making_safe_thread_sends(connect, device, clock, serve):
    link = connect(serve(device))
    clock.stop(Interrupted())
    with pytest.raises(Interrupted):
        link.write("PULS")
    assert safely(clock, lambda: link.query("OUTP OFF;OUTP?")) == "0"
    assert device.pulses == 0


@both_wires
@pytest.mark.parametrize("stopped", [True, False])
def test_off_overtakes_a_thread_that_is_stuck_in_a_read(connect, device, clock, serve, stopped):
    link = connect(serve(device), timeout_s=600)
    link.query("*IDN?")
    stuck = Background(lambda: link.query("OUTP ON;:NOTHING?"))
    eventually(lambda: device.output)
    queued = Background(lambda: link.write("PULS") if stopped else None)
    if stopped:
        clock.stop(Interrupted())
    assert Background(lambda: safely(clock, lambda: link.query("OUTP OFF;OUTP?"))).outcome() == "0"
    assert isinstance(stuck.outcome(), Interrupted if stopped else LinkError)
    queued.outcome()
    assert device.pulses == 0


def test_off_overtakes_a_holder_asleep_who_then_sends_nothing(connect, device, clock):
    link = connect(serve_tcp(device))
    done = []

    def hold():
        with link.exclusive():
            link.query("OUTP ON;OUTP?")
            eventually(lambda: done)
            link.write("OUTP ON")

    holder = Background(hold)
    eventually(lambda: device.output)
    done.append(safely(clock, lambda: link.query("OUTP OFF;OUTP?")))
    assert "interrupted to make the bench safe" in str(holder.outcome())
    assert link.query("OUTP?") == "0"


@needs_pty
@pytest.mark.parametrize("knows_identity", [True, False])
def test_off_on_a_serial_link_out_of_step_gets_its_own_reply(connect, device, clock, knows_identity):
    link = connect(serve_serial(device, NthMessage(1, Fault("late", 0.2), matching="ON")))
    if knows_identity:
        link.query("*IDN?")
    with pytest.raises(LinkError):
        link.query("OUTP ON;OUTP?", timeout_s=0.05)
    assert safely(clock, lambda: link.query("OUTP OFF;OUTP?")) == "0"
    assert link.query("FREQ?") == "1000000"


def test_off_reconnects_a_dropped_or_closed_link(connect, device, clock):
    faults = NthMessage(1, "drop_after")
    server = serve_tcp(device, faults)
    link = connect(server)
    link.write("OUTP ON")
    eventually(lambda: faults.injected and not server._clients)
    assert safely(clock, lambda: link.query("OUTP OFF;OUTP?")) == "0"
    link.close()
    assert safely(clock, lambda: link.query("OUTP?")) == "0"


def test_closing_ends_another_threads_wait():
    device = Analyser(clock=Clock())
    with serve_tcp(device) as server, Link(server.address, name="a", clock=Clock(), timeout_s=600) as link:
        stuck = Background(lambda: link.query("PULS;:NOTHING?"))
        eventually(lambda: device.pulses)
    assert isinstance(stuck.outcome(), LinkError)


def test_traffic_is_logged_as_it_was_on_the_wire(connect):
    entries = []
    link = connect(answering(b"#12ab\nextra\n"), log=lambda *entry: entries.append(entry))
    link.query_block("A?")
    link.query_block("B?")
    assert {name for name, _, _ in entries} == {"receiver"}
    assert [entry[1:] for entry in entries] == [
        ("note", b"connected"),
        ("write", b"A?\n"),
        ("read", b"#12ab"),
        ("discard", b"extra\n"),
        ("write", b"B?\n"),
        ("read", b"#12ab"),
    ]


def test_a_broken_log_does_not_keep_an_output_on(connect, device, clock):
    def full_disk(*entry):
        raise OSError("disk full")

    link = connect(serve_tcp(device), log=full_disk)
    with pytest.raises(OSError, match="disk full"):
        link.query("OUTP ON;OUTP?")
    assert safely(clock, lambda: link.query("OUTP OFF;OUTP?")) == "0"
