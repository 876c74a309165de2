import gzip

import numpy as np
import pytest
from example_files import FREQUENCY_HZ, LEVEL, LOWER, RS_RECEIVER, TRACES, as_bytes, rows, save
from hypothesis import given
from hypothesis import strategies as st

from emclab.errors import InputError
from emclab.files import read_traces
from emclab.files.captures.reader import is_capture
from emclab.files.tables import table
from emclab.files.vocabulary import detector_in, unit_in

HEADING = "Frequency (Hz),Peak (dBuV)\n"


@pytest.mark.parametrize("name", TRACES)
def test_each_layout_gives_the_same_numbers(tmp_path, name):
    content, unit, detectors, bandwidth_hz = TRACES[name]
    file = save(tmp_path, content)
    traces = read_traces(file)
    assert [trace.detector for trace in traces] == detectors
    for trace, level in zip(traces, (LEVEL, LOWER), strict=False):
        assert (trace.frequency_hz.tolist(), trace.level.tolist()) == (FREQUENCY_HZ, level)
        assert (trace.unit, trace.bandwidth_hz) == (unit, bandwidth_hz)
    assert len({trace.name for trace in traces}) == len(traces)
    assert not traces[0].reads_low
    assert not is_capture(file)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("just words\n", "no table of numbers"),
        (b"\x89PNG\r\n\x1a\n" + bytes(99), "a picture"),
        (b"PK\x03\x04" + bytes(99), "not an XLSX"),
        (gzip.compress(RS_RECEIVER.encode())[:-20], "damaged or cut short"),
        (RS_RECEIVER[: RS_RECEIVER.rindex("163500")], "4 points are announced on line 26, but there are 3"),
        (RS_RECEIVER[: RS_RECEIVER.rindex("150000")], "announced, but the file ends"),
        (TRACES["FieldFox"][0].removesuffix("END\n"), "END is missing"),
        (RS_RECEIVER.replace("x-Unit;Hz", "x-Unit;s"), "against time"),
        (HEADING + "150000,1\n160000,4O.1\n170000,2\n", "line 3: '4O.1' is not a number"),
        (HEADING + "150000,1\nabc,90\n170000,2\n", "line 3: 'abc' is not a number"),
        (HEADING + "150000,1\n160000,2\n17O000,90\n", "line 4: '17O000' is not a number"),
        (HEADING + "about 150000,90\n160000,1\n170000,2\n", "line 2: 'about 150000' is not a number"),
        ("From (MHz),To (MHz),QP (dBuV)\n0.5,5,56\n5,30,60\n", "two different columns of frequencies"),
        (HEADING + "150000,1\n,90\n170000,2\n", "line 3: the frequency is missing"),
        (HEADING + "150,000,41.5\n160,000,42\n", "more numbers than the table has columns"),
        (HEADING + "150000,41.5\n160000,42\n1,000,000,90\n170000,3\n", "line 4: this row has more numbers"),
        ("Hz;dBuV\n150,000;41\n160,000;42\n", "thousands or decimals"),
        ("Frequency,Level\n0.15,41\n30,42\n", "--frequency-unit"),
        ("Frequency,Level\n150 kHz,41\n30,42\n", "line 3: this frequency has no frequency unit"),
        ("Hz,Level\n150000,41 dBm\n160000,42 dBuV\n", "both dBm and dBuV"),
        ((",".join("1" * 200) + "\nNext,table\n") * 2, "over 256 traces"),
        ("a b c\n" * 10_001, "not a table"),
        (HEADING + "150000,-893\n160000,-893\n", "blank"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_bad_files_are_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as refused:
        read_traces(save(tmp_path, content))
    assert refused.value.remedy and refused.value.file


def test_a_missing_file_gets_a_suggestion(tmp_path):
    save(tmp_path, HEADING, "scan-1.csv")
    with pytest.raises(InputError, match=r"Did you mean 'scan-1.csv'"):
        read_traces(tmp_path / "scan1.csv")


def test_the_size_limit_holds_for_what_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "LARGEST_TABLE", 1 << 20)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_traces(save(tmp_path, gzip.compress(b"1,2\n" * 300_000)))


@pytest.mark.parametrize("cell", ["", "--", "NaN", "9.91e37", "-2147.48", "#N/A"])
def test_a_point_without_a_reading_stays_visible(tmp_path, cell):
    (trace,) = read_traces(save(tmp_path, f"{HEADING}150000,{cell}\n160000,1\n170000,{cell}\n180000,2\n"))
    assert np.isnan(trace.level).tolist() == [True, False, True, False]


def test_one_table_goes_on_past_comments_and_repeated_headings(tmp_path):
    content = f"{HEADING}150000,1\n160000,2\n# range change\n170000,3\n\n{HEADING}180000,4\n190000,5\nEnd\n"
    (trace,) = read_traces(save(tmp_path, content))
    assert trace.level.tolist() == [1, 2, 3, 4, 5]


