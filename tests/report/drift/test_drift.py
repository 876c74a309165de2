import math
import shutil
from xml.etree import ElementTree

import pytest
from immunity import HEARTBEAT, weak
from simulated import simulate

from emclab import compare, write_junit

SUPPLY = {"kind": "harmonics", "frequency": "100 kHz", "level": 50, "slope": -12, "even": 0}
SPUR = {"frequency": "7.05 MHz", "level": 44}


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nights")

    def night(name, *sources, seed=0, **options):
        scene = {"seed": seed, "conducted": {"sources": list(sources)}}
        simulate(folder / name, only="9816-2-1", scene=scene, **options)

    night("1-first", SUPPLY)
    night("2-same", SUPPLY | {"frequency": "100.1 kHz"}, seed=5)
    night("3-louder", SUPPLY | {"level": 53})
    night("4-spur", SUPPLY, SPUR)
    night("5-over", SUPPLY, SPUR | {"level": 52}, session={"eut": {"name": "<b>\x07스피커"}})
    night("6-unwired", SUPPLY, session={"wiring": None}, unattended=True)
    return {path.name[2:]: path / "run" for path in folder.iterdir()}


def test_other_noise_and_a_slightly_drifted_oscillator_are_no_change(nights, cli):
    done = cli("compare", nights["first"], nights["same"], "--json")
    assert (done.status, done.json["changes"], done.json["simulated"]) == (0, [], True)


def test_lost_margin_counts_only_beyond_the_tolerance(nights, cli):
    done = cli("compare", nights["first"], nights["louder"], "--json")
    assert done.status == 1
    assert {change["kind"] for change in done.json["changes"]} == {"lost_margin"}
    assert all(change["worse_by_db"] == pytest.approx(3, abs=0.1) for change in done.json["changes"])
    assert cli("compare", nights["first"], nights["louder"], "--tolerance", "3.5").status == 0
    assert cli("compare", nights["louder"], nights["first"]).status == 0


def test_a_new_emission_is_named_and_drawn(nights, cli, tmp_path):
    done = cli("compare", nights["first"], nights["spur"], "--plot", tmp_path / "drift.png")
    assert (done.status, "new emission" in done.out, "7.05 MHz" in done.out) == (1, True, True)
    assert (tmp_path / "drift.png").read_bytes().startswith(b"\x89PNG")


def test_an_emission_that_only_moves_up_into_the_highest_six_is_not_new(nights):
    assert [
        change for change in compare(nights["spur"], nights["first"]).changes if change.is_regression
    ] == []


def test_a_run_that_measured_nothing_is_not_the_same_as_before(nights, cli):
    assert cli("compare", nights["first"], nights["unwired"]).status == 3


def test_a_lowered_threshold_is_shown(tmp_path):
    session = {"monitors": [HEARTBEAT], "settings": {"9610-4-4": {"threshold_search": True}}}
    before, after = (
        simulate(
            tmp_path / threshold, only="9610-4-4", session=session,
            scene=weak(method="9610-4-4", threshold=threshold, response="latches"),
        ).run
        for threshold in ("800 V", "400 V")
    )  # fmt: skip
    changes = compare(before, after).changes
    assert {change.kind for change in changes} == {"lower_threshold"}
    assert changes[0].worse_by_db == pytest.approx(6.02, abs=1)


def test_the_trend_gives_each_nights_worst_margin_and_names_a_broken_record(nights, cli, tmp_path):
    for name in ("spur", "over", "unwired"):
        shutil.copytree(nights[name], tmp_path / nights[name].parent.name)
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "record.sqlite").write_text("rubbish " * 100)
    done = cli("trend", tmp_path, "--json", "--plot", tmp_path / "trend.png")
    margins = [run["worst_margin_db"] for run in done.json["runs"]]
    fifth_harmonic = 50 - 12 * math.log10(5)
    assert margins == [pytest.approx(46 - fifth_harmonic, abs=0.1), pytest.approx(50 - 52, abs=0.1), None]
    assert "broken" in done.err
    assert (tmp_path / "trend.png").exists()


@pytest.mark.parametrize(
    ("name", "tag", "words"), [("over", "failure", "7.05 MHz"), ("unwired", "error", "operator")]
)
def test_junit_is_red_for_a_failure_and_for_an_inconclusive_test(nights, tmp_path, name, tag, words):
    from emclab import Run

    write_junit(Run(nights[name]), tmp_path / "junit.xml")
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get(f"{tag}s"), suite.get("skipped")) == ("1", "1", "0")
    assert words in suite.find(f"testcase/{tag}").text
    assert suite.get("name").startswith("SIMULATED")
