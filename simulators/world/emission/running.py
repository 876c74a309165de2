"""What the operator knows of the EUT after an emission test."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..world import Part


class Running(Part):
    """The operator, who has seen the EUT's lamps all through the test."""

    topics = ("eut-running",)

    def answer(self, topic: str, choices: Sequence[str], details: Mapping[str, Any]) -> str:
        mishaps = self.world.mishaps
        kills = [one for one in mishaps.planted if one.kind == "kill" and one.at.casefold() == "eut"]
        has_died = any(mishaps.span_s(one)[0] <= self.world.clock.now() for one in kills)
        return "yes" if self.world.eut_is_on and not has_died else "no"
