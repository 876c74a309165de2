"""VXI-11 and HiSLIP on loopback servers; GPIB, USB and a vendor's VISA on a stand-in resource."""

import time
from contextlib import ExitStack, nullcontext

import pytest
from pyvisa import constants
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.errors import VisaIOError
from wire_devices import PAYLOAD, Analyser
from wire_peers import Background, HislipServer, Mailbox, Peer, Vxi11Server, eventually

from emclab.clock import VirtualClock
from emclab.drivers.link import InstrumentError, Link, SerialSettings
from emclab.drivers.scpi import Number, Scpi, Switch
from emclab.errors import Interrupted, LinkError

VENDOR = {
    "gpib": "GPIB0::20::INSTR",
    "gpib without EOI": "GPIB0::21::INSTR",
    "usb": "USB0::0x0AAD::0x0001::100001::INSTR",
    "vendor socket": "TCPIP0::127.0.0.1::1::SOCKET",
    "vendor serial": "ASRL3::INSTR",
}
MARKING_THE_END = ["vxi11", "hislip", "gpib", "usb"]


class VendorResource:
    """VISA's read ends at END, the terminator or the count, and loses its bytes at a timeout."""

    session = 1

    def __init__(self, address, mailbox):
        self.resource_name, self.mailbox, self.visalib = address, mailbox, self
        self.attributes, self.first_read_ms = {}, []
        self.sends_end = address in (VENDOR["gpib"], VENDOR["usb"])
        if address.endswith("SOCKET"):
            mailbox.output.clear()  # a new connection

    @property
    def bytes_in_buffer(self):
        return len(self.mailbox.output) if time.monotonic() >= self.mailbox.ready_at else 0

    def set_visa_attribute(self, attribute, value):
        self.attributes[attribute] = value

    def ignore_warning(self, *_):
        return nullcontext()

    def write(self, session, message):
        delay_s, ready_at = self.mailbox.delay_s, self.mailbox.ready_at
        self.mailbox.write(message)
        if not delay_s and self.resource_name == VENDOR["vendor serial"]:
            self.mailbox.ready_at = ready_at  # behind the late reply
        return len(message), StatusCode.success

    def read(self, session, count):
        timeout_ms = self.attributes[ResourceAttribute.timeout_value]
        if not self.bytes_in_buffer:
            self.first_read_ms.append(timeout_ms)
        line = 0
        if self.attributes.get(ResourceAttribute.termchar_enabled):
            line = self.mailbox.output.find(self.attributes[ResourceAttribute.termchar], 0, count) + 1
        data, is_last = self.mailbox.read(line or count, min(timeout_ms / 1000, 3)) or (b"", False)
        if is_last and self.sends_end:
            return data, StatusCode.success
        if line and data:
            return data, StatusCode.success_termination_character_read
        if len(data) == count:
            return data, StatusCode.success_max_count_read
        raise VisaIOError(StatusCode.error_timeout)

    def clear(self):
        self.mailbox.clear()

    def close(self):
        pass


class Rig:
    def __init__(self, bus, stack, mocker):
        self.clock = VirtualClock()
        self.device = Analyser(clock=self.clock)
        self.resources = []
        if bus in VENDOR:
            self.mailbox, address, library = Mailbox(self.device), VENDOR[bus], "@ivi"
            self.manager = mocker.patch("pyvisa.ResourceManager")
            self.manager.return_value.open_resource = self._open_resource
        else:
            self.server = stack.enter_context(
                {"vxi11": Vxi11Server, "hislip": HislipServer}[bus](self.device)
            )
            self.mailbox, address, library = self.server.mailbox, self.server.address, "@py"
        settings = SerialSettings(19200, 7, "odd", 2, "rts_cts")
        link = Link(address, name="receiver", clock=self.clock, visa_library=library, serial=settings)
        self.link = stack.enter_context(link)
        self.scpi = Scpi(link)

    def _open_resource(self, address, open_timeout):
        self.resources.append(VendorResource(address, self.mailbox))
        return self.resources[-1]


@pytest.fixture(params=["vxi11", "hislip", *VENDOR])
def rig(request, mocker):
    with ExitStack() as stack:
        yield Rig(request.param, stack, mocker)


def only(*buses):
    return pytest.mark.parametrize("rig", buses, indirect=True)


