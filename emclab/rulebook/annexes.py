"""Finds the annexes that apply to a product, by articles 4 and 5 of the notice."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

from emclab.rulebook.conditions import ALWAYS, Condition
from emclab.rulebook.entry import ANNEXES, annex_name, text_json
from emclab.rulebook.facts import Facts, ProductKind, vocabulary
from emclab.text import Text, tr

Side = Literal["emission", "immunity"]
SIDES: dict[Side, Text] = {"emission": tr("emission"), "immunity": tr("immunity")}

_GENERIC = {"residential": "1", "industrial": "2"}


@dataclass(frozen=True)
class AnnexUse:
    """An annex that applies to a product's emission or immunity, and why."""

    annex: str
    side: Side
    why: Text
    when: Condition = ALWAYS
    """Until the environment is given, annexes 1 and 2 are both listed, each with its own condition."""

    def to_json(self) -> dict[str, Any]:
        return {"annex": self.annex, "side": self.side, "why": text_json(self.why)}


def annexes_for(kinds: Iterable[str], facts: Facts) -> list[AnnexUse]:
    """Each function meets its own annex (article 4). Annex 1 or 2 fills a side that has none (article 5)."""
    named = {name: vocabulary().kinds[name] for name in kinds}
    uses: dict[tuple[Side, str], list[AnnexUse]] = {}
    for side in SIDES:
        own = [AnnexUse(annex, side, _why(kind)) for kind in named.values() for annex in getattr(kind, side)]
        for use in own + (_generic(side, facts) if _needs_generic(named, side) else []):
            uses.setdefault((side, use.annex), []).append(use)
    in_order = sorted(uses, key=lambda key: (key[0], ANNEXES.index(key[1])))
    return [_together(uses[key]) for key in in_order]


def _needs_generic(kinds: dict[str, ProductKind], side: Side) -> bool:
    """The KOSHA guide is no part of the notice, so it neither needs annex 1 or 2 nor stands in for them."""
    under_notice = [kind for kind in kinds.values() if kind.article and not kind.deemed]
    return "generic" in kinds or (bool(under_notice) and not any(getattr(k, side) for k in under_notice))


def _generic(side: Side, facts: Facts) -> list[AnnexUse]:
    why = tr("article 5: no product annex covers its {side}", side=SIDES[side])
    if "environment" in facts:
        return [AnnexUse(_GENERIC[str(facts["environment"])], side, why)]
    return [AnnexUse(annex, side, why, Condition.parse({"environment": e})) for e, annex in _GENERIC.items()]


def _why(kind: ProductKind) -> Text:
    if not kind.article:
        return kind.name
    return tr("article {article}: {product_kind}", article=kind.article, product_kind=kind.name)


def _together(uses: list[AnnexUse]) -> AnnexUse:
    return replace(uses[0], why=Text.join(use.why for use in uses))


def annex_names(annexes: Iterable[str]) -> Text:
    return Text.join(map(annex_name, annexes), ", ")
