"""Takes a bench through a run's tests, one at a time, and records how each ended."""

import traceback
from dataclasses import asdict, replace

from emclab.bench import Bench
from emclab.bench.checks import calibration_problems, equipment_used, example_problems
from emclab.errors import BenchError, Inconclusive, InputError, InstrumentFault, UnsafeBench
from emclab.procedure import Context, Listener
from emclab.procedure.context import ATTEMPTS
from emclab.record.database import RecordUnwritable
from emclab.record.writer import RecordWriter
from emclab.results import Outcome
from emclab.runner.jobs import Job
from emclab.text import Text
from emclab.verdict import Verdict


class Runner:
    def __init__(self, jobs: list[Job], bench: Bench, record: RecordWriter, listener: Listener) -> None:
        self.jobs = jobs
        self.bench = bench
        self.record = record
        self.listener = listener

    def prepare(self) -> None:
        """Opens every instrument that the run needs, and refuses a bench that is not fit to judge."""
        needs = [job.needs for job in self.jobs if not job.obstacle]
        paths = list({path.name: path for need in needs for path in need.paths}.values())
        for name in dict.fromkeys(name for need in needs for name in need.instruments):
            self._open(name)
        self.bench.make_safe()
        equipment = [asdict(item) for item in equipment_used(self.bench, paths)]
        self.record.set_facts(equipment=equipment, simulated=self.bench.is_simulated, bench_error="")
        if problems := [*calibration_problems(self.bench, paths), *example_problems(self.bench, paths)]:
            raise BenchError(f"{self.bench.file.file}: {' '.join(problems)}")

    def run_test(self, job: Job) -> Outcome:
        """A bench error leaves this test unfinished and the others free to run. An unsafe bench stops all."""
        self.listener.test_started(job.test, self.jobs.index(job) + 1, len(self.jobs))
        self.record.start_test(job.test.id)
        context = Context(job.test, self.bench, self.record, self.listener)
        bench_error = ""
        try:
            outcome, is_finished = self._outcome(job, context)
        except (UnsafeBench, RecordUnwritable):
            raise
        except Exception as error:
            self.bench.make_safe()
            is_explained = isinstance(error, BenchError | InputError)
            bench_error = str(error) if is_explained else f"internal error: {error!r}"
            self.record.add_event(
                "error", str(error) if is_explained else traceback.format_exc(), job.test.id
            )
            reason = Text(f"bench error: {bench_error}", f"시험 설비 오류: {bench_error}")
            outcome, is_finished = Outcome(Verdict.INCONCLUSIVE, reason), False
            self.bench.disconnect()
        else:
            self.bench.make_safe()
        if bench_error:
            self.record.set_facts(bench_error=bench_error)
        self.record.end_test(job.test.id, outcome, is_finished=is_finished)
        self.listener.test_ended(job.test, outcome)
        return outcome

    def _outcome(self, job: Job, context: Context) -> tuple[Outcome, bool]:
        """And whether the test is finished. If it is not, `resume` tries what is missing again."""
        if job.obstacle or job.sequence is None:
            return Outcome(Verdict.INCONCLUSIVE, job.obstacle or Text("")), True
        try:
            outcome = job.sequence.run(context)
        except Inconclusive as point:
            return Outcome(Verdict.INCONCLUSIVE, point.reason), False
        if not context.open_points:
            return outcome, True
        left_open = Text.join(point.reason for point in context.open_points)
        if outcome.verdict == Verdict.FAIL:
            return replace(outcome, notes=[*outcome.notes, left_open]), False
        own = [outcome.reason] if outcome.verdict == Verdict.INCONCLUSIVE else []
        return replace(outcome, verdict=Verdict.INCONCLUSIVE, reason=Text.join([left_open, *own])), False

    def _open(self, name: str) -> None:
        for attempts_left in reversed(range(ATTEMPTS)):
            try:
                self.bench.instrument(name)
                return
            except InstrumentFault:
                self.bench.driver(name).close()
                if not attempts_left:
                    raise
