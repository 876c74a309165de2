"""Starts a run in a new folder, or takes up one that stopped."""

import re
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from itertools import count
from pathlib import Path

from emclab.bench import Bench, BenchFile, load_bench_file, open_bench
from emclab.bench.file import DEFAULT_BENCH_FILE, options_of
from emclab.errors import BenchError, EmclabError, InputError, Interrupted
from emclab.monitoring import MonitorLike, with_monitors
from emclab.planner import Plan, make_plan
from emclab.procedure import Listener
from emclab.record import Run
from emclab.record.database import RECORD_NAME
from emclab.record.writer import RecordWriter, file_checksum, timestamp
from emclab.report import attachments
from emclab.roles.operator import Operator
from emclab.runner.jobs import Job, make_jobs
from emclab.runner.runner import Runner
from emclab.runner.signals import stopping_on_signals
from emclab.runner.traffic import TrafficLog
from emclab.session import Session, load_session


@dataclass(frozen=True)
class _Work:
    session: Session
    bench_file: BenchFile
    plan: Plan
    jobs: list[Job]

    @staticmethod
    def load(
        session: Session | Path | str,
        lab: BenchFile | Path | str,
        only: Sequence[str],
        monitors: Sequence[MonitorLike],
    ) -> "_Work":
        session = session if isinstance(session, Session) else load_session(Path(session))
        session = with_monitors(session, monitors)
        bench_file = lab if isinstance(lab, BenchFile) else load_bench_file(lab)
        plan = make_plan(session, bench_file, only=only)
        return _Work(session, bench_file, plan, make_jobs(plan, session, bench_file))

    @property
    def inputs(self) -> dict[Path, str]:
        """Every file that the results depend on, with its purpose."""
        files = dict.fromkeys(self.session.files, "session") | {self.bench_file.file: "bench"}
        for job in self.jobs:
            corrections = [correction for path in job.needs.paths for correction in path.loaded_corrections]
            files |= {correction.file: "correction" for correction in corrections if correction.file}
            files |= dict.fromkeys(job.sequence.input_files() if job.sequence else [], "setting")
            for name in job.needs.instruments:  # such as a command map
                options = dict(options_of(self.bench_file.instruments[name])).values()
                files |= {file: "bench" for file in options if isinstance(file, Path) and file.is_file()}
        return files | attachments.attachments(self.session, self.bench_file.lab)


def run(
    session: Session | Path | str,
    lab: BenchFile | Path | str = DEFAULT_BENCH_FILE,
    *,
    simulate: bool = False,
    unattended: bool = False,
    only: str | Sequence[str] = (),
    out: Path | str | None = None,
    monitors: Sequence[MonitorLike] = (),
    operator: Operator | None = None,
    listener: Listener | None = None,
    log_traffic: bool = False,
) -> Run:
    """Runs a session's plan, as `emclab run` does. `out` becomes the run's folder."""
    only = [only] if isinstance(only, str) else list(only)
    work = _Work.load(session, lab, only, monitors)
    inputs = work.inputs  # a photograph that no report could show is refused before the bench is touched
    with _bench(work, simulate, unattended, operator, _wiring(work.session)) as bench:
        folder = _new_folder(out, work.session.eut.name)
        facts = {
            "id": str(uuid.uuid4()),
            "emclab": version("emclab"),
            "started": timestamp(),
            "simulated": simulate,
            "request": {
                "session": work.session.file and str(work.session.file.absolute()),
                "lab": str(work.bench_file.file.absolute()),
                "simulate": simulate,
                "unattended": unattended,
                "only": only,
                "monitors": len(work.session.monitors),
            },
            "lab": work.bench_file.lab.model_dump(mode="json"),
            "session": work.session.to_json(),
            "report": work.session.report.model_dump(mode="json"),
            "plan": work.plan.to_json(),
            "setup": bench.operator.setup,
        }
        tests = [(job.description, job.test.to_json()) for job in work.jobs]
        RecordWriter.create(folder / RECORD_NAME, facts, inputs, tests)
        _work_through(work.jobs, bench, folder, listener, log_traffic)
    return Run(folder)


