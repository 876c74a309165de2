"""This module runs the tests of a run one at a time, and records how each ended."""

import traceback
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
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
    """An ActiveRun is a run whose bench is open. `start_run` returns one."""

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
        """Runs one test. A bench error leaves only this test unfinished; an error that ends the run is raised."""
        if test_id not in self._jobs:
            remedy = f"Use one of: {', '.join(self._jobs)}."
            raise InputError(f"the run has no test '{test_id}'", remedy=remedy)
        if test_id in self._finished:
            return self.record.test(test_id).outcome
        job = self._jobs[test_id]
        self.bench.check()
        self._listener.test_started(job.test, list(self._jobs).index(test_id) + 1, len(self._jobs))
        self._writer.start_test(test_id)
        self.bench_errors.pop(test_id, None)
        try:
            try:
                outcome, is_finished = self._outcome(job)
            finally:  # however the test ends, outputs are off before anything is recorded or shown
                self.bench.recover()
        except (UnsafeBench, RecordUnwritable, InterlockOpen):
            raise
        except Exception as error:
            self.bench.check()
            outcome, is_finished = self._bench_error(test_id, error), False
        first_error = next(iter(self.bench_errors.values()), "")
        self._writer.end_test(test_id, outcome, is_finished, bench_error=first_error)
        self._finished |= {test_id} if is_finished else set()
        self._listener.test_ended(job.test, outcome)
        return outcome

    def run_all(self) -> None:
        """Runs every test that is not finished, in the order of the plan."""
        for test_id in self._jobs:
            if test_id not in self._finished:
                self.run_test(test_id)

    def prepare(self, allow_expired: bool) -> None:
        """Refuses an unfit bench, or another bench than the run began on. Call it before any output goes on."""
        bench, earlier = self.bench, self.record
        jobs = [job for job in self._jobs.values() if job.test.id not in self._finished and not job.obstacle]
        names = list(dict.fromkeys(name for job in jobs for name in job.needs.instruments))
        paths = list({path.name: path for job in jobs for path in job.needs.paths}.values())
        overridden = check_bench(bench, names, paths, allow_expired=allow_expired)
        equipment = [item for item in equipment_used(bench, paths) if item.name in names or not item.driver]
        refuse_other_instruments(earlier.equipment, equipment)
        each_once = {(item.name, item.role): item for item in earlier.equipment + equipment}
        self._writer.set_facts(
            calibrations=self._checked_calibrations(paths, earlier),
            equipment=[asdict(item) for item in each_once.values()],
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

    def _outcome(self, job: Job) -> tuple[Outcome, bool]:
        """The outcome, and whether the test is finished. If it is not, `resume` tries the missing steps."""
        if job.obstacle or job.sequence is None:
            return Outcome(Verdict.INCONCLUSIVE, job.obstacle or Text("")), True
        context = Context(
            job.test, self.bench, self._writer, self._listener, repeat_pulses=self._repeat_pulses
        )
        self._require_closed_interlocks(job, context)
        try:
            outcome = job.sequence.run(context)
        except Inconclusive as point:
            return Outcome(Verdict.INCONCLUSIVE, point.reason, checks=context.checks), False
        outcome = replace(outcome, checks=[*outcome.checks, *context.checks])
        if not context.open_points:
            return outcome, True
        left_open = Text.join(point.reason for point in context.open_points)
        if outcome.verdict == Verdict.FAIL:
            return replace(outcome, notes=[*outcome.notes, left_open]), False
        own = [outcome.reason] if outcome.verdict == Verdict.INCONCLUSIVE else []
        return replace(outcome, verdict=Verdict.INCONCLUSIVE, reason=Text.join([left_open, *own])), False

    def _require_closed_interlocks(self, job: Job, context: Context) -> None:
        check = partial(check_interlocks, self.bench, job.needs.instruments)
        try:
            with_retries(self.bench, check, context.warn)
        except InterlockOpen as error:  # whoever changed the set-up may have left the door open
            with suppress(NeedsOperator):
                request = tr("{open_interlock}", open_interlock=error)
                self.bench.operator.do(request, topic="close-interlock")
            with_retries(self.bench, check, context.warn)

    def _bench_error(self, test_id: str, error: Exception) -> Outcome:
        is_explained = isinstance(error, BenchError | InputError)
        message = self.bench_errors[test_id] = str(error) if is_explained else f"internal error: {error!r}"
        self._writer.add_event("error", message if is_explained else traceback.format_exc(), test_id)
        self.bench.disconnect()
        reason = tr("bench error: {message}", message=message)
        return Outcome(Verdict.INCONCLUSIVE, reason)
