"""Measures discontinuous disturbance (clicks) on a supply port (KS C 9814-1)."""

import math
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from emclab.bench import BenchFile
from emclab.bench.paths.emission import EmissionPath
from emclab.errors import Inconclusive
from emclab.files.schema import Seconds
from emclab.results import Outcome
from emclab.roles.click_receiver import CLICK_RECEIVER, ClickReceiver
from emclab.rulebook.limits.limit import Limit
from emclab.rulebook.limits.tables import Clicks
from emclab.sequence_api import Context, Needs
from emclab.session import PlannedTest
from emclab.text import tr
from emclab.units import format_quantity
from emclab.verdict import Verdict

from ..checks.proof import Proof, open_checks
from ..uncertainty import added_uncertainty_db
from .click_outcome import Channel, click_outcome
from .ports import PortSequence, PortSettings
from .routes import Route
from .wiring import Wiring, need_instruments

if TYPE_CHECKING:
    from emclab.analysis.click_analyser import ClickAnalyser, ClickObservation
    from emclab.analysis.click_rules import ClickRules, Switching

_TRIGGER_UNDER_LIMIT_DB = 1.0
_PAST_THE_END_S = 2.0  # for the last click's meter
# Clicks that come at random leave a silence so many times their longest gap on one line in 500.
_LONG_SILENCE, _FEWEST_GAPS = 4.0, 8


class DiscontinuousDisturbance(PortSequence):
    """This sequence observes and judges the clicks on each line of a port."""

    methods = ("9814-1",)

    class Settings(PortSettings):
        programme: Annotated[Seconds, Field(ge=0, le=86_400)] = 0.0  # one in progress is watched to its end
        switching_rate: Annotated[float, Field(gt=0)] | None = None  # a minute; else the operator counts
        burst_exception: bool = True

    @classmethod
    def accepts(cls, test: PlannedTest) -> bool:
        return isinstance(test.table, Clicks) and bool(test.options)

    def need_instruments(self, needs: Needs, limit: Limit, route: Route | None) -> None:
        need_instruments(needs, limit.transducer, route.path if route else None, CLICK_RECEIVER)
        if route and route.limit is not limit:
            needs.lack(tr("clicks need one path for the whole range"))

    def estimate_s(self, bench: BenchFile | None) -> float:
        assert isinstance(self.test.table, Clicks)
        return len(self.test.port.lines or "12") * (self.test.table.observe_s or 7200.0)

    def measure(self, context: Context, limit: Limit, routes: list[Route], label: str) -> Outcome:
        # The analysis loads numba, which no other test should wait for.
        from emclab.analysis.click_analyser import ClickObservation
        from emclab.analysis.click_rules import FREQUENCIES_HZ, ClickRules, judge_clicks

        assert isinstance(self.test.table, Clicks)
        rules = ClickRules(self.test.table, self.settings.programme, self.settings.burst_exception)
        path, lines = routes[0].path, self.lines(context)
        channels = [_channel(limit, path, frequency_hz) for frequency_hz in FREQUENCIES_HZ]
        wiring, results = Wiring(context, path, lines, CLICK_RECEIVER.name), {}
        open_checks(context, path)
        for done, line in enumerate(lines):
            context.progress(done / len(lines))
            key = ", ".join(filter(None, (label, line)))
            observe = partial(self._observe, wiring, line, channels, rules)
            if seen := context.attempt(f"{key}: observation", list[ClickObservation], observe):
                results[line] = judge_clicks(seen, rules, self._switching(context, key, seen, rules))
        outcome = click_outcome(results, channels, limit, path, rules)
        margin_db = min((one.margin_db or 0.0 for one in outcome.findings), default=math.inf)
        key, span_hz = f"{label} {path.name}, bench".strip(), (FREQUENCIES_HZ[0], FREQUENCIES_HZ[-1])
        can_pass = outcome.verdict == Verdict.PASS
        proof = Proof(context, self.session, path, key, span_hz, margin_db if can_pass else None, len(lines))
        _doubt_silence(proof, {line: [one.observation for one in own] for line, own in results.items()})
        proof.conclude()
        return outcome

    def _observe(
        self, wiring: Wiring, line: str, channels: list[Channel], rules: "ClickRules"
    ) -> "list[ClickObservation]":
        wiring.connect(line)
        operator = wiring.context.operator
        if rules.table.switching_factor and not self.settings.switching_rate and operator.is_present:
            instruction = tr("From now on, note the time of each opening and closing of the EUT's switch.")
            operator.do(instruction, topic="switching-operations", time_s=0.0, port=self.test.port.name)
        return _watch(wiring, channels, rules)

    def _switching(
        self, context: Context, key: str, seen: "list[ClickObservation]", rules: "ClickRules"
    ) -> "Switching | None":
        from emclab.analysis.click_rules import Switching

        if rules.table.switching_factor is None or not any(one.disturbances for one in seen):
            return None
        if self.settings.switching_rate:
            return Switching(self.settings.switching_rate, 60.0)
        time_s = max(rules.observation_s(one.disturbances) for one in seen[:2])
        if time_s > max(one.duration_s for one in seen):  # it failed early
            return None

        def ask() -> float:
            question = tr(
                "How many times did the EUT's switch open or close in the first {minutes:.1f} min of "
                "this observation?",
                minutes=time_s / 60,
            )
            details = {"time_s": time_s, "port": self.test.port.name}
            count = context.operator.ask_number(question, "", topic="switching-operations", **details)
            if count < 0:
                raise Inconclusive(tr("{count:g} is no count", count=count))
            return count

        count = context.attempt(f"{key}: switching operations", float, ask, eut_on=None)
        return None if count is None else Switching(count, time_s)


