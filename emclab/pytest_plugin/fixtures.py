"""These fixtures give a pytest test the bench, the simulated world and a way to run a session."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from emclab import templates
from emclab.errors import BenchError, EmclabError, InputError, UnsafeBench

if TYPE_CHECKING:
    from emclab.bench import Bench
    from emclab.record import RecordedTest, Run
    from emclab.session import Session

BENCH = pytest.StashKey["Bench"]()


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turns an emclab error, such as an absent bench, into a failure with no traceback. It is never a skip."""
    try:
        yield
    except UnsafeBench:
        raise
    except EmclabError as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None


def bench_file(config: pytest.Config) -> Path:
    if named := config.getoption("--lab"):
        return config.invocation_params.dir / Path(named)
    own = config.rootpath / "lab.toml"
    return templates.FOLDER / "lab.toml" if config.getoption("--simulate") and not own.exists() else own


def bench_for(config: pytest.Config, scene: Any, session: "Session | None" = None) -> "Bench":
    """Opens the bench. A real bench is unattended, because pytest captures the keyboard."""
    from emclab.bench import open_bench
    from emclab.roles.operator import Operator

    simulate = config.getoption("--simulate")
    return open_bench(
        bench_file(config),
        simulate=simulate,
        operator=None if simulate else Operator(),
        scene=session.simulation.scene if session and scene is None else scene,
        seed=session.simulation.seed if session else None,
        session=session,
    )


def _require_an_answer(bench: "Bench") -> None:
    """A test that names no roles still needs a bench: one where some instrument answers."""
    from emclab.bench.file import driver_of

    errors: list[EmclabError] = []
    for name in [name for name, entry in bench.file.instruments.items() if driver_of(entry).has_address]:
        try:
            bench.driver(name).open()
            return
        except (BenchError, InputError) as error:
            errors.append(error)
        finally:
            bench.forget(name)  # it is not among those that the test uses
    if errors:
        raise errors[0]


def refuse_uncalibrated(bench: "Bench") -> None:
    """The `roles` marker has its instruments checked beforehand, but a test may have opened others."""
    from emclab.bench.checks import calibration_problems

    if problems := calibration_problems(bench, []):
        raise BenchError(f"{bench.file.file}: {' '.join(problems)}")


def judge(item: pytest.Item, run: "Run", tests: "Sequence[RecordedTest]", *, must_pass: bool = True) -> None:
    """Puts margins and identities in the JUnit properties, and fails the item unless every test passed."""
    from emclab.report.formats.junit import message_of, properties_of

    for test in tests:
        prefix = f"{test.id}." if len(tests) > 1 else ""
        item.user_properties += [(prefix + name, value) for name, value in properties_of(run, test)]
    messages = [f"{test.id}: {message_of(run, test)}" for test in tests if test.verdict != "pass"]
    if must_pass and (messages or not tests):
        pytest.fail("\n".join(messages) or "the plan holds no test", pytrace=False)


def _scene_of(request: pytest.FixtureRequest, scene: Any) -> Any:
    marker = request.node.get_closest_marker("scene")
    chosen = marker.args[0] if marker else scene
    return request.path.parent / chosen if marker and isinstance(chosen, str | Path) else chosen


@pytest.fixture(scope="session")
def scene() -> Path | dict[str, Any] | None:
    """Override this to set the simulated world: a scene file, or its tables."""
    return None


@pytest.fixture(scope="session")
def monitors() -> Sequence[Any]:
    """Override this to watch the EUT in immunity tests: functions that return whether it works."""
    return ()


@pytest.fixture
def lab(request: pytest.FixtureRequest, scene: Any) -> Iterator["Bench"]:
    """The bench: `lab["receiver"]`. Every output is turned off after the test, however it ends."""
    from emclab.bench.checks import check_bench

    roles = [role for marker in request.node.iter_markers("roles") for role in marker.args]
    with ExitStack() as stack:
        with plain_errors():
            bench = stack.enter_context(bench_for(request.config, _scene_of(request, scene)))
            check_bench(bench, [bench[role].name for role in roles])
            if not (roles or bench.simulation):
                _require_an_answer(bench)
        request.node.stash[BENCH] = bench
        yield bench
        identities = [(f"instrument.{used.name}", used.identity) for used in bench.in_use if used.identity]
        request.node.user_properties += [("simulated", str(bench.is_simulated).lower()), *identities]


@pytest.fixture
def world(request: pytest.FixtureRequest) -> Any:
    """The simulated world behind `lab`. A test that needs it is skipped on real hardware."""
    if not request.config.getoption("--simulate"):
        pytest.skip("only a simulated bench has a world")
    return request.getfixturevalue("lab").simulation.world


@pytest.fixture
def run_session(request: pytest.FixtureRequest, scene: Any, monitors: Sequence[Any]) -> Callable[..., "Run"]:
    """Runs a session file, named from the test's own folder, and fails the test unless the run passes."""

    def run_it(file: Path | str, *, only: str | Sequence[str] = (), must_pass: bool = True) -> "Run":
        from emclab.runner import run
        from emclab.session import load_session

        with plain_errors(), ExitStack() as stack:
            session = load_session(request.path.parent / file)
            if "lab" in request.fixturenames:  # it holds the bench already
                bench = request.getfixturevalue("lab")
            else:
                bench = stack.enter_context(bench_for(request.config, _scene_of(request, scene), session))
            done = run(session, bench, only=only, monitors=monitors)
        judge(request.node, done, done.tests, must_pass=must_pass or bool(done.bench_error))
        return done

    return run_it
