"""Judges observed disturbances by the click rate, the click limit, the upper quartile and the exceptions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from emclab.analysis.click_analyser import LONGEST_CLICK_S, ClickObservation, Disturbance
from emclab.rulebook.limits.tables import Clicks, ShortClicks
from emclab.text import Text, tr
from emclab.units import format_quantity
from emclab.verdict import Verdict

FREQUENCIES_HZ = (150e3, 500e3, 1.4e6, 30e6)
_UPPER_RATE_HZ = 500e3  # from here up the rate is that at 500 kHz, and below it that at 150 kHz
_USUAL_CLICKS, _USUAL_OBSERVATION_S, _USUAL_SHARE_PERCENT = 40, 7200.0, 25.0
_PAIRS_UNDER_RATE = 5.0
_LONGEST_BURST_S = 0.6
_CLICKS_PER_SWITCHING = 2  # more than this, and the switch is not what clicks
_COUNTED_FROM_RATE = 30.0

# The exceptions, as a report names them.
_PAIR = tr("a close pair counts as two clicks")
_BURST = tr("one burst under 600 ms counts as a click")
_SHORT_CLICKS = tr("rare and short clicks pass at any amplitude")
_RATE_BY_CLICKS = tr("the clicks are far more than the switching operations, so they give the rate")


def rate_frequency_hz(frequency_hz: float) -> float:
    return FREQUENCIES_HZ[frequency_hz >= _UPPER_RATE_HZ]


@dataclass(frozen=True)
class ClickRules:
    """An annex's table, with the method's own figures where the annex leaves them to it."""

    table: Clicks
    programme_s: float = 0.0  # a programme in progress is watched to its end
    burst_exception: bool = True  # once in an observation, clicks within 600 ms are one click

    @property
    def enough_clicks(self) -> int:
        return self.table.observe_clicks or _USUAL_CLICKS

    @property
    def share(self) -> float:
        percent = self.table.share_over_percent
        return (_USUAL_SHARE_PERCENT if percent is None else percent) / 100

    def observation_s(self, disturbances: Sequence[Disturbance]) -> float:
        """The observation time T, which lasts until there are enough clicks or the time is up."""
        starts_s = [one.start_s + one.duration_s for one in disturbances if one.is_click]
        time_s = min([self.table.observe_s or _USUAL_OBSERVATION_S, *starts_s[self.enough_clicks - 1 :][:1]])
        return math.ceil(time_s / self.programme_s) * self.programme_s if self.programme_s else time_s

    def is_never_a_click(self, one: Disturbance) -> bool:
        return not (one.is_click or _is_pair(one) or (self.burst_exception and _is_burst(one)))


@dataclass(frozen=True)
class Switching:
    """The operations of the appliance's switch, counted by a person."""

    count: float
    time_s: float


@dataclass(frozen=True)
class ClickResult:
    """The clicks at one frequency, their rate and limit, and the verdict on them."""

    observation: ClickObservation
    time_s: float
    clicks: list[Disturbance]
    others: list[Disturbance]  # over the continuous limit, and no click
    rate_per_min: float
    relaxation_db: float  # infinite where the clicks pass at any amplitude
    allowed: int  # how many may be over the click limit
    exceptions: list[Text] = field(default_factory=list)
    doubts: list[Text] = field(default_factory=list)
    is_too_frequent: bool = False

    @property
    def click_limit_dbuv(self) -> float:
        return self.observation.limit_dbuv + self.relaxation_db

    @property
    def over(self) -> int:
        return sum(click.level_dbuv > self.click_limit_dbuv for click in self.clicks)

    @property
    def quartile_dbuv(self) -> float | None:
        """The highest click that is not allowed to exceed the click limit."""
        levels = sorted((click.level_dbuv for click in self.clicks), reverse=True)
        return levels[self.allowed] if len(levels) > self.allowed else None

    @property
    def verdict(self) -> Verdict:
        if self.others:
            return Verdict.FAIL
        if self.doubts:
            return Verdict.INCONCLUSIVE
        return Verdict.FAIL if self.is_too_frequent or self.over > self.allowed else Verdict.PASS

    @property
    def reason(self) -> Text:
        if self.others:
            worst = max(self.others, key=lambda one: one.level_dbuv)
            return tr(
                "a disturbance of {duration} is no click, and is {excess_db:.2f} dB over the continuous limit",
                duration=format_quantity(worst.duration_s, "s", 3),
                excess_db=worst.level_dbuv - self.observation.limit_dbuv,
            )
        if self.doubts:
            return Text.join(self.doubts)
        count, rate = len(self.clicks), f"{self.rate_per_min:.3g}"
        if self.is_too_frequent:
            return tr("{count} clicks at {rate} a minute are too frequent", count=count, rate=rate)
        return tr(
            "{over} of {count} clicks over the click limit, {allowed} allowed, N = {rate}",
            over=self.over,
            count=count,
            allowed=self.allowed,
            rate=rate,
        )


