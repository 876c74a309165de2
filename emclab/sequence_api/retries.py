"""This module repeats an action after a passing fault. It first makes the bench safe and reconnects it."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from emclab.bench import Bench
from emclab.errors import InstrumentFault, LinkError, UnsafeBench

Result = TypeVar("Result")

ATTEMPTS = 4  # the most attempts in a row that may end in the same fault
MOST_ATTEMPTS = 25  # a long step meets more faults than a short one, but each in another place
_FIRST_PAUSE_S = 0.5
_LONGEST_PAUSE_S = 5.0


def with_retries(
    bench: Bench,
    action: Callable[[], Result],
    warn: Callable[[str], None],
    before_repeat: Callable[[InstrumentFault], None] = lambda fault: None,
) -> Result:
    """`action` must set up all that it relies on. `before_repeat` may raise, to forbid another attempt."""
    last_fault, last_progress, alike = "", 0, 0
    for attempts_left in reversed(range(MOST_ATTEMPTS)):
        sent_before = bench.messages_sent
        try:
            result = action()
            bench.confirm_settings()
            bench.check()
        except InstrumentFault as fault:
            _make_safe_and_warn(bench, fault, warn)
            progress = bench.messages_sent - sent_before if isinstance(fault, LinkError) else 0
            words = re.sub(r"[\d.]+", "", str(fault))
            is_alike = words == last_fault and abs(progress - last_progress) <= progress / 10
            last_fault, last_progress, alike = words, progress, alike + 1 if is_alike else 1
            if alike == ATTEMPTS or not attempts_left:
                raise
            _reconnect(bench)
            before_repeat(fault)
        else:
            return result
    raise AssertionError("the last attempt returns or raises")


def _make_safe_and_warn(bench: Bench, fault: InstrumentFault, warn: Callable[[str], None]) -> None:
    try:
        bench.recover()
    except UnsafeBench as unsafe:  # reconnecting turns it off, or else the run stops with this
        warn(f"{fault} {unsafe}")
    else:
        warn(str(fault))


def _reconnect(bench: Bench) -> None:
    """Waits for an instrument that is restarting. One that never came back is not waited for again."""
    patience_s = 0.0 if bench.is_lost else bench.file.lab.reconnect_time
    deadline_s, pause_s = bench.clock.now() + patience_s, _FIRST_PAUSE_S
    while True:
        with suppress(InstrumentFault):  # a further fault: reconnecting deals with that too
            bench.clock.sleep(pause_s)
        try:
            return bench.reconnect()
        except InstrumentFault:
            if bench.clock.now() >= deadline_s:
                bench.is_lost = True
                raise
        pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
