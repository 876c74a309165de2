"""Measures the ripple on an arc welder's output current."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from emclab.analysis.judgement import Judgement
from emclab.bench import BenchFile
from emclab.files.schema import Amperes, Hertz, Seconds
from emclab.results import Array, BenchCheck, Column, Outcome, Plot, Series
from emclab.rulebook.limits.limit import LimitLine
from emclab.sequence_api import Context
from emclab.session import PlannedTest
from emclab.text import tr

from . import evidence
from .outcome import SetupLine, Source, outcome_of
from .sampled import SampledSequence, SampledSettings

if TYPE_CHECKING:
    from emclab.analysis.ripple import Ripple

_TITLE = tr("Output current ripple")


class WelderRipple(SampledSequence):
    """This sequence judges the ripple of the output current against one limit line."""

    methods = ("welder-ripple",)
    reads = "current"

    class Settings(SampledSettings):
        observation: Annotated[Seconds, Field(ge=1e-3, le=1)] = 0.01
        sample_rate: Annotated[Hertz, Field(ge=100e3, le=10e9)] = 100e6
        current: Annotated[Amperes, Field(gt=0)] | None = None  # the welding current, by another meter

    @classmethod
    def can_judge(cls, test: PlannedTest) -> bool:
        return [len(limit.lines) for limit in test.limits] == [1]

    @property
    def line(self) -> LimitLine:
        return self.test.limits[0].lines[0]

    def estimate_s(self, bench: BenchFile | None) -> float:
        return 0.0 if self.captures else float(self.settings.observation)

    def run(self, context: Context) -> Outcome:
        from emclab.analysis.ripple import Ripple
        from emclab.analysis.tables import LIMIT, checks_table

        kind: Any = tuple[Ripple | None, Judgement, Source]
        ripple, judgement, source = self.step(context, kind, lambda: self._measure(context))
        evidence.report(context, source.checks)
        series = [Series(LIMIT, *self.line.outline(), "limit")]
        setup: list[SetupLine] = []
        if ripple:
            setup.append((tr("Ripple, peak to peak"), f"{ripple.peak_to_peak_a:.4g} A"))
            frequencies_hz = ripple.frequency_hz, ripple.line_hz
            for check, frequency_hz in zip(judgement.checks, frequencies_hz, strict=True):
                series.append(Series(check.name, np.array([frequency_hz]), np.array([check.value]), "marks"))
        level = Column(tr("Peak to peak"), self.line.unit)
        plot = Plot(_TITLE, Column(tr("Frequency"), "Hz"), level, series)
        return outcome_of(judgement, [source], setup, [checks_table(judgement, _TITLE)], [plot])

    def _measure(self, context: Context) -> tuple["Ripple | None", Judgement, Source]:
        from emclab.analysis.ripple import measure_ripple

        if self.captures:
            recording, source = self.from_file(self.captures[0])
        else:
            recording, source = self.from_digitiser(context, 0, 1, self.settings.observation)
        rate_hz, range_a = recording.sample_rate_hz, recording.current_range_a
        sums = np.zeros(2)  # of the amperes, and of the samples

        def summed() -> Iterator[Array]:
            for amperes in recording.current():
                sums[:] += amperes.sum(), len(amperes)
                yield amperes

        ripple, judgement = measure_ripple(summed(), rate_hz, self.line, full_scale=range_a)
        if ripple:
            source.checks.append(
                BenchCheck("eut", "confirmed", tr("the inverter's ripple stands out of the noise"))
            )
            source.checks.append(evidence.scale_check(float(abs(sums[0]) / sums[1]), self.settings.current))
        elif not judgement.is_valid:
            source.checks.append(BenchCheck("eut", "failed", judgement.reason))
        return ripple, judgement, source
