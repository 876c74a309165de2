import numpy as np
import pytest
from example_files import CORRECTIONS, save

from emclab.errors import InputError
from emclab.files import Correction, CorrectionEntry, corrected_unit, read_correction, read_limit_table
from emclab.files.toml.reader import validate

NEGATIVE = "Frequency (MHz),Value (dB)\n1,-10\n100,-11\n"


@pytest.mark.parametrize("name", CORRECTIONS)
def test_each_layout_gives_what_is_added(tmp_path, name):
    content, unit, added_db, interpolation = CORRECTIONS[name]
    correction = read_correction(save(tmp_path, content))
    assert (correction.unit, correction.interpolation) == (unit, interpolation)
    assert correction.at([1e6, 100e6]) == pytest.approx(added_db)


@pytest.mark.parametrize(
    ("kind", "added_db"),
    [("loss", 10), ("gain", -10), ("transmission", 10), ("factor", -10), ("transfer-impedance", 10)],
)
def test_the_kind_settles_the_sign(tmp_path, kind, added_db):
    assert read_correction(save(tmp_path, NEGATIVE), kind=kind).at(1e6) == added_db


def test_positive_values_of_no_stated_kind_are_added_and_say_so(tmp_path):
    correction = read_correction(save(tmp_path, NEGATIVE.replace("-", "")))
    assert correction.at(1e6) == 10
    assert "not stated" in correction.notes[0].en


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (NEGATIVE, "sign is not stated.*kind=loss"),
        ("30\t20,2\n3000\t30,1\n", "frequency_unit=MHz"),
        ("MHz,Loss (dB)\n1,-3\n100,3\n", "both signs"),
        ("MHz,Loss (dB)\n1,1\n300,2\n100,3\n", "line 4: this frequency is out of order"),
        ("MHz,Loss (dB)\n1,1\n50,\n100,3\n", "line 3: this row has no value"),
        ("MHz,Loss (dB)\n1,1\n", "at least two points"),
        ("MHz,Loss (dB)\n1,1\n2,1025\n", "too large"),
        ("freq[Hz];Trc1_S21[U]\n1e6;0.9\n2e6;0.8\n", "not in decibels"),
        ("MHz,Level (dBuV)\n1,1\n2,1\n", "dBuV are not a correction"),
        ("MHz,L (dB),N (dB)\n1,1,2\n2,1,2\n", "column=L"),
        ("Frequency, Formatted Data, Formatted Data\n9E3,5.6,0\n1E8,68,0\n", "what was measured"),
        ("# MHz S DB R 50\n1 -20 0\n2 -20 0\n", "reflection"),
        ("# MHz S DB R 50\n1 -20 0 -1 0 -1 0 -20 0\n2 -20 0 -1\n", "cut short"),
    ],
)
def test_what_cannot_be_known_is_asked_for(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_correction(save(tmp_path, content))


def test_interpolation_and_no_extrapolation():
    linear, log = (Correction("c", "dB", [1e6, 100e6], [0, 20], axis) for axis in ("linear", "log"))
    assert (linear.at(50.5e6), log.at(10e6)) == pytest.approx((10, 10))
    assert np.isnan(log.at([0, 0.999e6, 100.1e6])).all()
    assert log.covers(1e6, 100e6) and not log.covers(1e6, 101e6)


def test_a_point_at_zero_hertz_on_a_log_axis():
    correction = Correction("c", "dB", [0, 1e6, 100e6], [0, 2, 4], "log")
    assert correction.at([0, 0.5e6, 10e6]) == pytest.approx([0, 1, 3])


def test_units_are_carried():
    cable, antenna, probe = (Correction(unit, unit, [1, 2], [0, 0]) for unit in ("dB", "dB/m", "dBS"))
    assert corrected_unit("dBuV", [cable, antenna]) == "dBuV/m"
    assert corrected_unit("dBuV", [probe, cable]) == "dBuA"
    with pytest.raises(InputError, match="already a field strength"):
        corrected_unit("dBuV/m", [antenna])


def test_entries_in_a_bench_file(tmp_path):
    save(tmp_path, "MHz,L (dB),N (dB)\n1,-1,-2\n2,-1,-2\n", "lisn.csv")
    bench = tmp_path / "lab.toml"
    named = validate(CorrectionEntry, {"File": "lisn.csv", "KIND": "Loss", "column": "n"}, file=bench)
    inline = validate(
        CorrectionEntry, {"kind": "gain", "points": [["1 MHz", 30], ["2 MHz", "28 dB"]]}, file=bench
    )
    assert (named.load().at(1e6), inline.load().at(1.5e6)) == (2, -29)
    with pytest.raises(InputError, match="either file"):
        validate(CorrectionEntry, {"kind": "loss"}, file=bench)


def test_entries_on_the_command_line(tmp_path):
    file = save(tmp_path, "1,-10\n100,-11\n", "limiter, 10 dB.csv")
    assert CorrectionEntry.from_argument(f"{file},kind=loss,frequency-unit=MHz").load().at(1e6) == 10
    with pytest.raises(InputError, match="Did you mean 'loss'"):
        CorrectionEntry.from_argument(f"{file},kind=los")


def test_a_limit_table_keeps_the_order_of_a_step(tmp_path):
    file = save(tmp_path, "MHz,QP limit (dBuV),AV limit (dBuV)\n30,60,50\n5,60,50\n5,56,46\n0.5,56,46\n")
    qp, av = read_limit_table(file)
    assert (qp.detector, av.detector, qp.unit, qp.interpolation) == ("qp", "av", "dBuV", "log")
    assert (qp.frequency_hz.tolist(), av.level.tolist()) == ([0.5e6, 5e6, 5e6, 30e6], [46, 46, 50, 50])


def test_a_limit_table_needs_its_unit(tmp_path):
    file = save(tmp_path, "150000,66\n500000,56\n")
    with pytest.raises(InputError, match="unit=dBuV"):
        read_limit_table(file)
    assert read_limit_table(file, unit="dBµA", detector="av")[0].unit == "dBuA"
