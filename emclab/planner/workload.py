"""The workload is the equipment and bench time that a plan needs, as each test's sequence states them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from emclab.bench import BenchFile
from emclab.errors import InputError, suggest
from emclab.plugins import find_plugins
from emclab.rulebook.entry import text_json
from emclab.rulebook.requirements.terms import immunity_methods
from emclab.sequence_api import Sequence, find_sequence
from emclab.session import PlannedTest, Session
from emclab.text import Text


@dataclass(frozen=True)
class Work:
    """The equipment and bench time of one test."""

    has_sequence: bool = False
    equipment: tuple[str, ...] = ()
    lacking: tuple[Text, ...] = ()
    bench_time_s: float | None = None

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"equipment": list(self.equipment), "lacking": list(map(text_json, self.lacking))}


@dataclass(frozen=True)
class Workload:
    """The equipment and bench time of all the tests of a plan."""

    tests: dict[str, Work]

    @property
    def equipment(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(item for work in self.tests.values() for item in work.equipment))

    @property
    def lacking(self) -> dict[Text, list[str]]:
        """What the bench lacks, with the tests that this stops."""
        stopped: dict[Text, list[str]] = {}
        for test_id, work in self.tests.items():
            for what in work.lacking:
                stopped.setdefault(what, []).append(test_id)
        return stopped

    @property
    def bench_time_s(self) -> float:
        """Without the tests in `not_estimated`."""
        return sum(work.bench_time_s or 0.0 for work in self.tests.values())

    @property
    def not_estimated(self) -> list[str]:
        return [test_id for test_id, work in self.tests.items() if work.bench_time_s is None]


def workload_of(tests: Iterable[PlannedTest], session: Session, bench: BenchFile | None) -> Workload:
    return Workload({test.id: _work(test, session, bench) for test in tests})


def _work(test: PlannedTest, session: Session, bench: BenchFile | None) -> Work:
    sequence = None if test.blocked else find_sequence(test, session)
    if sequence is None:
        return Work()
    needs = sequence.needs(bench)
    # A bench that lacks something cannot be asked how fast it is.
    time_s = sequence.estimate_s(None if needs.lacking else bench)
    return Work(True, tuple(needs.equipment), tuple(needs.lacking), time_s)


def refuse_unknown_settings(session: Session, planned: Iterable[str]) -> None:
    """Refuses settings under a misspelt method, which would otherwise be ignored."""
    sequences = find_plugins("emclab.sequences", Sequence)  # type: ignore[type-abstract]
    known = {*planned, *immunity_methods(), *(method for one in sequences for method in one.methods)}
    for method in session.settings:
        if method not in known:
            cause = f"'{method[:100]}' is not a test method"
            raise InputError(cause, file=session.file, place="settings", remedy=suggest(method, known))
