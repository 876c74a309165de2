import math

import numpy as np
import pytest
from rf_scenes import calibrate, small_bench
from simulated import write_bench, write_toml

from emclab.bench import open_bench
from emclab.calibration import judge
from emclab.calibration.calibrator import Request, find_calibrator
from emclab.errors import BenchError, Interrupted
from emclab.files import CorrectionEntry
from emclab.simulators.wire import NthMessage
from emclab.simulators.world.rf.power import RfPower

SPAN_HZ = (100e6, 102e6)
FIELD, CDN = small_bench("9610-4-3", SPAN_HZ), small_bench("9610-4-6", (10e6, 10.3e6))


@pytest.mark.parametrize(
    ("bench", "method"),
    [
        (small_bench("9610-4-3", (990e6, 1010e6)), "constant-field"),
        (FIELD, "constant-power"),
        (CDN, "constant-field"),
        (small_bench("9610-4-6", SPAN_HZ, "injection_clamp", kind="current-clamp"), "constant-field"),
        (small_bench("vehicle-bci", (10e3, 10.2e3)), "constant-field"),  # a ceiling comes before the level
        (small_bench("vehicle-tem-cell", SPAN_HZ), "constant-field"),
    ],
    ids=["constant field", "constant power", "cdn", "clamp", "bci", "tem cell"],
)
def test_the_calibrated_power_truly_gives_the_level(tmp_path, bench, method):
    _, calibration, world = calibrate(tmp_path, bench, method=method)
    power, judgement = world.part(RfPower), judge(calibration)
    coupling_db = power.physics(calibration.path).coupling_db(
        calibration.frequency_hz, calibration.polarisation
    )
    assert judgement.forward_dbm + coupling_db == pytest.approx(20 * math.log10(calibration.level), abs=0.1)
    assert not (judgement.problems or power.hot_switchings or world.outputs_on())
    assert (
        max(one.forward_dbm for one in power.deliveries) <= 10 * math.log10(power.paths[0].max_forward) + 30
    )


def test_level_setting_reads_a_sixth_of_the_open_circuit_voltage(tmp_path):
    with open_bench(write_bench(tmp_path, CDN), simulate=True) as bench:
        _, calibration = find_calibrator()(bench).calibrate(bench.file.paths["cdn"], "", Request(level=3.0))
        bench["signal_generator"].tune(10e6, calibration.points[0].drive_dbm[0])
        bench["amplifier"].operate(1)
        bench["signal_generator"].set_output(True)
        assert bench["level_sensor"].read_dbm(10e6) + 20 == pytest.approx(7.0, abs=0.35)  # behind its pad


@pytest.mark.parametrize(
    ("bench", "kind", "size", "words"),
    [
        (CDN, "loose-sensor", "90 dB", "forward sensor reads"),
        (CDN, "open-load", "0 dB", "does not follow"),
        (FIELD, "open-load", "0 dB", "does not follow"),
    ],
)
def test_a_dead_sensor_or_probe_stops_it_at_a_fraction_of_the_power(tmp_path, bench, kind, size, words):
    scene = {"rf": {"mishaps": [{"kind": kind, "size": size}]}}
    with open_bench(write_bench(tmp_path, bench), simulate=True, scene=scene) as opened:
        (path,), world = opened.file.paths.values(), opened.simulation.world
        with pytest.raises(BenchError, match=words):
            find_calibrator()(opened).calibrate(path, path.polarisations[0], Request())
        assert "signal_generator" not in world.outputs_on()
    assert (
        max(one.forward_dbm for one in world.part(RfPower).deliveries)
        < 10 * math.log10(path.max_forward) + 20
    )


def test_an_interrupted_calibration_keeps_its_points_and_the_good_one(tmp_path):
    good, *_ = calibrate(tmp_path, FIELD)
    before, told = good.read_bytes(), []

    def stop_at_point_12(message):
        if "point 12" in message:
            raise Interrupted

    with open_bench(tmp_path / "lab.toml", simulate=True) as bench, pytest.raises(Interrupted):
        find_calibrator()(bench, stop_at_point_12).calibrate(
            bench.file.paths["chamber"], "vertical", Request()
        )
    with open_bench(tmp_path / "lab.toml", simulate=True) as bench:
        bench.simulation.inject(faults := NthMessage(4, "drop_after", device="field_probe"))
        file, calibration = find_calibrator()(bench, told.append).calibrate(
            bench.file.paths["chamber"], "vertical", Request()
        )
    assert "carrying on after point 11" in told[0]
    assert faults.injected and len(calibration.points) == 16 and not judge(calibration).problems
    assert good.read_bytes() == before
    assert set(good.parent.iterdir()) == {good, file}


def test_the_commands_store_check_and_list(cli, tmp_path):
    lab = ("--lab", write_bench(tmp_path, CDN), "--simulate", "--json")
    assert "Run `emclab calibrate level cdn` first" in cli("calibrate", "saturation", *lab).err
    made = cli("calibrate", "level", "--level", "10 V", *lab)
    (entry,) = made.json["calibrations"]
    assert (made.status, entry["level"], entry["usable"], entry["simulated"]) == (0, 10, True, True)
    assert entry["min_saturation_db"] == pytest.approx(5.1, abs=0.1)
    assert cli("calibrate", "show", entry["file"], "--json").json["frequency_hz"][1] == 10.1e6
    assert "10.1 MHz" in cli("calibrate", "show", entry["file"]).out
    assert cli("calibrate", "list", *lab[:2], "--json").json["missing"] == ["cdn"]

    scene = write_toml(tmp_path / "scene.toml", {"rf": {"saturation": "13 W"}})
    checked = cli("calibrate", "saturation", "cdn", "--scene", scene, *lab)
    assert (checked.status, checked.json["calibrations"][0]["measured"]) == (4, entry["measured"])
    listed = cli("calibrate", "list", *lab[:3]).out
    assert "REFUSED" in listed and "saturated" in listed


def test_path_loss_becomes_a_correction_of_a_bench_file(cli, tmp_path):
    out = tmp_path / "cable.csv"
    arguments = (
        "calibrate",
        "loss",
        "cable",
        "--start",
        "10 MHz",
        "--step",
        "20",
        "--out",
        out,
        "--simulate",
    )
    assert cli(*arguments, "--lab", write_bench(tmp_path, CDN)).status == 0
    correction = CorrectionEntry(file=out).load()
    assert correction.value_db == pytest.approx(3 * np.sqrt(correction.frequency_hz / 1e9), abs=0.05)
    assert "left alone" in cli(*arguments, "--lab", tmp_path / "lab.toml").err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("field", "chambre"), "Did you mean 'chamber'"),
        (("level",), "no path for `calibrate level`"),
        (("field", "--method", "constant"), "--method"),
        (("field", "--polarisation", "up"), "vertical"),
        (("field", "--level", "3 V"), "not in V/m"),
        (("field", "--stop", "9 GHz"), "covers only 100 MHz – 102 MHz"),
        (("field", "--step", "0"), "1 % is usual"),
        (("loss", "cable", "--sensor", "nrp"), "no such power_sensor"),
    ],
)
def test_bad_options_are_explained(cli, tmp_path, arguments, words):
    result = cli("calibrate", *arguments, "--lab", write_bench(tmp_path, FIELD), "--simulate")
    assert result.status == 2
    assert words in result.err
