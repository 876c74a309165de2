"""Measures harmonic currents (KS C 9610-3-2 and -3-12), and the distortion of a train's public outlet."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from emclab.analysis.judgement import Judgement
from emclab.bench import BenchFile
from emclab.files.schema import Amperes, Hertz, Seconds, Watts
from emclab.results import Array, BenchCheck, Outcome
from emclab.rulebook.limits.tables import Distortion, HarmonicCurrents, HarmonicRatios
from emclab.sequence_api import Context
from emclab.text import Text, tr
from emclab.verdict import Verdict

from . import evidence
from .outcome import Source, observation_line, outcome_of, supply_line
from .sampled import SampledSequence, SampledSettings

if TYPE_CHECKING:
    from emclab.analysis.mains.circuit import Circuit
    from emclab.analysis.mains.harmonics import Harmonics

_SPARE_S = 0.25  # for the last window to be whole
_CLASS_D_FROM_W = 75.0
_LIVE_FROM_V = 80.0


class _Settings(SampledSettings):
    observation: Annotated[Seconds, Field(ge=1, le=86400)] = 150.0
    settling: Annotated[Seconds, Field(ge=0, le=86400)] = 10.0
    sample_rate: Annotated[Hertz, Field(ge=6e3, le=1e6)] = 6400.0


class _CurrentSettings(_Settings):
    may_idle: bool = False  # the EUT draws no current for a long time, or on some line
    current: Annotated[Amperes, Field(gt=0)] | None = None  # the mean r.m.s., by another meter


class _Harmonics(SampledSequence):
    def estimate_s(self, bench: BenchFile | None) -> float:
        return 0.0 if self.captures else float(self.settings.settling + self.settings.observation)

    def judge(self, harmonics: "Harmonics", doubts: list[Text]) -> Judgement:
        raise NotImplementedError

    def thresholds(self) -> Array | None:
        return None

    def rated_a(self) -> float | None:
        """Only where the limits are in amperes does a probe's scale decide anything."""
        return None

    def checks(self, circuit: "Circuit", harmonics: "Harmonics") -> Iterator[BenchCheck]:
        if not circuit.phases:  # a capture without each phase's voltage
            yield from evidence.unseen_in_a_capture(shows_the_eut=False)
            return
        yield evidence.running_check(circuit, self.settings.may_idle)
        if not (highest_a := max(phase.highest_a for phase in circuit.phases)):
            return
        known_a = self.settings.current
        measured_a = min(phase.rms for phase in harmonics.phases) if known_a else highest_a
        yield evidence.scale_check(measured_a, known_a, self.rated_a())

    def run(self, context: Context) -> Outcome:
        from emclab.analysis.mains.harmonics import Harmonics
        from emclab.analysis.mains.windows import supply_doubts
        from emclab.analysis.tables import checks_table, harmonic_plots, harmonic_tables

        harmonics, source = self.step(context, tuple[Harmonics, Source], lambda: self._measure(context))
        evidence.report(context, source.checks)
        of_current, supply, first = self.reads == "both", self.session.supply, harmonics.phases[0]
        voltage_v = first.voltage_v if of_current else first.rms
        doubts = self.missing_phases(len(harmonics.phases))
        if supply and of_current:
            nominal_v = self.phase_voltage_v
            doubts += supply_doubts(voltage_v, harmonics.frequency_hz, nominal_v, supply.frequency_hz)
        judgement, unit = self.judge(harmonics, doubts), "A" if of_current else "V"
        setup = [supply_line(voltage_v, harmonics.frequency_hz), observation_line(harmonics.duration_s)]
        tables = harmonic_tables(harmonics, judgement, unit)
        if of_current:
            currents = ", ".join(f"{phase.rms:.3f} A" for phase in harmonics.phases)
            setup.append((tr("Input current"), currents))
        else:
            tables.insert(0, checks_table(judgement, tr("Distortion")))
        if (power_w := sum(phase.power_w for phase in harmonics.phases)) > 0:
            power = f"{power_w:.1f} W, {first.power_factor:.3f}"
            setup.append((tr("Active power, power factor"), power))
        return outcome_of(judgement, [source], setup, tables, harmonic_plots(harmonics, judgement, unit))

    def _measure(self, context: Context) -> tuple["Harmonics", Source]:
        of_current = self.reads == "both"
        if self.captures:
            recording, source = self.from_file(self.captures[0])
        else:
            if of_current:
                instruction = tr("Bypass the reference impedance.")
                context.operator.arrange(instruction, supply_impedance="bypassed")
            currents, duration_s = self.phases * of_current, self.settings.observation + _SPARE_S
            recording, source = self.from_digitiser(context, self.phases, currents, duration_s)
            context.clock.sleep(self.settings.settling)
        recording, circuit = self.following(recording, evidence.NEXT_RANGE_SHARE)
        harmonics = (
            recording.current_harmonics(self.thresholds()) if of_current else recording.voltage_harmonics()
        )
        source.checks += *evidence.voltage_checks(circuit), *self.checks(circuit, harmonics)
        return harmonics, source


