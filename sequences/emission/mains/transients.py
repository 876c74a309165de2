"""Measures the pulses that a vehicle's component puts on its supply as it is switched off and on."""

from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from emclab.analysis.judgement import Judgement, judge
from emclab.analysis.pulses.transients import Transient, measure_transient
from emclab.bench import BenchFile
from emclab.errors import Inconclusive
from emclab.files.schema import Hertz, Seconds, Volts
from emclab.results import BenchCheck, Column, Outcome, Plot, Series
from emclab.roles.digitiser import Trigger
from emclab.rulebook.limits.tables import Transients
from emclab.sequence_api import Context
from emclab.text import Text, tr
from emclab.units import format_quantity
from emclab.verdict import Verdict

from . import evidence
from .outcome import SetupLine, Source, outcome_of
from .sampled import SampledSequence, SampledSettings, frozen

_SECONDS_PER_SWITCHING = 5.0
_RUNNING_SUPPLY = 13.5 / 12
_LEAST_SUPPLY_SHARE = 0.92  # ISO 7637-2 allows 4 %, and a probe that loses 1 dB reads 0.89
_LEAST_PULSE_SHARE = 0.1  # of the supply: less is the switching edge alone, and noise
_LEAST_CURRENT_A = 0.005
_NO_LOAD = tr(
    "the switch made no pulse, and I1 shows no current: check that the EUT is connected and on, and put the "
    "current probe on its supply"
)
_TITLE = tr("Conducted transients")
_SWITCH = {
    "open": tr("Open the switch in the EUT's supply."),
    "closed": tr("Close the switch in the EUT's supply."),
}
_ORIGINS = {
    "stricter": tr("zero if positive, the supply if negative"),
    "supply": tr("the supply"),
    "zero": tr("zero"),
}


def _has_a_pulse(transient: Transient) -> bool:
    beyond_v = max(transient.highest_v - transient.supply_v, -transient.lowest_v)
    return beyond_v > _LEAST_PULSE_SHARE * abs(transient.supply_v)


