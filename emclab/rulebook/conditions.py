"""A condition says when an entry applies: `when = { class = "B", rated_power = "<= 20 kVA" }`.

Every test in a table must hold, and a list of tables means any of them. A condition holds, fails with a
reason, or cannot be decided until some facts are given.
"""

import math
import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from emclab.errors import InputError
from emclab.files.schema import for_field
from emclab.rulebook.facts import Fact, Facts, Value, joined_by_or, vocabulary
from emclab.text import Text, tr

_COMPARE = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt, "=": operator.eq}
_MOST_COMBINATIONS = 4096
_BOUND = re.compile(r"\s*(<=|>=|<|>|=|)(.*)", re.DOTALL)


@dataclass(frozen=True)
class Check:
    """A test of one fact: it must be within `bounds` if it is a quantity, and otherwise among `values`."""

    fact: Fact
    values: tuple[Value, ...] = ()
    bounds: tuple[tuple[str, float], ...] = ()
    negated: bool = False

    def holds(self, value: Value) -> bool:
        if self.bounds:
            return all(_COMPARE[sign](value, bound) for sign, bound in self.bounds) != self.negated
        given = value if isinstance(value, tuple) else (value,)
        return any(one in self.values for one in given) != self.negated

    @property
    def wanted(self) -> Text:
        """`≤ 20 kVA`, `C1 or C2`"""
        signs = {"<=": "≤ ", ">=": "≥ ", "<": "< ", ">": "> ", "=": ""}
        bounds = ", ".join(f"{signs[sign]}{self.fact.show(bound)}" for sign, bound in self.bounds)
        wanted = joined_by_or([bounds] if bounds else map(self.fact.show, self.values))
        return tr("other than {choices}", choices=wanted) if self.negated else wanted

    def to_json(self) -> Any:
        bounds = ", ".join(f"{sign} {bound:.12g} {self.fact.unit}".strip() for sign, bound in self.bounds)
        wanted = bounds or (self.values[0] if len(self.values) == 1 else list(self.values))
        return {"not": wanted} if self.negated else wanted


@dataclass(frozen=True)
class Outcome:
    """The result of testing a condition: it holds, fails for a reason, or lacks some facts."""

    holds: bool | None
    """None until the `missing` facts are given."""
    reason: Text = Text("")  # noqa: RUF009 (Text is frozen)
    missing: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        raise TypeError("an outcome has three states: look at .holds")


@dataclass(frozen=True)
class Condition:
    """A condition on a product's facts. It holds if every check of any one case holds."""

    cases: tuple[tuple[Check, ...], ...] = ((),)

    @staticmethod
    def parse(when: Any) -> "Condition":
        if isinstance(when, Condition):
            return when
        tables = when if isinstance(when, list | tuple) else [when]
        if not tables or not all(isinstance(table, Mapping) for table in tables):
            raise InputError("this is no condition", remedy='Write it like { class = "B" }.')
        return Condition(tuple(tuple(_check(key, table[key]) for key in table) for table in tables))

    def evaluate(self, facts: Facts) -> Outcome:
        open_cases = self.open_cases(facts)
        if () in open_cases:
            return Outcome(True)
        if missing := _deciding(open_cases):
            return Outcome(None, missing=missing)
        if any(example_of(case) is not None for case in open_cases):
            return Outcome(True)
        return Outcome(False, why_not(self.failed(facts), facts))

    def open_cases(self, facts: Facts) -> list[tuple[Check, ...]]:
        """Of each case that the facts do not rule out, the checks that they leave open."""
        return [
            tuple(check for check in case if check.fact.key not in facts)
            for case in self.cases
            if not _failed(case, facts)
        ]

    def failed(self, facts: Facts) -> list[Check]:
        """The failed checks of the cases that come nearest to holding."""
        failures = [_failed(case, facts) for case in self.cases]
        fewest = min(map(len, failures))
        return [check for failure in failures if len(failure) == fewest for check in failure]

    @property
    def facts(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(check.fact.key for case in self.cases for check in case))

    @property
    def text(self) -> Text:
        """Empty for a condition that always holds."""
        cases = [
            Text.join((Text.join([check.fact.name, check.wanted], ": ") for check in case), ", ")
            for case in self.cases
        ]
        return joined_by_or(filter(None, dict.fromkeys(cases)), before="; ")

    def __and__(self, other: "Condition") -> "Condition":
        both = [tuple(dict.fromkeys(mine + theirs)) for mine, theirs in product(self.cases, other.cases)]
        possible = [_without_implied(case) for case in both if _is_possible(case)]
        return Condition(tuple(possible or both))

    def to_json(self) -> list[dict[str, Any]]:
        """For display: of two checks on one fact, which only `&` makes, the table holds a list."""
        tables = []
        for case in self.cases:
            wanted: dict[str, list[Any]] = {}
            for check in case:
                wanted.setdefault(check.fact.key, []).append(check.to_json())
            tables.append({key: all_[0] if len(all_) == 1 else {"all": all_} for key, all_ in wanted.items()})
        return tables


