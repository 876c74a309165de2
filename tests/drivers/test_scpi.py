"""Checked SCPI against a simulator on a real socket."""

import math
from contextlib import ExitStack, suppress

import numpy as np
import pytest
from wire_devices import Analyser
from wire_peers import Background, answering, eventually

from emclab.clock import Clock, VirtualClock
from emclab.drivers.link import InstrumentError, InstrumentRebooted, Link, OutOfRange, ReadBackDiffers
from emclab.drivers.scpi import Choice, Number, Scpi, String, Switch
from emclab.errors import BenchError, InstrumentFault, Interrupted, LinkError
from emclab.simulators.wire import NthMessage, RandomFaults, ScpiError, block, serve_tcp

FREQUENCY = Number("FREQ", 9e3, 7e9, "Hz")
OUTPUT = Switch("OUTP")
DETECTOR = Choice("DET", {"peak": "POSitive", "qp": "QPEak"})


class Rig:
    def __init__(self, stack, clock=None, **options):
        self.clock = clock or VirtualClock()
        self.device = Analyser(clock=self.clock)
        self.server = stack.enter_context(serve_tcp(self.device))
        self.sent, self.replies = [], []
        self.link = stack.enter_context(
            Link(self.server.address, name="esr", clock=self.clock, log=self._log)
        )
        self.scpi = Scpi(self.link, **options)

    def _log(self, name, kind, data):
        {"write": self.sent, "read": self.replies}.get(kind, []).append(data)


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def rig(stack):
    return Rig(stack)


def scripted(stack, reply):
    peer = stack.enter_context(answering(reply))
    return Scpi(stack.enter_context(Link(peer.address, name="esr", clock=Clock())))


def test_settings_read_back_and_errors_take_one_round_trip(rig):
    values = {FREQUENCY: 1234567.891, DETECTOR: "qp", Number("SCAN{}:STAR").at(3): 9e3}
    assert rig.scpi.apply(values) == [1234567.891, "qp", 9e3]
    assert rig.sent == [
        b"*CLS\n",
        b"FREQ 1234567.891\n",
        b"DET QPE\n",
        b"SCAN3:STAR 9000\n",
        b"*ESR?;:FREQ?;:DET?;:SCAN3:STAR?;:SYST:ERR?\n",
    ]
    assert len(rig.replies) == 1
    assert (rig.device.detector, rig.device.start_hz[3]) == ("QPE", 9e3)


@pytest.mark.parametrize(
    ("setting", "value"),
    [(FREQUENCY, 8e9), (FREQUENCY, math.nan), (Number("X"), math.inf), (DETECTOR, "a;*RST"), (OUTPUT, "off")],
)
def test_a_value_out_of_range_is_refused_and_nothing_is_sent(rig, setting, value):
    with pytest.raises(OutOfRange, match=r"esr \(TCPIP.*cannot be"):
        rig.scpi.apply({Switch("INIT:CONT"): True, setting: value})
    assert not rig.sent


def test_a_rounded_value_needs_a_tolerance(rig):
    with pytest.raises(ReadBackDiffers, match="holds 10 dB for INP:ATT, not the 12 dB"):
        rig.scpi.set(Number("INP:ATT", unit="dB"), 12)
    assert rig.scpi.set(Number("INP:ATT", tolerance=2.5), 12) == 10


def test_a_users_text_stays_text(rig):
    text = "a\";:OUTP ON;'b' #15"
    assert rig.scpi.set(String("DISP:TITL"), text) == rig.device.title == text
    assert not rig.device.output


@pytest.mark.parametrize(
    ("action", "codes"),
    [
        (lambda scpi: scpi.command("NOTHING", "FREQ 1"), (-113, -222)),
        (lambda scpi: scpi.set(Number("FREQ"), 1), (-222,)),
        (lambda scpi: scpi.set(Number("NOTHING"), 1), (-113, -113)),
        (lambda scpi: scpi.query("NOTHING?"), (-113,)),
        (lambda scpi: scpi.query("OUTP?;:OUTP?;:NOTHING?"), (-113,)),
        (lambda scpi: scpi.number("FETC?"), (-230,)),
        (lambda scpi: scpi.array("FETC?"), (-230,)),
        (lambda scpi: scpi.run("INIT3", expected_s=1), (-114,)),
    ],
)
def test_a_rejection_is_told_without_a_timeout_and_leaves_nothing_behind(rig, action, codes):
    rig.link.timeout_s = 600
    error = Background(lambda: action(rig.scpi)).outcome()
    assert isinstance(error, InstrumentError)
    assert not isinstance(error, InstrumentFault)
    assert error.codes == codes
    assert rig.scpi.get(FREQUENCY) == 1e6


@pytest.mark.parametrize(
    "options", [{}, {"chained": False}, {"event_status": False}, {"error_query": None}], ids=str
)
def test_each_dialect_ignores_old_errors_and_reports_new_ones(stack, options):
    rig = Rig(stack, **options)
    rig.device.status.add_error(ScpiError(-310))
    assert rig.scpi.set(FREQUENCY, 2e6) == 2e6
    assert list(rig.scpi.array("TRAC?")) == [0, 1, 2, 3, 4]
    with pytest.raises(InstrumentError):
        rig.scpi.command("NOTHING")


