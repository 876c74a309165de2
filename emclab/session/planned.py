"""This module defines one test of a plan."""

from dataclasses import dataclass, field
from typing import Any

from emclab.rulebook.annexes import Side
from emclab.rulebook.entry import Doubt, cite, text_json
from emclab.rulebook.facts import Facts
from emclab.rulebook.limits.limit import Limit
from emclab.rulebook.limits.tables import LimitTable
from emclab.rulebook.requirements.requirement import Requirement
from emclab.session.model import Port
from emclab.text import Text


@dataclass(frozen=True)
class PlannedTest:
    """One test of a plan: a method, a port, an operating mode, and the limits or levels to meet."""

    id: str
    """`method/port/mode`, with the table or the prescribed state before the mode where there is one."""
    side: Side
    method: str
    title: Text
    clauses: tuple[tuple[str, str], ...]
    """Each annex that demands the test, with its clauses."""
    port: Port
    mode: str
    facts: Facts = field(default_factory=dict, hash=False)
    """The product's facts merged with the port's. The port's take precedence."""
    state: Text | None = None
    """The state that the regulation prescribes for the product, such as charging."""

    options: tuple[tuple[Limit, ...], ...] = ()
    """Emission: any one option is enough, and within it every limit must hold."""
    table: LimitTable | None = None
    """Emission that is no curve. Clicks have both: the table relaxes the limits in `options`."""
    requirements: tuple[Requirement, ...] = ()
    """Immunity: every one must be met, each to its own criterion."""

    notes: tuple[Text, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    blocked: Text | None = None
    """Why the test cannot be judged, such as a lost figure. It then cannot pass."""

    @property
    def annex(self) -> str:
        return self.clauses[0][0]

    @property
    def clause(self) -> str:
        """The clauses of `annex`, and then any other annex's."""
        others = (cite(annex, clause).en for annex, clause in self.clauses[1:])
        return "; ".join([self.clauses[0][1], *others])

    @property
    def citation(self) -> Text:
        return Text.join(cite(annex, clause) for annex, clause in self.clauses)

    @property
    def limits(self) -> tuple[Limit, ...]:
        """The limits of all the options."""
        return tuple(limit for option in self.options for limit in option)

    def to_json(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "side": self.side,
            "method": self.method,
            "title": text_json(self.title),
            "annex": self.annex,
            "clause": self.clause,
            "clauses": [{"annex": annex, "clause": clause} for annex, clause in self.clauses],
            "port": self.port.name,
            "port_kind": self.port.kind,
            "mode": self.mode,
            "state": text_json(self.state),
            "options": [[limit.to_json() for limit in option] for option in self.options],
            "table": self.table and self.table.to_json(),
            "requirements": [requirement.to_json() for requirement in self.requirements],
            "notes": [text_json(note) for note in self.notes],
            "doubts": [doubt.to_json() for doubt in self.doubts],
            "blocked": text_json(self.blocked),
        }