class TransientEmission(SampledSequence):
    """This sequence records each switching, and judges the highest pulse of each polarity."""

    methods = ("7637-2-emission",)
    table_type = Transients
    reads = "voltage"
    takes_many_captures = True

    class Settings(SampledSettings):
        repeats: Annotated[int, Field(ge=1, le=100)] = 10  # each is one opening and one closing
        observation: Annotated[Seconds, Field(ge=1e-5, le=10)] = 2e-3
        sample_rate: Annotated[Hertz, Field(ge=1e3, le=10e9)] = 100e6
        lowest_rate: Annotated[Hertz, Field(gt=0)] = 100e6
        origin: Literal["stricter", "supply", "zero"] = "stricter"
        supply: Annotated[Volts, Field(gt=0)] | None = None  # if not 13.5 V on a 12 V system, or twice that

    @property
    def table(self) -> Transients:
        assert isinstance(self.test.table, Transients)
        return self.test.table

    def estimate_s(self, bench: BenchFile | None) -> float:
        return 0.0 if self.captures else float(2 * self.settings.repeats * _SECONDS_PER_SWITCHING)

    def run(self, context: Context) -> Outcome:
        from emclab.analysis.tables import LIMIT, checks_table

        count, records = (
            len(self.captures) or 2 * self.settings.repeats,
            list[tuple[Transient, Judgement, Source]](),
        )
        for number in range(count):
            context.progress(number / count)
            earlier = {source.checksum for *_, source in records}
            action, key = partial(self._measure, context, number, earlier), f"record {number + 1}"
            records.append(self.step(context, tuple[Transient, Judgement, Source], action, key))
        self._check_the_bench(context, [transient for transient, *_ in records])
        trusted = [record for record in records if record[1].is_valid] or records
        worst = {
            key: min(trusted, key=lambda record: record[1][key].margin) for key in ("positive", "negative")
        }
        open_reasons = [one.reason for _, one, _ in records if one.verdict is Verdict.INCONCLUSIVE]
        checks = [record[1][key] for key, record in worst.items()]
        invalid = [] if trusted[0][1].is_valid else open_reasons
        judgement = judge(checks, invalid=invalid, incomplete=open_reasons)

        series = [
            Series(one[key].name, 1e6 * found.outline_s, found.outline_v)
            for key, (found, one, _) in worst.items()
        ]
        end_us, (low_v, high_v) = max(one.x[-1] for one in series), worst["negative"][0].bounds_v
        limit_v = np.array([low_v, low_v, np.nan, high_v, high_v])
        series.append(Series(LIMIT, np.array([0, end_us, end_us, end_us, 0]), limit_v, "limit"))
        axes = Column(tr("Time"), "µs"), Column(tr("Voltage"), "V")
        plot = Plot(_TITLE, *axes, series, "linear")
        setup: list[SetupLine] = [
            (tr("Supply, as measured"), f"{trusted[0][0].supply_v:.1f} V"),
            (tr("Records"), str(count)),
            (tr("Amplitudes count from"), _ORIGINS[self.settings.origin]),
        ]
        sources = [source for *_, source in records]
        return outcome_of(judgement, sources, setup, [checks_table(judgement, _TITLE)], [plot])

    def _check_the_bench(self, context: Context, transients: list[Transient]) -> None:
        # A closing and an opening together, since many loads make a pulse at only one of them.
        pairs = (
            [transients] if self.captures else [transients[n : n + 2] for n in range(0, len(transients), 2)]
        )
        shows_the_eut = all(any(map(_has_a_pulse, pair)) for pair in pairs)
        if shows_the_eut:
            context.confirmed("eut", tr("the EUT made a pulse as it was switched"))
        if self.captures:
            evidence.report(context, evidence.unseen_in_a_capture(shows_the_eut=shows_the_eut))
            return
        evidence.report(context, [self._supply_check(min(one.supply_v for one in transients))])
        if not shows_the_eut:
            current_a = self.step(context, float, partial(self._current_a, context), "current")
            context.confirmed(
                "eut", tr("the EUT drew up to {current}", current=format_quantity(current_a, "A", 3))
            )

    def _supply_check(self, measured_v: float) -> BenchCheck:
        """The supply is the one known voltage, so it shows the probe's scale."""
        wanted_v = self.settings.supply or _RUNNING_SUPPLY * self.table.supply_v
        figures = tr(
            "the supply of {wanted_v:g} V reads {measured_v:.1f} V", wanted_v=wanted_v, measured_v=measured_v
        )
        if measured_v >= _LEAST_SUPPLY_SHARE * wanted_v:
            return BenchCheck("path", "confirmed", figures)
        remedy = tr("check the probe's factor, or set `supply` to what another meter reads")
        return BenchCheck("path", "failed", Text.join([figures, remedy], ": "))

    def _current_a(self, context: Context) -> float:
        """The step in the current as the switch closes, which a probe's offset cannot give."""
        trigger = self._prepare(context, closing=True)
        recording, _ = self.from_digitiser(context, 1, 1, self.settings.observation, trigger)
        amperes = np.concatenate(list(recording.current()))
        before, after = amperes[: max(len(amperes) // 20, 1)], amperes[len(amperes) // 2 :]
        if (current_a := float(abs(after.mean() - before.mean()))) < max(_LEAST_CURRENT_A, before.std()):
            context.check_failed("eut", _NO_LOAD)
            raise Inconclusive(_NO_LOAD)
        return current_a

    def _measure(
        self, context: Context, number: int, earlier: set[str]
    ) -> tuple[Transient, Judgement, Source]:
        if self.captures:
            recording, source = self.from_file(self.captures[number])
        else:
            trigger = self._prepare(context, closing=bool(number % 2))
            recording, source = self.from_digitiser(context, 1, 0, self.settings.observation, trigger)
        measured = measure_transient(
            recording.voltage(),
            recording.sample_rate_hz,
            self.table,
            origin=self.settings.origin,
            lowest_rate_hz=self.settings.lowest_rate,
            full_scale=recording.voltage_range_v,
        )
        if source.checksum and source.checksum in earlier:
            raise frozen(context, source.name)
        return *measured, source

    def _prepare(self, context: Context, closing: bool) -> Trigger:
        operator, supply = context.operator, f"{self.table.supply_v:g} V"
        instruction = tr(
            "Feed the EUT from the {voltage} system's supply, through the artificial network and the switch.",
            voltage=supply,
        )
        operator.arrange(instruction, vehicle_supply=supply)
        before, after = ("open", "closed") if closing else ("closed", "open")
        operator.arrange(_SWITCH[before], supply_switch=before)
        return Trigger(
            self.table.supply_v / 2, closing, lambda: operator.arrange(_SWITCH[after], supply_switch=after)
        )
