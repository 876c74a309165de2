"""This module defines the base class of every immunity test."""

from abc import abstractmethod
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from emclab.bench import BenchFile
from emclab.files.schema import Schema, Seconds
from emclab.monitoring import Watch
from emclab.monitoring.entries import (
    AutomaticEntry,
    CallableEntry,
    InstrumentEntry,
    MonitorEntry,
    function_file,
    monitor_entries,
)
from emclab.monitoring.watch import NO_MONITOR
from emclab.results import Outcome
from emclab.roles.power_source import AC_SOURCE, DC_SOURCE
from emclab.sequence_api import Context, Needs, Sequence
from emclab.session import PlannedTest, Session
from emclab.text import Text, tr
from emclab.units import format_quantity

from .exposures import ExposureSeries
from .outcome import outcome_of, verdict_of, with_reductions
from .proof import Proof, with_proof_decided

SetupLines = list[tuple[Text, Text | str]]

_UNITS = {"duration": "s", "dwell": "s", "width": "s", "rate": "Hz", "source": "Ω", "voltage": "V"}


class ImmunitySettings(Schema):
    """These are the session settings that every immunity method has."""

    threshold_search: bool | Literal["all"] = False  # "all" also where the criterion tolerates the effect
    watch_after: Annotated[Seconds, Field(ge=0, le=3600)] = 1.0
    deviation: Annotated[str, Field(max_length=500)] = ""  # why less than the method asks for is enough


class ImmunitySequence(Sequence):
    """This base class adds monitoring and criteria. A subclass defines `equip`, `estimate_s` and `expose`."""

    class Settings(ImmunitySettings):
        pass

    def __init__(self, test: PlannedTest, session: Session) -> None:
        super().__init__(test, session)
        self.monitors = monitor_entries(session)
        self._eased: list[Text] = []

    @abstractmethod
    def equip(self, needs: Needs) -> None:
        """Adds the instruments and paths that apply the stress."""

    @abstractmethod
    def expose(self, series: ExposureSeries) -> None:
        """Applies every requirement of the test through `series.expose` or `series.sweep`."""

    def setup(self) -> SetupLines:
        """The method's own lines of the report's set-up table."""
        return []

    def reductions(self) -> Iterable[Text]:
        """Where the settings ask for less than the method does. Then a pass needs the lab's reason."""
        return ()

    def ease(self, setting: str, value: float, usual: float) -> None:
        """Notes for the report a setting that is milder than usual. It is allowed where the notice gives no figure."""
        unit = next((unit for word, unit in _UNITS.items() if word in setting), "")
        given, default = (format_quantity(one, unit) if unit else str(one).lower() for one in (value, usual))
        words = tr("{setting} = {value} in place of {default}", setting=setting, value=given, default=default)
        if words not in self._eased:
            self._eased.append(words)

    def at_least(self, required: float | None, setting: str) -> float:
        """The requirement's figure or else the method's default. A session can ask for more, never for less."""
        value, usual = getattr(self.settings, setting), type(self.settings).model_fields[setting].default
        if required is not None:
            return max(required, float(value)) if setting in self.settings.model_fields_set else required
        if value < usual and setting != "interval":
            self.ease(setting, value, usual)
        return float(value)

    def outcome(self, series: ExposureSeries) -> Outcome:
        watched_by = (tr("EUT watched by"), Text.join(map(_described, self.monitors)))
        outcome, why = outcome_of(series, [*self.setup(), watched_by]), self.settings.deviation.strip()
        if eased := Text.join(self._eased, ", "):
            series.context.deviate(eased, why)
            note = tr("Not the usual figures: {settings}.", settings=eased)
            outcome = replace(outcome, notes=[*outcome.notes, note])
        if reductions := Text.join(self.reductions(), ", "):
            series.context.deviate(reductions, why)
            outcome = with_reductions(outcome, reductions, why)
        return outcome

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
        references = [
            reference for entry in entries for reference in (entry.call, entry.reset, entry.stop, entry.start)
        ]
        return [file for reference in references if (file := function_file(reference, self.session))]

    def run(self, context: Context) -> Outcome:
        monitors, sources = with_proof_decided(self.monitors, context), self._sources(context.bench.file)
        with closing(Watch(monitors, self.session, context.bench, self.settings.watch_after)) as watch:
            series = ExposureSeries(context, watch, self.settings.threshold_search, sources)
            proof = Proof(series, sources)
            series.before_step = proof.before_step
            self.expose(series)
            proof.after_test(verdict_of(series))
        proof.report(verdict_of(series))
        return self.outcome(series)

    def _sources(self, bench: BenchFile) -> list[str]:
        """The instruments that feed the EUT in this test."""
        names = self.needs(bench).instruments
        return [name for name in names if bench.instruments[name].role in (AC_SOURCE.name, DC_SOURCE.name)]


def _described(entry: MonitorEntry) -> Text:
    """With its interval, since a reader cannot otherwise tell how short an upset would have been seen."""
    if not isinstance(entry, AutomaticEntry):
        return entry.title
    interval = format_quantity(entry.interval, "s", 3)
    return Text.join([entry.title, tr("every {interval}", interval=interval)], ", ")


def _add_monitor(needs: Needs, entry: InstrumentEntry) -> None:
    name, role = entry.instrument, entry.role.name
    if not name or needs.bench is None:
        needs.role(entry.role)
    elif name in needs.bench.with_role(role):
        needs.instrument(name)
    else:
        needs.lack(tr("the bench has no {role} called '{name}'", role=role, name=name))
