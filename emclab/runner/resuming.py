"""This module resumes a run that stopped."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from emclab.bench import BenchFile, load_bench_file
from emclab.bench.served import is_served
from emclab.errors import InputError
from emclab.monitoring import MonitorLike, with_monitors
from emclab.planner import make_plan
from emclab.record import Run
from emclab.roles.operator import Operator
from emclab.runner.fingerprint import refuse_changed_files, refuse_changed_work, refuse_other_release
from emclab.runner.folder import claimed, require_room
from emclab.runner.jobs import make_jobs
from emclab.runner.lifecycle import RunLifecycle
from emclab.runner.snapshot import NotKept, restore, snapshot
from emclab.runner.work import Work, bench_file_of, session_of
from emclab.sequence_api import Listener
from emclab.session import Session


def resume(
    run: Run | Path | str,
    *,
    lab: BenchFile | Path | str | None = None,
    unattended: bool | None = None,
    monitors: Sequence[MonitorLike] = (),
    operator: Operator | None = None,
    listener: Listener | None = None,
    log_traffic: bool = False,
    allow_expired: bool = False,
    repeat_pulses: bool = False,
) -> Run:
    """Goes on from the last finished step, unless something that the results rest on has changed since.

    It is unattended if the run was, unless `unattended` or an `operator` says otherwise. `lab` is for a bench
    file that has moved. `repeat_pulses` applies a step again that was cut short while it was firing.
    """
    file = run.file if isinstance(run, Run) else Run(run).file
    if (earlier := Run(file)).is_finished:
        return earlier
    with claimed(file.parent):
        earlier = Run(file)  # the process that held the lock until now may have recorded more
        refuse_other_release(earlier)  # first, since its record may name classes that have moved
        request = earlier.facts["request"]
        refuse_changed_files(earlier, [request["lab"]] if lab else [])
        work = _work_of(earlier, lab, monitors)
        refuse_changed_work(earlier, work)
        require_room(earlier.folder, sum(not test.is_finished for test in earlier.tests))
        unattended = request["unattended"] and not operator if unattended is None else unattended
        lifecycle = RunLifecycle(
            work, _trusted_setup(earlier, work, unattended), request["simulate"], unattended, operator,
            listener or Listener(), log_traffic, allow_expired or request["allow_expired"], repeat_pulses,
        )  # fmt: skip
        with lifecycle.opened(lambda *_: file) as active:
            active.run_all()
    return Run(file)


def stored_inputs(work: Work, session: Session | Path | str, lab: BenchFile | Path | str) -> dict[str, Any]:
    """What `resume` needs to build the same work again. A script's objects may differ from any file."""
    return {
        "session": work.session.file and str(work.session.file.absolute()),
        "lab": str(work.bench_file.file.absolute()),
        "session_object": snapshot(replace(session, monitors=[])) if isinstance(session, Session) else None,
        "lab_object": snapshot(lab) if isinstance(lab, BenchFile) else None,
        "monitors": snapshot(work.session.monitors),
    }


def _work_of(earlier: Run, lab: BenchFile | Path | str | None, monitors: Sequence[MonitorLike]) -> Work:
    request = earlier.facts["request"]
    try:
        session = session_of(restore(request["session_object"]) or request["session"], ())
        bench_file = bench_file_of(lab or restore(request["lab_object"]) or request["lab"])
    except NotKept as what:
        cause = f"a script gave this run an object that the record cannot hold ({what})"
        raise InputError(cause, file=earlier.folder, remedy="Start a new run.") from None
    if request["lab_object"] and not lab and is_served(bench_file.file):
        bench_file = _as_now_served(bench_file)
    session = replace(session, monitors=_monitors(earlier, session, monitors))
    plan = make_plan(session, bench_file, only=request["only"])
    return Work(session, bench_file, plan, make_jobs(plan, session, bench_file))


def _monitors(earlier: Run, session: Session, handed_in: Sequence[MonitorLike]) -> list[dict[str, Any]]:
    """The record holds monitor tables but no functions, so functions are taken from those handed in."""
    given = with_monitors(replace(session, monitors=[]), handed_in).monitors
    functions = [table for table in given if any(map(callable, table.values()))]
    tables = []
    for stored in earlier.facts["request"]["monitors"]:
        try:
            tables.append(restore(stored))
        except NotKept:
            if not functions:
                remedy = "Resume it from Python, and hand in the same monitors."
                cause = "a script gave this run some of its monitors"
                raise InputError(cause, file=earlier.folder, remedy=remedy) from None
            tables.append(functions.pop(0))
    return tables + [table for table in given if table not in tables]


def _as_now_served(bench: BenchFile) -> BenchFile:
    now = load_bench_file(bench.file)
    instruments = {
        name: replace(entry, address=now.instruments.get(name, entry).address)
        for name, entry in bench.instruments.items()
    }
    return replace(bench, instruments=instruments, lab=now.lab)


def _trusted_setup(earlier: Run, work: Work, unattended: bool) -> dict[str, str]:
    """The bench may have been rewired since. So an operator is asked again for all but the session's wiring."""
    setup: dict[str, str] = earlier.facts["setup"]
    return {key: value for key, value in setup.items() if unattended or work.wiring.get(key) == value}