def _doubt_silence(proof: Proof, by_line: "dict[str, list[ClickObservation]]") -> None:
    """A line with no disturbance at all, or whose disturbances stop, may have lost its cable or its EUT."""
    watched = {line: max(own, key=lambda one: len(one.disturbances)) for line, own in by_line.items()}
    starts_s = {line: [0.0, *(one.start_s for one in seen.disturbances)] for line, seen in watched.items()}
    gaps_s = [later - earlier for own in starts_s.values() for earlier, later in pairwise(own)]
    longest_s = _LONG_SILENCE * max(gaps_s) if len(gaps_s) >= _FEWEST_GAPS else math.inf
    for line, seen in watched.items():
        if not seen.disturbances:
            proof.doubts.append(tr("no disturbance at all was seen on {line}", line=line))
        elif seen.duration_s - starts_s[line][-1] > longest_s:
            minutes = starts_s[line][-1] / 60
            proof.doubts.append(
                tr("the disturbances on {line} stop after {minutes:.0f} min", line=line, minutes=minutes)
            )
            proof.has_stopped = True
    proof.is_silent = bool(proof.doubts)
    # The receiver keeps only what is near the limit, so one line may well have nothing where another has.
    proof.is_excused = bool(gaps_s) and not proof.has_stopped


def _channel(limit: Limit, path: EmissionPath, frequency_hz: float) -> Channel:
    line = limit.line("qp")
    # Some tables stop just short of 30 MHz.
    level = line.level_at(frequency_hz) or line.level_at(frequency_hz * (1 - 1e-9))
    correction_db = float(path.correction_db(frequency_hz)) + added_uncertainty_db(path, (frequency_hz,) * 2)
    if level is None or not math.isfinite(correction_db):
        at = format_quantity(frequency_hz, "Hz")
        raise Inconclusive(tr("there is no limit or no correction at {frequency}", frequency=at))
    return Channel(frequency_hz, level, correction_db)


def _watch(wiring: Wiring, channels: list[Channel], rules: "ClickRules") -> "list[ClickObservation]":
    """Observes one line. After a fault it begins again from nothing, so a verdict never rests on pieces."""
    from emclab.analysis.click_analyser import ClickAnalyser

    context = wiring.context
    receiver = context.bench.get(CLICK_RECEIVER, wiring.path)
    rate_hz, new_analyser = receiver.sample_rate_hz, partial(ClickAnalyser, full_scale=receiver.full_scale_v)
    analysers = [
        new_analyser(one.limit - one.correction_db, rate_hz, one.frequency_hz, one.frequency_hz)
        for one in channels
    ]
    triggers_dbuv = [one.limit_dbuv - _TRIGGER_UNDER_LIMIT_DB for one in analysers]
    receiver.start([one.frequency_hz for one in analysers], triggers_dbuv)
    watched, wait_s = set(range(len(analysers))), _PAST_THE_END_S
    while watched:
        context.clock.sleep(wait_s)
        wait_s = min(2 * wait_s, receiver.poll_s)
        for channel in sorted(watched):
            if _read_to_the_end(receiver, channel, analysers[channel], analysers[min(channel, 1)], rules):
                watched.remove(channel)
        if any(rules.is_never_a_click(found) for one in analysers for found in one.disturbances):
            break
    receiver.stop()
    return [one.finish() for one in analysers]


def _read_to_the_end(
    receiver: ClickReceiver,
    channel: int,
    analyser: "ClickAnalyser",
    for_rate: "ClickAnalyser",
    rules: "ClickRules",
) -> bool:
    """Whether this frequency has now been watched for long enough."""
    while stretch := receiver.read(channel):
        analyser.skip(stretch.quiet)
        if len(stretch.samples):
            analyser.feed(stretch.samples)
        if analyser.duration_s > rules.observation_s(for_rate.disturbances) + _PAST_THE_END_S:
            return True
        if len(stretch.samples) < _PAST_THE_END_S / 2 * receiver.sample_rate_hz:
            break  # it has caught up, and in real time there would always be a little more
    return False
