"""This module tells whether the program that works the bench is held up, though its other threads go on.

Waiting is no sign of that: a script may sleep, compute or prompt for as long as it likes. So only two things
count, and both show in a thread's stack: a debugger has stopped it, or its printing is blocked.
"""

import dis
import sys
import threading
import time
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FrameType

from emclab.errors import InstrumentFault

# A run that is silent for this long has stopped answering. It leaves 2 s to turn outputs off within 5 s,
# and is far more than a busy computer keeps a thread waiting.
LAPSE_S = 2.7
_DEBUGGERS = ("pdb", "pudb", "pydevd", "debugger")  # in the names of their modules
_DEBUGGERS_PROMPTS = ("interaction", "do_wait_suspend", "_do_wait_suspend")
_PRINTING_CALLS = ("print", "write", "flush")
_PRINTING_PACKAGES = ("rich", "logging")  # a thread may wait in these for another that is blocked


class StoppedAnswering(InstrumentFault):
    """The program stood still while outputs may have been on, so they were turned off."""

    def __init__(self, how: str) -> None:
        super().__init__(
            f"the program stopped answering ({how}), so its outputs were turned off. "
            "What was measured meanwhile does not count: do it again."
        )


class HoldUps:
    """HoldUps looks at the threads' stacks. It is made in the thread that works the bench."""

    def __init__(self) -> None:
        self._worker = threading.get_ident()
        self._seen: object = None
        self._since_s = 0.0

    def lasting(self) -> str:
        """How the program has been held up at every look for LAPSE_S, or nothing."""
        how, place = self._look()
        if not how or place != self._seen:
            self._seen, self._since_s = place, time.monotonic()
        return how if time.monotonic() - self._since_s > LAPSE_S else ""

    def forget(self) -> None:
        self._seen = None

    def _look(self) -> tuple[str, object]:
        tops = sys._current_frames()
        frames = [frame for top in tops.values() for frame in _stack(top)]
        if any(map(_is_debuggers_prompt, frames)):
            return "a debugger stopped it", "prompt"  # one hold-up, however often the user steps
        if top := tops.get(self._worker):
            if tracer := next(filter(_is_trace_function, _stack(top)), None):
                return "a debugger stopped it", tracer
            if _is_printing(top):
                return "its terminal or pipe takes no more text", (top, top.f_lasti)
        return "", None


def _stack(frame: FrameType | None) -> Iterator[FrameType]:
    while frame:
        yield frame
        frame = frame.f_back


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _is_debuggers_prompt(frame: FrameType) -> bool:
    return frame.f_code.co_name in _DEBUGGERS_PROMPTS and any(name in _module(frame) for name in _DEBUGGERS)


def _is_trace_function(frame: FrameType) -> bool:
    return (
        bool(frame.f_back) and getattr(frame.f_back and frame.f_back.f_trace, "__code__", 0) is frame.f_code
    )


def _is_printing(top: FrameType) -> bool:
    return _module(top).partition(".")[0] in _PRINTING_PACKAGES or _calls_print(top.f_code, top.f_lasti)


@lru_cache(maxsize=256)
def _calls_print(code: CodeType, offset: int) -> bool:
    """`print` has no frame of its own. A call begins at the same place in the source as the name that it calls."""
    steps = [(one, one.positions) for one in dis.get_instructions(code) if one.positions]
    call = [(at.lineno, at.col_offset) for one, at in steps if one.offset <= offset][-1:]
    return any(one.argval in _PRINTING_CALLS and [(at.lineno, at.col_offset)] == call for one, at in steps)
