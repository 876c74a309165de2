"""The simulated operator."""

from collections.abc import Sequence
from typing import Any

from emclab.errors import NeedsOperator
from emclab.roles.operator import Operator
from emclab.text import Text

from .world.world import Part, World


class SimulatedOperator(Operator):
    """An operator who does in the simulated world what a sequence asks, and reports what it shows."""

    is_present = True

    def __init__(self, world: World) -> None:
        super().__init__()
        self._world = world

    def ask(self, question: Text, choices: Sequence[str], *, topic: str, **details: Any) -> str:
        self._world.clock.check()
        with self._world.lock:
            if topic == "arrange":
                self._world.setup.update(details)
                return ""
            for kind in self._world.part_types(Part):
                if topic in kind.topics:
                    return self._world.part(kind).answer(topic, choices, details)
        raise NeedsOperator(f"the simulated operator cannot do this: {question}")
