"""Tells an instrument that has gone silent from one that is slow, long before its timeout."""

import re
import time
from collections.abc import Callable

# With 0.25 s between a bench's questions to an idle link, this leaves 0.6 s to turn RF off within 2 s.
_USUAL_S = 1.1
_MARGIN = 1.5  # over the time that the same message took before
_FADING = 0.8  # one late reply must not blunt the watch for good
_MOST_REMEMBERED = 200
_KEEPS_BUSY = re.compile(rb"\?|\*WAI", re.IGNORECASE)
_NUMBERS = re.compile(rb"[-+.\d]+(?:[eE][-+]?\d+)?")


class Patience:
    """Patience times one exchange after another, and remembers the messages that are slow to be answered."""

    def __init__(self) -> None:
        self.is_overdue = False
        self._slow_s: dict[bytes, float] = {}
        self._messages: list[bytes] = []
        self._began_s = self._allowed_s = self._heard_s = 0.0
        self._unanswered: list[bytes] = []

    def begin(self, messages: list[bytes], declared_s: float) -> None:
        """`declared_s` is how long the sender expects the instrument to be busy."""
        known_s = self._slow_s.get(_kind_of(messages), 0.0) if self._slow_s else 0.0
        self._allowed_s = max(_USUAL_S, declared_s, _MARGIN * known_s)
        self._messages, self._began_s, self.is_overdue = messages, time.monotonic(), False

    def look(self, on_silence: Callable[[float], bool]) -> None:
        """`on_silence` is given the seconds waited, and returns whether it has acted."""
        if not self.is_overdue and (waited_s := time.monotonic() - self._began_s) > self._allowed_s:
            self.is_overdue = on_silence(waited_s)

    def is_idle(self, for_s: float, *, is_scpi: bool) -> bool:
        """Only in SCPI does a message show whether a reply, or a wait, will follow it."""
        may_be_busy = any(not is_scpi or _KEEPS_BUSY.search(message) for message in self._unanswered)
        return not may_be_busy and time.monotonic() - self._heard_s >= for_s

    def ended(self, *, has_reply: bool) -> None:
        self._unanswered = [] if has_reply else self._messages
        if not has_reply:
            return
        self._heard_s = time.monotonic()
        took_s = self._heard_s - self._began_s
        if self._slow_s or _MARGIN * took_s > _USUAL_S:
            kind = _kind_of(self._messages)
            slow_s = max(took_s, _FADING * self._slow_s.pop(kind, 0.0))
            if _MARGIN * slow_s > _USUAL_S and len(self._slow_s) < _MOST_REMEMBERED:
                self._slow_s[kind] = slow_s


def _kind_of(messages: list[bytes]) -> bytes:
    return _NUMBERS.sub(b"", b"".join(message[:200] for message in messages))
