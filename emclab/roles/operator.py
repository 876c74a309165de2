"""The operator: the person who does the steps that need hands."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from emclab.errors import InputError, NeedsOperator
from emclab.text import Text, tr
from emclab.units import parse_quantity


class Operator:
    """The base of operators, and the one for unattended runs. It tracks the set-up, to ask only for changes."""

    is_present = False
    times_hands_on = 0  # how often something has been done by hand

    def __init__(self) -> None:
        self.setup: dict[str, str] = {}
        self.before_hands_on: Callable[[], None] = lambda: None  # the bench turns its outputs off here
        self.before_asking: Callable[[], None] = lambda: None  # a progress bar gets out of the way here
        self.on_change: Callable[[Mapping[str, str]], None] = lambda setup: None

    def arrange(self, instruction: Text, **wanted: str) -> None:
        """Has the set-up changed to `wanted`, such as `lisn="AC input"`, unless it is so already."""
        if all(self.setup.get(key, "").casefold() == value.casefold() for key, value in wanted.items()):
            return
        if not self.is_present:
            wiring = ", ".join(f'{key} = "{value}"' for key, value in wanted.items())
            raise _nobody_there(instruction, f" ([wiring] {wiring})")
        # If the run stops half-way through the change, neither the old set-up nor the new one is certain.
        self._note({key: value for key, value in self.setup.items() if key not in wanted})
        self.do(instruction, topic="arrange", **wanted)
        self._note(self.setup | wanted)

    def do(self, instruction: Text, *, topic: str, **details: Any) -> None:
        """Has something done by hand, with every output off."""
        if self.is_present:
            self.times_hands_on += 1
            self.before_hands_on()
        self.ask(instruction, (), topic=topic, **details)

    def ask(self, question: Text, choices: Sequence[str], *, topic: str, **details: Any) -> str:
        """One of `choices`, or with none any text. Outputs stay as they are.

        `topic` and `details` say the same as the question, for an operator that is a program. With
        `needs_words=True` among them, a bare Enter at a keyboard is no answer.
        """
        raise _nobody_there(question)

    def ask_number(self, question: Text, unit: str, *, topic: str, **details: Any) -> float:
        for _ in range(5):
            try:
                number = parse_quantity(self.ask(question, (), topic=topic, unit=unit, **details), unit)
            except InputError:
                continue
            if math.isfinite(number):
                return number
        raise NeedsOperator(tr("no number was entered for: {question}", question=question))

    @contextmanager
    def recording(self, record: Callable[[Text, str], None]) -> Iterator[None]:
        """Hands each answer to `record` before the asker gets it, however a subclass does its asking."""
        own, ask = vars(self), self.ask
        replaced = own.get("ask")

        def asking(question: Text, choices: Sequence[str], **details: Any) -> str:
            if answer := ask(question, choices, **details):
                record(question, answer)
            return answer

        own["ask"] = asking
        try:
            yield
        finally:
            if own.get("ask") is asking:
                del own["ask"]
                own.update({"ask": replaced} if replaced else {})

    def _note(self, setup: dict[str, str]) -> None:
        self.setup = setup
        self.on_change(setup)


def _nobody_there(request: Text, wiring: str = "") -> NeedsOperator:
    return NeedsOperator(tr("needs an operator: {request}{wiring}", request=request, wiring=wiring))
