import subprocess
import sys
from typing import Literal

import pytest
from example_files import TOML, save
from file_fuzzing import Plan

from emclab.errors import InputError
from emclab.files.schema import Schema
from emclab.files.toml.reader import load_toml, validate


def load(tmp_path, content):
    return load_toml(save(tmp_path, content, "plan.toml"), Plan)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp949"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_as_windows_saves_it(tmp_path, encoding, line_end):
    plan = load(tmp_path, TOML.replace("\n", line_end).encode(encoding))
    assert (plan.name, plan.steps[1].start) == ("시험소", 30e6)


def test_any_letter_case_in_keys_and_choices_but_not_in_text(tmp_path):
    typed = TOML.replace("steps", "Steps").replace("dwell_time", "DWELL-TIME").replace('"qp"', '"RMS-AV"')
    plan = load(
        tmp_path, typed.replace('"loss"', '"Loss"').replace("시험소", "QP").replace(" = ", "\u3000= ")
    )
    assert (plan.name, plan.steps[0].detector) == ("QP", "rms_av")
    assert (plan.steps[1].dwell_time, plan.steps[1].cable.kind) == (1, "loss")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dwell_time", "dwel_time", r"steps\[2\].dwel_time \(line 10\): .* Did you mean 'dwell_time'"),
        ('start = "30', 'strat = "30', r"steps\[2\].strat \(line 9\): .* Did you mean 'start'"),
        ('start = "30 MHz"', "", r"steps\[2\].start \(line 8\): this is missing"),
        ('"loss"', '"los"', r"cable.kind \(line 11\): 'los' .* Did you mean 'loss'"),
        ('"30 MHz"', "30", r"line 9\): 30 has no unit"),
        ('"30 MHz"', '"30 V"', "is not in Hz"),
        ('detector = "qp"', "repeats = 0", "0 is out of range. It must be at least 1"),
        ('detector = "qp"', 'repeats = "few"', "'few' is not a whole number"),
        ('detector = "qp"', 'Start = "1 Hz"', "also given as 'start'"),
        ('detector = "qp"', 'start = "1 Hz"', "line 6.*given twice"),
        ('"qp"', "“qp”", "line 6.*curly quotes"),
        ('"30 MHz"', "30 MHz", "line 9.*needs quotes"),
        ('"qp"', '"qp', "not closed"),
        ("name =", "이름 =", "Korean.*needs quotes"),
        ('"cable.csv"', r'"C:\Users\lab\cable.csv"', "line 11.*single quotes"),
        ('"cable.csv"', r'"C:\temp\new.csv"', "line 11.*single quotes"),
        ("format = 1", "format = 2\nnovelty = 1", "format 2, which is newer.*Upgrade"),
        ('"qp"', "[" * 40 + "]" * 40, "nested over 32"),
        ('"qp"', "[" * 5000, "nested over 32"),
        ("detector", "a." * 50_000 + "a", "nested over 32"),
        ("name", "#" * (5 << 20), "limit of 4 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_named_with_their_place_and_remedy(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"plan.toml.*{message}"):
        load(tmp_path, TOML.replace(old, new))


def test_the_member_of_a_union_that_was_meant_gives_the_suggestion():
    class Ping(Schema):
        kind: Literal["ping"]
        host: str

    class Relay(Schema):
        kind: Literal["relay"]
        channel: int

    class Monitors(Schema):
        monitors: dict[str, Ping | Relay]

    folded = validate(Monitors, {"monitors": {"Door": {"Kind": "RELAY", "Channel": 1}}}, file=None)
    assert folded.monitors == {"Door": Relay(kind="relay", channel=1)}
    with pytest.raises(InputError, match=r"monitors.Door.chanel: .*'channel'"):
        validate(Monitors, {"monitors": {"Door": {"kind": "relay", "chanel": 1}}}, file=None)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, emclab.files; print({'numpy', 'pydantic', 'skrf', 'openpyxl'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
