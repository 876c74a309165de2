"""The door through which a served world learns what another process's operator has done by hand."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

from emclab.clock import VirtualClock
from emclab.errors import EmclabError
from emclab.text import Text

from .operator import SimulatedOperator
from .pulse_generators.engine import PulseBench
from .wire import WireDevice
from .world.world import World

# Other topics only ask what the operator sees, and the real operator has answered those.
_FIRING = ("pulse-trigger", "pulse-fire")
_HANDWORK = ("arrange", "eut-reset", "guided-stress", "pulse-set", *_FIRING)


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
                train = topic in _FIRING and self._world.part(PulseBench).engine(details["generator"]).train
                with self._in_the_last(train.span_s if train else 0.0):
                    self._operator.ask(Text(topic), (), topic=topic, **details)
        except (ValueError, LookupError, TypeError, RecursionError, EmclabError) as error:
            return f"refused: {error!a}"[:500]
        return "ok"

    @contextmanager
    def _in_the_last(self, seconds: float) -> Iterator[None]:
        """The person has taken that time already. Taking it again would hold up every simulator."""
        if seconds:
            self._world.clock = VirtualClock(start_s=self.clock.now() - seconds)
        try:
            yield
        finally:
            self._world.clock = self.clock
