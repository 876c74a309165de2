import numpy as np
import pulses
import pytest

LAPTOP = "captures/siglent-sds_mains_laptop.CSV"


def write_csv(file, rate_hz, **channels):
    columns = [np.arange(len(next(iter(channels.values())))) / rate_hz, *channels.values()]
    np.savetxt(
        file, np.column_stack(columns), "%.9g", ",", header=",".join(["Time (s)", *channels]), comments=""
    )
    return file


def write_raw(file, *channels):
    np.column_stack(channels).astype("<f4").tofile(file)
    return [file, "--dtype", "float32", "--channels", len(channels)]


def sine(rms, order=1, seconds=1.2, rate_hz=6400, shift=0.0):
    return (
        rms
        * np.sqrt(2)
        * np.sin(order * (2 * np.pi * 60.2 * np.arange(round(seconds * rate_hz)) / rate_hz + shift))
    )


@pytest.fixture
def probes(tmp_path):
    return write_csv(tmp_path / "load.csv", 6400, CH1=sine(220) / 200, CH2=(sine(5) + sine(1.3, 5)) / 10)


SCALES = ("--voltage-scale", 200, "--current-scale", 10)


def test_the_laptop_gives_its_harmonics_and_no_verdict(cli, samples):
    result = cli("harmonics", samples / LAPTOP, *SCALES, "--class", "D", "--json")
    phase = result.json["phases"][0]
    assert [phase["harmonics"][order - 1]["mean_a"] for order in (1, 3, 5)] == pytest.approx(
        [0.161, 0.153, 0.144], abs=6e-4
    )
    assert (phase["voltage_v"], phase["rms_a"], phase["dc_a"]) == pytest.approx(
        (222.3, 0.366, -0.055), rel=0.005
    )
    assert (result.status, result.json["verdict"]) == (3, "inconclusive")
    assert "too short for a verdict" in result.json["reason"]
    assert "too short for a verdict" in cli("harmonics", samples / LAPTOP, *SCALES).err


def test_harmonics_are_judged_only_if_asked(cli, probes):
    plain = cli("harmonics", probes, *SCALES, "--json")
    assert (plain.status, plain.json["verdict"]) == (0, None)
    assert plain.json["phases"][0]["thd_percent"] == pytest.approx(26, rel=1e-3)
    judged = ("harmonics", probes, *SCALES, "--observation", "1s")
    failed = cli(*judged, "--class", "a")
    assert (failed.status, "order 5 mean" in failed.out, "1.3000" in failed.out) == (1, True, True)
    assert cli(*judged, "--class", "B").status == 0
    assert [cli(*judged, "--r-sce", ratio).status for ratio in (33, 350)] == [1, 1]
    assert cli(*judged, "--limit", "rra2023/7/on-board/outlet-thd").status == 0


def test_three_phases_from_a_raw_file(cli, tmp_path):
    currents = [sine(30, shift=n) + sine(n + 1, 5, shift=n) for n in range(3)]
    raw = write_raw(tmp_path / "drive.bin", sine(220), *currents)
    result = cli(
        "harmonics",
        *raw,
        "--rate",
        "6.4kHz",
        "--voltage",
        1,
        "--current",
        "2,3,4",
        "--skip",
        "0.5s",
        "--json",
    )
    assert [phase["harmonics"][4]["mean_a"] for phase in result.json["phases"]] == pytest.approx(
        [1, 2, 3], rel=1e-3
    )
    assert result.json["windows"] == 3
    assert "--current" in cli("harmonics", *raw, "--rate", "6.4kHz").err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--current", "CH9"], "no channel"),
        (["--voltage", "CH1", "--current", "CH1"], "named twice"),
        (["--class", "E"], "not a choice"),
        (["--current-scale", "0"], "other than zero"),
        (["--skip", "5s"], "cannot be skipped"),
        (["--r-sce", "10"], "33 or more"),
        (["--class", "A", "--r-sce", "33"], "over 16 A"),
        (["--limit", "rra2023/12/ac-mains/class-b"], "not a limit for this measurement"),
        (["--rate", "40kHz"], "load.csv: there is no 50 Hz or 60 Hz mains"),
    ],
)
def test_bad_input(cli, probes, options, words):
    result = cli("harmonics", probes, *options)
    assert (result.status, words in result.err) == (2, True), result.err


