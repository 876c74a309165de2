"""Whole sessions on the shipped bench. benchmarks/annexes.py runs all 24."""

import pytest

import emclab

MULTIMEDIA_METHODS = {"9816-2-1", "9816-2-3", *(f"9610-4-{part}" for part in (2, 3, 4, 5, 6, 8, 11))}


def test_the_demo_runs_the_whole_multimedia_plan_to_a_report(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    done = cli("demo", "--out", "demo", "--json")
    assert (done.status, done.json["verdict"], done.json["simulated"]) == (0, "pass", True)
    assert done.json["left_out"] == []
    assert len(done.json["deviations"]) == 3  # the wider steps of the three RF sweeps
    assert {test["method"] for test in done.json["tests"]} == MULTIMEDIA_METHODS
    radiated = emclab.Run("demo").test("9816-2-3").outcome
    assert {plot.scale for plot in radiated.plots} == {"log", "polar", "linear"}
    assert "SIMULATED" in (tmp_path / "demo" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("annex", ["4", "16"])
def test_an_annex_example_runs_to_a_report(annex, repository, tmp_path):
    session = repository / "examples" / "annexes" / f"{annex}.toml"
    run = emclab.run(session, repository / "lab.toml", simulate=True, out=tmp_path)
    assert {test.id: str(test.reason) for test in run.tests if test.verdict != "pass"} == {}
    assert run.checksum() in emclab.write_report(run, lang="ko").read_text("utf-8")
