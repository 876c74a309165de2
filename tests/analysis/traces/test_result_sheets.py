"""Sheets as labs keep them: several lines, limits and ambients side by side."""

import pytest
from example_files import save, workbook

from emclab.analysis.traces import evaluate
from emclab.errors import InputError
from emclab.files import read_correction, read_traces
from emclab.rulebook.limits.lookup import find_limit

# Class B allows 56 dBµV quasi-peak and 46 dBµV average here.
KILOHERTZ = [1000, 1004, 1008, 1012]
QUIET, LOUD, PART = [30, 31, 32, 33], [30, 70, 32, 33], [30, 31]


def judge(tmp_path, content):
    limit = find_limit("rra2023/12/ac-mains/class-b")
    return evaluate(read_traces(save(tmp_path, content)), limit, start_hz=1000e3, stop_hz=1012e3)


def sheet(**columns):
    rows = zip(KILOHERTZ, *columns.values(), strict=False)
    return [["Frequency (kHz)", *(f"{name} (dBuV)" for name in columns)], *map(list, rows)]


def text(*sheets):
    return "\n".join("".join(",".join(map(str, row)) + "\n" for row in rows) for rows in sheets)


@pytest.mark.parametrize(
    "heading", ["QP Limits", "QPLimit", "QP Lim", "QP 제한치", "Class B QP", "EN 55032 QP", "Ambient QP"]
)
def test_a_limit_or_an_ambient_does_not_clear_a_peak(tmp_path, heading):
    result = judge(tmp_path, text(sheet(Peak=LOUD, **{heading: [46] * 4})))
    assert [line.verdict for line in result.lines] == ["inconclusive"] * 2
    assert any(heading in note.en for note in result.notes)


@pytest.mark.parametrize("heading", ["Class B QP", "QP EUT + ambient", "QP with limiter"])
def test_a_measurement_is_kept_whatever_else_its_name_says(tmp_path, heading):
    assert judge(tmp_path, text(sheet(Peak=QUIET, **{heading: LOUD}))).verdict == "fail"


@pytest.mark.parametrize(("one", "other"), [("L1", "N"), ("Line", "Neutral"), ("수평", "수직"), ("L1", "L2")])
def test_one_line_does_not_speak_for_another(tmp_path, one, other):
    def finals(where):
        return {f"QP {where}": QUIET, f"AV {where}": QUIET}

    peak = {f"Peak {one}": LOUD}
    assert judge(tmp_path, text(sheet(**peak, **finals(one)))).verdict == "pass"
    assert judge(tmp_path, text(sheet(**peak, **finals(other)))).verdict == "inconclusive"
    short = judge(tmp_path, text(sheet(**{f"Peak {one}": QUIET}), sheet(**{f"Peak {other}": PART})))
    assert short.verdict == "inconclusive" and "is missing" in short.reason.en


def test_the_line_may_be_named_by_a_sheet_or_in_a_column(tmp_path):
    book = workbook(L1=sheet(Peak=LOUD), N=sheet(QP=QUIET, AV=QUIET))
    assert judge(tmp_path, book).verdict == "inconclusive"
    rows = [["Frequency (kHz)", "Peak (dBuV)", "Line"], *([f, 30, "L1"] for f in KILOHERTZ), [1000, 30, "N"]]
    assert judge(tmp_path, text(rows)).verdict == "inconclusive"


def test_a_partial_trace_beside_a_complete_one_is_named(tmp_path):
    result = judge(tmp_path, text(sheet(**{"Peak idle": QUIET}), sheet(**{"Peak printing": PART})))
    assert any("'Peak printing' covers only 1 MHz – 1.004 MHz" in note.en for note in result.notes)


@pytest.mark.parametrize(("kilohertz", "verdict"), [(9, "pass"), (1, "inconclusive")])
def test_a_bandwidth_in_a_column_or_a_heading_counts(tmp_path, kilohertz, verdict):
    rows = [["Frequency (kHz)", "Peak (dBuV)", "Bandwidth (kHz)"], *([f, 30, kilohertz] for f in KILOHERTZ)]
    assert judge(tmp_path, text(rows)).verdict == verdict
    assert judge(tmp_path, text(sheet(**{f"Peak RBW {kilohertz} kHz": QUIET}))).verdict == verdict


@pytest.mark.parametrize("headings", ["QP값(dBuV),AV값(dBuV)", "qpDbuv,avgDbuv", "QP1 (dBuV),A.V. (dBuV)"])
def test_headings_without_spaces(tmp_path, headings):
    traces = read_traces(save(tmp_path, f"freqMHz,{headings}\n1,40,30\n2,41,31\n"))
    assert [(trace.detector, trace.unit) for trace in traces] == [("qp", "dBuV"), ("av", "dBuV")]


def correction(tmp_path, heading, value, **options):
    return read_correction(save(tmp_path, f"MHz,{heading} (dB)\n1,{value}\n30,{value}\n"), **options)


@pytest.mark.parametrize(
    ("heading", "value", "added"),
    [("CableLoss", -2, 2), ("PreampGain", 20, -20), ("Preamp", 20, -20), ("증폭도", 20, -20)],
)
def test_the_heading_of_a_correction_gives_its_sign(tmp_path, heading, value, added):
    assert correction(tmp_path, heading, value).at(2e6) == added


def test_a_doubtful_sign_does_not_lower_the_levels_unannounced(tmp_path):
    with pytest.raises(InputError, match="kind=loss"):
        correction(tmp_path, "Gain", -10)
    assert correction(tmp_path, "Gain", -10, kind="gain").at(2e6) == -10
    assert "kind=loss" in correction(tmp_path, "Factor", -10).notes[0].en
