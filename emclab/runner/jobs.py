"""This module turns a plan into jobs for the runner."""

from dataclasses import dataclass

from emclab.bench import BenchFile
from emclab.planner import Plan
from emclab.record.entries import Description
from emclab.sequence_api import Needs, Sequence, find_sequence
from emclab.session import PlannedTest, Session
from emclab.text import Text, tr


@dataclass(frozen=True)
class Job:
    """A job is a planned test with its sequence and the equipment that it needs."""

    test: PlannedTest
    sequence: Sequence | None
    needs: Needs

    @property
    def obstacle(self) -> Text | None:
        """Why the test cannot be started."""
        if self.test.blocked:
            return self.test.blocked
        if self.sequence is None:
            return tr("there is no sequence for the method {method}", method=self.test.method)
        return Text.join(self.needs.lacking) or None

    @property
    def description(self) -> Description:
        test, paths = self.test, [path.name for path in self.needs.paths]
        return Description(
            test.id, test.method, test.title, test.annex, test.clause, test.port.name, test.mode,
            self.needs.instruments, paths,
        )  # fmt: skip


def make_jobs(plan: Plan, session: Session, bench: BenchFile) -> list[Job]:
    jobs = []
    for test in plan.tests:
        sequence = None if test.blocked else find_sequence(test, session)
        jobs.append(Job(test, sequence, sequence.needs(bench) if sequence else Needs(bench)))
    return jobs
