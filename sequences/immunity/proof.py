"""This module proves the monitors by showing them a stopped EUT, and reports whether that was done."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial

from emclab.errors import Inconclusive
from emclab.monitoring import MonitorFailed
from emclab.monitoring.entries import AutomaticEntry, MonitorEntry
from emclab.monitoring.monitor import Monitor, MonitorBlind
from emclab.sequence_api import Context
from emclab.text import Text, tr
from emclab.verdict import Verdict

from .exposures import ExposureSeries
from .stress import Rig, Stress

_FIRST_POLL_S = 0.1
_POLL_SHARE = 0.25  # of the time waited so far
# Flags of the whole run: the last proof succeeded; a proof has stopped the EUT and not yet started it.
_PROVED, _STOPPED = "monitors proved", "EUT stopped for a proof"
_BEFORE, _AFTER, _BLIND = "monitors/proof before", "monitors/proof after", "monitors/blind"


def with_proof_decided(entries: Sequence[MonitorEntry], context: Context) -> list[MonitorEntry]:
    """A stopped EUT is shown to every monitor at once, so if any asks for it, all that do not refuse are proved."""
    automatic = [entry for entry in entries if isinstance(entry, AutomaticEntry)]
    is_required = bool({"monitor", "eut"} & set(context.bench.file.lab.required_checks))
    if not is_required and not any(entry.prove or entry.can_stop for entry in automatic):
        return list(entries)
    return [
        entry.model_copy(update={"prove": entry.prove is not False})
        if isinstance(entry, AutomaticEntry)
        else entry
        for entry in entries
    ]


class Proof:
    """A Proof stops and starts the EUT before the run's first stress, and after each test that may pass."""

    def __init__(self, series: ExposureSeries, sources: Sequence[str]) -> None:
        self._series, self._context, self._watch = series, series.context, series.watch
        self._sources = sources
        self._monitors = [monitor for monitor in self._watch.monitors if monitor.entry.prove]
        self._stopper = next((monitor for monitor in self._watch.monitors if monitor.entry.can_stop), None)
        self._latest: tuple[Rig, Stress] | None = None
        self._is_proved_before = self._is_proved_after = False
        self._blindness = self._context.earlier(self._context.test.id, _BLIND, Text) or Text("")

    def before_step(self, rig: Rig, stress: Stress) -> bool:
        """Whether stresses may be applied. A failure before the first one can be mended, and the run resumed."""
        is_first, self._latest = self._latest is None, (rig, stress)
        if not is_first or not self._monitors:
            return True
        if self._was_done(_BEFORE) or (self._can_be_done and not self._series.baseline.was_stressed):
            feed = partial(rig.prepare, stress) if self._sources else _nothing
            action = partial(self._prove_once_in_a_run, stress, feed)
            self._is_proved_before = bool(self._context.attempt(_BEFORE, bool, action))
            return self._is_proved_before
        return True

    def after_test(self, verdict: Verdict) -> None:
        """A test with open points is proved too, since its finished steps will count when it is resumed."""
        series, context = self._series, self._context
        may_pass = verdict == Verdict.PASS or (verdict != Verdict.FAIL and context.open_points)
        if not (self._monitors and may_pass and series.exposures and self._latest):
            return
        key, (rig, stress) = f"{_AFTER} {len(series.exposures)}", self._latest
        if not (series.is_over or self._blindness) and (self._was_done(key) or self._can_be_done):
            is_fed = any(context.operator.setup.get(name) == context.test.port.name for name in self._sources)
            action = partial(self._prove, stress, partial(rig.prepare, stress) if is_fed else _nothing)
            self._is_proved_after = bool(context.attempt(key, bool, action))

    def report(self, verdict: Verdict) -> None:
        """The rows for the monitors, and for the EUT's running, which rests on them."""
        context, names = self._context, _names(self._monitors)
        unproved = [monitor for monitor in self._watch.monitors if monitor not in self._monitors]
        is_proved = self._is_proved_after or (self._is_proved_before and verdict != Verdict.PASS)
        if blindness := self._blindness or self._series.blindness:
            context.check_failed("monitor", blindness)
        elif is_proved:
            context.confirmed("monitor", self._success(names))
        elif self._monitors:
            detail = tr("{names}: the proof with a stopped EUT was not completed", names=names)
            remedy = (
                "" if self._can_be_done else tr("it needs an operator, or `stop` in a [[monitors]] table")
            )
            context.not_checked("monitor", Text.join([detail, remedy]), is_needed=True)
        if unproved:
            detail = tr(
                "{names}: not shown a stopped EUT. Set prove = true in the [[monitors]] table",
                names=_names(unproved),
            )
            context.not_checked("monitor", detail)
        if not self._series.exposures:
            return
        if not self._watch.monitors:
            context.confirmed("monitor", tr("the operator watched the EUT itself"))
        if self._watch.has_person:
            context.confirmed("eut", tr("the operator saw it working"))
        elif is_proved and not blindness:
            context.confirmed("eut", tr("a proved monitor saw it working before each step"))
        else:
            context.not_checked("eut", tr("only a monitor that was not proved says that it was working"))

    def _success(self, names: str) -> Text:
        when = tr("before and after the test")
        if not (self._is_proved_before and self._is_proved_after):
            when = tr("after the test") if self._is_proved_after else tr("before the test")
        how = tr("stopped by the operator")
        if self._stopper:
            how = tr("stopped through '{name}'", name=self._stopper.name)
        return tr("{names}: saw the EUT stop and return {when} ({how})", names=names, when=when, how=how)

    @property
    def _can_be_done(self) -> bool:
        return bool(self._stopper) or self._context.operator.is_present

    def _was_done(self, key: str) -> bool:
        return bool(self._context.earlier(self._context.test.id, key, bool))

    def _prove_once_in_a_run(self, stress: Stress, feed: Callable[[], None]) -> bool:
        return self._context.has_flag(_PROVED) or self._prove(stress, feed)

    def _prove(self, stress: Stress, feed: Callable[[], None]) -> bool:
        context, baseline = self._context, self._series.baseline
        context.set_flag(_PROVED, False)
        try:
            if context.has_flag(_STOPPED):
                self._restart(stress, feed)
            baseline.establish(stress, feed)
            self._stop()
            if blind := self._await(_sees_it_stopped):
                self._found_blind(blind)
            self._restart(stress, feed)
        except MonitorBlind as failure:
            self._blindness = self._blindness or failure.reason
        if self._blindness:
            raise Inconclusive(self._blindness)
        context.set_flag(_PROVED, True)
        return True

    def _found_blind(self, monitors: list[Monitor]) -> None:
        self._blindness = tr(
            "{names}: did not notice that the EUT was stopped, so it may be frozen or watching something else. "
            "Check its connection and its [[monitors]] table",
            names=_names(monitors),
        )
        if self._series.baseline.was_stressed:  # mending it now does not mend the steps that it watched
            self._blindness = Text.join([self._blindness, tr("the test must be made again in a new run")])
            self._context.remember(_BLIND, Text, self._blindness)

    def _stop(self) -> None:
        self._watch.begin()
        self._context.set_flag(_STOPPED, True)
        if self._stopper:
            self._stopper.stop_eut()
        else:
            instruction = tr("To prove the monitors, switch the EUT off. Leave the monitors as they are.")
            self._context.operator.arrange(instruction, eut="off")

    def _restart(self, stress: Stress, feed: Callable[[], None]) -> None:
        if self._stopper:
            feed()
            self._stopper.start_eut()
        else:
            mode = Text.join([self._context.test.mode, self._context.test.state or ""], ", ")
            instruction = tr("Switch the EUT on, and put it in the mode '{mode}' again.", mode=mode)
            self._context.operator.arrange(instruction, eut="on")
            feed()
        self._await(_sees_it_working)
        self._series.baseline.after_restart(stress, feed)
        self._context.set_flag(_STOPPED, False)

    def _await(self, has_seen: Callable[[Monitor], bool]) -> list[Monitor]:
        """Returns the monitors that have not seen it in the time that the EUT is given to recover."""
        clock, waiting = self._context.clock, self._monitors
        began_s = clock.now()
        while waiting := [monitor for monitor in waiting if not has_seen(monitor)]:
            if (waited_s := clock.now() - began_s) >= self._watch.recovery_s:
                break
            clock.sleep(max(_FIRST_POLL_S, _POLL_SHARE * waited_s))
        return waiting


def _sees_it_stopped(monitor: Monitor) -> bool:
    try:
        sign = monitor.look()
    except MonitorFailed as failure:  # a function that crashes without its EUT would stop a test too
        return not isinstance(failure, MonitorBlind)
    return sign.is_degraded and not sign.is_doubtful


def _sees_it_working(monitor: Monitor) -> bool:
    with suppress(MonitorFailed):
        return not monitor.look().is_degraded
    return False


def _names(monitors: Iterable[Monitor]) -> str:
    return ", ".join(f"'{monitor.name}'" for monitor in monitors)


def _nothing() -> None:
    """An EUT on its usual supply needs no preparing."""
