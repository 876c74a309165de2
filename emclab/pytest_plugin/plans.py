"""This module collects a session file as pytest items: one for each planned test, all in one run record."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from types import ModuleType
from typing import Any

import pytest

from emclab.errors import EmclabError
from emclab.pytest_plugin.fixtures import bench_for, judge, plain_errors


class SessionFile(pytest.Module):
    """A collected session file. As a Module, its items can use conftest fixtures and share one run."""

    def _getobj(self) -> ModuleType:
        return ModuleType(self.path.stem)

    def collect(self) -> list[pytest.Item]:
        from emclab.planner import make_plan
        from emclab.session import load_session

        try:
            tests = make_plan(load_session(self.path)).tests
        except EmclabError as error:
            raise self.CollectError(str(error)) from None
        if not tests:
            raise self.CollectError(f"{self.path}: the plan holds no test. See `emclab plan`.")
        return [PlannedItem.from_parent(self, name=test.id, callobj=_running(test.id)) for test in tests]


class PlannedItem(pytest.Function):
    """The pytest item of one planned test."""

    def reportinfo(self) -> tuple[Any, int, str]:
        return self.path, 0, self.name


def _running(test_id: str) -> Callable[..., None]:
    def planned_test(request: pytest.FixtureRequest, emclab_plan_run: Any) -> None:
        with plain_errors():
            emclab_plan_run.run_test(test_id)
        record = emclab_plan_run.record
        judge(request.node, record, [record.test(test_id)])

    return planned_test


@pytest.fixture(scope="module")
def emclab_plan_run(request: pytest.FixtureRequest, scene: Any, monitors: Sequence[Any]) -> Iterator[Any]:
    """The run that a session file's items share."""
    from emclab.runner import start_run
    from emclab.session import load_session

    with ExitStack() as stack:
        with plain_errors():
            session = load_session(request.path)
            bench = stack.enter_context(bench_for(request.config, scene, session))
            active = stack.enter_context(start_run(session, bench, monitors=monitors))
        yield active
