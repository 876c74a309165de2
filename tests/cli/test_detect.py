import json
import wave

import numpy as np
import pytest

import emclab.cli.plots

RATE = 500_000


def sine(level_dbuv, seconds, frequency_hz=200e3):
    time_s = np.arange(round(seconds * RATE)) / RATE
    return (2**0.5 * 1e-6 * 10 ** (level_dbuv / 20) * np.sin(2 * np.pi * frequency_hz * time_s + 1)).astype(
        "f4"
    )


@pytest.fixture
def detect(cli, tmp_path):
    def run(samples, *options):
        np.save(tmp_path / "capture.npy", samples)
        return cli("detect", tmp_path / "capture.npy", "--band", "B", "--rate", "500kHz", *options)

    return run


@pytest.fixture
def limit(tmp_path):
    (tmp_path / "ours.csv").write_text("Frequency (kHz),QP (dBuV),AV (dBuV)\n150,60,50\n240,60,50\n", "utf-8")
    return "--limit", tmp_path / "ours.csv"


def test_the_json_holds_four_arrays_in_dbuv(detect):
    result = detect(sine(66.02, 0.01), "--scale", 0.5, "--periodic", "--json")
    document = result.json
    at = document["frequency_hz"].index(200e3)
    assert (result.status, document["verdict"], document["unit"], result.err) == (0, None, "dBuV", "")
    assert [document[name][at] for name in ("peak", "qp", "av", "rms_av")] == pytest.approx(
        [60] * 4, abs=0.02
    )


@pytest.mark.parametrize(
    ("level", "seconds", "options", "status", "said"),
    [
        (49, 1.0, (), 0, ""),
        (51, 1.0, (), 1, "over the average limit"),
        (55, 0.1, (), 3, "too short"),
        (20, 0.1, (), 3, "too short"),
        (80, 0.1, (), 1, "over the"),
        (55, 0.1, ("--periodic",), 1, "over the average limit"),
        (49, 0.1, ("--periodic",), 0, ""),
        (50.05, 1.0, (), 3, "longer capture"),
        (20, 1.0, ("--stop", "220kHz"), 3, "220 kHz"),
        (20, 1.0, ("--stop", "220kHz", "--partial"), 0, ""),
        (80, 1.0, ("--full-scale", "10mV"), 3, "clipped"),
        (99, 0.0002, (), 3, "too short"),
    ],
)
def test_verdicts(detect, limit, level, seconds, options, status, said):
    result = detect(sine(level, seconds), *limit, *options, "--json")
    assert (result.status, result.json["verdict"]) == (
        status,
        {0: "pass", 1: "fail", 3: "inconclusive"}[status],
    )
    assert said in result.json["reason"]


def test_one_nan_forbids_a_pass(detect, limit):
    samples = sine(20, 1.0)
    samples[1234] = np.nan
    result = detect(samples, *limit)
    assert result.status == 3 and "NaN" in result.out and "NaN" in result.err


def test_a_limit_wider_than_the_rate_covers_is_inconclusive(detect):
    result = detect(sine(20, 0.01), "--periodic", "--limit", "rra2023/12/ac-mains/class-b")
    assert result.status == 3 and "30 MHz" in result.out


def test_a_short_capture_and_a_seam_are_warned_of_without_a_limit(detect):
    short, seam = detect(sine(60, 0.1)), detect(sine(60, 0.1, 200_003), "--periodic")
    assert (short.status, seam.status) == (0, 0)
    assert "--periodic" in short.err and "seam" in seam.err and "200 kHz" in seam.out


def test_corrections_count_once_and_are_not_extrapolated(detect, limit, tmp_path):
    (tmp_path / "loss.csv").write_text("Frequency (kHz),Loss (dB)\n100,10\n220,10\n", "utf-8")
    result = detect(sine(45, 0.01), "--periodic", "--correction", tmp_path / "loss.csv", *limit, "--json")
    levels = dict(zip(result.json["frequency_hz"], result.json["av"], strict=True))
    assert (result.status, levels[200e3], levels[230e3]) == (1, pytest.approx(55, abs=0.02), None)
    assert result.json["lines"][1]["worst"]["margin_db"] == pytest.approx(-5, abs=0.02)


