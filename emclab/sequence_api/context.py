"""This module holds what the runner gives to a sequence, and the listener for a run's progress."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from emclab.bench import Bench
from emclab.errors import Inconclusive, InstrumentFault, NeedsOperator
from emclab.record.writer import RecordWriter
from emclab.results import BenchCheck, CheckTopic, Outcome
from emclab.sequence_api.retries import with_retries
from emclab.session import PlannedTest
from emclab.text import Text, tr

Result = TypeVar("Result")


class Listener:
    """A Listener is told how a run is going. This base class does nothing; override what you need."""

    def run_started(self, bench: Bench, folder: Path) -> None:
        """Called once the record exists, and before any instrument is opened."""

    def test_started(self, test: PlannedTest, number: int, count: int) -> None: ...

    def progress(self, fraction: float | None, activity: str) -> None: ...

    def test_ended(self, test: PlannedTest, outcome: Outcome) -> None: ...

    def warn(self, message: str) -> None: ...

    def pause(self) -> None:
        """The operator is about to be asked something."""


class Context:
    """A Context gives a running sequence the bench, and steps that are recorded, retried and resumed."""

    def __init__(
        self,
        test: PlannedTest,
        bench: Bench,
        record: RecordWriter,
        listener: Listener,
        *,
        repeat_pulses: bool = False,
    ) -> None:
        self.test = test
        self.bench = bench
        self.clock = bench.clock
        self.operator = bench.operator
        self.open_points: list[Inconclusive] = []  # any of these keeps the test from passing
        self.checks: list[BenchCheck] = []  # the runner adds them to the outcome
        self._record = record
        self._listener = listener
        self._repeat_pulses = repeat_pulses
        self._keys: set[str] = set()
        self._key = ""  # of the current step
        self._has_fired = False
        self._cut_short = record.steps_cut_short(test.id)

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
        everything that it relies on. One that is not `repeatable` counts as `firing` from its start.
        With `eut_on=None` the EUT is left as it is.
        """
        if key in self._keys:
            raise ValueError(f"the step key '{key}' is used twice, so its results would be mixed up")
        if stored := self._record.stored_step(self.test.id, key, kind):
            self._keys.add(key)
            return stored[0]
        self._listener.progress(None, key)
        self._key, self._has_fired, started_s = key, False, self.clock.now()

        def attempt() -> Result:
            self.clock.check()
            if eut_on is not None:
                self._prepare_eut(eut_on)
            if not repeatable:
                self.firing()
            return action()

        with self.operator.recording(self._answered):
            if key in self._cut_short:
                self._require_permission_to_repeat(key)
            result = with_retries(
                self.bench, attempt, lambda fault: self.warn(f"{key}: {fault}"), self._never_refire
            )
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
        """As `step`, but an inconclusive step returns None. The test then goes on, and can fail but not pass."""
        try:
            return self.step(key, kind, action, eut_on=eut_on, repeatable=repeatable)
        except Inconclusive as point:
            self.bench.make_safe()
            self.open_points.append(point)
            return None

    def firing(self) -> None:
        """Call it in a step, before what cannot be taken back, such as a surge.

        From here on the step is not repeated unasked: neither after a fault nor, since this is recorded
        first, on resuming after a kill.
        """
        if self._has_fired:
            return
        if self._key in self._cut_short:
            text = tr(
                "{test}: '{step}' was cut short and applied again, so the EUT may have had more than is prescribed",
                test=self.test.id,
                step=self._key,
            )
            self._record.add_deviation("repeated", text, [self.test.id])
        self._record.mark_firing(self.test.id, self._key)
        self._has_fired = True

    def deviate(self, what: Text, reason: str) -> None:
        """Lists a departure from the method among the run's deviations. `reason` is the lab's own words."""
        self._record.add_deviation("method", Text.join([self.test.id, what], ": "), [self.test.id], reason)

    def confirmed(self, topic: CheckTopic, detail: Text) -> None:
        """Puts evidence that the bench was working into the report.

        Call this and the next two outside steps, on what steps returned, so that a resumed run does the same.
        """
        self._add_check(BenchCheck(topic, "confirmed", detail))

    def not_checked(self, topic: CheckTopic, detail: Text, *, is_needed: bool = False) -> None:
        """Says in the report what was not checked. There is no pass if it `is_needed`, or the lab requires it."""
        self._add_check(BenchCheck(topic, "not_checked", detail))
        if is_needed:
            self.open_points.append(Inconclusive(detail))
        elif topic in self.bench.file.lab.required_checks:
            reason = tr("the lab requires a check that was not made: {detail}", detail=detail)
            self.open_points.append(Inconclusive(reason))

    def check_failed(self, topic: CheckTopic, detail: Text) -> None:
        """Names a sign that the bench was not working. The test can fail, but not pass."""
        self._add_check(BenchCheck(topic, "failed", detail))
        self.open_points.append(Inconclusive(detail))

    def remember(self, key: str, kind: type[Result], value: Result) -> None:
        """Records a value at once, even after a stop, so that it is kept if the step is cut short.

        `earlier` reads it back. The first value for a key stands.
        """
        if not self._record.stored_step(self.test.id, key, kind):
            self._record.add_step(self.test.id, key, kind, value, 0.0)

    def earlier(self, test_id: str, key: str, kind: type[Result]) -> Result | None:
        """What a finished step of another test returned."""
        stored = self._record.stored_step(test_id, key, kind)
        return stored[0] if stored else None

    def observed(self, what: Text) -> None:
        """Records at once, from any thread, something that was seen. The report of a stopped run lists it."""
        self._record.add_event("observation", what.en, self.test.id)

    def has_flag(self, name: str) -> bool:
        return name in (self._record.fact("flags") or [])

    def set_flag(self, name: str, is_set: bool) -> None:
        """Flags belong to the whole run and survive any stop. Unlike steps they can be changed."""
        others = [flag for flag in self._record.fact("flags") or [] if flag != name]
        self._record.set_facts(flags=others + [name] * is_set)

    def progress(self, fraction: float) -> None:
        self._listener.progress(fraction, "")

    def warn(self, message: str) -> None:
        self._record.add_event("warning", message, self.test.id)
        self._listener.warn(message)

    def _answered(self, question: Text, answer: str) -> None:
        asked = Text.of(question).en.partition("\n")[0]
        self._record.add_event("answer", f"{self._key}: {asked} {answer}", self.test.id)

    def _add_check(self, check: BenchCheck) -> None:
        if check not in self.checks:
            self.checks.append(check)

    def _prepare_eut(self, eut_on: bool) -> None:
        arrange, mode, state = self.operator.arrange, self.test.mode, self.test.state
        if not eut_on:
            arrange(tr("Switch the EUT off."), eut="off")
            return
        arrange(tr("Switch the EUT on."), eut="on")
        instruction = tr("Put the EUT in the mode '{mode}'.", mode=mode)
        arrange(instruction, mode=mode)
        if state:
            instruction = tr("Put the EUT in this state: {state}.", state=state)
            arrange(instruction, state=state.en)
        elif "state" in self.operator.setup:
            instruction = tr("Return the EUT to its normal state.")
            arrange(instruction, state="normal")

    def _never_refire(self, fault: InstrumentFault) -> None:
        if self._has_fired:
            raise Inconclusive(
                tr("{step} was cut short and is not repeated unasked ({fault})", step=self._key, fault=fault)
            ) from fault

    def _require_permission_to_repeat(self, key: str) -> None:
        unfinished = tr(
            "'{step}' began to fire at {time} and never finished", step=key, time=self._cut_short[key]
        )
        self.warn(unfinished.en)
        question = tr("{unfinished}. Apply it again in full?", unfinished=unfinished)
        if self._repeat_pulses:
            return
        with suppress(NeedsOperator):
            if self.operator.ask(question, ("yes", "no"), topic="repeat-step") == "yes":
                return
        raise Inconclusive(
            tr(
                "{unfinished}, and is not repeated unasked: resume with --repeat-pulses",
                unfinished=unfinished,
            )
        )
