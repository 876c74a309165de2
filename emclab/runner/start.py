"""This module starts a run in a new folder."""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from emclab.bench import Bench, BenchFile
from emclab.bench.file import DEFAULT_BENCH_FILE
from emclab.bench.served import is_served
from emclab.monitoring import MonitorLike
from emclab.planner import make_plan
from emclab.record import Run
from emclab.record.database import RECORD_NAME
from emclab.record.writer import RecordWriter, timestamp
from emclab.roles.operator import Operator
from emclab.runner.fingerprint import fingerprint_of
from emclab.runner.folder import claimed, new_folder, refuse_used_folder, require_room
from emclab.runner.jobs import make_jobs
from emclab.runner.lifecycle import RunLifecycle
from emclab.runner.resuming import stored_inputs
from emclab.runner.runner import ActiveRun
from emclab.runner.work import Work, bench_file_of, session_of
from emclab.sequence_api import Listener
from emclab.session import Session


def run(
    session: Session | Path | str,
    lab: Bench | BenchFile | Path | str = DEFAULT_BENCH_FILE,
    *,
    simulate: bool = False,
    unattended: bool = False,
    only: str | Sequence[str] = (),
    out: Path | str | None = None,
    monitors: Sequence[MonitorLike] = (),
    operator: Operator | None = None,
    listener: Listener | None = None,
    log_traffic: bool = False,
    allow_expired: bool = False,
) -> Run:
    """Runs a session's plan, as `emclab run` does. `out` becomes the run's folder."""
    with start_run(
        session, lab, simulate=simulate, unattended=unattended, only=only, out=out, monitors=monitors,
        operator=operator, listener=listener, log_traffic=log_traffic, allow_expired=allow_expired,
    ) as active:  # fmt: skip
        active.run_all()
    return active.record


@contextmanager
def start_run(
    session: Session | Path | str,
    lab: Bench | BenchFile | Path | str = DEFAULT_BENCH_FILE,
    *,
    simulate: bool = False,
    unattended: bool = False,
    only: str | Sequence[str] = (),
    out: Path | str | None = None,
    monitors: Sequence[MonitorLike] = (),
    operator: Operator | None = None,
    listener: Listener | None = None,
    log_traffic: bool = False,
    allow_expired: bool = False,
) -> Iterator[ActiveRun]:
    """As `run`, but the caller runs the tests, with `run_test`. A Bench that is open already stays open."""
    only, named_folder = [only] if isinstance(only, str) else list(only), None if out is None else Path(out)
    open_already, lab = (lab, lab.file) if isinstance(lab, Bench) else (None, lab)
    simulate = bool(open_already.simulation) if open_already else simulate
    loaded, bench_file = session_of(session, monitors), bench_file_of(lab)
    plan = make_plan(loaded, bench_file, only=only)
    work = Work(loaded, bench_file, plan, make_jobs(plan, loaded, bench_file))
    inputs = work.inputs  # a photograph that no report could show is refused before the bench is touched
    request = {"simulate": simulate, "unattended": unattended, "only": only, "allow_expired": allow_expired}
    facts = _facts(work) | {
        "simulated": simulate or is_served(bench_file.file),
        "request": request | stored_inputs(work, session, lab),
    }
    if named_folder:
        refuse_used_folder(named_folder)
    require_room(named_folder, sum(not job.obstacle for job in work.jobs))

    def create(bench: Bench, claims: ExitStack) -> Path:
        folder = new_folder(named_folder, loaded.eut.name)
        claims.enter_context(claimed(folder))
        refuse_used_folder(folder)  # another run may have been quicker
        tests = [(job.description, job.test.to_json()) for job in work.jobs]
        RecordWriter.create(
            folder / RECORD_NAME, facts | {"setup": bench.operator.setup}, inputs, tests,
            survive_power_cut=not simulate,
        )  # fmt: skip
        return folder / RECORD_NAME

    lifecycle = RunLifecycle(
        work, work.wiring, simulate, unattended, operator, listener or Listener(), log_traffic, allow_expired,
        open_already=open_already,
    )  # fmt: skip
    with lifecycle.opened(create) as active:
        yield active


def _facts(work: Work) -> dict[str, Any]:
    return {
        "id": str(uuid.uuid4()),
        "emclab": version("emclab"),
        "started": timestamp(),
        "lab": work.bench_file.lab.model_dump(mode="json"),
        "session": work.session.to_json(),
        "report": work.session.report.model_dump(mode="json"),
        "plan": work.plan.to_json(),
        "basis": fingerprint_of(work),  # this key is part of the record format
    }
