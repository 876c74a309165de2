"""Selects the emission limits that a port has to meet, from the facts of the product and the port."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from emclab.rulebook.conditions import Condition
from emclab.rulebook.entry import Doubt, cite, text_json
from emclab.rulebook.facts import Facts
from emclab.rulebook.limits.limit import EmissionEntry, Limit
from emclab.rulebook.limits.line import Band, LimitLine, merge_bands
from emclab.rulebook.limits.lookup import emission_entries
from emclab.rulebook.limits.notes import BandRule, number_of
from emclab.rulebook.limits.reader import under
from emclab.rulebook.limits.tables import Clicks, HarmonicRatios, LimitTable, Referral
from emclab.text import Text, tr
from emclab.units import format_quantity


@dataclass(frozen=True)
class Obligation:
    """One thing that a port must meet: any one of `options`, and within an option every limit.

    A limit that is not a line over frequency is in `table`. Clicks have both: the table relaxes the options.
    """

    id: str
    options: tuple[tuple[Limit, ...], ...] = ()
    table: LimitTable | None = None

    @property
    def limits(self) -> tuple[Limit, ...]:
        return tuple(limit for option in self.options for limit in option)

    @property
    def entries(self) -> tuple[EmissionEntry, ...]:
        return (self.table,) if self.table else self.limits

    @property
    def method(self) -> str:
        return self.entries[0].method

    @property
    def annex(self) -> str:
        return self.entries[0].annex

    @property
    def clause(self) -> str:
        return ", ".join(dict.fromkeys(entry.clause for entry in self.entries))

    @property
    def citation(self) -> Text:
        return cite(self.annex, self.clause)

    @property
    def state(self) -> Text | None:
        return self.entries[0].state

    @property
    def name(self) -> Text:
        """What the alternatives' names have in common."""
        names = [entry.name for entry in self.entries]
        return Text(_shared_start([n.en for n in names]), _shared_start([n.to("ko") for n in names]))

    @property
    def notes(self) -> tuple[Text, ...]:
        return tuple(dict.fromkeys(note for entry in self._with_retests() for note in entry.notes))

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        return tuple(dict.fromkeys(doubt for entry in self._with_retests() for doubt in entry.doubts))

    def _with_retests(self) -> list[EmissionEntry]:
        return [*self.entries, *(limit.retest for limit in self.limits if limit.retest)]

    @property
    def blocked(self) -> Text | None:
        """Why nothing can be judged. Such a test stays in the plan and cannot pass."""
        reasons = [Text.join([e.id, e.unavailable], ": ") for e in self.entries if e.unavailable]
        return Text.join(reasons) if reasons else None

    def to_json(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "name": text_json(self.name),
            "method": self.method,
            "annex": self.annex,
            "clause": self.clause,
            "options": [[limit.to_json() for limit in option] for option in self.options],
            "table": self.table and self.table.to_json(),
            "blocked": text_json(self.blocked),
        }


def _shared_start(names: list[str]) -> str:
    shared = []
    for parts in zip(*(name.split(", ") for name in names), strict=False):
        if len(set(parts)) > 1:
            break
        shared.append(parts[0])
    return ", ".join(shared) or names[0]


@dataclass
class EmissionDemands:
    """The emission limits selected for a port. They are incomplete while `missing` names any fact."""

    obligations: list[Obligation] = field(default_factory=list)
    not_applicable: list[tuple[EmissionEntry, Text]] = field(default_factory=list)
    missing: dict[str, list[EmissionEntry]] = field(default_factory=dict)
    """Each fact that is needed, with the entries that it decides."""


class _Undecided(Exception):
    def __init__(self, facts: Iterable[str]) -> None:
        self.facts = tuple(facts)


class _Inapplicable(Exception):
    def __init__(self, reason: Text) -> None:
        self.reason = reason


def resolve_emission(
    annex: str | Iterable[EmissionEntry],
    facts: Facts,
    *,
    margin_db: float = 0,
    supplied: Mapping[str, Limit] | None = None,
) -> EmissionDemands:
    """What an annex, or a lab's own entries, ask of the port whose kind is `facts["port"]`.

    `margin_db` lowers every line. `supplied` maps the id of a missing figure to the user's line for it.
    """
    entries = emission_entries(annex) if isinstance(annex, str) else annex
    on_port = [entry for entry in entries if facts["port"] in entry.ports]
    amendments = [entry for entry in on_port if isinstance(entry, Limit) and entry.amends]
    demands, limits, tables = EmissionDemands(), list[Limit](), list[LimitTable]()
    for entry in on_port:
        try:
            if isinstance(entry, Referral) and supplied and entry.id in supplied:
                _require(entry, facts)
                limits.append(entry.supplied_by(supplied[entry.id]).with_margin(margin_db))
            elif isinstance(entry, LimitTable):
                _require(entry, facts)
                tables.append(_fit_table(entry, facts))
            elif isinstance(entry, Limit) and not entry.amends:
                _require(entry, facts)
                limit = entry.supplied_by(supplied[entry.id]) if supplied and entry.id in supplied else entry
                own = [amendment for amendment in amendments if amendment.amends == entry.id]
                limits.append(_fit_limit(limit, own, facts).with_margin(margin_db))
        except _Inapplicable as inapplicable:
            demands.not_applicable.append((entry, inapplicable.reason))
        except _Undecided as undecided:
            for key in undecided.facts:
                demands.missing.setdefault(key, []).append(entry)
    demands.obligations = _grouped(limits)
    for table in tables:
        _add_table(table, limits, demands)
    return demands