def test_settings_errors_and_blocks(capsys, rig):
    assert rig.scpi.identify() == Analyser.identity
    assert rig.scpi.set(Number("FREQ"), 2e6) == rig.device.frequency_hz == 2e6
    assert rig.scpi.block("MEM:DATA?") == PAYLOAD
    with pytest.raises(InstrumentError, match="-113"):
        rig.scpi.block("NOTHING?")
    assert rig.scpi.number("FREQ?") == 2e6
    assert capsys.readouterr().out == ""


def test_a_slow_reply_survives_the_slices(rig):
    rig.mailbox.delay_s = 0.15
    assert rig.link.query('ECHO? "slow"') == "slow"


def test_a_late_reply_never_reaches_a_later_query(rig):
    rig.link.query("*IDN?")
    rig.mailbox.delay_s = 0.3
    with pytest.raises(LinkError, match="receiver"):
        rig.link.query('ECHO? "late"', timeout_s=0.05)
    rig.mailbox.delay_s = 0
    assert rig.link.query('ECHO? "next"') == "next"


def test_a_stop_ends_a_read_and_off_goes_out(rig):
    rig.link.query("*IDN?")
    stuck = Background(lambda: rig.link.query("OUTP ON;:NOTHING?", timeout_s=600))
    eventually(lambda: rig.device.output)
    rig.clock.stop(Interrupted())
    with rig.clock.making_safe():
        assert rig.scpi.set(Switch("OUTP"), False) is False
    assert isinstance(stuck.outcome(), Interrupted)
    assert not rig.device.output


@only(*MARKING_THE_END)
def test_the_end_of_the_message_ends_a_reply(rig):
    rig.device.add_command("OPEN?", lambda: b"#0a\nb\n")
    rig.device.add_command("SHORT?", lambda: b"#19abc")
    assert rig.link.query_block("OPEN?") == b"a\nb\n"
    rig.device.reply_terminator = b""
    assert rig.link.query("FREQ?") == "1000000"
    assert rig.link.query_block("MEM:DATA?") == PAYLOAD
    with pytest.raises(LinkError, match="after 3 of 9 bytes"):
        rig.link.query_block("SHORT?")


@only("vxi11", "hislip")
def test_a_closed_peer_is_no_timeout(rig):
    stuck = Background(lambda: rig.link.query("PULS;:NOTHING?", timeout_s=600))
    eventually(lambda: rig.device.pulses)
    rig.server.hang_up()
    assert "lost the connection" in str(stuck.outcome())
    assert rig.link.query("FREQ?") == "1000000"
    assert rig.device.pulses == 1


@only("vxi11", "hislip")
def test_off_goes_out_on_a_link_that_dropped_while_idle(rig):
    rig.scpi.set(Switch("OUTP"), True)
    rig.server.hang_up()
    time.sleep(0.02)
    with rig.clock.making_safe():
        rig.scpi.set(Switch("OUTP"), False)
    assert not rig.device.output


@pytest.mark.parametrize(
    "address", ["TCPIP::127.0.0.1,{}::inst0::INSTR", "TCPIP::127.0.0.1::hislip0,{}::INSTR"]
)
def test_a_stop_ends_the_opening_of_a_silent_peer(address):
    clock = VirtualClock()
    with Peer(lambda connection: None) as peer:
        opening = Background(Link(address.format(peer.port), name="a", clock=clock, timeout_s=600).open)
        eventually(lambda: peer.connections)
        clock.stop(Interrupted())
        assert isinstance(opening.outcome(), Interrupted)


@only("gpib")
def test_waiting_for_a_reply_leaves_the_bus_free(rig):
    rig.mailbox.delay_s = 0.25
    rig.link.query("FREQ?", timeout_s=600)
    assert max(rig.resources[0].first_read_ms) <= 100


@only("vendor serial")
def test_a_vendors_visa_gets_its_name_and_the_serial_settings(rig):
    rig.manager.assert_called_once_with("@ivi")
    port = rig.resources[0]
    assert (port.baud_rate, port.data_bits, port.parity) == (19200, 7, constants.Parity.odd)
    assert (port.stop_bits, port.flow_control) == (constants.StopBits.two, constants.ControlFlow.rts_cts)