def judge_clicks(
    observations: Sequence[ClickObservation], rules: ClickRules | Clicks, switching: Switching | None = None
) -> list[ClickResult]:
    """One result for each frequency of one line. `switching` is needed where the table has a switching factor."""
    rules = rules if isinstance(rules, ClickRules) else ClickRules(rules)
    by_frequency = {one.frequency_hz: one for one in observations}
    return [
        _judge(one, by_frequency.get(rate_frequency_hz(one.frequency_hz)), rules, switching)
        for one in observations
    ]


def _judge(
    seen: ClickObservation, for_rate: ClickObservation | None, rules: ClickRules, switching: Switching | None
) -> ClickResult:
    table, doubts = rules.table, list(seen.doubts)
    if for_rate is None:
        at = format_quantity(rate_frequency_hz(seen.frequency_hz), "Hz")
        doubts.append(tr("the click rate was not measured at {frequency}", frequency=at))
        for_rate = seen
    time_s = rules.observation_s(for_rate.disturbances)
    if (watched_s := min(seen.duration_s, for_rate.duration_s)) < time_s:
        had, needed = f"{watched_s / 60:.1f} min", f"{time_s / 60:.1f} min"
        doubts.append(tr("it was watched for {observed} of {needed}", observed=had, needed=needed))
    if seen.cut_at_s is not None and seen.cut_at_s <= time_s:
        at = f"{seen.cut_at_s:.1f} s"
        doubts.append(tr("the disturbance at {time} was cut short", time=at))
    doubts += for_rate.doubts

    pairs_count = len(_classify(for_rate, time_s, rules, True)[0]) * 60 / time_s < _PAIRS_UNDER_RATE
    counted = float(len(_classify(for_rate, time_s, rules, pairs_count)[0]))
    clicks, others, exceptions = _classify(seen, time_s, rules, pairs_count)
    rate = counted * 60 / time_s
    if table.switching_factor is not None and (counted or clicks):
        if switching is None:
            doubts.append(tr("the switching operations were not counted"))
        elif counted > _CLICKS_PER_SWITCHING * (operations := switching.count * time_s / switching.time_s):
            exceptions.append(_RATE_BY_CLICKS)
        elif (by_switching := table.switching_factor * operations * 60 / time_s) < _COUNTED_FROM_RATE:
            rate, counted = by_switching, operations

    relaxation_db = table.relaxation_db(rate)
    if table.short_clicks and clicks and _are_short(clicks, rate, table.short_clicks):
        relaxation_db = math.inf
        exceptions.append(_SHORT_CLICKS)
    is_too_frequent = rate >= (table.fails_from_rate or math.inf) and len(clicks) >= rules.enough_clicks
    allowed, doubts = math.floor(rules.share * counted + 1e-9), list(dict.fromkeys(doubts))
    return ClickResult(
        seen, time_s, clicks, others, rate, relaxation_db, allowed, exceptions, doubts, is_too_frequent
    )


def _classify(
    seen: ClickObservation, time_s: float, rules: ClickRules, pairs_count: bool
) -> tuple[list[Disturbance], list[Disturbance], list[Text]]:
    """The clicks within T, what is no click whenever it came, and the exceptions that were used."""
    clicks, others, exceptions = [], [], []
    burst_is_left = rules.burst_exception
    for one in seen.disturbances:
        if one.start_s > time_s:
            others += [one] * rules.is_never_a_click(one)
        elif one.is_click:
            clicks.append(one)
        elif pairs_count and _is_pair(one):
            clicks += [replace(one, duration_s=one.longest_part_s)] * 2
            exceptions.append(_PAIR)
        elif burst_is_left and _is_burst(one):
            clicks.append(one)
            burst_is_left = False
            exceptions.append(_BURST)
        else:
            others.append(one)
    return clicks, others, list(dict.fromkeys(exceptions))


def _is_pair(one: Disturbance) -> bool:
    return one.parts == 2 and one.longest_part_s <= LONGEST_CLICK_S


def _is_burst(one: Disturbance) -> bool:
    return one.parts > 1 and one.longest_part_s <= LONGEST_CLICK_S and one.duration_s < _LONGEST_BURST_S


def _are_short(clicks: list[Disturbance], rate: float, rule: ShortClicks) -> bool:
    brief = sum(click.duration_s < rule.mostly_under_s for click in clicks)
    longest_s = max(click.duration_s for click in clicks)
    return (
        rate <= rule.rate_up_to
        and longest_s <= rule.longest_s
        and 100 * brief >= rule.share_percent * len(clicks)
    )
