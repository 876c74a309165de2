import pytest
from hypothesis import given
from hypothesis import strategies as st

from emclab.errors import InputError
from emclab.units import format_quantity, parse_quantity
from emclab.verdict import Verdict, combine


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("150 kHz", "Hz", 150e3),
        ("0,15 mhz", "Hz", 150e3),
        ("1 000 ㎒", "Hz", 1e9),
        ("64 MS/s", "Hz", 64e6),
        ("3e6", "Hz", 3e6),
        ("2KV", "V", 2e3),
        ("−3 dB", "dB", -3),
        ("5 µs", "s", 5e-6),
        ("5 μs", "s", 5e-6),
        ("2 min", "s", 120),
        ("3 V/m", "V/m", 3),
        ("80 cm", "m", 0.8),
        ("20 kVA", "VA", 20e3),
        ("5 mW", "W", 5e-3),
    ],
)
def test_quantities_as_people_type_them(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize("text", ["", "MHz", "1,000 MHz", "3 V", "1e999 Hz", "nan", "1.2.3 Hz", True])
def test_what_is_ambiguous_or_no_frequency_is_refused(text):
    with pytest.raises(InputError):
        parse_quantity(text, "Hz")


@given(st.floats(1, 1e11))
def test_what_is_printed_reads_back(frequency_hz):
    assert parse_quantity(format_quantity(frequency_hz, "Hz"), "Hz") == pytest.approx(frequency_hz, rel=1e-6)


@pytest.mark.parametrize(
    ("verdicts", "whole"),
    [
        ("pass not_applicable", "pass"),
        ("pass inconclusive", "inconclusive"),
        ("pass inconclusive fail", "fail"),
        ("not_applicable", "inconclusive"),
        ("", "inconclusive"),
    ],
)
def test_a_whole_passes_only_if_something_passed_and_nothing_is_open(verdicts, whole):
    assert combine(map(Verdict, verdicts.split())) == whole
