"""This module lets a Python function of the user's monitor the EUT."""

import importlib
import inspect
import queue
import runpy
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from emclab.bench import Bench
from emclab.monitoring.entries import CallableEntry, function_file
from emclab.monitoring.monitor import NORMAL, Monitor, MonitorFailed, Sign
from emclab.session import Session
from emclab.text import tr

_STOP_CHECK_S = 0.05

_Answers = queue.SimpleQueue[tuple[Any, BaseException | None]]


class FunctionMonitor(Monitor):
    """This monitor calls the user's function in its own thread, so that outputs still go off if it hangs."""

    def __init__(self, entry: CallableEntry, session: Session, bench: Bench) -> None:
        super().__init__(entry, entry.effects, can_reset=entry.reset is not None)
        self._entry, self._session, self._bench = entry, session, bench
        self._files: dict[str, dict[str, Any]] = {}
        self._check: Callable[[], Any] | None = None
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], _Answers] | None] = queue.SimpleQueue()
        threading.Thread(target=self._serve, name=f"monitor {self.name}", daemon=True).start()

    def look(self) -> Sign:
        if self._check is None:
            self._check = self._call(partial(self._load, self._entry.call), self._longer_timeout_s)
        answer = self._call(partial(_checked, self._check, self.record), self._entry.timeout)
        if isinstance(answer, Sign):
            return answer
        cause = tr("returned {answer}, not True, False or a Sign", answer=repr(answer)[:60])
        raise MonitorFailed.because(self.name, cause)

    def reset_eut(self) -> None:
        self._act(self._entry.reset)

    def stop_eut(self) -> None:
        self._act(self._entry.stop)

    def start_eut(self) -> None:
        self._act(self._entry.start or self._entry.reset)

    def close(self) -> None:
        self._calls.put(None)

    @property
    def _longer_timeout_s(self) -> float:
        return max(self._entry.timeout, self._entry.recovery)

    def _act(self, reference: Any) -> None:
        self._call(lambda: self._load(reference)(), self._longer_timeout_s)

    def _load(self, reference: Any) -> Callable[[], Any]:
        function = reference
        if isinstance(reference, str):
            source, _, name = reference.strip().rpartition(":")
            if (file := function_file(reference, self._session)) and source not in self._files:
                self._files[source] = runpy.run_path(str(file))
            names = self._files[source] if file else vars(importlib.import_module(source))
            if name not in names:
                raise LookupError(f"{source} has no function '{name}'")
            function = names[name]
        return partial(function, bench=self._bench) if _takes_bench(function) else function

    def _call(self, function: Callable[[], Any], timeout_s: float) -> Any:
        answers: _Answers = queue.SimpleQueue()  # its own, so that a late answer is not taken for the next
        self._calls.put((function, answers))
        deadline = time.monotonic() + timeout_s  # real time: the user's code is outside any simulation
        while time.monotonic() < deadline:
            try:
                answer, error = answers.get(timeout=min(_STOP_CHECK_S, timeout_s))
            except queue.Empty:
                self._bench.clock.check()
                continue
            self._bench.clock.check()
            if error is not None:
                shown = f"{type(error).__name__}: {error}"[:300]
                cause = tr("crashed ({error})", error=shown)
                raise MonitorFailed.because(self.name, cause)
            return answer
        cause = tr("hung for {timeout_s:g} s", timeout_s=timeout_s)
        raise MonitorFailed.because(self.name, cause)

    def _serve(self) -> None:
        while (call := self._calls.get()) is not None:
            function, answers = call
            try:
                answers.put((function(), None))
            except BaseException as error:  # also sys.exit and pytest.fail
                answers.put((None, error))


def _checked(check: Callable[[], Any], record: Callable[[Sign], None]) -> Any:
    """Records the sign in the function's own thread, since after a stop nobody waits for it."""
    answer = check()
    if isinstance(answer, bool | np.bool_):
        answer = NORMAL if answer else Sign("degraded", "returned False")
    if isinstance(answer, Sign):
        record(answer)
    return answer


def _takes_bench(function: Callable[..., Any]) -> bool:
    try:
        return "bench" in inspect.signature(function).parameters
    except ValueError:  # some built-in functions have no signature
        return False
