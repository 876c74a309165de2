"""Weighs the evidence that one path and the EUT were working in one test, and reports it."""

from dataclasses import dataclass, field
from functools import partial

from emclab.bench import SignalPath
from emclab.bench.paths.emission import MeasuringPath
from emclab.calibration.path_history import PathHistory, Standing
from emclab.calibration.plausibility import correction_problems
from emclab.errors import InputError, NeedsOperator
from emclab.roles.receiver import RECEIVER
from emclab.sequence_api import Context
from emclab.session import Session
from emclab.text import Text, tr

from .comb import CombCheck
from .running import Running, ask_if_running

_REPEATABLE_DB = 0.5  # a comb that reads low by less shows no loss


def open_checks(context: Context, path: SignalPath) -> Standing:
    """Call it before measuring. A path that is mended and checked before `resume` must not vouch for old scans."""
    assert isinstance(path, MeasuringPath)
    key = f"{path.name}: path check before"
    if stored := context.earlier(context.test.id, key, Standing):
        return stored
    standing = _history(context, path).standing()
    was_never_checked = standing.state == "none" and not standing.file
    return standing if was_never_checked else context.step(key, Standing, lambda: standing, eut_on=None)


def _history(context: Context, path: MeasuringPath) -> PathHistory:
    return PathHistory(context.bench.file, path, simulated=context.bench.is_simulated)


@dataclass
class Proof:
    """A proof is told what the measurement leaves in doubt. `conclude` then looks for other evidence."""

    context: Context
    session: Session
    path: MeasuringPath
    key: str  # begins the keys of its steps
    span_hz: tuple[float, float]
    margin_db: float | None  # the test's least; None if it cannot pass, and then nothing more is measured
    lines: int = 1
    faults: list[Text] = field(default_factory=list)  # signs that the path was not working
    doubts: list[Text] = field(default_factory=list)  # what only a path check can answer
    is_silent: bool = False  # the EUT was not seen somewhere, so there is no pass unless it is shown to run
    is_faint: bool = False  # what was seen may be ambients
    is_excused: bool = (
        False  # a sound bench often leaves these doubts, so a path check is used but not needed
    )
    has_stopped: bool = False  # the morning's check cannot answer for what stopped during the test

    def __post_init__(self) -> None:
        self.faults += correction_problems(self.path)

    @property
    def is_open(self) -> bool:
        """Whether more evidence could still lead to a pass."""
        return self.margin_db is not None and not self.faults

    def conclude(self) -> None:
        standing = open_checks(self.context, self.path)
        if standing.state != "failed":  # a resumed test may have outlasted its check
            now = self.context.step(
                f"{self.key}: path check", Standing, _history(self.context, self.path).standing, eut_on=None
            )
            standing = now if standing.state == "valid" or now.state == "failed" else standing
        self.faults += [standing.detail] * (standing.state == "failed")
        # The comb takes the EUT's place, so the EUT is asked first.
        is_running = self._report_eut()
        is_wanted = self.is_open and is_running and bool(self.doubts or self.path.closing_check)
        closing = self._closing_check() if is_wanted else None
        if is_wanted and self.path.closing_check and not closing:
            self.doubts.append(
                tr("the lab asks for a closing check, which takes a reference and an operator")
            )
            self.has_stopped, self.is_excused = True, False
        for fault in self.faults:
            self.context.check_failed("path", fault)
        if closing and standing.state == "valid":
            self.context.confirmed("path", standing.detail)
        if standing.state != "failed":
            self._report_path(closing or standing, is_closing=closing is not None)

    def _report_eut(self) -> bool:
        context = self.context
        if not self.is_open:
            context.not_checked("eut", tr("the test cannot pass, so nothing more was asked of the EUT"))
            return False
        if not (self.is_silent or self.is_faint):
            context.confirmed("eut", tr("its emissions were seen from the start of the test to the end"))
            return True
        running = context.attempt(
            f"{self.key}: EUT running", Running, partial(ask_if_running, context, self.session)
        )
        if running is None:
            return False
        if running.is_running is None:
            is_needed = self.is_silent and not self.is_excused
            context.not_checked("eut", running.detail, is_needed=is_needed)
            return not is_needed
        (context.confirmed if running.is_running else context.check_failed)("eut", running.detail)
        return running.is_running

    def _closing_check(self) -> Standing | None:
        context, checker = self.context, CombCheck(self.context.bench, self.path)

        def check() -> list[Standing]:
            history = _history(context, self.path)
            try:
                found = history.reference()
            except InputError as error:
                return [Standing("failed", Text(str(error)))]
            has_receiver = context.bench.file.instrument_for(RECEIVER.name, self.path)
            if not (found and has_receiver and context.operator.is_present):
                return []
            if history.misfit(found[0], as_reference=True):
                return []
            try:
                done = checker.check(*found)
            except NeedsOperator:  # a terminal finds out only by asking
                return []
            return [history.standing_of(history.save(done), done)]

        def remove() -> bool:
            checker.remove_comb()
            return True

        standings = context.attempt(f"{self.key}: closing path check", list[Standing], check, eut_on=None)
        if standings != []:
            context.attempt(f"{self.key}: comb removed", bool, remove, eut_on=None)
        return standings[0] if standings else None

    def _report_path(self, standing: Standing, *, is_closing: bool) -> None:
        context, detail = self.context, standing.detail
        if standing.state == "failed":
            context.check_failed("path", detail)
        elif standing.state == "valid" and self._hides_excess(standing):
            hidden = tr(
                "the path '{path}' read the comb {low:.1f} dB low, which is more than the margin: find the loss",
                path=self.path.name,
                low=standing.low_db,
            )
            context.check_failed("path", Text.join([hidden, detail]))
        elif lack := self._lack(standing, is_closing):
            is_needed = self.is_open and bool(self.doubts) and not self.is_excused
            remedy = tr(
                "check the cables, run `emclab calibrate path {path}` and test again", path=self.path.name
            )
            parts = [*self.doubts, lack, remedy] if is_needed else [*self.doubts, lack]
            context.not_checked("path", Text.join(parts), is_needed=is_needed)
        else:
            detail = tr("after the test, {check}", check=detail) if is_closing else detail
            context.confirmed("path", Text.join([*self.doubts, detail]))

    def _hides_excess(self, standing: Standing) -> bool:
        return self.margin_db is not None and standing.low_db > max(self.margin_db, _REPEATABLE_DB)

    def _lack(self, standing: Standing, is_closing: bool) -> Text | None:
        """Why the check cannot answer for this test."""
        name = self.path.name
        if standing.state != "valid":
            return standing.detail
        if (
            not any(self.span_hz[0] <= one <= self.span_hz[1] for one in standing.frequency_hz)
            and self.doubts
        ):
            return tr("the comb check of the path '{path}' has no line in this range", path=name)
        if self.path.kind == "lisn" and self.lines > len(self.path.check_lines):
            return tr(
                "the comb check of the path '{path}' leaves lines out: add them to check_lines", path=name
            )
        if self.has_stopped and not is_closing:
            return tr("the path '{path}' is not checked since the test", path=name)
        return None
