"""This is the pytest plug-in. Every pytest run loads it, so it imports numpy and pydantic only when used."""

from collections.abc import Generator
from pathlib import Path

import pytest

from emclab.errors import Interrupted, UnsafeBench
from emclab.pytest_plugin.fixtures import (
    BENCH,
    lab,
    monitors,
    plain_errors,
    refuse_uncalibrated,
    run_session,
    scene,
    world,
)
from emclab.pytest_plugin.plans import SessionFile, emclab_plan_run

__all__ = ["emclab_plan_run", "lab", "monitors", "run_session", "scene", "world"]


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("emclab")
    group.addoption(
        "--lab", type=Path, metavar="FILE", help="the bench file (default: lab.toml in the root folder)"
    )
    group.addoption("--simulate", action="store_true", help="start a simulator for each instrument")
    parser.addini("emclab_sessions", "session files whose plans become tests", type="paths", default=[])


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config: pytest.Config) -> int | None:
    """Starts again with `--lab=FILE` where `--lab FILE` has led pytest out of the project.

    pytest looks for its configuration before it knows this option, and takes FILE for a test path. It would
    miss the project's `emclab_sessions`, and go green without having run them.
    """
    called = config.invocation_params
    arguments = [str(argument) for argument in called.args]
    if "--lab" not in arguments[:-1] or config.rootpath == called.dir:
        return None
    at = arguments.index("--lab")
    if (called.dir / arguments[at + 1]).resolve().is_relative_to(called.dir.resolve()):
        return None
    arguments[at : at + 2] = [f"--lab={arguments[at + 1]}"]
    return pytest.main(arguments, list(called.plugins or ()))


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "roles(*names): the instrument roles that a test needs on the bench")
    config.addinivalue_line("markers", "scene(file_or_tables): the simulated world for this test")


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.suffix.lower() != ".toml":
        return None
    listed = [file.resolve() for file in parent.config.getini("emclab_sessions")]
    if parent.session.isinitpath(file_path) or file_path.resolve() in listed:
        return SessionFile.from_parent(parent, path=file_path)
    return None


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    for file in config.getini("emclab_sessions"):
        if not file.is_file():
            raise pytest.UsageError(f"{file}: there is no such session file. Correct emclab_sessions.")
    for item in items:
        # The marker alone is enough to have the bench opened and checked.
        has_roles = item.get_closest_marker("roles")
        if isinstance(item, pytest.Function) and has_roles and "lab" not in item.fixturenames:
            item.fixturenames.append("lab")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    """Fails a test if RF was cut while it waited, or if it used an instrument that is out of calibration."""
    yield
    if bench := item.stash.get(BENCH, None):
        with plain_errors():
            bench.check()
            refuse_uncalibrated(bench)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    """A stop signal ends the whole pytest run, and so does an output that may still be on."""
    error = call.excinfo.value if call.excinfo else None
    if isinstance(error, Interrupted):
        pytest.exit(str(error), returncode=error.exit_status)
    if isinstance(error, UnsafeBench):
        item.session.shouldfail = str(error)
    return (yield)