def test_flicker(cli, tmp_path, probes):
    voltage = sine(220, seconds=600, rate_hz=1000) * (
        1 + 0.00723 / 2 * 0.9 * (-1) ** (np.arange(600_000) * 110 // 60_000)
    )
    arguments = (
        "flicker",
        *write_raw(tmp_path / "mains.bin", voltage),
        "--rate",
        "1kHz",
        "--limit",
        "rra2023/13/flicker/dmax-4",
    )
    result = cli(*arguments, "--no-plt", "--json")
    assert (result.status, result.json["phases"][0]["pst"]) == (0, [pytest.approx(0.9, rel=0.03)])
    assert "600 s observed, 7200 s needed" in cli(*arguments).out
    short = cli("flicker", probes, "--scale", 200)
    assert (short.status, "220 V" in short.out, "too short" in short.err) == (0, True, True)
    assert cli("flicker", probes, "--lamp", 220).status == 2


def test_verify(cli, tmp_path):
    file = write_csv(
        tmp_path / "esd.csv", 20e9, CH1=-pulses.record(pulses.esd_4kv, 20e9, 100e-9, noise=0.005) / 10
    )
    esd = ("verify", "esd", file, "--scale", 10, "--level")
    assert [cli(*esd, level).status for level in ("4kV", "-4kV", "+4kV", "6kV", "4")] == [0, 0, 1, 1, 2]
    assert cli(*esd, "4kV", "--json").json["checks"][0]["value"] == pytest.approx(15, rel=0.02)
    for tolerance, status in (
        ("rise=0.9ns..1ns", 1),
        ("PEAK=10%", 0),
        ("top=10%", 2),
        ("peak=-1", 2),
        ("peak", 2),
    ):
        assert cli(*esd, "4kV", "--tolerance", tolerance).status == status
    assert cli("verify", "burst-timing", file).status == 3

    file = write_csv(tmp_path / "burst.csv", 2e9, CH1=pulses.record(pulses.burst_1v, 2e9, 400e-9))
    assert cli("verify", "burst", file, "--scale", 950, "--level", "1kV", "--load", "1kOhm").status == 0
    file = write_csv(tmp_path / "surge.csv", 10e6, CH1=pulses.record(pulses.surge_1a, 10e6, 100e-6))
    assert (
        cli(
            "verify", "surge", file, "--scale", 83, "--level", "1kV", "--wave", "8/20", "--source", "12Ohm"
        ).status
        == 0
    )


def test_ripple_and_transient(cli, tmp_path):
    raw = write_raw(tmp_path / "welder.bin", 10 + 4 * np.sin(2 * np.pi * 50e3 * np.arange(70_000) / 60e6))
    result = cli("verify", "ripple", *raw, "--rate", "60MHz", "--scale", 10, "--json")
    assert (result.status, result.json["ripple"]["peak_to_peak_a"]) == (1, pytest.approx(80, rel=0.01))
    raw = write_raw(tmp_path / "relay.bin", np.interp(np.arange(900), [100, 150, 800], [13.5, -95, 0]))
    transient = ("verify", "transient", *raw, "--rate", "100MHz", "--limit", "rra2023/4/transients/12v")
    assert (cli(*transient).status, cli(*transient, "--origin", "zero").status) == (1, 0)


def test_a_record_of_the_front_alone(cli, tmp_path):
    file = write_csv(tmp_path / "front.csv", 100e6, CH1=1000 * pulses.record(pulses.surge_1v, 100e6, 10e-6))
    assert cli("verify", "surge", file, "--level", "1kV").status == 3
    result = cli("verify", "surge", file, "--level", "1kV", "--only", "peak,front")
    assert (result.status, "Not verified: duration, undershoot" in result.out) == (0, True)