def resume(
    run: Run | Path | str,
    *,
    unattended: bool = False,
    monitors: Sequence[MonitorLike] = (),
    operator: Operator | None = None,
    listener: Listener | None = None,
    log_traffic: bool = False,
) -> Run:
    """Goes on from the last finished step, unless an input has changed since."""
    earlier = run if isinstance(run, Run) else Run(run)
    if earlier.is_finished:
        return earlier
    request = earlier.facts["request"]
    for used in earlier.inputs:
        if used.purpose == attachments.PURPOSE:  # no result depends on it
            continue
        if not Path(used.path).is_file() or file_checksum(Path(used.path)) != used.sha256:
            raise InputError(
                f"this {used.purpose} file has changed since the run began",
                file=used.path,
                remedy="Put it back, or start a new run.",
            )
    work = _Work.load(request["session"], request["lab"], request["only"], monitors)
    if len(work.session.monitors) < request.get("monitors", 0):
        remedy = "Resume it from Python, and hand in the same monitors."
        raise InputError("a script gave this run some of its monitors", file=earlier.folder, remedy=remedy)
    # Somebody may have rewired the bench since, so whoever is there is asked about everything again.
    setup = earlier.facts["setup"] if unattended else {}
    finished = {test.id for test in earlier.tests if test.is_finished}
    with _bench(work, request["simulate"], unattended, operator, setup) as bench:
        _work_through(work.jobs, bench, earlier.folder, listener, log_traffic, finished)
    return Run(earlier.folder)


def _wiring(session: Session) -> dict[str, str]:
    only_mode = {"mode": session.eut.modes[0]} if len(session.eut.modes) == 1 else {}
    return {"eut": "on", **only_mode, **session.wiring}


@contextmanager
def _bench(
    work: _Work, simulate: bool, unattended: bool, operator: Operator | None, setup: dict[str, str]
) -> Iterator[Bench]:
    simulation = work.session.simulation
    if unattended:
        operator = Operator()
    bench = open_bench(
        work.bench_file, simulate=simulate, operator=operator, scene=simulation.scene, seed=simulation.seed,
        session=work.session,
    )  # fmt: skip
    with stopping_on_signals(bench.clock), bench:
        bench.operator.setup = dict(setup)
        if bench.simulation:
            bench.simulation.world.setup.update(setup)
        for job in work.jobs:
            for name in [] if job.obstacle else job.needs.instruments:
                bench.driver(name)  # a missing address is refused before any folder is made
        yield bench


def _work_through(
    jobs: list[Job],
    bench: Bench,
    folder: Path,
    listener: Listener | None,
    log_traffic: bool,
    finished: frozenset[str] | set[str] = frozenset(),
) -> None:
    with ExitStack() as stack:
        record = stack.enter_context(
            closing(RecordWriter(folder / RECORD_NAME, survive_power_cut=not bench.simulation))
        )
        if log_traffic:
            bench.log = stack.enter_context(closing(TrafficLog(folder / "traffic.log", bench.clock)))
        bench.operator.on_change = lambda setup: record.set_facts(setup=setup)
        runner = Runner(jobs, bench, record, listener or Listener())
        bench.operator.before_asking = runner.listener.pause
        try:
            try:
                runner.listener.run_started(bench, folder)
                runner.prepare()
                if bench.simulation:
                    bench.calibration_folder = folder / "calibrations"  # never among a real bench's
                    paths = [path for job in jobs if not job.obstacle for path in job.needs.paths]
                    bench.simulation.write_calibrations(bench.calibration_folder, paths)
                for job in jobs:
                    if job.test.id not in finished:
                        runner.run_test(job)
            finally:
                bench.make_safe()
        except (EmclabError, Interrupted) as error:
            with suppress(EmclabError):
                record.add_event("stop", str(error))
                record.set_facts(bench_error=str(error) if isinstance(error, BenchError) else "")
            raise
        record.set_facts(ended=timestamp())


def _new_folder(out: Path | str | None, eut_name: str) -> Path:
    if out is not None:
        folder = Path(out)
        if (folder / RECORD_NAME).exists():
            remedy = "Name another folder, or carry that run on with `emclab resume`."
            raise InputError("this folder already holds a run", file=folder, remedy=remedy)
        folder.mkdir(parents=True, exist_ok=True)
        return folder
    name = f"{datetime.now():%Y%m%d-%H%M%S}-{re.sub(r'[^0-9A-Za-z가-힣]+', '-', eut_name)[:40]}".rstrip("-")
    for number in count(1):
        folder = Path("runs") / (name if number == 1 else f"{name}-{number}")
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
            break
    return folder
