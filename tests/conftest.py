import gc
import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Collecting garbage at the usual rate, with thousands of tests in memory, takes a tenth of the time.
gc.set_threshold(50_000, 20, 100)

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def repository():
    return ROOT


@pytest.fixture(scope="session")
def samples():
    """Real exports, which belong to their authors and so live outside the repository."""
    folder = ROOT.parent / "shared" / "samples"
    if not folder.is_dir():
        pytest.skip("the real sample files are not beside this checkout (../shared/samples)")
    return folder


@dataclass
class CliResult:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process: cli("limits", "--annex", 12, "--json").json"""
    from emclab.cli.main import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return CliResult(ended.value.code or 0, *capsys.readouterr())

    return run
