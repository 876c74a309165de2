"""This module turns outputs off. Each has its own thread, so that a hung instrument delays no other."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from emclab.clock import Clock
from emclab.errors import UnsafeBench
from emclab.roles.instrument import Instrument

SAFE_DEADLINE_S = 1.5
RETRY_S = 0.5  # between tries at an output that is lost, so that `emclab safe` can have its line too


def make_safe(instruments: Iterable[Instrument], clock: Clock) -> dict[str, str]:
    """Returns the instruments that could not be confirmed off, each with the reason."""
    outputs = [instrument for instrument in instruments if instrument.has_output]
    unconfirmed = {instrument.name: f"no answer within {SAFE_DEADLINE_S:g} s" for instrument in outputs}

    def turn_off(instrument: Instrument) -> None:
        try:
            with clock.making_safe():
                instrument.make_safe()
        except BaseException as error:
            unconfirmed[instrument.name] = str(error) or repr(error)
        else:
            del unconfirmed[instrument.name]

    threads = [threading.Thread(target=turn_off, args=(output,), daemon=True) for output in outputs]
    for thread in threads:
        thread.start()
    end = time.monotonic() + SAFE_DEADLINE_S
    for thread in threads:
        thread.join(max(end - time.monotonic(), 0))
    return dict(unconfirmed)


def make_safe_twice(instruments: Sequence[Instrument], clock: Clock) -> dict[str, str]:
    """A second try gets past a dropped link or a late reply."""
    unconfirmed = make_safe(instruments, clock)
    return make_safe([one for one in instruments if one.name in unconfirmed], clock) if unconfirmed else {}


class LostOutputs:
    """LostOutputs goes on trying to turn off what did not confirm, while its bench stays open."""

    def __init__(self, clock: Clock, for_s: float, on_off: Callable[[Instrument], None]) -> None:
        self.trying = threading.RLock()  # held during a try, which would take the link from whoever opens it
        self._clock, self._for_s, self._on_off = clock, for_s, on_off
        self._lost: dict[str, Instrument] = {}

    def replace(self, lost: Iterable[Instrument]) -> None:
        self._lost = {one.name: one for one in lost}
        if self._lost:
            threading.Thread(target=self._keep_trying, args=(self._lost,), daemon=True).start()

    def found(self, name: str) -> None:
        self._lost.pop(name, None)

    def _keep_trying(self, lost: dict[str, Instrument]) -> None:
        pacing = Clock()
        while lost and lost is self._lost and pacing.now() < self._for_s:
            pacing.sleep(2 * RETRY_S)
            with self.trying:
                tried = list(lost.values()) if lost is self._lost else []
                unconfirmed = make_safe(tried, self._clock)
                for output in tried:
                    if output.name not in unconfirmed and lost.pop(output.name, None) is output:
                        self._on_off(output)


def alert(message: str) -> None:
    """Writes to standard error from any thread. A closed stream is ignored."""
    with suppress(OSError, ValueError, AttributeError):
        sys.stderr.write(f"emclab: {message}\n")
        sys.stderr.flush()


def unsafe_error(unconfirmed: dict[str, str]) -> UnsafeBench:
    causes = {name: reason.partition(". ")[0].rstrip(".") for name, reason in unconfirmed.items()}
    details = "; ".join(
        cause if cause.startswith(f"{name} ") else f"{name} ({cause})" for name, cause in causes.items()
    )
    return UnsafeBench(
        f"DANGER: NOT CONFIRMED OFF: {details}. RF, high voltage or motion may still be on. "
        "Switch it off by hand before anyone goes near, then run `emclab safe`."
    )