def test_a_result_table_gives_its_traces_and_names_the_other_columns(tmp_path):
    heading = "No,Frequency (Hz),L,N,Phase 3 (dBuV),Corrected (dBuV),Corr. (dB),Limit (dBuV),Margin,Line\n"
    traces = read_traces(save(tmp_path, heading + rows("1,{hz},1,2,3,4,5,6,7,L1")))
    assert [trace.name for trace in traces] == ["L", "N", "Phase 3", "Corrected"]
    assert "'Margin'" in traces[0].notes[0].en and "'Limit (dBuV)'" in traces[0].notes[1].en


def test_options_supply_but_never_overrule(tmp_path):
    bare = save(tmp_path, rows("{mhz} {level}"))
    (trace,) = read_traces(bare, unit="DBµV", detector="QP", bandwidth_hz=9e3, frequency_unit="mhz")
    assert (trace.unit, trace.detector, trace.bandwidth_hz, trace.start_hz) == ("dBuV", "qp", 9e3, 150e3)
    stated = save(tmp_path, RS_RECEIVER)
    for options in ({"unit": "dBm"}, {"detector": "qp"}, {"bandwidth_hz": 120e3}, {"frequency_unit": "MHz"}):
        with pytest.raises(InputError, match="Leave out"):
            read_traces(stated, **options)


def test_each_range_of_a_scan_keeps_its_bandwidth(tmp_path):
    second = "RBW;200;Hz\nScan 2:\nStart;159000;Hz\nStop;163500;Hz\nRBW;9000;Hz\n"
    trace, _ = read_traces(save(tmp_path, RS_RECEIVER.replace("RBW;9000.0;Hz\n", second)))
    assert trace.bandwidth_hz.tolist() == [200, 200, 9000, 9000]


@pytest.mark.parametrize(
    ("setting", "reason"),
    [("Trace Mode,Min Hold", "Min Hold"), ("VBW,30,Hz", "video bandwidth"), ("Trace Math,Diff", "math")],
)
def test_settings_that_lower_the_reading_are_noticed(tmp_path, setting, reason):
    (trace,) = read_traces(save(tmp_path, f"RBW,9,kHz\n{setting}\n{HEADING}" + rows("{hz},{level}")))
    assert reason in trace.reads_low[0].en


@pytest.mark.parametrize(
    ("words", "detector"),
    {
        **dict.fromkeys(["MAX PEAK", "MaxPeak", "PK+", "Pos-Peak", "CISPR +Pk", "첨두값"], "peak"),
        **dict.fromkeys(["QUASI PEAK", "QPeak", "Q-Peak", "QPK", "CISPR-QP", "준첨두값"], "qp"),
        **dict.fromkeys(["AVERAGE", "C-AVG", "CAverage", "CISPR AV", "EMI Average", "평균값"], "av"),
        **dict.fromkeys(["RMS-AVG", "RMS Average", "rms_av", "CISPR RMS", "C-RMS"], "rms_av"),
        **dict.fromkeys(["MIN PEAK", "Neg Peak", "-Peak", "PK-", "RMS", "Sample", "Level", "Wave"]),
    }.items(),
)
def test_detector_names(words, detector):
    assert detector_in(words) == detector


@pytest.mark.parametrize(
    ("heading", "unit"),
    {
        **dict.fromkeys(["Level dB(μV/m)", "e_dbuv_m", "dBuVPerMeter", "[dB?V/m]", "dBµV/m QP"], "dBuV/m"),
        **dict.fromkeys(["AF (dB/m)", "af_db_m", "k [dB(1/m)]"], "dB/m"),
        **{"Noise (dBm/Hz)": "dBm/hz", "Trace A": None, "f/MHz": "MHz", "V(t)": None},
    }.items(),
)
def test_units_in_headings(heading, unit):
    assert unit_in(heading) == unit


@given(
    levels=st.lists(st.integers(-15000, 15000), min_size=2, max_size=30),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp949"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n", "\n\n"]),
    title=st.sampled_from([[], ["측정 결과 2026"], ["# scan", ""]]),
    descending=st.booleans(),
    quoted=st.booleans(),
)
def test_any_way_of_saving_reads_the_same(
    tmp_path_factory, levels, marks, encoding, line_end, title, descending, quoted
):
    points = [(150_000 + 4500 * index, level / 100) for index, level in enumerate(levels)]
    cells = [[f"{f / 1e6:.4f}".replace(".", marks[1]), f"{a:.2f}".replace(".", marks[1])] for f, a in points]
    cells = [["주파수(MHz)", "QP(dBμV)"], *cells[:: -1 if descending else 1]]
    lines = [marks[0].join(f'"{cell}"' if quoted else cell for cell in row) for row in cells]
    content = line_end.join([*title, *lines]).encode(encoding)
    (trace,) = read_traces(save(tmp_path_factory.getbasetemp(), content))
    assert list(zip(trace.frequency_hz, trace.level, strict=True)) == points
    assert (trace.unit, trace.detector) == ("dBuV", "qp")


@pytest.mark.parametrize(
    "row", ["1 500 000;41,5", "1.500.000;41,5", "1,500,000;41.5", '"1,500,000",41.5', "1'500'000\t+4.15E+001"]
)
def test_thousands_separators(tmp_path, row):
    (trace,) = read_traces(save(tmp_path, as_bytes(f"{row}\n{row}\n")))
    assert (trace.start_hz, trace.level[0]) == (1.5e6, 41.5)