ALWAYS = Condition()


def why_not(failed: Iterable[Check], facts: Facts) -> Text:
    """`appliance family: 2 (applies if 3 or 4)`, for each fact that fails a check."""
    wanted: dict[str, list[Text]] = {}
    for check in failed:
        singly = [] if check.negated else [check.fact.show(value) for value in check.values]
        wanted.setdefault(check.fact.key, []).extend(singly or [check.wanted])
    reasons = []
    for key, values in wanted.items():
        fact = vocabulary().facts[key]
        reason = tr(
            "{fact}: {given} (applies if {wanted})",
            fact=fact.name,
            given=fact.show(facts[key]),
            wanted=joined_by_or(dict.fromkeys(values)),
        )
        reasons.append(reason)
    return Text.join(reasons)


def _is_possible(case: tuple[Check, ...]) -> bool:
    single = tuple(check for check in case if check.fact.type != "choices")  # a list can hold them all
    return len({check.fact.key for check in single}) == len(single) or example_of(single) is not None


def _without_implied(case: tuple[Check, ...]) -> tuple[Check, ...]:
    """`C1 or C2, C1` is `C1`."""
    kept = list(case)
    for check in (check for check in case if check.fact.type != "choices"):
        others = [other for other in kept if other is not check and other.fact.key == check.fact.key]
        if others and example_of((*others, replace(check, negated=not check.negated))) is None:
            kept.remove(check)
    return tuple(kept)


def _failed(case: tuple[Check, ...], facts: Facts) -> list[Check]:
    return [check for check in case if check.fact.key in facts and not check.holds(facts[check.fact.key])]


def _test_values(checks: Sequence[Check]) -> list[Value]:
    """One value for each way in which these checks on one fact can come out."""
    fact = checks[0].fact
    values: list[Value] = [True, False] if fact.type == "bool" else list(fact.choices)
    if fact.type == "choices":
        named = dict.fromkeys(str(value) for check in checks for value in check.values)
        values += combinations(named, 2) if len(checks) > 1 else ()
    for _, bound in (bound for check in checks for bound in check.bounds):
        values += [math.nextafter(bound, -math.inf), bound, math.nextafter(bound, math.inf)]
    return list({tuple(check.holds(value) for check in checks): value for value in values}.values())


def _test_values_by_fact(cases: Sequence[tuple[Check, ...]]) -> dict[str, list[Value]]:
    checks: dict[str, list[Check]] = {}
    for check in (check for case in cases for check in case):
        checks.setdefault(check.fact.key, []).append(check)
    return {key: _test_values(on_fact) for key, on_fact in checks.items()}


def example_of(case: tuple[Check, ...]) -> dict[str, Value] | None:
    """Facts for which every check holds, if there can be such."""
    values_of = _test_values_by_fact([case])
    example = {key: value for key in values_of for value in values_of[key] if not _failed(case, {key: value})}
    return example if len(example) == len(values_of) else None


def _deciding(cases: Sequence[tuple[Check, ...]]) -> tuple[str, ...]:
    """The facts that can change whether any case holds. One that cannot is not worth asking for."""
    values_of = _test_values_by_fact(cases)
    if math.prod(map(len, values_of.values())) > _MOST_COMBINATIONS:
        return tuple(values_of)
    holds = {
        values: any(not _failed(case, dict(zip(values_of, values, strict=True))) for case in cases)
        for values in product(*values_of.values())
    }
    return tuple(
        key
        for i, key in enumerate(values_of)
        if any(
            held != holds[(*values[:i], values_of[key][0], *values[i + 1 :])]
            for values, held in holds.items()
        )
    )


def _check(key: str, wanted: Any) -> Check:
    fact = vocabulary().fact(key)
    negated = isinstance(wanted, Mapping) and set(wanted) == {"not"}
    if negated:
        wanted = wanted["not"]
    if fact.type == "quantity":
        return Check(fact, bounds=_bounds(fact, wanted), negated=negated)
    parsed = [fact.parse(one) for one in (wanted if isinstance(wanted, list | tuple) else [wanted])]
    values = tuple(value for one in parsed for value in (one if isinstance(one, tuple) else (one,)))
    if not values:
        raise InputError(f"the list for {key} is empty", remedy=f"Write {fact.takes}.")
    return Check(fact, values, negated=negated)


def _bounds(fact: Fact, wanted: Any) -> tuple[tuple[str, float], ...]:
    """`> 20 kVA, <= 75 kVA`"""
    text = str(wanted).replace("≤", "<=").replace("≥", ">=")
    bounds = []
    for part in re.split(r"(?:,|\band\b)(?=\s*[<>])", text):
        sign, amount = _BOUND.findall(part)[0]
        value = fact.parse(amount.strip())
        assert isinstance(value, float)
        bounds.append((sign or "=", value))
    return tuple(bounds)


When = Annotated[Condition, PlainValidator(for_field(Condition.parse)), PlainSerializer(Condition.to_json)]
"""A model field that holds a condition."""