class HarmonicCurrent(_Harmonics):
    """This sequence judges each harmonic current against the limit of the equipment's class."""

    methods = ("9610-3-2",)
    table_type = HarmonicCurrents

    class Settings(_CurrentSettings):
        equipment_class: Literal["A", "B", "C", "D"] = "A"
        declared_power: Annotated[Watts, Field(gt=0)] | None = None

    @property
    def table(self) -> HarmonicCurrents:
        assert isinstance(self.test.table, HarmonicCurrents)
        return self.test.table

    def thresholds(self) -> Array:
        from emclab.analysis.mains.harmonic_rules import short_term_limits

        return short_term_limits(self.table)

    def rated_a(self) -> float | None:
        """Of several modes, some may be light ones."""
        facts, voltage_v = self.test.facts, self.phase_voltage_v
        if len(self.session.eut.modes) > 1 or not voltage_v:
            return None
        powers = [self.settings.declared_power, facts.get("rated_power"), facts.get("rated_active_power")]
        currents = [power / voltage_v / self.phases for power in powers if isinstance(power, float)]
        currents += [
            one for key in ("port_current", "rated_current") if isinstance(one := facts.get(key), float)
        ]
        return min(currents, default=None)

    def judge(self, harmonics: "Harmonics", doubts: list[Text]) -> Judgement:
        from emclab.analysis.mains.harmonic_rules import judge_currents

        settings = self.settings
        judgement = judge_currents(
            harmonics,
            self.table,
            settings.equipment_class,
            declared_power_w=settings.declared_power,
            needed_s=settings.observation,
            doubts=doubts,
        )
        declared_w = settings.declared_power or 0.0
        if (
            judgement.verdict is Verdict.NOT_APPLICABLE
            and declared_w > _CLASS_D_FROM_W
            and not settings.current
        ):
            doubt = tr(
                "but {declared_w:g} W is declared: check the EUT's load and the current probe's range",
                declared_w=declared_w,
            )
            judgement = Judgement(Verdict.INCONCLUSIVE, Text.join([judgement.reason, doubt], ", "))
        departure = tr("The notice prints class A limits only: this class is the lab's choice")
        return replace(judgement, notes=judgement.notes + (departure,) * (settings.equipment_class != "A"))


class HarmonicRatio(_Harmonics):
    """This sequence judges the harmonic currents as ratios to a reference current."""

    methods = ("9610-3-12",)
    table_type = HarmonicRatios

    class Settings(_CurrentSettings):
        reference: Literal["notice", "rms", "fundamental"] = "notice"

    def judge(self, harmonics: "Harmonics", doubts: list[Text]) -> Judgement:
        from emclab.analysis.mains.harmonic_rules import judge_ratios

        table, settings = self.test.table, self.settings
        assert isinstance(table, HarmonicRatios)
        return judge_ratios(
            harmonics, table, reference=settings.reference, needed_s=settings.observation, doubts=doubts
        )


class OutletDistortion(_Harmonics):
    """This sequence judges the total harmonic distortion of an outlet's voltage."""

    methods = ("outlet-thd",)
    table_type = Distortion
    reads = "voltage"

    class Settings(_Settings):
        observation: Annotated[Seconds, Field(ge=1, le=86400)] = 60.0

    def checks(self, circuit: "Circuit", harmonics: "Harmonics") -> Iterator[BenchCheck]:
        """A ratio of voltages needs no scale, and a dead outlet gets no verdict."""
        if not circuit.duration_s:
            return
        lowest_v = min(phase.lowest_v for phase in circuit.phases)
        detail = tr("the outlet's lowest voltage was {voltage_v:.0f} V", voltage_v=lowest_v)
        yield BenchCheck("eut", "confirmed" if lowest_v >= _LIVE_FROM_V else "failed", detail)
        yield BenchCheck("path", "confirmed" if lowest_v >= _LIVE_FROM_V else "failed", detail)

    def judge(self, harmonics: "Harmonics", doubts: list[Text]) -> Judgement:
        from emclab.analysis.mains.harmonic_rules import judge_distortion

        assert isinstance(self.test.table, Distortion)
        return judge_distortion(harmonics, self.test.table, needed_s=self.settings.observation, doubts=doubts)
