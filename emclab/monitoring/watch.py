"""This module runs all of a session's monitors together: before, during and after a stress."""

import threading
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from emclab.bench import Bench
from emclab.monitoring.entries import CallableEntry, HeartbeatEntry, MonitorEntry, OperatorEntry, ReadingEntry
from emclab.monitoring.evidence import PERSON, Evidence, Trail
from emclab.monitoring.function import FunctionMonitor
from emclab.monitoring.instruments import HeartbeatMonitor, MeterMonitor
from emclab.monitoring.monitor import Monitor, MonitorFailed, Sign
from emclab.monitoring.observation import Observation, note_text
from emclab.monitoring.operator import OperatorMonitor
from emclab.rulebook.criteria import Behaviour, Criterion, Effect
from emclab.session import Session
from emclab.text import Text, tr

Result = TypeVar("Result")

NO_MONITOR = tr("nothing watches the EUT: add a [[monitors]] table to the session")
_LAST_LOOK_S = 0.5  # for a look that was under way at a stop, before the record closes
_FROZEN_POLL_S = 0.2
_AT_ONCE_S = 0.5
_RECOVERY_POLL_S = 0.1
_RECOVERY_POLL_SHARE = 0.1  # of the time waited so far


class Watch:
    """A Watch runs the monitors of a test. While a stress is on, wait with `wait` or `during`, not the clock."""

    def __init__(self, entries: list[MonitorEntry], session: Session, bench: Bench, after_s: float) -> None:
        if not entries:
            raise MonitorFailed(NO_MONITOR)
        people = [entry for entry in entries if isinstance(entry, OperatorEntry)]
        self.has_person = bool(people)
        self.only_person_saw = False  # in the last observation, which then has no exact moment
        self._bench, self._clock, self._after_s = bench, bench.clock, after_s
        self._person = OperatorMonitor(
            bench.operator, "; ".join(entry.watch for entry in people if entry.watch)
        )
        self._person_saw_it_working = False
        self.monitors = [_monitor(entry, session, bench) for entry in entries if entry not in people]
        self._due_s = [0.0] * len(self.monitors)
        self.recovery_s = max([entry.recovery for entry in entries] + [m.lag_s for m in self.monitors])
        self._evidence = Evidence()
        self._looker: threading.Thread | None = None

    def close(self) -> None:
        if self._looker:
            self._looker.join(_LAST_LOOK_S)
        for monitor in self.monitors:
            monitor.close()

    def baseline(self, after_manual_reset: Callable[[], None]) -> bool:
        """Makes sure that the EUT works before a stress. Returns whether that took a reset."""
        for monitor in self.monitors:
            for sign in monitor.start():
                self._evidence.add(monitor.name, sign)
        if self._comes_back(self.recovery_s, ask=not self._person_saw_it_working) is not None:
            return False
        if self._comes_back_after_reset(after_manual_reset):
            return True
        reason = tr("the EUT does not work even without stress")
        if seen := Text.join(map(note_text, self._evidence.notes)):
            reason = Text(f"{reason} ({seen})", f"{reason.ko} ({seen.ko})")
        raise MonitorFailed(reason)

    def in_pause(self, was_reset: bool) -> Observation:
        """What `baseline` saw. Nobody knows when it began, so the recovery has no time."""
        evidence = self._evidence
        behaviour = Behaviour.RECOVERED if evidence.is_degraded else Behaviour.WITHIN_TOLERANCE
        behaviour = Behaviour.NEEDED_RESET if was_reset else behaviour
        is_doubtful = evidence.is_degraded and not evidence.is_certain
        return Observation(behaviour, None, self._effects(), tuple(evidence.notes), is_doubtful)

    def begin(self, record: Callable[[Observation], None] = lambda observation: None) -> None:
        """What is seen from now on belongs to the next stress or pause.

        At each new bad sign, in whichever thread saw it, `record` is given the worst that the signs may mean.
        """
        self._await_looker()
        self._evidence, self.only_person_saw = Evidence(trail := Trail(record)), False
        for monitor in self.monitors:
            monitor.record = partial(trail.add, monitor.name)

    @property
    def is_degraded(self) -> bool:
        """Whether the EUT was degraded at any time since the stress began."""
        return self._evidence.is_degraded

    @property
    def has_looked(self) -> bool:
        return self._evidence.looks > 0

    def look(self) -> bool:
        """Asks every automatic monitor now. True if none finds the EUT degraded."""
        signs = [self._look_at(index) for index in range(len(self.monitors))]
        return all(sign.state != "degraded" for sign in signs)

    def wait(self, seconds: float) -> None:
        """Lets time pass. Each monitor looks at its own interval, and all look at the end."""
        end_s = self._clock.now() + seconds
        while (due_s := min(self._due_s, default=end_s)) < end_s and self._clock.now() < end_s:
            self._clock.sleep(due_s - self._clock.now())
            self._look_at(self._due_s.index(due_s))
        self._clock.sleep(end_s - self._clock.now())
        self.look()

    def during(self, action: Callable[[], Result]) -> Result:
        """Keeps looking, from another thread, while `action` blocks: a prompt, or one long command."""
        has_ended, errors = threading.Event(), list[BaseException]()
        interval_s = min((monitor.interval_s for monitor in self.monitors), default=None)

        def keep_looking() -> None:
            try:
                while not has_ended.wait(interval_s):
                    self.look()
            except BaseException as error:
                errors.append(error)

        self._looker = threading.Thread(target=keep_looking, name="monitors", daemon=True)
        self._looker.start()
        began_s = self._clock.now()
        try:
            result = action()
        finally:
            has_ended.set()
        self._await_looker()
        if errors:
            raise errors[0]
        self._evidence.ended_unseen |= self._clock.now() - began_s > _AT_ONCE_S
        self.look()
        return result

    def so_far(self) -> Observation:
        """The observation for a stress that degraded nothing, when the next stress comes without a pause."""
        evidence = self._evidence
        behaviour = Behaviour.WITHIN_TOLERANCE if evidence.is_changed else Behaviour.UNAFFECTED
        return Observation(behaviour, notes=tuple(evidence.notes), by_hand=self.has_person)

    def conclude(self, criterion: Criterion | None, after_manual_reset: Callable[[], None]) -> Observation:
        """Once the stress is off: waits for the EUT to come back, resets it if need be, and says what it did."""
        evidence, ended_s = self._evidence, self._clock.now()
        if not evidence.is_degraded:
            self.wait(max([self._after_s, *(monitor.lag_s for monitor in self.monitors)]))
        while not evidence.is_degraded and any(monitor.may_be_frozen for monitor in self.monitors):
            self.wait(_FROZEN_POLL_S)
        limit_s = criterion.recover_within_s if criterion else None
        if criterion and criterion.allows.rank > Behaviour.RECOVERED.rank and limit_s:
            allowed_s = min(self.recovery_s, limit_s / 2)  # the reset has to fit in the limit too
        else:
            allowed_s = max(self.recovery_s, limit_s or 0)
        was_degraded = evidence.is_degraded
        recovery_s: float | None = 0.0
        if was_degraded:
            recovery_s = self._monitors_come_back(ended_s, allowed_s, self._after_s, limit_s)
        seen = self._person.saw(partial(evidence.trail.add, PERSON)) if self.has_person else Sign()
        evidence.add(PERSON, seen)
        self.only_person_saw = evidence.is_degraded and not was_degraded
        if not evidence.is_degraded:
            return self.so_far()
        person_saw_upset = seen.state == "degraded"
        if recovery_s is not None and person_saw_upset and not self._person.sees_it_working(allowed_s):
            recovery_s = None
        needs_timing = person_saw_upset or (evidence.ended_unseen and self._bench.operator.is_present)
        if recovery_s is not None and limit_s and needs_timing:
            recovery_s = max(recovery_s, self._person.timed_recovery_s())
        return self._degraded(criterion, ended_s, recovery_s, after_manual_reset)

    def _degraded(
        self,
        criterion: Criterion | None,
        ended_s: float,
        recovery_s: float | None,
        after_manual_reset: Callable[[], None],
    ) -> Observation:
        evidence, is_present = self._evidence, self._bench.operator.is_present
        behaviour, awaits_reset = Behaviour.RECOVERED, False
        troubles: list[Text] = []
        if recovery_s is None:
            evidence.trail.stayed_down()
            awaits_reset = not (is_present or any(monitor.can_reset for monitor in self.monitors))
            try:
                is_back = awaits_reset or self._comes_back_after_reset(after_manual_reset)
            except MonitorFailed as failure:
                if criterion is None or criterion.met_by(Behaviour.NEEDED_RESET) is not False:
                    raise
                is_back = awaits_reset = True  # no reset could have saved it, so the failure stands
                troubles.append(failure.reason)
            behaviour = Behaviour.NEEDED_RESET if is_back else Behaviour.NOT_RECOVERED
            recovery_s = self._clock.now() - ended_s if is_back and not awaits_reset else None
        effects, by_hand = self._effects(), self.has_person
        if criterion and is_present and behaviour.rank <= criterion.allows.rank:
            for effect in [effect for effect in criterion.forbids if effect not in effects]:
                effects[effect], by_hand = self._person.saw_effect(effect, criterion), True
                evidence.trail.add(PERSON, Sign(effects=[effect] if effects[effect] else []))
        notes: tuple[str | Text, ...] = (*evidence.notes, *troubles)
        is_doubtful = not evidence.is_certain
        return Observation(behaviour, recovery_s, effects, notes, is_doubtful, awaits_reset, by_hand)

    def _effects(self) -> dict[Effect, bool]:
        # An answer that was lost may have been the one that named an effect.
        covered = [] if self._evidence.has_gap else [e for monitor in self.monitors for e in monitor.effects]
        return dict.fromkeys(covered, False) | dict.fromkeys(sorted(self._evidence.effects), True)

    def _await_looker(self) -> None:
        """After an error `during` does not wait for its thread, since outputs must go off first."""
        while self._looker and self._looker.is_alive():
            self._clock.check()
            self._looker.join(0.05)

    def _look_at(self, index: int) -> Sign:
        monitor = self.monitors[index]
        sign = monitor.look()
        self._due_s[index] = self._clock.now() + monitor.interval_s
        self._evidence.looks += 1
        self._evidence.add(monitor.name, sign)
        return sign

    def _monitors_come_back(
        self, since_s: float, within_s: float, hold_s: float, limit_s: float | None = None
    ) -> float | None:
        """When the EUT began to work for good, counted from `since_s`. None if it has not."""
        working_from_s = None
        while True:
            waited_s = self._clock.now() - since_s
            if not self.look():
                working_from_s = None
                if waited_s >= within_s:
                    return None
            elif working_from_s is None:
                working_from_s = waited_s
            if working_from_s is not None and waited_s - working_from_s >= hold_s:
                return working_from_s
            pauses_s = [max(_RECOVERY_POLL_S, _RECOVERY_POLL_SHARE * waited_s)]
            if working_from_s is not None:
                pauses_s.append(working_from_s + hold_s - waited_s)
            if limit_s:  # a look just before the limit keeps a recovery in time from seeming late
                pauses_s.append(limit_s - _RECOVERY_POLL_S / 2 - waited_s)
            self._clock.sleep(min(pause_s for pause_s in pauses_s if pause_s > 1e-6))

    def _comes_back(self, within_s: float, *, ask: bool) -> float | None:
        waited_s = self._monitors_come_back(self._clock.now(), within_s, hold_s=0.0)
        if waited_s is not None and ask and self.has_person:
            self._person_saw_it_working = self._person.sees_it_working(within_s)
            if not self._person_saw_it_working:
                self._evidence.add(PERSON, Sign("degraded", "not working"))
                return None
        return waited_s

    def _comes_back_after_reset(self, after_manual_reset: Callable[[], None]) -> bool:
        """What the monitors say while the EUT restarts is no evidence against it."""
        evidence, self._evidence = self._evidence, Evidence(self._evidence.trail)
        try:
            resets = [monitor.reset_eut for monitor in self.monitors if monitor.can_reset]
            for reset in resets:
                reset()
                if self._comes_back(self.recovery_s, ask=True) is not None:
                    return True
            if not self._bench.operator.is_present:
                return False
            self._person.reset_eut()
            after_manual_reset()
            return self._comes_back(self.recovery_s, ask=True) is not None
        finally:
            evidence.effects |= self._evidence.effects & {Effect.DATA_LOST}  # which shows only afterwards
            self._evidence = evidence


def _monitor(entry: MonitorEntry, session: Session, bench: Bench) -> Monitor:
    if isinstance(entry, CallableEntry):
        return FunctionMonitor(entry, session, bench)
    if isinstance(entry, HeartbeatEntry):
        return HeartbeatMonitor(entry, bench)
    assert isinstance(entry, ReadingEntry)
    return MeterMonitor(entry, bench)
