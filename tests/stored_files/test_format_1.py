"""Files as the first release stored them must open whole in every later one.

Never edit or regenerate format-1/. A new format gets a folder of its own. record.sql is the dump of a simulated
run of the files beside it, with its long arrays thinned: a 50 dBµV tone at 1 MHz, behind 10.5 dB of loss.
"""

import hashlib
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import emclab
from emclab.bench import load_bench_file
from emclab.calibration import CalibrationStore
from emclab.calibration.judging import judge

FOLDER = Path(__file__).parent / "format-1"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    with closing(sqlite3.connect(folder / "record.sqlite")) as connection:
        connection.executescript((FOLDER / "record.sql").read_text("utf-8"))
    return emclab.Run(folder)


def test_a_record_gives_its_verdicts_readings_plots_and_inputs(run):
    summary = run.to_json()
    assert [(test["method"], test["verdict"]) for test in summary["tests"]] == [
        ("9816-2-1", "fail"),
        ("9610-4-6", "pass"),
    ]
    assert (summary["simulated"], summary["finished"], len(summary["deviations"])) == (True, True, 2)
    outcome = run.tests[0].outcome
    worst = outcome.worst.frequency_hz, outcome.worst.level, outcome.worst.margin_db
    assert worst == pytest.approx((1e6, 50, 46 - 50), rel=0.005)
    assert all(len(series.x) == len(series.y) > 0 for series in outcome.plots[0].series)
    assert outcome.tables[0].texts("ko")
    assert [len(dict(test.steps())) for test in run.tests] == [4, 3]
    assert "101234" in run.equipment[0].identity
    kept = {used.path: hashlib.sha256(used.content).hexdigest() for used in run.inputs}
    assert kept == {used.path: used.sha256 for used in run.inputs}
    assert kept.keys() >= {"session.toml", "lab.toml", "lisn.csv"}


def test_checksums_that_reports_have_printed_stay_the_same(run):
    assert run.checksum() == "9bd1dc1b5b5e3874acccfb55c0c7ae4cd65575314c19c1937f8494c493f6ee92"
    assert stored_calibration()[2].checksum.startswith("f3573bae0566")


def test_a_record_is_still_reported_and_compared(run, tmp_path):
    report = emclab.write_report(run, "html", "ko", tmp_path / "report.html").read_text("utf-8")
    assert all(
        words in report for words in ("탁상 스피커", "보관 시험소", "R-0001", "ESR-26", run.checksum())
    )
    emclab.write_junit(run, tmp_path / "junit.xml")
    assert 'failures="1"' in (tmp_path / "junit.xml").read_text("utf-8")
    assert emclab.compare(run, run).changes == []


def stored_calibration():
    bench = load_bench_file(FOLDER / "lab.toml")
    store, path = CalibrationStore(bench, FOLDER, simulated=True), bench.paths["cdn"]
    store.folder = FOLDER
    ((_, calibration),) = store.stored(path, "")
    return store, path, calibration


def test_a_calibration_still_fits_the_bench_that_it_was_made_on():
    store, path, calibration = stored_calibration()
    assert (calibration.level, calibration.points[0].forward_dbm[0]) == (10, 40.156)
    assert [*store.misfits(path, calibration), *judge(calibration).problems] == []


def test_the_bench_and_session_files_still_run_to_the_same_result(run, tmp_path):
    again = emclab.run(
        FOLDER / "session.toml", FOLDER / "lab.toml", simulate=True, unattended=True, out=tmp_path
    )
    assert [(test.id, test.verdict) for test in again.tests] == [
        (test.id, test.verdict) for test in run.tests
    ]
    assert emclab.compare(run, again, 0.5).verdict == "pass"
