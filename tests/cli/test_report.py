import errno
import os
import shutil

import docx
import pytest
from reports import recorded, text_of


@pytest.fixture
def run(tmp_path):
    return recorded(tmp_path / "run", simulated=True)


def test_json_names_the_file_and_the_record_is_unchanged(cli, run):
    before = run.file.read_bytes()
    done = cli("report", run.folder, "--format", "CSV", "--lang", "ko", "--json")
    assert done.status == 0 and "SIMULATED" in done.err
    assert done.json == {
        "file": str(run.folder / "report-ko.csv"), "format": "csv", "lang": "ko", "verdict": "pass",
        "simulated": True, "finished": True, "checksum": run.checksum(),
    }  # fmt: skip
    assert run.file.read_bytes() == before
    assert sorted(file.name for file in run.folder.iterdir()) == ["record.sqlite", "report-ko.csv"]


def test_out_is_a_file_that_gives_the_format_or_a_folder(cli, run, tmp_path):
    assert cli("report", run.file, "--out", tmp_path / "새 폴더" / "a.csv").status == 0
    assert "Desk speaker" in text_of(tmp_path / "새 폴더" / "a.csv")
    assert cli("report", run.file, "--out", tmp_path).out.strip() == str(tmp_path / "report.html")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--format", "doc"], "Did you mean 'docx'?"),
        (["--lang", "jp"], "Use one of: en, ko"),
        (["--format", "pdf", "--out", "a.docx"], "Use --format docx"),
        (["--template", "absent.html"], "no such file"),
    ],
)
def test_a_wrong_option_is_explained(cli, run, arguments, words):
    done = cli("report", run.folder, *arguments)
    assert done.status == 2 and words in done.err


@pytest.mark.parametrize("name", ["run/record.sqlite", "run/record.sqlite-journal", "copy.html"])
def test_a_record_is_never_overwritten(cli, run, tmp_path, name):
    before = shutil.copy(run.file, tmp_path / "copy.html").read_bytes()
    done = cli("report", run.folder, "--out", tmp_path / name)
    assert done.status == 2 and "never overwritten" in done.err
    assert run.file.read_bytes() == (tmp_path / "copy.html").read_bytes() == before


@pytest.mark.parametrize(
    ("step", "number", "words"),
    [
        ("pathlib.Path.replace", errno.EACCES, "Close it in Word"),
        ("emclab.report.saving._write", errno.ENOSPC, "the disk is full"),
    ],
)
def test_a_failed_write_keeps_the_old_report(cli, run, monkeypatch, step, number, words):
    def fail(file, _):
        file.touch()
        raise OSError(number, os.strerror(number))

    (run.folder / "report.html").write_text("old")
    monkeypatch.setattr(step, fail)
    done = cli("report", run.folder)
    assert done.status == 2 and words in done.err and "report.html" in done.err
    assert (run.folder / "report.html").read_text() == "old" and len(list(run.folder.iterdir())) == 2


def test_an_edited_docx_is_replaced_only_if_it_is_named(cli, run):
    file = run.folder / "report.docx"
    edited = docx.Document()
    edited.add_paragraph("an afternoon's work")
    edited.save(file)
    done = cli("report", run.folder, "--format", "docx")
    assert done.status == 2 and "has been edited" in done.err and "afternoon" in text_of(file)
    assert cli("report", run.folder, "--out", file).status == 0
    assert cli("report", run.folder, "--format", "docx").status == 0
