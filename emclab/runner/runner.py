"""Takes a bench through a run's tests, one at a time, and records how each ended."""

import traceback
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from emclab.bench import Bench, InterlockOpen, SignalPath
from emclab.bench.checks import check_bench, check_interlocks, equipment_used
from emclab.errors import BenchError, Inconclusive, InputError, NeedsOperator, UnsafeBench
from emclab.record import Run
from emclab.record.database import RecordUnwritable
from emclab.record.writer import RecordWriter
from emclab.results import Outcome
from emclab.runner.fingerprint import calibration_digests, refuse_other_calibrations, refuse_other_instruments
from emclab.runner.jobs import Job
from emclab.sequence_api import Context, Listener
from emclab.sequence_api.retries import with_retries
from emclab.session import PlannedTest
from emclab.text import Text, tr
from emclab.verdict import Verdict


class ActiveRun:
    """A run whose bench is open. `start_run` gives one."""

    def __init__(
        self, jobs: list[Job], bench: Bench, writer: RecordWriter, listener: Listener, repeat_pulses: bool
    ) -> None:
        self.bench = bench
        self.folder: Path = writer.file.parent
        self.bench_errors: dict[str, str] = {}  # by test id, where the bench kept a test from its verdict
        self._jobs = {job.test.id: job for job in jobs}
        self._writer, self._listener, self._repeat_pulses = writer, listener, repeat_pulses
        self._finished = writer.finished_tests()

    @property
    def tests(self) -> list[PlannedTest]:
        return [job.test for job in self._jobs.values()]

    @property
    def record(self) -> Run:
        return Run(self._writer.file)

    def run_test(self, test_id: str) -> Outcome:
        """A bench error leaves this test unfinished and the others free to run. What ends the run is raised."""
        if test_id not in self._jobs:
            raise InputError(
                f"the run has no test '{test_id}'", remedy=f"Use one of: {', '.join(self._jobs)}."
            )
        if test_id in self._finished:
            return self.record.test(test_id).outcome
        job = self._jobs[test_id]
        self.bench.check()
        self._listener.test_started(job.test, list(self._jobs).index(test_id) + 1, len(self._jobs))
        self._writer.start_test(test_id)
        self.bench_errors.pop(test_id, None)
        try:
            outcome, is_finished = self._safely(job)
        except (UnsafeBench, RecordUnwritable, InterlockOpen):
            raise
        except Exception as error:
            self.bench.check()
            outcome, is_finished = self._bench_error(test_id, error), False
        self._writer.end_test(
            test_id, outcome, is_finished, bench_error=next(iter(self.bench_errors.values()), "")
        )
        self._finished |= {test_id} if is_finished else set()
        self._listener.test_ended(job.test, outcome)
        return outcome

    def run_all(self) -> None:
        """Every test that is not finished, in the order of the plan."""
        for test_id in self._jobs:
            if test_id not in self._finished:
                self.run_test(test_id)

    def prepare(self, allow_expired: bool) -> None:
        """Before any output goes on: refuses a bench that is not fit to judge, or not the one that began."""
        bench, earlier = self.bench, self.record
        jobs = [job for job in self._jobs.values() if job.test.id not in self._finished and not job.obstacle]
        names = list(dict.fromkeys(name for job in jobs for name in job.needs.instruments))
        paths = list({path.name: path for job in jobs for path in job.needs.paths}.values())
        overridden = check_bench(bench, names, paths, allow_expired=allow_expired)
        equipment = [item for item in equipment_used(bench, paths) if item.name in names or not item.driver]
        refuse_other_instruments(earlier.equipment, equipment)
        self._writer.set_facts(
            calibrations=self._checked_calibrations(paths, earlier),
            equipment=[
                asdict(item) for item in {(i.name, i.role): i for i in earlier.equipment + equipment}.values()
            ],
            simulated=earlier.simulated or bench.is_simulated,
            bench_error="",
        )
        for name, text in overridden.items():
            tests = [job.test.id for job in jobs if name in [*job.needs.instruments, *job.description.paths]]
            self._writer.add_deviation("calibration", text, tests)
            self._listener.warn(text.en)

    def _checked_calibrations(self, paths: list[SignalPath], earlier: Run) -> dict[str, str]:
        if self.bench.simulation:
            self.bench.calibration_folder = self.folder / "calibrations"  # never among a real bench's
            self.bench.simulation.write_calibrations(self.bench.calibration_folder, paths)
        before, now = earlier.facts.get("calibrations", {}), calibration_digests(self.bench, paths)
        begun = [self._jobs[test_id] for test_id in self._writer.tests_with_steps() - self._finished]
        refuse_other_calibrations(before, now, {path.name for job in begun for path in job.needs.paths})
        return dict(before) | now

    def _safely(self, job: Job) -> tuple[Outcome, bool]:
        """However the test ends, outputs are off before anything is recorded or shown."""
        try:
            return self._outcome(job)
        finally:
            self.bench.make_safe()

    def _outcome(self, job: Job) -> tuple[Outcome, bool]:
        """And whether the test is finished. If it is not, `resume` tries what is missing again."""
        if job.obstacle or job.sequence is None:
            return Outcome(Verdict.INCONCLUSIVE, job.obstacle or Text("")), True
        context = Context(
            job.test, self.bench, self._writer, self._listener, repeat_pulses=self._repeat_pulses
        )
        self._require_closed_interlocks(job, context)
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

    def _require_closed_interlocks(self, job: Job, context: Context) -> None:
        def check() -> None:
            with_retries(
                self.bench, lambda: check_interlocks(self.bench, job.needs.instruments), context.warn
            )

        try:
            check()
        except InterlockOpen as found:  # whoever changed the set-up may have left the door open
            with suppress(NeedsOperator):
                request = Text(str(found), f"인터록이 열려 있습니다. 닫은 뒤 계속하십시오. ({found})")
                self.bench.operator.do(request, topic="close-interlock")
            check()

    def _bench_error(self, test_id: str, error: Exception) -> Outcome:
        is_explained = isinstance(error, BenchError | InputError)
        message = self.bench_errors[test_id] = str(error) if is_explained else f"internal error: {error!r}"
        self._writer.add_event("error", message if is_explained else traceback.format_exc(), test_id)
        self.bench.disconnect()
        return Outcome(
            Verdict.INCONCLUSIVE,
            tr("bench error: {message}", message=message, ko="시험 설비 오류: {message}"),
        )
