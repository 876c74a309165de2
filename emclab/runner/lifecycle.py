"""This module opens and closes the bench and the record of a run in a safe order."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from emclab.bench import Bench, InterlockOpen, open_bench
from emclab.bench.bench import StoppedByHand
from emclab.bench.safety import unsafe_error
from emclab.bench.signals import shielded
from emclab.errors import BenchError, EmclabError, Interrupted, UnsafeBench, as_typed
from emclab.record.database import RecordUnwritable
from emclab.record.writer import RecordWriter, timestamp
from emclab.roles.operator import Operator
from emclab.runner.runner import ActiveRun
from emclab.runner.traffic import TrafficLog
from emclab.runner.work import Work
from emclab.sequence_api import Listener


@dataclass(frozen=True)
class RunLifecycle:
    """A RunLifecycle holds the options of one start or resume of a run, and opens the run with them."""

    work: Work
    setup: dict[str, str]  # what is known to be wired up
    simulate: bool
    unattended: bool
    operator: Operator | None
    listener: Listener
    log_traffic: bool
    allow_expired: bool
    repeat_pulses: bool = False
    open_already: Bench | None = None

    @contextmanager
    def opened(self, get_record: Callable[[Bench, ExitStack], Path]) -> Iterator[ActiveRun]:
        """`get_record` returns the record's file, and puts its lock on the folder onto the stack that it is given."""
        with ExitStack() as after_bench:  # outputs go off before anything is written
            writer = None
            try:
                with self._bench() as bench, ExitStack() as before_bench:
                    self._set_up(bench)
                    file = get_record(bench, after_bench)
                    writer = RecordWriter(file, survive_power_cut=not bench.simulation)
                    after_bench.callback(writer.close)
                    self._connect(bench, writer, before_bench, after_bench)
                    active = ActiveRun(self.work.jobs, bench, writer, self.listener, self.repeat_pulses)
                    self.listener.run_started(bench, file.parent)
                    active.prepare(self.allow_expired)
                    yield active
            except BaseException as error:
                if writer:
                    _note_stop(writer, error)
                raise
            writer.set_facts(ended=timestamp())

    def _bench(self) -> AbstractContextManager[Bench]:
        if self.open_already:
            return _left_open(self.open_already)
        session = self.work.session
        return open_bench(
            self.work.bench_file, simulate=self.simulate, operator=Operator() if self.unattended else self.operator,
            scene=session.simulation.scene, seed=session.simulation.seed, session=session,
        )  # fmt: skip

    def _set_up(self, bench: Bench) -> None:
        # On a bench that is open already, what the operator has done since outranks the session file.
        setup = bench.operator.setup = self.setup | (bench.operator.setup if self.open_already else {})
        if bench.simulation:
            bench.simulation.world.setup.update(setup)
        for name in (name for job in self.work.jobs if not job.obstacle for name in job.needs.instruments):
            bench.require_address(name)  # before any folder is made
        bench.clock.check()

    def _connect(
        self, bench: Bench, writer: RecordWriter, before_bench: ExitStack, after_bench: ExitStack
    ) -> None:
        operator = bench.operator

        def set_for_run(owner: object, name: str, value: object, stack: ExitStack = before_bench) -> None:
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)

        set_for_run(operator, "on_change", lambda setup: writer.set_facts(setup=setup))
        set_for_run(operator, "before_asking", self.listener.pause)
        set_for_run(bench, "calibration_folder", bench.calibration_folder, after_bench)
        if self.open_already and self.unattended:
            set_for_run(operator, "is_present", False)
        if self.log_traffic:
            log = TrafficLog(writer.file.with_name("traffic.log"), bench.clock)
            set_for_run(bench, "log", after_bench.enter_context(closing(log)), after_bench)
        if guard := bench.guard:
            guard.report_to(writer.file)
            after_bench.callback(guard.report_to, None)
        if bench.unconfirmed:
            writer.add_event("unsafe", f"At the start: {unsafe_error(bench.unconfirmed)}")


@contextmanager
def _left_open(bench: Bench) -> Iterator[Bench]:
    bench.make_safe()
    try:
        yield bench
    finally:
        bench.recover()


def _note_stop(writer: RecordWriter, error: BaseException) -> None:
    message = str(error) if isinstance(error, EmclabError | Interrupted) else repr(error)
    with shielded(), suppress(EmclabError):
        writer.add_event("unsafe" if isinstance(error, UnsafeBench) else "stop", message)
        if isinstance(error, BenchError):
            writer.set_facts(bench_error=message)
    if isinstance(error, Interrupted | InterlockOpen | RecordUnwritable | StoppedByHand | UnsafeBench):
        command = f"emclab resume {as_typed(writer.file.parent)}"
        error.args = (f"{message.rstrip('.')}. Every finished step is kept: carry on with `{command}`.",)
