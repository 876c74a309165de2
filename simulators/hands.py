"""The door through which a served world learns what another process's operator has done by hand."""

import json

from emclab.errors import EmclabError
from emclab.text import Text

from .operator import SimulatedOperator
from .wire import WireDevice
from .world.world import World

# Other topics only ask what the operator sees, and the real operator has answered those.
_HANDWORK = ("arrange", "eut-reset", "guided-stress", "pulse-set", "pulse-trigger", "pulse-fire")


class Hands(WireDevice):
    """Takes lines such as `{"topic": "arrange", "details": {"eut": "off"}}`, and answers `ok` or why not."""

    def __init__(self, world: World) -> None:
        super().__init__("world", clock=world.clock, lock=world.lock)
        self._world, self._operator = world, SimulatedOperator(world)

    def handle(self, message: bytes) -> str:
        try:
            request = json.loads(message)
            topic, details = request["topic"], dict(request["details"])
            if topic == "arrange" and not all(isinstance(value, str) for value in details.values()):
                raise ValueError("each value of a set-up must be text")
            if topic in _HANDWORK:
                for simulator in self._world.simulators.values():
                    simulator.update()  # what happened until now happened with the old set-up
                self._operator.ask(Text(topic), (), topic=topic, **details)
        except (ValueError, LookupError, TypeError, RecursionError, EmclabError) as error:
            return f"refused: {error!a}"[:500]
        return "ok"
