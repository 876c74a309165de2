"""What a new user types first."""

import io
import json
import subprocess
import sys

import pytest
from simulated import write_bench, write_session

from emclab.cli.streams import print_in_any_code_page


@pytest.fixture
def folder(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    assert cli("init").status == 0
    return tmp_path


def test_help_loads_nothing_heavy():
    code = "import sys\nfrom emclab.cli.main import build_app\nbuild_app()\nprint(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "pydantic", "pyvisa", "scipy"} & set(loaded.split())


def test_no_command_loads_the_slowest_libraries_for_its_help():
    code = "import sys\nfrom emclab.cli.main import *\nlist(map(build_app, COMMANDS))\nprint(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numba", "scipy", "typst"} & set(loaded.split())


def test_a_misspelt_command_is_answered_with_the_nearest(cli):
    done = cli("limts")
    assert (done.status, "Did you mean 'limits'" in done.err) == (2, True)


def test_ctrl_c_while_a_command_is_imported_gives_130(cli, mocker):
    mocker.patch("emclab.cli.main.importlib").import_module.side_effect = KeyboardInterrupt
    assert cli("limits", "--json").json["exit_status"] == 130


def test_what_init_writes_runs_as_it_is_and_shows_the_same_again(folder, cli):
    done = cli(
        "run", "session.toml", "--simulate", "--unattended", "--log-traffic", "--out", "first", "--json"
    )
    assert (done.status, done.json["verdict"], done.json["simulated"]) == (0, "pass", True)
    assert [test["method"] for test in done.json["tests"]] == ["9816-2-1"]
    assert done.json["bench_time_s"] > 30
    assert "INIT2" in (folder / "first" / "traffic.log").read_text()
    assert cli("show", "first", "--json").json == done.json
    assert all(words in cli("show", "first").out for words in ("Highest emissions", "SIMULATED", "Deviation"))

    again = cli("run", "session.toml", "--simulate", "--out", "first")
    assert (again.status, "already holds a run" in again.err) == (2, True)


def test_a_misspelt_flag_is_bad_input_in_json_too(cli):
    done = cli("limits", "--anex", "12", "--json")
    assert (done.status, done.json["exit_status"], "--annex" in done.json["error"]) == (2, 2, True)


def test_a_real_bench_refuses_example_and_simulated_figures_and_names_what_is_not_calibrated(folder, cli):
    (folder / "loss.csv").write_text("# SIMULATED\nFrequency (Hz),Loss (dB)\n9000,1\n30000000,1\n")
    write_bench(folder, {"paths": {"mains": {"example": False, "corrections": ["loss.csv"]}}})
    problems = " ".join(cli("check", "--json").json["problems"])
    assert "loss.csv was measured on simulators" in problems
    assert "aan holds example figures" in problems
    assert "cdn has no calibration" in problems


def test_a_korean_console_keeps_signs_and_units(monkeypatch):
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp949"))
    print_in_any_code_page()
    print("여유 \u22123 dB\u00b5V, 1 \u2013 3 V", end="", flush=True)
    assert console.buffer.getvalue().decode("cp949") == "여유 -3 dBuV, 1 - 3 V"


def test_a_suggested_command_quotes_a_folder_with_a_space(folder, cli):
    assert '--lab "시험 실' in cli("init", "시험 실").out


def test_junit_never_replaces_another_kind_of_file(folder, cli):
    before = (folder / "lab.toml").read_bytes()
    done = cli("run", "session.toml", "--simulate", "--junit", "lab.toml")
    assert (done.status, (folder / "lab.toml").read_bytes()) == (2, before)


def test_only_says_when_the_session_itself_leaves_that_test_out(folder, cli):
    assert "[plan]" in cli("run", "session.toml", "--simulate", "--only", "9610-4-2").err


def test_ctrl_c_before_a_run_begins_still_gives_a_document(folder, cli, mocker):
    mocker.patch("emclab.cli.run.ignore_output_errors", side_effect=KeyboardInterrupt)
    done = cli("run", "session.toml", "--simulate", "--json")
    assert (done.status, done.json["exit_status"]) == (130, 130)


def test_init_overwrites_nothing(folder, cli):
    (folder / "lab.toml").write_text("mine")
    assert (cli("init").status, (folder / "lab.toml").read_text()) == (2, "mine")


@pytest.mark.parametrize("arguments", [("run", "session.toml"), ("check",)])
def test_without_addresses_the_error_says_what_to_fill_in(folder, cli, arguments):
    done = cli(*arguments)
    assert done.status == 2
    assert all(words in done.err for words in ("lab.toml", "instruments.receiver.address", "--simulate"))
    assert not (folder / "runs").exists()


def test_check_passes_the_simulated_bench_until_a_calibration_runs_out(folder, cli):
    assert cli("check", "--simulate", "--json").json["problems"] == []
    write_bench(folder, {"instruments": {"receiver": {"calibration_due": "2020-01-31"}}})
    done = cli("check", "--simulate")
    assert (done.status, "ran out on 2020-01-31" in done.err) == (4, True)


def test_a_failing_eut_gives_status_1_even_if_its_report_breaks(folder, cli, mocker):
    mocker.patch("emclab.cli.run.write_report", side_effect=RuntimeError)
    write_session(folder, scene={"conducted": {"sources": [{"frequency": "1 MHz", "level": 50}]}})
    done = cli("run", "session.toml", "--simulate", "--only", "9816-2-1")
    assert (done.status, "4.00 dB over the limit at 1 MHz" in done.out) == (1, True)


def test_simulate_serves_a_bench_that_is_marked_as_simulated(folder, cli):
    command = [sys.executable, "-m", "emclab", "simulate", "--write", "elsewhere/served.toml", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            addresses = json.loads(server.stdout.readline())
            checked = cli("check", "--lab", "elsewhere/served.toml", "--json")
        finally:
            server.terminate()
        assert server.stdout.read() == ""
    assert addresses["receiver"].startswith("TCPIP")
    assert (checked.status, checked.json["simulated"]) == (0, True)
    assert cli("simulate", "--write", "session.toml").status == 2
