"""The SCPI parser and status model, against IEEE 488.2 and SCPI 1999."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from wire_devices import Analyser

from emclab.clock import VirtualClock
from emclab.simulators.wire import Keyword, Number, command, setting


@pytest.fixture
def device():
    device = Analyser(clock=VirtualClock())
    device.respond(b"*CLS")
    return device


def ask(device, message):
    return device.respond(message.encode("latin-1")).decode("latin-1").removesuffix("\n")


def codes(device):
    return [error.code for error in device.status.errors]


@pytest.mark.parametrize(
    ("message", "reply"),
    [
        ("sense:frequency:center 2e6;:FREQ?", "2000000"),
        (" :Sens:Freq \t 0.15 MHz ; :freq:cent? \r", "150000"),
        ("FREQ 1.5GHZ;FREQ?;", "1500000000"),
        ("FREQ +.5 E 5;FREQ?", "50000"),
        ("FREQ #H10000;FREQ?", "65536"),
        ("SWE:TIME 20ms;TIME?;TIME 5 US;TIME?", "0.02;5E-06"),
        ("FREQ MAX;FREQ?;FREQ minimum;FREQ?;FREQ DEF;FREQ?", "7000000000;9000;1000000"),
        ("FREQ? MAX;FREQ?", "7000000000;1000000"),
        ("FREQ:CENT 5MHz;*WAI;SPAN 1MHz;SPAN?;CENT?", "1000000;5000000"),
        ("BWID:RES 10kHz;:BAND?", "120000"),
        ("INP:ATT 13 dB;ATT?", "15"),
        ("SCAN:STAR 1e4;:SCAN10:STAR 2e4;STAR?;:SCAN1:STAR?;:SCAN2:STAR?", "20000;10000;150000"),
        ("OUTP on;OUTP?;OUTP 0.2;OUTP?;OUTP 2;OUTP?", "1;0;1"),
        ("DET qpeak;DET?", "QPE"),
        ("DISP:TITL 'it''s; \"a\", b';TITL?", '"it\'s; ""a"", b"'),
        ('MEM:DATA #16a;"\n, ;DATA?', '#16a;"\n, '),
        ("LIST:DWEL 1, 2ms ,3;DWEL?", "1,0.002,3"),
        ("ROUT:CLOS (@F01M01(0201,0102),F01M02(0101));CLOS?", "(@F01M01(0201,0102),F01M02(0101))"),
        ("TRAC:DATA? TEXT", "0,1,2,3,4"),
        ("FREQ 2e6;*RST;FREQ?", "1000000"),
    ],
)
def test_accepted(device, message, reply):
    assert ask(device, message) == reply
    assert codes(device) == []


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("FREQU 2e6", -113),
        ("NOTHING?", -113),
        ("ABOR?", -113),
        ("*IDN", -113),
        ("SWE:TIME 1;FREQ 2e6", -113),
        ("FREQ2 2e6", -113),
        ("SCAN11:STAR 1e6", -114),
        ("FREQ", -109),
        ("LIST:DWEL 1,,2", -109),
        ("FREQ 2e6,3e6", -108),
        ("FREQ? 2", -108),
        ("LIST:DWEL 1,2,3,4", -108),
        ("FREQ high", -104),
        ("DISP:TITL bare", -104),
        ("FREQ 2 MV", -131),
        ("SWE:POIN 2 Hz", -138),
        ("FREQ 1e99999", -123),
        ("DET QPEA", -141),
        ("OUTP YES", -141),
        ('DISP:TITL "open', -151),
        ("MEM:DATA #19ab", -161),
        ("FREQ 8 GHz", -222),
        ("FREQ:SPAN 3 MHz", -221),
        ("FREQ::CENT 2e6", -102),
        ("\xff", -101),
    ],
)
def test_rejected_with_no_reply_and_no_effect(device, message, code):
    assert ask(device, message) == ""
    assert codes(device) == [code]
    assert (device.frequency_hz, device.span_hz) == (1e6, 0)
    assert int(ask(device, "*ESR?")) == (32 if code > -200 else 16)


def test_only_a_command_error_loses_the_rest_of_the_message(device):
    assert ask(device, "FREQ 1;OUTP?;NOTHING;OUTP?") == "0"
    assert ask(device, "SYST:ERR:COUN?;ALL?;NEXT?") == (
        '2;-222,"Data out of range;1",-113,"Undefined header;NOTHING";0,"No error"'
    )


def test_a_full_error_queue_keeps_the_oldest_and_says_so(device):
    for _ in range(100):
        ask(device, "NOTHING")
    assert codes(device) == [-113] * 19 + [-350]


def test_the_power_on_bit_is_set_once(device):
    ask(device, "FREQ 2e6;*ESE 4")
    device.reboot()
    assert ask(device, "*ESR?;*ESR?;*ESE?;FREQ?") == "128;0;0;1000000"


def test_the_status_byte(device):
    ask(device, "*ESE 32;*SRE 32;NOTHING")
    assert int(ask(device, "*STB?")) == 4 + 32 + 64
    assert ask(device, "*CLS;*STB?;*STB?") == "0;16"


def test_an_event_latches_sums_upward_and_clears_on_reading(device):
    ask(device, "STAT:QUES:ENAB 8")
    device.power.condition = 4
    device.power.condition = 0
    assert ask(device, "*STB?;STAT:QUES:COND?;POW:COND?;EVEN?;EVEN?") == "8;8;0;4;0"
    assert ask(device, "STAT:QUES:COND?;EVEN?;EVEN?") == "0;8;0"


def test_transition_filters(device):
    ask(device, "STAT:OPER:PTR 0;NTR 16;:INIT")
    assert ask(device, "STAT:OPER:COND?;EVEN?;*WAI;COND?;EVEN?") == "16;0;0;16"


def test_an_operation_ends_when_its_time_has_passed(device):
    assert ask(device, "INIT2;*OPC;*ESR?") == "0"
    device.clock.sleep(0.99)
    assert (ask(device, "*ESR?"), device.finished) == ("0", 0)
    device.clock.sleep(0.01)
    assert (ask(device, "*ESR?"), device.finished) == ("1", 1)


def test_a_wait_advances_a_virtual_clock_even_after_a_stop(device):
    device.clock.stop(KeyboardInterrupt())
    assert ask(device, "SWE:TIME 60;:INIT;*WAI;:INIT;*OPC?") == "1"
    assert (device.clock.now(), device.finished) == (120, 2)


def test_an_aborted_operation_has_no_result(device):
    assert ask(device, "INIT;*OPC;:ABOR;*ESR?;*OPC?") == "1;1"
    assert (device.clock.now(), device.finished) == (0, 0)


def test_a_subclass_replaces_commands_and_shares_no_state(device):
    class Small(Analyser):
        frequency_hz = setting("[:SENSe]:FREQuency[:CW|:FIXed]", Number(9e3, 3e9, "Hz"), 5e6)
        mode = setting("MODE", Keyword("QPEak", long_reply=True), "QPE")

        @command("*TST?")
        def marks(self):
            return [float("nan"), float("-inf"), True]

        def echo(self, text):
            return text.upper()

    small = Small(clock=device.clock)
    assert (
        ask(small, "FREQ? MAX;FREQ:FIX 2e6;:MODE?;*TST?;ECHO? 'a'") == "3000000000;QPEAK;9.91E37,-9.9E37,1;A"
    )
    assert (ask(small, "FREQ:CENT?"), small.frequency_hz, device.frequency_hz) == ("", 2e6, 1e6)


def test_a_header_path_cannot_grow_without_end(device):
    ask(device, "A:B;" * 200_000)
    assert codes(device) == [-113]


WORDS = "FREQ OUTP DET MEM:DATA LIST:DWEL DISP:TITL SCAN :STAR *ESE MAX #H #1 #0 1e 999 -"
PIECES = [*WORDS.split(), *" ;:,?'\"()²"]
NOISE = st.lists(st.sampled_from(PIECES) | st.text(st.characters(max_codepoint=255), max_size=2))


@given(st.lists(NOISE, min_size=5))
def test_no_input_breaks_the_parser(messages):
    device = Analyser(clock=VirtualClock())
    for pieces in messages:
        ask(device, "".join(pieces))
        ask(device, "FREQ " + "".join(pieces))
    assert ask(device, "*IDN?") == device.identity
