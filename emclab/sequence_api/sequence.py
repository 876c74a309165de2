"""This module defines the base class of all sequences, and finds the sequence for a test."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar

from emclab.bench import BenchFile
from emclab.files.schema import Schema
from emclab.files.toml.reader import validate
from emclab.plugins import find_plugins
from emclab.results import Outcome
from emclab.sequence_api.context import Context
from emclab.sequence_api.needs import Needs
from emclab.session import PlannedTest, Session


class Sequence(ABC):
    """A Sequence is the procedure of a test method: it names its equipment, measures and judges."""

    methods: ClassVar[tuple[str, ...]] = ()

    class Settings(Schema):
        """The session file's `[settings."METHOD"]` table. Sequences of one method share one model."""

    def __init__(self, test: PlannedTest, session: Session) -> None:
        self.test = test
        self.session = session
        table, place = session.settings.get(test.method, {}), f'settings."{test.method}"'
        self.settings: Any = validate(self.Settings, table, file=session.file, place=place)

    @classmethod
    def accepts(cls, test: PlannedTest) -> bool:
        return test.method in cls.methods

    @abstractmethod
    def needs(self, bench: BenchFile | None) -> Needs:
        """Every instrument and path that `run` will use. If anything is lacking, `run` is not called."""

    @abstractmethod
    def estimate_s(self, bench: BenchFile | None) -> float:
        """Bench time for an EUT that gives no trouble."""

    def input_files(self) -> list[Path]:
        """Files that the settings name, for the record to keep."""
        return []

    @abstractmethod
    def run(self, context: Context) -> Outcome:
        """Measures in steps, then judges what the steps returned.

        On `resume` it runs again from the top, and finished steps return their stored results. So touch
        instruments and the operator only inside steps, and decide only from what steps return.
        """


def find_sequence(test: PlannedTest, session: Session) -> Sequence | None:
    for sequence in find_plugins("emclab.sequences", Sequence):  # type: ignore[type-abstract]
        if sequence.methods and sequence.accepts(test):
            return sequence(test, session)
    return None
