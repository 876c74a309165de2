"""What a running sequence is given: the bench, and steps that are recorded, retried and resumed."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from emclab.bench import Bench
from emclab.errors import Inconclusive, InstrumentFault, UnsafeBench
from emclab.record.writer import RecordWriter
from emclab.results import Outcome
from emclab.session import PlannedTest
from emclab.text import Text

Result = TypeVar("Result")

ATTEMPTS = 4
_PAUSE_BEFORE_RETRY_S = 2.0


class Listener:
    """Hears how a run is going. This one stays silent."""

    def run_started(self, bench: Bench, folder: Path) -> None:
        """Before any instrument is opened."""

    def test_started(self, test: PlannedTest, number: int, count: int) -> None: ...

    def progress(self, fraction: float | None, activity: str) -> None: ...

    def test_ended(self, test: PlannedTest, outcome: Outcome) -> None: ...

    def warn(self, message: str) -> None: ...

    def pause(self) -> None:
        """The operator is about to be asked something."""


class Context:
    def __init__(self, test: PlannedTest, bench: Bench, record: RecordWriter, listener: Listener) -> None:
        self.test = test
        self.bench = bench
        self.clock = bench.clock
        self.operator = bench.operator
        self.open_points: list[Inconclusive] = []  # any of these keeps the test from passing
        self._record = record
        self._listener = listener
        self._keys: set[str] = set()

    def step(
        self,
        key: str,
        kind: type[Result],
        action: Callable[[], Result],
        *,
        eut_on: bool | None = True,
        repeatable: bool = True,
    ) -> Result:
        """Does `action` once for the whole life of the run, and records what it returns.

        `kind` is the result's type: dataclasses, lists, dicts, numbers, Text and Array. After a passing
        fault the bench is made safe and reconnected and `action` is called again, so it must set up
        everything that it relies on. One that is not `repeatable`, such as firing pulses, is never called
        twice in one go. With `eut_on=None` the EUT is left as it is.
        """
        if key in self._keys:
            raise ValueError(f"the step key '{key}' is used twice, so its results would be mixed up")
        if stored := self._record.stored_step(self.test.id, key, kind):
            self._keys.add(key)
            return stored[0]
        self.clock.check()
        self._listener.progress(None, key)
        started_s = self.clock.now()
        if eut_on is not None:
            self._prepare_eut(eut_on)
        result = self._with_retries(key, action, repeatable)
        self._keys.add(key)
        return self._record.add_step(self.test.id, key, kind, result, self.clock.now() - started_s)

    def attempt(
        self,
        key: str,
        kind: type[Result],
        action: Callable[[], Result],
        *,
        eut_on: bool | None = True,
        repeatable: bool = True,
    ) -> Result | None:
        """A step that the rest can go on without: if it is inconclusive the test can fail but not pass."""
        try:
            return self.step(key, kind, action, eut_on=eut_on, repeatable=repeatable)
        except Inconclusive as point:
            self.bench.make_safe()
            self.open_points.append(point)
            return None

    def progress(self, fraction: float) -> None:
        self._listener.progress(fraction, "")

    def warn(self, message: str) -> None:
        self._record.add_event("warning", message, self.test.id)
        self._listener.warn(message)

    def _prepare_eut(self, eut_on: bool) -> None:
        if not eut_on:
            self.operator.arrange(Text("Switch the EUT off.", "시험기자재의 전원을 끄십시오."), eut="off")
            return
        self.operator.arrange(Text("Switch the EUT on.", "시험기자재의 전원을 켜십시오."), eut="on")
        mode = self.test.mode
        instruction = Text(
            f"Put the EUT in the mode '{mode}'.", f"시험기자재를 '{mode}' 모드로 동작시키십시오."
        )
        self.operator.arrange(instruction, mode=mode)

    def _with_retries(self, key: str, action: Callable[[], Result], repeatable: bool) -> Result:
        for attempt in range(ATTEMPTS):
            has_started = False
            try:
                if attempt:
                    self.clock.sleep(_PAUSE_BEFORE_RETRY_S * attempt)
                    self.bench.reconnect()
                has_started = True
                return action()
            except InstrumentFault as fault:
                # What stays unconfirmed here is turned off on reconnecting, or reported when the test ends.
                with suppress(UnsafeBench):
                    self.bench.make_safe()
                self.warn(f"{key}: {fault}")
                if attempt == ATTEMPTS - 1:
                    raise
                if has_started and not repeatable:
                    self.bench.reconnect()
                    raise Inconclusive(
                        Text(
                            f"{key} was cut short and is not repeated unasked ({fault})",
                            f"{key} 단계가 중단되었으며 자동으로 반복하지 않음 ({fault})",
                        )
                    ) from fault
        raise AssertionError("the last attempt returns or raises")