@pytest.mark.parametrize("entry", [b'+0,"No error"', b"0", b"No Error", b'0, "No error;all is well"'])
def test_ways_to_say_no_error(stack, entry):
    assert scripted(stack, b"+0;+1.0E+09;" + entry + b"\n").number("FREQ?") == 1e9


@pytest.mark.parametrize("reply", [b'0;1x0;0,"No error"', b'1e6;0,"No error"', b'0;;0,"No error"', b"0;1;?"])
def test_a_reply_that_makes_no_sense_is_a_link_error(stack, reply):
    with pytest.raises(LinkError, match="makes no sense"):
        scripted(stack, reply + b"\n").number("FREQ?")


def test_a_list_in_text_may_have_a_block_header_and_a_trailing_comma(stack):
    scpi = scripted(stack, b'0;#9000000019 -1.5, 2e1,9.91e37,;0,"No error"\n')
    np.testing.assert_equal(scpi.numbers("TRAC?"), [-1.5, 20, np.nan])


@pytest.mark.parametrize("dtype", ["<f4", ">f4", ">f8"])
def test_marks_in_a_binary_trace_are_not_levels(rig, dtype):
    rig.device.add_command("MARK?", lambda: block(np.array([1.5, 9.9e37, -9.9e37, 9.91e37], dtype).tobytes()))
    np.testing.assert_equal(rig.scpi.array("MARK?", dtype), [1.5, np.inf, -np.inf, np.nan])


def test_a_block_of_the_wrong_length_is_refused(rig):
    with pytest.raises(LinkError, match="20 bytes"):
        rig.scpi.array("TRAC?", "<f8")


def test_a_restart_is_reported_until_the_link_is_opened_again(rig):
    rig.scpi.set(FREQUENCY, 2e6)
    rig.device.reboot()
    with rig.clock.making_safe():
        rig.scpi.set(OUTPUT, False)
    for _ in range(2):
        with pytest.raises(InstrumentRebooted):
            rig.scpi.get(FREQUENCY)
    rig.link.open()
    assert rig.scpi.get(FREQUENCY) == 1e6


def test_an_old_error_casts_no_doubt_on_off_and_is_told_afterwards(rig):
    rig.scpi.set(OUTPUT, True)
    rig.device.status.add_error(ScpiError(-310))
    with rig.clock.making_safe():
        assert rig.scpi.set(OUTPUT, False) is False
    with pytest.raises(InstrumentError, match="-310"):
        rig.scpi.get(OUTPUT)
    assert rig.scpi.get(OUTPUT) is False


def test_an_off_that_was_rejected_is_not_confirmed(rig):
    rig.scpi.set(OUTPUT, True)
    rig.server.faults = NthMessage(1, "reject")
    with rig.clock.making_safe(), pytest.raises(ReadBackDiffers, match="holds on"):
        rig.scpi.set(OUTPUT, False)


@pytest.mark.parametrize(("takes_s", "expected_s", "polls"), [(0.01, 0.01, 1), (3600, 3600, 8), (15, 10, 22)])
def test_a_wait_takes_few_polls_and_little_more_than_the_operation(rig, takes_s, expected_s, polls):
    rig.device.time_s = takes_s
    rig.scpi.run("INIT2", expected_s=expected_s)
    assert rig.device.finished == 1
    assert rig.clock.now() == pytest.approx(takes_s, rel=0.04)
    assert len(rig.replies) <= 1 + polls


def test_an_overdue_operation_is_aborted_and_its_end_is_not_taken_for_the_next(rig):
    rig.device.time_s = 100
    with pytest.raises(InstrumentFault, match=r"did not finish the scan within 30 s \(10 s expected\)"):
        rig.scpi.run("INIT2", expected_s=10, what="the scan")
    assert rig.sent[-1] == b"ABOR\n"
    rig.scpi.run("INIT2", expected_s=100)
    assert rig.device.finished == 1


def test_a_stop_aborts_a_long_operation_in_real_time(stack):
    rig = Rig(stack, Clock())
    rig.device.time_s = 600
    scan = Background(lambda: rig.scpi.run("INIT2", expected_s=600))
    eventually(lambda: rig.replies)
    rig.clock.stop(Interrupted())
    assert isinstance(scan.outcome(), Interrupted)
    eventually(lambda: not rig.device.busy)
    assert rig.device.finished == 0


def test_a_query_during_an_operation_does_not_swallow_its_end(rig):
    with rig.scpi.operation("INIT2", expected_s=1):
        rig.clock.sleep(2)
        rig.scpi.get(FREQUENCY)
    assert (rig.clock.now(), rig.device.finished) == (2, 1)


def test_a_restart_during_an_operation_is_not_its_end(rig):
    with pytest.raises(InstrumentRebooted), rig.scpi.operation("INIT2", expected_s=1):
        rig.device.reboot()


def test_under_random_faults_a_value_is_right_or_an_error(rig):
    faults = rig.server.faults = RandomFaults(seed=1, rate=0.03, seconds=0.06)
    rig.link.timeout_s = 0.05
    answered = 0
    for points in range(2, 200):
        try:
            rig.scpi.set(Number("SWE:POIN"), points)
            assert list(rig.scpi.array("TRAC?")) == list(range(points))
            answered += 1
        except BenchError:
            with suppress(BenchError):
                rig.link.open()
    assert answered > 100
    assert len({fault.kind for _, _, fault in faults.injected}) >= 6
