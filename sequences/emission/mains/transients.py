"""Measures the pulses that a vehicle's component puts on its supply as it is switched off and on."""

from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from emclab.analysis.judgement import Judgement, judge
from emclab.analysis.pulses.transients import Transient, measure_transient
from emclab.bench import BenchFile
from emclab.files.schema import Hertz, Seconds
from emclab.results import Column, Outcome, Plot, Series
from emclab.roles.digitiser import Trigger
from emclab.rulebook.limits.tables import Transients
from emclab.sequence_api import Context
from emclab.text import tr
from emclab.verdict import Verdict

from .outcome import SetupLine, Source, outcome_of
from .sampled import SampledSequence, SampledSettings

_SECONDS_PER_SWITCHING = 5.0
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

    @property
    def table(self) -> Transients:
        assert isinstance(self.test.table, Transients)
        return self.test.table

    def estimate_s(self, bench: BenchFile | None) -> float:
        return 0.0 if self.captures else float(2 * self.settings.repeats * _SECONDS_PER_SWITCHING)

    def run(self, context: Context) -> Outcome:
        from emclab.analysis.tables import LIMIT, checks_table

        count, records = len(self.captures) or 2 * self.settings.repeats, []
        for number in range(count):
            context.progress(number / count)
            action, key = partial(self._measure, context, number), f"record {number + 1}"
            records.append(self.step(context, tuple[Transient, Judgement, Source], action, key))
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

    def _measure(self, context: Context, number: int) -> tuple[Transient, Judgement, Source]:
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
