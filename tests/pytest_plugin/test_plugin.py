"""Launches real pytest on a copy of the example project."""

import os
import shutil
import signal
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from simulated import write_bench, write_session

from emclab import Run

PYTEST = [sys.executable, "-m", "pytest", "-q", "-p", "no:hypothesispytest", "--junitxml", "junit.xml"]


@pytest.fixture
def project(tmp_path, repository):
    return shutil.copytree(repository / "examples" / "pytest-project", tmp_path / "project")


def run_pytest(project, *arguments):
    done = subprocess.run([*PYTEST, *arguments], cwd=project, capture_output=True, text=True, timeout=200)
    cases = {case.get("name"): case for case in ElementTree.parse(project / "junit.xml").iter("testcase")}
    return done, cases


def properties(case):
    return {item.get("name"): item.get("value") for item in case.iter("property")}


def test_the_example_project_passes_simulated_under_xdist(project):
    done, cases = run_pytest(project, "--simulate", "-n", "2")
    assert (done.returncode, "4 passed" in done.stdout) == (0, True), done.stdout
    planned = properties(cases["9816-2-1/mains/normal"])
    assert (planned["simulated"], planned["verdict"], float(planned["margin_db"]) > 0) == (
        "true",
        "pass",
        True,
    )
    assert "ESR" in planned["instrument.receiver"]
    assert (
        "ESR"
        in properties(cases["test_the_third_harmonic_of_the_supply_stays_low[L]"])["instrument.receiver"]
    )


def test_against_hardware_an_absent_bench_is_an_error_not_a_skip(project):
    elsewhere = write_bench(project.parent / "bench")  # which must not hide the project's own configuration
    (project / "test_marker.py").write_text(
        'import pytest\n@pytest.mark.roles("receiver")\ndef test_alone(): pass\n'
        "def test_unmarked(lab): pass\n"
    )
    done, cases = run_pytest(project, "--lab", elsewhere)
    assert "9816-2-1/mains/normal" in cases
    assert (done.returncode, "5 errors" in done.stdout, "passed" in done.stdout) == (1, True, False), (
        done.stdout
    )
    assert "instruments.receiver.address" in cases["test_alone"].find("error").text


def test_a_plan_uses_the_scene_and_monitor_fixtures_and_shares_one_record(project):
    write_session(project, {"plan": {"only": ["9816-2-1", "9610-4-4"]}, "monitors": None})
    (project / "conftest.py").write_text(
        "import pytest\n"
        "@pytest.fixture(scope='session')\n"
        "def scene(): return {'conducted': {'sources': [{'frequency': '2 MHz', 'level': 49}]}}\n"
        "@pytest.fixture(scope='session')\n"
        "def monitors(): return [lambda: True]\n"
    )
    (project / "test_cut.py").write_text(
        "from emclab import BenchError\ndef test_cut(lab): lab.clock.stop(BenchError('the door is open'))\n"
        "def test_lapsed(lab): lab['digitiser']\n"
    )
    write_bench(project, {"instruments": {"digitiser": {"calibration_due": "2020-01-31"}}})
    done, cases = run_pytest(project, "session.toml", "test_cut.py", "--simulate")
    assert "3 failed, 1 passed" in done.stdout, done.stdout
    assert "ran out on 2020-01-31" in cases["test_lapsed"].find("failure").text
    assert "the door is open" in cases["test_cut"].find("failure").text
    message = cases["9816-2-1/mains/playing"].find("failure").text
    assert "2 MHz" in message
    assert "margin -3.00 dB" in message
    (folder,) = (project / "runs").iterdir()
    assert [test.verdict for test in Run(folder).tests] == ["fail", "pass"]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM to catch")
def test_sigterm_ends_the_whole_pytest_run(project):
    (project / "test_long.py").write_text(
        "import time\n"
        "def test_long(lab):\n    print('ready', flush=True)\n    time.sleep(100)\n"
        "def test_next(): print('went on')\n"
    )
    command = [*PYTEST, "-s", "--simulate", "test_long.py"]
    with subprocess.Popen(command, cwd=project, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline().strip() == "ready"
        process.send_signal(signal.SIGTERM)
        assert "went on" not in process.communicate(timeout=60)[0]
    assert process.returncode == 143


def test_unused_it_loads_nothing_heavy_and_leaves_toml_files_alone(tmp_path):
    (tmp_path / "test_data.toml").write_text("not = 'a session'")
    (tmp_path / "test_plain.py").write_text(
        "import sys\n"
        "def test_it():\n"
        "    assert 'emclab.pytest_plugin' in sys.modules\n"
        "    assert not {'numpy', 'pydantic', 'pyvisa'} & set(sys.modules)\n"
    )
    done, _ = run_pytest(tmp_path)
    assert (done.returncode, "1 passed" in done.stdout) == (0, True), done.stdout
