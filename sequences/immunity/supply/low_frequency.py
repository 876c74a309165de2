"""These tests couple a low-frequency voltage onto a port."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, partial
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from emclab.bench import BenchFile
from emclab.files.schema import Percent
from emclab.roles.power_source import Supply
from emclab.roles.tone_source import LF_GENERATOR
from emclab.rulebook.requirements.requirement import Requirement
from emclab.sequence_api import Needs
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..base import ImmunitySequence, SetupLines
from ..exposures import ExposureSeries
from ..stress import Stress
from ..verification import Verification, verified
from .feeding import (
    Duration,
    Feeder,
    FeedSettings,
    Frequency,
    Voltage,
    choose_source,
    is_alternating,
    mains_hz,
    no_voltage,
    nominal_v,
    phases_of,
    supply_of,
    supply_words,
)
from .programme import check_source, lasting
from .tone_rig import Tone, ToneRig

_STEP_S = 300.0  # the most bench time that a fault or a stop can cost
_LEVELLING_S = 0.2
_MOST_HARMONICS = 5000
_HIGHEST_OVER_NOMINAL = 122 / 115  # of an aircraft's a.c. supply

_COUPLINGS = {
    "series": tr("in series with the supply"),
    "line-line": tr("line to line"),
    "line-earth": tr("line to earth"),
}

_Step = Annotated[Percent, Field(ge=0.1, le=10)]


class _SweepSettings(FeedSettings):
    generator: str = ""
    verify: bool = False  # the operator measures at the port before and after the test


class LowFrequency(ImmunitySequence):
    """This test applies a voltage at the mains frequency, or sweeps it in frequency (KS C 9610-4-16)."""

    methods: ClassVar[tuple[str, ...]] = ("9610-4-16",)

    class Settings(_SweepSettings):
        dwell: Duration = 3.0
        step: _Step = 10.0  # of a sweep in volts. One in % of the supply goes by its harmonics
        duration: Duration = 10.0  # of a voltage at the mains frequency
        frequency: Frequency | None = None  # of the mains
        coupling: Literal["series", "line-line", "line-earth"] | None = None  # where the annex names none

    @cached_property
    def nominal_v(self) -> float | None:
        return self.settings.voltage or nominal_v(self.test, self.session)

    def volts_per_level(self, requirement: Requirement) -> float:
        return (self.nominal_v or 0.0) / 100 if requirement.unit == "%" else 1.0

    def coupling(self, requirement: Requirement) -> str:
        usual = "series" if requirement.unit == "%" else "line-earth"
        return requirement.coupling or self.settings.coupling or usual

    def dwells(self, requirement: Requirement) -> tuple[list[float], float]:
        """The frequencies, and the time at each."""
        mains = self.settings.frequency or mains_hz(self.session)
        if not (requirement.bands or requirement.spots_hz):
            frequency_hz = mains if requirement.frequency_hz is None else requirement.frequency_hz
            return [frequency_hz], self.at_least(requirement.duration_s, "duration")
        if requirement.unit != "%" or requirement.step_percent or not requirement.bands:
            return self._stepped(requirement)
        bases_hz, stop_hz = [mains] if is_alternating(self.test) else [50.0, 60.0], requirement.stop_hz or 0.0
        if stop_hz > _MOST_HARMONICS * min(bases_hz):
            return self._stepped(requirement)
        found = {round(n * hz, 6) for hz in bases_hz for n in range(1, math.floor(stop_hz / hz + 1e-9) + 1)}
        edges_hz = [hz for band in requirement.bands for hz in (band.start_hz, band.stop_hz)]
        found |= {*requirement.spots_hz, *edges_hz}
        frequencies = [hz for hz in sorted(found) if requirement.level_at(hz) is not None]
        return frequencies, self._dwell_s(requirement)

    def reductions(self) -> Iterator[Text]:
        """A level that is a share of the supply shrinks with the voltage that the settings give."""
        given_v = getattr(self.settings, "highest_voltage", None) or self.nominal_v or 0.0
        declared_v = nominal_v(self.test, self.session) or self.nominal_v or 0.0
        if given_v < 0.99 * declared_v and any(one.unit == "%" for one in self.test.requirements):
            yield tr(
                "levels as a share of {given_v:g} V, not of the port's {declared_v:g} V",
                given_v=given_v,
                declared_v=declared_v,
            )

    def equip(self, needs: Needs) -> None:
        self._instruments(needs)

    def estimate_s(self, bench: BenchFile | None) -> float:
        return float(sum(one.details.dwell_s + _LEVELLING_S for step in self._steps("") for one in step))

    def setup(self) -> SetupLines:
        shares = [one for one in self.test.requirements if one.unit == "%"]
        whole = [format_quantity(100 * self.volts_per_level(one), "V", 4) for one in shares]
        return [(tr("100 % is"), f"{whole[0]} r.m.s.")] if whole else []

    def expose(self, series: ExposureSeries) -> None:
        context = series.context
        generator, source = self._instruments(Needs(context.bench.file))
        feeder = Feeder(context, source, self.settings.start_up)
        rig, steps = ToneRig(context, generator, feeder), list(self._steps(generator))
        with feeder.handing_back(self.session), self._verifying(series, generator, rig, steps):
            for number, step in enumerate(steps):
                context.progress(number / len(steps))
                key, steady = f"{number + 1}. {step[0].title}", step[0].details.steady
                if (exposures := series.sweep(key, step, rig)) and steady:
                    check_source(key, exposures[-1], feeder, steady)
                series.is_over |= bool(rig.fault or feeder.fault)
        if fault := rig.fault or feeder.fault:
            context.check_failed("stress", fault)
        elif series.exposures and not (
            self._has_network or any(e.applied.shortfall for e in series.exposures)
        ):
            detail = tr("{source} measured the level across the port in every dwell", source=generator)
            context.confirmed("stress", detail)

    @property
    def _has_network(self) -> bool:
        return any(one.source_ohm or one.capacitor_f for one in self.test.requirements)

    def _verifying(
        self, series: ExposureSeries, generator: str, rig: ToneRig, steps: list[list[Stress]]
    ) -> AbstractContextManager[None]:
        """Sense leads that are across the port see what it gets. Before a network they do not."""
        if not (steps and (self._has_network or self.settings.verify)):
            return nullcontext()
        port, first = self.test.port.name, steps[0][0]
        voltage_v = first.level * first.details.per_level
        question = tr(
            "Disconnect the port '{port}', and raise {source} by hand until it reads {level}. Measure where the port "
            "was connected. Then switch it off, reconnect the port and start the EUT. What was the voltage, in volts?",
            port=port,
            source=generator,
            level=format_quantity(voltage_v, "V", 4),
        )
        unseen = tr("the voltage was not measured at the EUT's end of the network")
        details = {"source": generator, "port": port, "voltage_v": voltage_v}
        verification = Verification(question, unseen, "injection-verify", voltage_v, "V", details)
        return verified(series, verification, self.settings.verify, partial(rig.wire, first))

    def _stepped(self, requirement: Requirement) -> tuple[list[float], float]:
        step_percent = min(requirement.step_percent or math.inf, self.settings.step)
        return requirement.frequencies(step_percent), self._dwell_s(requirement)

    def _dwell_s(self, requirement: Requirement) -> float:
        return max(self.at_least(requirement.dwell_s, "dwell"), float(self.settings.dwell))

    def _steady(self, requirement: Requirement) -> Supply | None:
        """A requirement for one supply frequency needs a source. Otherwise the EUT keeps its usual supply."""
        if requirement.supply_hz and self.nominal_v and is_alternating(self.test):
            return supply_of(self.test, self.nominal_v, requirement.supply_hz)
        return None

    def _instruments(self, needs: Needs) -> tuple[str, str]:
        """The generator, and the source if one is needed."""
        requirements, wanted = self.test.requirements, self.settings.generator
        if not self.nominal_v and any(one.unit == "%" or one.supply_hz for one in requirements):
            needs.lack(no_voltage(self.test))
        if not (wanted and needs.bench):
            wanted = needs.role(LF_GENERATOR) or ""
        elif wanted in needs.bench.with_role(LF_GENERATOR.name):
            needs.instrument(wanted)
        else:
            needs.lack(tr("the bench has no lf_generator '{name}'", name=wanted))
        steady = next(filter(None, map(self._steady, requirements)), None)
        if steady is None:
            return wanted, ""
        return wanted, choose_source(needs, self.test, self.settings, steady, steady.voltages_v[0])

    def _steps(self, generator: str) -> Iterator[list[Stress]]:
        for requirement in self.test.requirements:
            coupling = self.coupling(requirement)
            each_line = coupling == "series" and phases_of(self.test) == 3
            for line in ("L1", "L2", "L3") if each_line else ("",):
                stresses = list(self._stresses(requirement, generator, coupling, line))
                size = max(int(_STEP_S // stresses[0].details.dwell_s), 1) if stresses else 1
                yield from (stresses[first : first + size] for first in range(0, len(stresses), size))

    def _stresses(
        self, requirement: Requirement, generator: str, coupling: str, line: str
    ) -> Iterator[Stress]:
        parts = (requirement.source_ohm, "Ω"), (requirement.capacitor_f, "F")
        network = " + ".join(format_quantity(value, unit) for value, unit in parts if value)
        how, port = Text.join([_COUPLINGS.get(coupling, coupling), line, network], ", "), self.test.port.name
        sense = tr("across the port")
        if network:
            sense = tr("on the generator's side of the network")
        instruction = tr(
            "Couple {generator} to the port '{port}': {coupling}. Put its sense leads {place}.",
            generator=generator,
            port=port,
            coupling=how,
            place=sense,
        )
        wiring = {generator: port, "lf_coupling": " ".join(filter(None, [coupling, line, network]))}
        (frequencies, dwell_s), steady = self.dwells(requirement), self._steady(requirement)
        tone = Tone(instruction, wiring, self.volts_per_level(requirement), "V", dwell_s, steady=steady)
        position = Text.join([how, supply_words(steady) if steady else ""], ", ")
        for frequency_hz in frequencies:
            level = requirement.level_at(frequency_hz) or requirement.level or 0.0
            yield Stress(requirement, position, level, frequency_hz, Text(lasting(dwell_s)), details=tone)


class AircraftAudio(LowFrequency):
    """This test applies audio frequencies to the power inputs of aircraft equipment."""

    methods = ("aircraft-audio",)

    class Settings(_SweepSettings):
        dwell: Duration = 60.0
        step: _Step = 100 * (10 ** (1 / 30) - 1)  # 30 to the decade
        highest_voltage: Voltage | None = None  # of the a.c. input, between lines on three phases

    def volts_per_level(self, requirement: Requirement) -> float:
        if requirement.unit != "%":
            return 1 / (2 * math.sqrt(2))  # peak to peak
        highest_v = self.settings.highest_voltage or _HIGHEST_OVER_NOMINAL * (self.nominal_v or 0.0)
        return float(highest_v / math.sqrt(phases_of(self.test)) / 100)

    def coupling(self, requirement: Requirement) -> str:
        return requirement.coupling or "series"

    def dwells(self, requirement: Requirement) -> tuple[list[float], float]:
        return self._stepped(requirement)
