"""The lock on a link. One thread uses it at a time, and a thread that makes the bench safe comes first."""

import threading
import time

from emclab.clock import Clock

from .errors import WireFault
from .transport import SLICE_S

_PATIENCE_S = 0.15
_PATIENCE_WITH_SAFE_S = 0.6  # the holder is confirming another output off, which is worth a wait


class Turns:
    """A re-entrant lock that a making-safe thread takes away from a holder who keeps it too long.

    `wire` is held for a single exchange, which asks `check` in every slice and so ends as soon as
    its thread has lost the turn. A holder asleep between two exchanges delays nobody.
    """

    def __init__(self, clock: Clock) -> None:
        self.wire = threading.RLock()
        self._clock = clock
        self._changed = threading.Condition(threading.Lock())
        self._holder: int | None = None
        self._holder_is_making_safe = False
        self._held_since = 0.0
        self._depths: dict[int, int] = {}
        self._waiting: list[int] = []

    def __enter__(self) -> None:
        me = threading.get_ident()
        with self._changed:
            making_safe = self._clock.is_making_safe
            # A thread that has been overtaken gets its turn back only to make safe.
            if me not in self._depths or (making_safe and self._holder != me):
                if self._holder is not None or self._waiting:
                    self._wait(me, making_safe)
                self._holder, self._holder_is_making_safe = me, making_safe
                self._held_since = time.monotonic()
            self._depths[me] = self._depths.get(me, 0) + 1

    def __exit__(self, *_: object) -> None:
        me = threading.get_ident()
        with self._changed:
            self._depths[me] -= 1
            if not self._depths[me]:
                del self._depths[me]
                if self._holder == me:
                    self._holder = None
                    if self._waiting:
                        self._changed.notify_all()

    def check(self) -> None:
        self._clock.check()
        self.check_holder()

    def check_holder(self) -> None:
        if self._holder != threading.get_ident():
            raise WireFault("was interrupted to make the bench safe", "Repeat the step.")

    def _wait(self, me: int, making_safe: bool) -> None:
        self._waiting.insert(0 if making_safe else len(self._waiting), me)
        try:
            while not (
                self._waiting[0] == me and (self._holder is None or (making_safe and self._overdue()))
            ):
                self._changed.wait(SLICE_S)
                self._clock.check()
        finally:
            self._waiting.remove(me)
            self._changed.notify_all()

    def _overdue(self) -> bool:
        patience_s = _PATIENCE_WITH_SAFE_S if self._holder_is_making_safe else _PATIENCE_S
        return time.monotonic() - self._held_since > patience_s
