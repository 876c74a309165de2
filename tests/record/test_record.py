import shutil
import sqlite3
from contextlib import closing

import pytest
from simulated import simulate

from emclab.errors import InputError
from emclab.record import Run


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    eut = {"eut": {"name": "스피커'); DROP TABLE tests; --"}}
    return simulate(tmp_path_factory.mktemp("record"), only="9816-2-1", session=eut).run


def edited(run, folder, statement):
    shutil.copy(run.file, folder)
    with closing(sqlite3.connect(folder / run.file.name)) as connection, connection:
        connection.execute(statement)
    return folder


def test_the_one_file_holds_inputs_equipment_and_every_raw_reading(run, tmp_path):
    copy = Run(shutil.copy(run.file, tmp_path))
    assert copy.facts["session"]["eut"]["name"] == "스피커'); DROP TABLE tests; --"
    contents = {used.purpose: used.content for used in copy.inputs}
    assert contents["bench"] == (run.folder.parent / "lab.toml").read_bytes()
    assert "SIMULATED" in copy.equipment[0].identity
    prescans = [result for key, result in copy.test("9816-2-1").steps() if key.endswith("prescan")]
    assert [len(prescan["passes"][0]["levels"]["peak"]) for prescan in prescans] == [13268, 13268]


def test_the_checksum_follows_the_rows_and_not_the_files_layout(run, tmp_path):
    assert Run(edited(run, tmp_path, "VACUUM")).checksum() == run.checksum()
    assert Run(edited(run, tmp_path, "UPDATE tests SET verdict = 'fail'")).checksum() != run.checksum()


def test_a_test_that_never_ended_keeps_the_run_from_passing(run, tmp_path):
    unfinished = "UPDATE tests SET verdict = NULL, reason = NULL, outcome = NULL, is_finished = 0"
    stopped = Run(edited(run, tmp_path, unfinished))
    assert (stopped.verdict, stopped.is_finished, stopped.exit_status) == ("inconclusive", False, 3)


def test_a_newer_format_is_refused(run, tmp_path):
    with pytest.raises(InputError, match="Upgrade emclab"):
        Run(edited(run, tmp_path, "PRAGMA user_version = 2"))


@pytest.mark.parametrize("content", [None, b"", b"not a database " * 100])
def test_what_is_no_record_is_refused(tmp_path, content):
    if content is not None:
        (tmp_path / "record.sqlite").write_bytes(content)
    with pytest.raises(InputError, match="run's folder"):
        Run(tmp_path)
