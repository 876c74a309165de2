"""The base of every immunity test."""

from abc import abstractmethod
from contextlib import closing
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from emclab.bench import BenchFile
from emclab.files.schema import Schema, Seconds
from emclab.monitoring import Watch
from emclab.monitoring.entries import CallableEntry, InstrumentEntry, function_file, monitor_entries
from emclab.monitoring.watch import NO_MONITOR
from emclab.procedure import Context, Needs, Sequence
from emclab.results import Outcome
from emclab.session import PlannedTest, Session
from emclab.text import Text

from .present import outcome_of
from .trial import Trial

SetupLines = list[tuple[Text, Text | str]]


class ImmunitySettings(Schema):
    threshold_search: bool | Literal["all"] = False  # "all" also where the criterion tolerates the effect
    watch_after: Annotated[Seconds, Field(ge=0, le=3600)] = 1.0


class ImmunitySequence(Sequence):
    """A method gives `equip`, `estimate_s` and `expose`."""

    class Settings(ImmunitySettings):
        pass

    def __init__(self, test: PlannedTest, session: Session) -> None:
        super().__init__(test, session)
        self.monitors = monitor_entries(session)

    @abstractmethod
    def equip(self, needs: Needs) -> None:
        """Adds the instruments and paths that apply the stress."""

    @abstractmethod
    def expose(self, trial: Trial) -> None:
        """Applies every requirement of the test through `trial.expose` or `trial.sweep`."""

    def setup(self) -> SetupLines:
        """The method's own lines of the report's set-up table."""
        return []

    def outcome(self, trial: Trial) -> Outcome:
        watched_by = Text.join(entry.title for entry in self.monitors)
        return outcome_of(trial, [*self.setup(), (Text("EUT watched by", "시험기자재 감시"), watched_by)])

    def needs(self, bench: BenchFile | None) -> Needs:
        needs = Needs(bench)
        self.equip(needs)
        if not self.monitors:
            needs.lack(NO_MONITOR)
        for entry in self.monitors:
            if isinstance(entry, InstrumentEntry):
                _add_monitor(needs, entry)
        return needs

    def input_files(self) -> list[Path]:
        entries = [entry for entry in self.monitors if isinstance(entry, CallableEntry)]
        files = [
            function_file(named, self.session) for entry in entries for named in (entry.call, entry.reset)
        ]
        return [file for file in files if file]

    def run(self, context: Context) -> Outcome:
        with closing(Watch(self.monitors, self.session, context.bench, self.settings.watch_after)) as watch:
            trial = Trial(context, watch, self.settings.threshold_search)
            self.expose(trial)
        return self.outcome(trial)


def _add_monitor(needs: Needs, entry: InstrumentEntry) -> None:
    name, role = entry.instrument, entry.role.name
    if not name or needs.bench is None:
        needs.role(entry.role)
    elif name in needs.bench.with_role(role):
        needs.instrument(name)
    else:
        needs.lack(Text(f"the bench has no {role} called '{name}'", f"시험 설비에 {role} '{name}' 없음"))
