from datetime import date

import pytest

from emclab.bench import load_bench_file
from emclab.errors import InputError

BENCH = """\
format = 1
[lab]
name = "한빛 시험소"
[instruments.receiver]
driver = "rs-esr"
address = "TCPIP::127.0.0.1::5025::SOCKET"
serial = 101234
calibration_due = "2099. 3. 1."
[instruments.lisn]
driver = "rs-lisn"
type = "ENV216"
[paths.mains]
kind = "lisn"
corrections = [
    { file = "tables/limiter.csv", kind = "loss" },
    { name = "cable", kind = "loss", points = [["100 kHz", 1], ["20 MHz", 1]] },
]
"""


@pytest.fixture
def write(tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables" / "limiter.csv").write_text("Frequency (MHz),Loss (dB)\n0.009,10\n30,10\n")

    def write(old="", new="", encoding="utf-8"):
        assert old in BENCH
        (tmp_path / "lab.toml").write_text(BENCH.replace(old, new), encoding)
        return tmp_path / "lab.toml"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp949", "utf-16"])
def test_it_reads_however_it_was_saved(write, encoding):
    bench = load_bench_file(write(encoding=encoding))
    receiver = bench.instruments["receiver"]
    assert (bench.lab.name, receiver.role, receiver.serial) == ("한빛 시험소", "receiver", "101234")
    assert receiver.calibration_due == date(2099, 3, 1)


def test_corrections_add_up_and_are_never_extrapolated(write):
    path = load_bench_file(write()).paths["mains"]
    assert path.correction_db([1e6, 25e6]) == pytest.approx([11, float("nan")], nan_ok=True)
    assert path.range_hz == (100e3, 20e6)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("address =", "adress =", ["instruments.receiver.adress", "'address'"]),
        ("serial =", "time_domian = true\nserial =", ["'time_domain'"]),
        ('"rs-esr"', '"rs-ers"', ["instruments.receiver.driver", "'rs-esr'"]),
        ('"rs-esr"', '"rs-esr"\nrole = "mast"', ["cannot be a 'mast'"]),
        ('"lisn"\n', '"lsn"\n', ["paths.mains.kind", "'lisn'"]),
        ("2099. 3. 1.", "01/03/2099", ["calibration_due", "year first"]),
        ('"ENV216"', '"ENV216"\nreceiver = "esr"', ["no instrument 'esr'"]),
        ('"ENV216"', '"ENV216"\nreceiver = "lisn"', ["through itself"]),
        ('"lisn"\n', '"lisn"\ninstruments = { receiver = "lisn" }\n', ["with the role 'receiver'"]),
        ("format = 1", "format = 2", ["format"]),
    ],
)
def test_a_mistake_is_named_with_its_place_and_remedy(write, old, new, words):
    with pytest.raises(InputError) as raised:
        load_bench_file(write(old, new))
    assert all(word in str(raised.value) for word in ["lab.toml", *words]), raised.value
