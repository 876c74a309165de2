"""Selects the immunity requirements that apply to one port of one product."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from emclab.errors import InputError
from emclab.rulebook.facts import Facts, vocabulary
from emclab.rulebook.requirements.reader import requirements_of
from emclab.rulebook.requirements.requirement import Declared, Requirement
from emclab.text import Text, tr

_EXCLUSION = ("exclusion_band_start", "exclusion_band_stop")


@dataclass(frozen=True)
class Selection:
    """The requirements for one port, sorted into those that apply, do not apply or lack facts."""

    applies: tuple[Requirement, ...]
    """Settled for these facts: criterion, declared values and exclusion band."""
    not_applicable: tuple[tuple[Requirement, Text], ...]
    missing: dict[str, tuple[Requirement, ...]]
    """Each fact still to be given, with the requirements that wait for it."""


def select_requirements(
    annex: str | int | Iterable[Requirement],
    product: Facts,
    port: Facts,
    *,
    own: Iterable[Requirement] = (),
) -> Selection:
    """Sorts the requirements for the kind of port in `port["port"]`. The port's facts override the product's.

    `annex` may be a list of requirements, such as a lab's. An unavailable requirement is set aside if
    one of `own` that applies here `replaces` it; `own` is not otherwise selected from.
    """
    facts = {**product, **port}
    requirements = requirements_of(annex) if isinstance(annex, str | int) else annex
    replacements = [one for one in own if facts["port"] in one.ports and one.when.evaluate(facts).holds]
    applies, not_applicable = [], []
    missing: dict[str, tuple[Requirement, ...]] = {}
    for requirement in requirements:
        if facts["port"] not in requirement.ports:
            continue
        outcome = requirement.when.evaluate(facts)
        if outcome.holds is False:
            not_applicable.append((requirement, outcome.reason))
        elif reason := requirement.waived or _replaced(requirement, replacements):
            not_applicable.append((requirement, reason))
        elif wanted := outcome.missing or _still_needed(requirement, facts):
            for fact in wanted:
                missing[fact] = (*missing.get(fact, ()), requirement)
        else:
            applies.append(_settled(requirement, facts))
    return Selection(tuple(applies), tuple(not_applicable), missing)


def _replaced(requirement: Requirement, replacements: list[Requirement]) -> Text | None:
    """Only a level that the regulation does not give can be replaced, so that none can be lowered."""
    ids = ", ".join(one.id for one in replacements if requirement.id in one.replaces)
    if requirement.unavailable and ids:
        return tr("the lab's own levels stand for it: {requirement_ids}", requirement_ids=ids)
    return None


def _still_needed(requirement: Requirement, facts: Facts) -> list[str]:
    """The facts that settle a requirement once it is known to apply."""
    needed: list[str] = []
    for other in requirement.criterion_if:
        outcome = other.when.evaluate(facts)
        if outcome.holds:
            break
        if not other.optional:
            needed += outcome.missing
    if requirement.declared:
        needed.append(requirement.declared.fact)
    if requirement.supply_multiple:
        needed.append("rated_voltage")
    if requirement.radio_exclusion == "required":
        needed += ["has_radio", *(_EXCLUSION if facts.get("has_radio") else ())]
    if requirement.radio_exclusion and any(fact in facts for fact in _EXCLUSION):
        needed += _EXCLUSION
    return [fact for fact in dict.fromkeys(needed) if fact not in facts]


def _settled(requirement: Requirement, facts: Facts) -> Requirement:
    changes: dict[str, Any] = {"criterion_if": ()}
    holding = (other for other in requirement.criterion_if if other.when.evaluate(facts).holds)
    if other := next(holding, None):
        changes["criterion"] = other.criterion
    if requirement.declared:
        changes |= _declared(requirement, requirement.declared, facts)
    if requirement.below:
        changes |= {"level": 0.0, "below": False}
    if requirement.supply_multiple and requirement.level:
        level = min(requirement.level, requirement.supply_multiple * _number(facts, "rated_voltage"))
        changes |= {"level": level, "supply_multiple": None}
    if requirement.radio_exclusion and _EXCLUSION[0] in facts and facts.get("has_radio", True):
        start, stop = (_number(facts, fact) for fact in _EXCLUSION)
        if not start < stop:
            raise InputError("the exclusion band does not rise", place=_EXCLUSION[1], remedy="Swap its ends.")
        changes["excluded_hz"] = ((start, stop),)
    return requirement.model_copy(update=changes)


def _declared(requirement: Requirement, declared: Declared, facts: Facts) -> dict[str, Any]:
    value, show = _number(facts, declared.fact), vocabulary().fact(declared.fact).show
    if not declared.least <= value <= declared.most:
        raise InputError(
            f"{show(value)} is outside the range that {requirement.citation} lets the maker declare",
            place=declared.fact,
            remedy=f"Give {show(declared.least)} to {show(declared.most)}.",
        )
    both_supplies = {"cycles_50hz": value} if declared.field == "cycles" else {}
    return {declared.field: value, "declared": None} | both_supplies


def _number(facts: Facts, name: str) -> float:
    value = facts[name]
    if not isinstance(value, int | float):
        raise InputError(f"{value!r} is not a number", place=name, remedy="Give it in SI units.")
    return float(value)
