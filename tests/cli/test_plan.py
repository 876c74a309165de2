"""`emclab plan`, and the example of each annex."""

import json

import pytest
from planning import example_file, plan_of

from emclab.planner import make_plan, workload
from emclab.rulebook.entry import ANNEXES
from emclab.rulebook.facts import vocabulary
from emclab.session import load_session


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("annex", ANNEXES)
def test_each_annex_has_an_example_that_plans_its_tests(cli, annex):
    result = cli("plan", example_file(annex), "--json")
    assert result.status == 0, result.err
    tests = result.json["tests"]
    assert annex in {test["annex"] for test in tests}
    assert [test["id"] for test in tests if test["blocked"]] == []
    assert all(test["title"]["ko"] != test["title"]["en"] for test in tests)
    assert load_session(example_file(annex)).climate.humidity_percent


def test_the_listing(cli):
    out = cli("plan", example_file("multimedia")).out
    for words in ("annex 12, 1.가.1)", "9610-4-2/enclosure/streaming", "±8 kV", "outdoor line: no", "--lab"):
        assert words in out
    assert "class: B (applies if A)" not in out
    assert "class: B (applies if A)" in cli("plan", example_file("multimedia"), "--all").out


def test_equipment_and_time_are_given_without_a_bench(cli):
    plan = cli("plan", example_file("multimedia"), "--only", "9816-2-1/mains", "--json").json
    assert "receiver" in plan["equipment"]
    assert plan["bench_time_s"] == plan["tests"][0]["bench_time_s"] > 0
    assert (plan["bench_checked"], plan["lacking"]) == (False, [])


def test_it_says_what_the_bench_lacks(cli, tmp_path):
    (tmp_path / "bare.toml").write_text("format = 1\n", "utf-8")
    arguments = ("plan", example_file("multimedia"), "--only", "9816-2-1/mains", "--lab", "bare.toml")
    lacking = cli(*arguments, "--json").json["lacking"]
    assert any("receiver" in one["what"]["en"] for one in lacking)
    assert all(one["tests"] == ["9816-2-1/mains/streaming"] for one in lacking)
    assert "a run cannot pass" in cli(*arguments).out


def test_a_test_with_no_sequence_stays_in_the_plan(monkeypatch):
    monkeypatch.setattr(workload, "find_sequence", lambda test, session: None)
    plan = plan_of("multimedia", only="9610-4-5").to_json()
    assert [(test["method"], test["has_sequence"]) for test in plan["tests"]] == [("9610-4-5", False)]
    assert plan["not_estimated"] == ["9610-4-5/mains/streaming"]


def test_the_same_session_gives_the_same_plan():
    first, second = (make_plan(load_session(example_file("19"))).to_json() for _ in range(2))
    assert json.dumps(first, allow_nan=False) == json.dumps(second)


def test_missing_facts_are_bad_input(cli, tmp_path):
    (tmp_path / "session.toml").write_text('[eut]\nname = "Box"\n[product]\nkind = "Multimedia"\n', "utf-8")
    result = cli("plan", "session.toml")
    assert result.status == 2
    assert 'class = <one of "A", "B">' in result.err


def test_the_manual_names_every_kind_port_and_annex(repository):
    manual = (repository / "docs" / "session.md").read_text("utf-8")
    names = [*vocabulary().kinds, *(kind for kind in vocabulary().ports if kind != "enclosure")]
    assert [name for name in names if f"`{name}`" not in manual] == []
    coverage = (repository / "docs" / "coverage.md").read_text("utf-8")
    assert [annex for annex in ANNEXES if f"\n| {annex} |" not in coverage] == []
