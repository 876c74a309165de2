"""The operator who answers prompts at the terminal."""

import queue
import sys
import threading
from collections.abc import Sequence
from typing import Any

from emclab.clock import Clock
from emclab.roles.operator import Operator
from emclab.text import Text


class TerminalOperator(Operator):
    """An operator prompted on standard error, in English and Korean. The end of input means nobody is there."""

    is_present = True

    def __init__(self, clock: Clock) -> None:
        super().__init__()
        self._clock = clock

    def ask(self, question: Text, choices: Sequence[str], *, topic: str, **details: Any) -> str:
        while self.is_present:
            self.before_asking()
            lines = dict.fromkeys([question.en, question.to("ko")])
            numbered = "  ".join(f"{number}) {choice}" for number, choice in enumerate(choices, 1))
            print("", *lines, f"{numbered or '[Enter]'} > ", sep="\n", end="", file=sys.stderr, flush=True)
            line = self._read_line()
            self.is_present = bool(line)
            if line and not choices:
                return line.strip()
            for number, choice in enumerate(choices, 1):
                if line.strip().casefold() in (str(number), choice.casefold()):
                    return choice
        return super().ask(question, choices, topic=topic, **details)

    def _read_line(self) -> str:
        """Read in a thread, so that a stop request ends the wait."""
        typed: queue.SimpleQueue[str] = queue.SimpleQueue()

        def read() -> None:
            try:
                typed.put(sys.stdin.readline())
            except (OSError, ValueError, AttributeError):
                typed.put("")

        threading.Thread(target=read, daemon=True).start()
        while typed.empty():
            self._clock.pause(0.02)
        return typed.get()
