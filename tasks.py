"""python tasks.py demo | test | lint | catalogue | setup | benchmark NAME

Each task first sets up what it needs in .venv. Only Python is needed. Further arguments are passed on.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / "python"
SOURCE = ("emclab", "drivers", "sequences", "simulators")


def run(*command: object) -> None:
    # Tests start `emclab` and `pytest` by name, and must get these.
    path = os.pathsep.join([str(SCRIPTS), os.environ.get("PATH", "")])
    # Packages are installed uncompiled, which is quicker only if what gets imported is then cached.
    environment = os.environ | {"PATH": path, "PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run([str(part) for part in command], cwd=ROOT, env=environment)
    if done.returncode:
        sys.exit(done.returncode)


def set_up(*extras: str) -> None:
    """Installs only if the project's requirements have changed since the last time."""
    sources = [
        str(ROOT).encode(),
        *((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")),
    ]
    fingerprint = hashlib.sha256(b"".join(sources)).hexdigest()
    stamps = [VENV / f"installed-{extra}" for extra in ("base", *extras)]
    if all(stamp.exists() and stamp.read_text() == fingerprint for stamp in stamps):
        return
    print(f"Setting up {VENV}. The first time takes a minute or two.", file=sys.stderr, flush=True)
    if not stamps[0].exists():
        venv.create(VENV, with_pip=True)
    project = f".[{','.join(extras)}]" if extras else "."
    run(
        PYTHON,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-compile",
        "-c",
        "constraints.txt",
        "--editable",
        project,
    )
    for stamp in stamps:
        stamp.write_text(fingerprint)


def update_catalogue() -> None:
    """Makes the Korean catalogue list the messages that the source has now. It keeps their translations."""
    template = VENV / "messages.pot"
    # Babel warns of an f-string among a message's values. That does no harm.
    babel = (PYTHON, "-m", "babel.messages.frontend", "--quiet")
    keywords = ("--no-default-keywords", "--keyword=tr", "--keyword=tr_in:1c,2")
    run(*babel, "extract", *keywords, "--add-location=file", "--project=emclab", "-o", template, *SOURCE)
    options = ("--no-fuzzy-matching", "--ignore-obsolete", "--ignore-pot-creation-date", "--width=110")
    run(*babel, "update", *options, "--locale=ko", "-i", template, "-o", "emclab/locale/ko.po")


def main(task: str = "", *arguments: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("emclab needs Python 3.11 or later.")
    if task == "demo":
        set_up()
        run(PYTHON, "-m", "emclab", "demo", *arguments)
    elif task == "test":
        set_up("test")
        run(
            PYTHON,
            "-m",
            "pytest",
            "-q",
            "-n",
            str(min((os.cpu_count() or 1) + 1, 4)),  # one more than the cores, since tests often wait
            "--dist",
            "worksteal",
            *arguments,
        )
    elif task == "lint":
        set_up("lint")
        run(PYTHON, "-m", "ruff", "check", ".")
        run(PYTHON, "-m", "ruff", "format", "--check", ".")
        run(PYTHON, "-m", "mypy")
        run(SCRIPTS / "lint-imports")
    elif task == "catalogue":
        set_up()
        update_catalogue()
    elif task == "setup":
        set_up("test", "lint")
    elif task == "benchmark" and arguments:
        set_up("test", "benchmark")
        run(PYTHON, ROOT / "benchmarks" / f"{Path(arguments[0]).stem}.py", *arguments[1:])
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
