"""Measures flicker and voltage changes behind the reference impedance (KS C 9610-3-3)."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from emclab.bench import BenchFile
from emclab.files.schema import Hertz
from emclab.results import Outcome
from emclab.rulebook.limits.tables import Flicker
from emclab.sequence_api import Context
from emclab.text import tr

from . import evidence
from .outcome import Source, observation_line, outcome_of, supply_line
from .sampled import SampledSequence, SampledSettings

if TYPE_CHECKING:
    from emclab.analysis.mains.flicker import FlickerReading

_IMPEDANCE = tr(
    "Feed the EUT through the reference impedance, and measure the voltage at the EUT's terminals."
)


class VoltageFluctuation(SampledSequence):
    """This sequence judges the flicker and the voltage changes on each phase."""

    methods = ("9610-3-3",)
    table_type = Flicker
    reads = "voltage"

    class Settings(SampledSettings):
        plt: bool = True  # false observes ten minutes, not two hours
        lamp: Literal[120, 230] | None = None
        sample_rate: Annotated[Hertz, Field(ge=1e3, le=1e6)] = 1200.0
        may_idle: bool = False  # the EUT draws no current for a long time, or on some line

    @property
    def table(self) -> Flicker:
        assert isinstance(self.test.table, Flicker)
        return self.test.table

    def estimate_s(self, bench: BenchFile | None) -> float:
        return 0.0 if self.captures else 7200.0 if self.settings.plt else 600.0

    def run(self, context: Context) -> Outcome:
        from emclab.analysis.mains.flicker import FlickerReading, judge_flicker
        from emclab.analysis.tables import checks_table, pst_results

        measure = partial(self._measure, context)
        phases, source = self.step(context, tuple[list[FlickerReading], Source], measure)
        evidence.report(context, source.checks)
        supply, first = self.session.supply, phases[0]
        judgement = judge_flicker(
            phases,
            self.table,
            long_term=self.settings.plt,
            nominal_v=self.phase_voltage_v,
            nominal_hz=supply.frequency_hz if supply else None,
            doubts=self.missing_phases(len(phases)),
        )
        setup = [
            supply_line(first.voltage_v, first.frequency_hz),
            observation_line(first.duration_s),
            (tr("Lamp model"), f"{first.lamp_v} V"),
        ]
        table, plot = pst_results(phases, self.table.pst)
        summary = checks_table(judgement, tr("Flicker and voltage changes"))
        return outcome_of(judgement, [source], setup, [summary, table], [plot] if first.pst else [])

    def _measure(self, context: Context) -> tuple[list["FlickerReading"], Source]:
        if self.captures:
            recording, source = self.from_file(self.captures[0])
        else:
            context.operator.arrange(_IMPEDANCE, supply_impedance="reference")
            recording, source = self.from_digitiser(context, self.phases, self.phases, self.estimate_s(None))
        recording, circuit = self.following(recording)
        lamp_v, threshold = self.settings.lamp, self.table.dt_percent
        phases = recording.flicker(nominal_v=self.phase_voltage_v, lamp_v=lamp_v, threshold_percent=threshold)
        source.checks += evidence.voltage_checks(circuit)
        if self.captures:
            source.checks += evidence.unseen_in_a_capture(shows_the_eut=False)
        else:  # a supply with no load, or with no impedance, never flickers
            source.checks += (
                evidence.running_check(circuit, self.settings.may_idle),
                evidence.impedance_check(circuit),
            )
        return phases, source
