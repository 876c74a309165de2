import pytest
from example_files import CAPTURES, CORRECTIONS, RS_RECEIVER, TRACES, save

CLASS_B = ("--limit", "rra2023/12/ac-mains/class-b")
PART = (*CLASS_B, "--stop", "163.5 kHz")


def test_the_esrp_export_gives_its_published_margins(cli, samples):
    result = cli("evaluate", samples / "traces/rs-esrp7_150k-30M_pk-av-qp.DAT.gz", *CLASS_B, "--json")
    worst = {line["detector"]: line["worst"] for line in result.json["lines"]}
    assert (result.status, result.json["verdict"]) == (0, "pass")
    assert (worst["qp"]["frequency_hz"], round(worst["qp"]["margin_db"], 2)) == (4899750, 55.36)
    assert (worst["av"]["frequency_hz"], round(worst["av"]["margin_db"], 2)) == (4989750, 50.85)


def test_the_receiver_report_passes_on_an_assumed_bandwidth(cli, samples):
    result = cli("evaluate", samples / "traces/receiver-report_150k-30M_pk-av.TXT", *CLASS_B)
    assert result.status == 0
    assert "52.81" in result.out and "9 kHz is assumed" in result.out


@pytest.mark.parametrize(
    ("loss_db", "options", "status", "said"),
    [
        (1, PART, 0, "Verdict: pass"),
        (1, CLASS_B, 3, "163.5 kHz – 30 MHz is missing"),
        (19, PART, 1, "over the average limit at 154.5 kHz"),
        (19, (*PART, "--trace", "trace1"), 3, "Measure again with qp"),
        (1, (*PART, "--trace", "TRACE 9"), 2, "Did you mean"),
        (1, (*PART, "--bandwidth", "wide"), 2, "--bandwidth: 'wide' is not a quantity"),
        (1, (*PART, "--start", "1 MHz"), 2, "no line between"),
    ],
)
def test_exit_statuses(cli, tmp_path, loss_db, options, status, said):
    cable = save(tmp_path, f"0.1,-{loss_db}\n30,-{loss_db}\n", "cable.csv")
    correction = f"{cable},kind=loss,frequency_unit=MHz"
    result = cli("evaluate", save(tmp_path, RS_RECEIVER), *options, "--correction", correction)
    assert result.status == status
    assert said in result.out + result.err


def test_a_limit_of_the_user_s_own(cli, tmp_path):
    limit = save(tmp_path, "Frequency (kHz),Peak limit (dBuV)\n150,45\n163,45\n", "ours.csv")
    result = cli("evaluate", save(tmp_path, RS_RECEIVER), "--limit", limit, "--json")
    assert (result.status, result.json["lines"][0]["worst"]["margin_db"]) == (1, -2.25)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (TRACES["ESA"][0], ["47.25 at 154.5 kHz", "Blank: Trace 2", "--unit", "--detector"]),
        ("30\t20,5\n3000\t30\n", ["3 GHz", "--frequency-unit", "kind=loss"]),
        (CORRECTIONS["negative loss"][0], ["correction", "loss", "-0.5 at 1 MHz"]),
        (CAPTURES["bare column"][0], ["CH1", "-0.5", "--rate"]),
        (CAPTURES["WAV"][0], ["1 MSa/s", "--scale"]),
    ],
    ids=["trace", "table", "correction", "column", "wav"],
)
def test_inspect_shows_what_the_file_says_and_what_it_does_not(cli, tmp_path, content, said):
    result = cli("inspect", save(tmp_path, content))
    assert result.status == 0
    assert [words for words in said if words not in result.out] == []


def test_inspect_takes_the_options_that_it_names(cli, tmp_path):
    file = save(tmp_path, TRACES["ESA"][0])
    document = cli("inspect", file, "--unit", "dBm", "--detector", "peak", "--json").json
    assert (document["traces"][0]["unit"], document["not_stated"]) == ("dBm", [])
    raw = cli("inspect", save(tmp_path, bytes([1, 0, 2, 0])), "--dtype", "int16", "--rate", "3MHz", "--json")
    assert [raw.json["channels"][0][key] for key in ("samples", "sample_rate_hz", "max")] == [2, 3e6, 2]
