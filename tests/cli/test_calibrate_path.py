import json
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from port_runs import lean
from simulated import write_bench, write_toml

from emclab.bench import load_bench_file
from emclab.calibration.path_history import PathHistory
from emclab.calibration.plausibility import correction_problems


def table(kind, level, name="part"):
    return {"name": name, "kind": kind, "points": [["30 MHz", level], ["1 GHz", level]]}


@pytest.fixture
def calibrate(tmp_path, cli):
    def run(*words, mishap=None, aan=None):
        lab = write_bench(tmp_path, lean({"paths": {"aan": aan or {}}}))
        scene = ["--scene", write_toml(tmp_path / "scene.toml", {"mishaps": [mishap]})] if mishap else []
        return cli("calibrate", *words, "--lab", lab, "--simulate", *scene, "--json")

    return run


def test_checks_are_compared_with_the_first_sound_reference_and_all_are_kept(calibrate, cli, tmp_path):
    unplugged = calibrate("path", "aan", mishap={"kind": "unplug", "at": "aan"})
    assert unplugged.status == 4 and "only 0 of the comb's lines" in unplugged.json["problems"][0]
    assert calibrate("path", "aan").json["is_reference"]
    lossy = calibrate("path", "aan", mishap={"kind": "loss", "at": "aan", "size": 3})
    assert (lossy.status, lossy.json["worst_db"]) == (4, pytest.approx(-3, abs=0.05))

    assert "failed its comb check" in cli("check", "--lab", tmp_path / "lab.toml", "--simulate").err
    assert cli("calibrate", "show", lossy.json["file"]).out.count("-3.0") > 10
    assert calibrate("list", aan={"check_tolerance": "5 dB"}).json["path_checks"][0]["state"] == "failed"
    drift = calibrate("drift", "aan", "--plot", tmp_path / "drift.svg").json["checks"]
    assert [one["state"] for one in drift] == ["failed", "valid", "failed"]
    assert "<svg" in (tmp_path / "drift.svg").read_text("utf-8")


def test_a_check_counts_for_a_time_and_for_its_own_bench(calibrate, tmp_path):
    file = Path(calibrate("path", "aan").json["file"])
    stored = json.loads(file.read_text("utf-8"))

    def problem(**keys):
        return "".join(calibrate("list", aan=keys).json["path_checks"][0]["problems"])

    assert "corrections" in problem(corrections=[{"kind": "loss", "points": [["150 kHz", 9], ["30 MHz", 9]]}])
    other = calibrate("path", "aan", aan={"serial": "2"})
    assert other.status == 2 and "--reference" in other.err
    earlier = datetime.fromisoformat(stored["measured"]) - timedelta(hours=25)
    file.write_text(json.dumps(stored | {"measured": earlier.isoformat()}), "utf-8")
    assert "ran out" in problem() and not problem(check_valid="26 h")

    bench = load_bench_file(tmp_path / "lab.toml")
    real = PathHistory(bench, bench.paths["aan"], simulated=False)
    real.folder.mkdir()
    copy = file.rename(real.folder / file.name)
    assert "simulated bench" in real.standing().detail.en
    copy.write_text("{", "utf-8")
    assert real.standing().state == "failed"


@pytest.mark.parametrize(
    ("name", "corrections", "words"),
    [
        ("tuner", [table("factor", -8, "cable")], "'cable' has a gain of 8.0 dB"),
        ("bilog", [table("antenna", -20)], "an antenna with 50 dBi at 1 GHz"),
        (
            "bilog",
            [table("antenna", 20), table("gain", 25), table("gain", 25, "again")],
            "'again' is entered twice",
        ),
        ("current_probe", [table("transfer-impedance", 40)], "a factor of -40.0 dB"),
    ],
)
def test_corrections_that_no_such_path_has_are_named(tmp_path, name, corrections, words):
    paths = load_bench_file(write_bench(tmp_path, {"paths": {name: {"corrections": corrections}}})).paths
    assert words in correction_problems(paths[name])[0].en
    assert not correction_problems(paths[name].model_copy(update={"corrections_confirmed": True}))
    assert not correction_problems(paths["horn"])
