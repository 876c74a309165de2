"""What a user gets from the wheel, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

from emclab import templates

FOLDERS = {
    "emclab": "emclab",
    "drivers": "emclab/drivers",
    "sequences": "emclab/sequences",
    "simulators": "emclab/simulators",
}


def test_the_wheel_holds_every_file_and_runs_in_any_folder(repository, tmp_path):
    source = tmp_path / "source"
    for folder in FOLDERS:
        shutil.copytree(repository / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(repository / name, source)
    expected = {
        f"{packaged}/{file.relative_to(source / folder).as_posix()}"
        for folder, packaged in FOLDERS.items()
        for file in (source / folder).rglob("*")
        if file.is_file()
    }
    build = "import sys; from setuptools import build_meta; build_meta.build_wheel(sys.argv[1])"
    subprocess.run([sys.executable, "-c", build, tmp_path], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("emclab-*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(tmp_path / "site")

    script = (
        "import emclab.drivers, sys; from emclab.cli.main import main\n"
        "assert sys.argv[1] in emclab.drivers.__file__\n"
        "try: main(['init'])\n"
        "except SystemExit: main(['run', 'session.toml', '--simulate', '--json'])"
    )
    (elsewhere := tmp_path / "한글 폴더").mkdir()
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "site"],
        cwd=elsewhere, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")}, capture_output=True,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1])["verdict"] == "pass"


def test_the_checkouts_files_are_the_shipped_ones(repository):
    assert (repository / "lab.toml").read_text("utf-8") == templates.bench_text()
    multimedia = (repository / "examples" / "multimedia.toml").read_text("utf-8")
    assert (templates.FOLDER / "demo.toml").read_text("utf-8").startswith(multimedia)


def test_every_exported_name_is_there():
    import emclab

    assert [getattr(emclab, name).__name__ for name in emclab.__all__] == emclab.__all__