def _require(entry: EmissionEntry, facts: Facts) -> None:
    outcome = entry.when.evaluate(facts)
    if outcome.holds is False:
        raise _Inapplicable(outcome.reason)
    if entry.suspended:
        raise _Inapplicable(entry.suspended)
    if outcome.holds is None:
        raise _Undecided(outcome.missing)


def _holds(condition: Condition, facts: Facts) -> bool:
    outcome = condition.evaluate(facts)
    if outcome.holds is None:
        raise _Undecided(outcome.missing)
    return outcome.holds


def _need(facts: Facts, *keys: str) -> None:
    if missing := [key for key in keys if key not in facts]:
        raise _Undecided(missing)


def _fit_table(table: LimitTable, facts: Facts) -> LimitTable:
    if isinstance(table, HarmonicRatios):
        _need(facts, "short_circuit_ratio")
        return table.changed(r_sce=table.at(number_of(facts, "short_circuit_ratio")).r_sce)
    if isinstance(table, Clicks) and table.switching_factors:
        _need(facts, "click_source")
        return table.changed(switching_factor=table.switching_factors.get(str(facts["click_source"])))
    return table


def _fit_limit(limit: Limit, amendments: list[Limit], facts: Facts) -> Limit:
    if limit.unavailable:
        return limit
    for amendment in amendments:
        if _holds(amendment.when, facts):
            limit = _amended(limit, amendment, facts)
    limit = _without_exempt_bands(_up_to_top_frequency(limit, facts), facts)
    if rule := limit.site_distance:
        _need(facts, "boundary_distance")
        boundary_m = number_of(facts, "boundary_distance")
        limit = limit.with_lines(part for line in limit.lines for part in rule.place(line, boundary_m))
    if limit.clamp_margin and not _holds(limit.clamp_margin.when, facts):
        limit = limit.changed(clamp_margin=None)
    return limit


def _bands(rule: BandRule, limit: Limit, facts: Facts) -> list[Band]:
    """The rule's bands that touch the limit."""
    if not _holds(rule.when, facts):
        return []
    _need(facts, *rule.facts)
    return [band for band in rule.bands(facts, limit.stop_hz) if band[1] > limit.start_hz]


def _amended(limit: Limit, amendment: Limit, facts: Facts) -> Limit:
    if amendment.only_at is None:
        return limit.changed(retest=amendment)
    bands = merge_bands(_bands(amendment.only_at, limit, facts))

    def relaxed(line: LimitLine) -> LimitLine:
        for other in amendment.lines:
            for band in bands if other.detector == line.detector else ():
                inside = other.within(max(band[0], line.start_hz), min(band[1], line.stop_hz))
                line = line.replaced_by(inside.segments) if inside else line
        return line

    if not bands:
        return limit
    return limit.with_lines(map(relaxed, limit.lines)).changed(
        references=(*limit.references, amendment.id),
        notes=tuple(dict.fromkeys(limit.notes + amendment.notes)),
        doubts=tuple(dict.fromkeys(limit.doubts + amendment.doubts + amendment.only_at.doubts)),
    )


def _up_to_top_frequency(limit: Limit, facts: Facts) -> Limit:
    step = next((step for step in limit.top_frequency if _holds(step.when, facts)), None)
    if step is None:
        return limit
    _need(facts, *(["highest_frequency"] if step.times else []))
    top = format_quantity(step.stop_hz(facts), "Hz")
    reason = tr("The highest internal frequency ends the measurement at {frequency}.", frequency=top)
    cut = limit.within(0, step.stop_hz(facts))
    if not cut.lines:
        raise _Inapplicable(reason)
    return cut.noted(reason)


def _without_exempt_bands(limit: Limit, facts: Facts) -> Limit:
    for rule in limit.exempt:
        for band in _bands(rule, limit, facts):
            start, stop = (format_quantity(edge_hz, "Hz") for edge_hz in band)
            reason = tr(
                "Not judged from {start} to {stop}: {exemption}.", start=start, stop=stop, exemption=rule.name
            )
            limit = limit.with_lines(line.without([band]) for line in limit.lines).noted(reason)
            limit = limit.changed(exempt_bands=(*limit.exempt_bands, band), doubts=limit.doubts + rule.doubts)
            if not limit.lines:
                raise _Inapplicable(reason)
    return limit


def _grouped(limits: Iterable[Limit]) -> list[Obligation]:
    choices: dict[str, dict[str, list[Limit]]] = {}
    for limit in limits:
        options = choices.setdefault(limit.choice or limit.id, {})
        options.setdefault(limit.option or limit.id, []).append(limit)
    return [Obligation(choice, tuple(map(tuple, options.values()))) for choice, options in choices.items()]


def _add_table(table: LimitTable, limits: list[Limit], demands: EmissionDemands) -> None:
    if not isinstance(table, Clicks):
        demands.obligations.append(Obligation(table.id, table=table))
        return
    continuous = tuple(
        limit.with_lines(line for line in limit.lines if line.detector == "qp")
        for limit in limits
        if under(limit.id, table.continuous) and "qp" in limit.detectors
    )
    if continuous:
        demands.obligations.append(Obligation(table.id, (continuous,), table))
    elif not demands.missing:
        reason = tr("no continuous limit applies to this port")
        demands.not_applicable.append((table, reason))