def test_a_wav_file_at_its_rails_is_clipped(cli, tmp_path):
    with wave.open(str(tmp_path / "loud.wav"), "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
        file.writeframes(np.clip(sine(120, 0.01) * 40_000, -32768, 32767).astype("<i2").tobytes())
    assert cli("detect", tmp_path / "loud.wav", "--band", "B", "--json").json["clipped_samples"] > 1000


def test_sigmf_supplies_rate_and_centre_and_band_e_has_no_quasi_peak(cli, tmp_path):
    np.full(4000, 1e-3, "<c8").tofile(tmp_path / "sdr.sigmf-data")
    meta = {
        "global": {"core:datatype": "cf32_le", "core:sample_rate": 4e6, "core:version": "1.0.0"},
        "captures": [{"core:sample_start": 0, "core:frequency": 2.4e9}],
        "annotations": [],
    }
    (tmp_path / "sdr.sigmf-meta").write_text(json.dumps(meta), "utf-8")
    document = cli("detect", tmp_path / "sdr.sigmf-meta", "--band", "E", "--periodic", "--json").json
    assert document["av"][document["frequency_hz"].index(2.4e9)] == pytest.approx(60, abs=0.02)
    assert set(document["qp"]) == {None}


def test_the_plot_shows_levels_limits_and_warnings(detect, limit, tmp_path, mocker):
    drawn = mocker.spy(emclab.cli.plots, "save_plot")
    detect(sine(40, 0.1), *limit, "--plot", tmp_path / "plot.svg")
    plot = drawn.call_args.args[0]
    assert {"RMS-average", "Quasi-peak limit"} < {series.name.en for series in plot.series}
    assert "inconclusive" in plot.title.en and "too short" in drawn.call_args.kwargs["notice"].en
    assert "<svg" in (tmp_path / "plot.svg").read_text("utf-8")


def test_an_array_of_time_and_volts_is_read_as_such(cli, limit, tmp_path):
    volts = sine(70, 0.01)
    np.save(tmp_path / "scope.npy", np.column_stack([np.arange(len(volts)) / RATE, volts]))
    result = cli("detect", tmp_path / "scope.npy", "--band", "B", "--periodic", *limit, "--json")
    assert result.json["verdict"] == "fail"
    assert result.json["lines"][0]["worst"]["level"] == pytest.approx(70, abs=0.05)


def test_a_channel_that_was_not_read_is_not_passed(detect, limit):
    both = np.column_stack([sine(20, 0.01), sine(70, 0.01)])
    choices = ((), ("--channel", 1), ("--channel", 2))
    assert [detect(both, "--periodic", *limit, *choice).status for choice in choices] == [3, 0, 1]


def test_a_dead_channel_is_not_passed(detect, limit):
    result = detect(np.zeros(5000), "--periodic", *limit)
    assert result.status == 3 and "no signal" in result.out


@pytest.mark.parametrize("rate", ["500k", "0.5M", "500 ksps", "500000 sps"])
def test_a_rate_as_radio_programs_write_it(detect, rate):
    assert detect(sine(60, 0.01), "--rate", rate, "--json").json["duration_s"] == pytest.approx(0.01)


def test_an_archive_of_arrays_is_named_as_one(cli, tmp_path):
    np.savez(tmp_path / "capture.npz", volts=sine(60, 0.001))
    assert "numpy.save" in cli("detect", tmp_path / "capture.npz", "--band", "B").err


@pytest.mark.parametrize(
    ("samples", "options", "said"),
    [
        (np.zeros(10), ("--band", "C"), "cannot cover band C"),
        (np.zeros(10), ("--band", "X"), "no band 'X'"),
        (np.zeros(10), ("--rate", "fast"), "--rate"),
        (np.zeros(10), ("--center", "1MHz"), "samples are real"),
        (np.zeros(10), ("--plot", "plot.doc"), ".png"),
        (np.zeros(10), ("--channel", "3"), "no channel"),
        (np.zeros(10, complex), (), "--center"),
        (np.zeros(0), (), "samples"),
    ],
)
def test_bad_input(detect, samples, options, said):
    result = detect(samples, *options)
    assert result.status == 2 and said in result.err
