"""The operator who answers prompts at the terminal."""

import math
import sys
import time
from collections.abc import Sequence
from typing import Any

from emclab.clock import Clock
from emclab.roles.operator import Operator
from emclab.roles.typed_lines import Lines, lines_of
from emclab.text import Text

_POLL_S = 0.02
# Longer than a held key takes to begin repeating (usually 0.25 to 0.66 s), and than a bounce or a double press.
_KEYS_AT_REST_S = 0.8
_READING_S = 0.25  # an Enter that comes sooner than this was meant for the prompt before


class TerminalOperator(Operator):
    """An operator prompted on standard error, in English and Korean. The end of input means nobody is there.

    What was typed before a prompt never answers it. Piped answers are all used, in order.
    """

    is_present = True

    def __init__(self, clock: Clock) -> None:
        super().__init__()
        self._clock = clock
        self._last_key_s = -math.inf  # real time, as a person's hands take

    def ask(self, question: Text, choices: Sequence[str], *, topic: str, **details: Any) -> str:
        source = lines_of(sys.stdin)
        needs_words = bool(details.get("needs_words")) or "unit" in details
        numbered = "  ".join(f"{number}) {choice}" for number, choice in enumerate(choices, 1))
        cue = numbered or ("" if needs_words else "[Enter]")
        follows_a_key = source.is_keyboard and time.monotonic() - self._last_key_s < _KEYS_AT_REST_S
        while self.is_present:
            self.before_asking()
            self._await_rest(source)
            lines = dict.fromkeys([question.en, question.to("ko")])
            print("", *lines, f"{cue} > ", sep="\n", end="", file=sys.stderr, flush=True)
            shown_s, line = time.monotonic(), self._read_line(source)
            self.is_present, answer = bool(line), line.strip()
            if follows_a_key and not answer and self._last_key_s - shown_s < _READING_S:
                follows_a_key = False
                continue
            # In a pipe an empty line is meant, and asking again would shift every later answer.
            if line and not choices and (answer or not (needs_words and source.is_keyboard)):
                return answer
            for number, choice in enumerate(choices, 1):
                if answer.casefold() in (str(number), choice.casefold()):
                    return choice
        return super().ask(question, choices, topic=topic, **details)

    def _await_rest(self, source: Lines) -> None:
        """Holds the prompt back until the keys are at rest, so that a held or bouncing key cannot answer it."""
        while source.is_keyboard:
            if source.discard():
                self._last_key_s = time.monotonic()
            elif time.monotonic() - self._last_key_s >= _KEYS_AT_REST_S:
                return
            self._clock.pause(_POLL_S)

    def _read_line(self, source: Lines) -> str:
        while (line := source.poll()) is None:
            self._clock.pause(_POLL_S)
        self._last_key_s = time.monotonic()
        return line
