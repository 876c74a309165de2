"""Turns Ctrl-C and its kin into a stop request, so that no signal can land in the middle of a clean-up."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from emclab.clock import Clock
from emclab.errors import Interrupted

_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


@contextmanager
def stopping_on_signals(clock: Clock) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield  # only the main thread can take signals
        return
    before = {
        number: signal.signal(number, lambda got, _: clock.stop(Interrupted(got))) for number in _STOP_SIGNALS
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
