"""Finds out whether the EUT is running, where its emissions do not show it."""

from contextlib import closing
from dataclasses import dataclass

from emclab.bench import Bench
from emclab.errors import BenchError, InputError, NeedsOperator, UnsafeBench
from emclab.monitoring import MonitorFailed, Watch
from emclab.monitoring.entries import InstrumentEntry, MonitorEntry, OperatorEntry, monitor_entries
from emclab.sequence_api import Context
from emclab.session import Session
from emclab.text import Text, tr

_LOOKS, _PAUSE_S = 4, 0.5  # an EUT that speaks by itself may not have spoken yet


@dataclass(frozen=True)
class Running:
    """This is the answer, with who gave it. It is None if nobody could say."""

    is_running: bool | None
    detail: Text


def ask_if_running(context: Context, session: Session) -> Running:
    """Asks the session's monitors if the bench can reach any, and else the operator. Nothing resets the EUT."""
    entries = [one for one in monitor_entries(session) if _can_look(one, context.bench)]
    if entries and (is_running := _look(context, session, entries)) is not None:
        names = ", ".join(one.name for one in entries)
        if is_running:
            return Running(True, tr("the EUT was running, by its monitors ({names})", names=names))
        return Running(
            False,
            tr("the EUT was not running, by its monitors ({names}): start it and test again", names=names),
        )
    question = tr(
        "Little or nothing of the EUT was seen. Was it running all through this test, and is it now?"
    )
    try:
        answer = context.operator.ask(question, ("yes", "no"), topic="eut-running")
    except NeedsOperator:
        return Running(
            None, tr("nothing shows that the EUT was running: that takes a monitor or an operator")
        )
    if answer == "yes":
        return Running(True, tr("the EUT was running, says the operator"))
    return Running(False, tr("the EUT was not running, says the operator: start it and test again"))


def _can_look(entry: MonitorEntry, bench: Bench) -> bool:
    """An emission bench need not have the EUT's port, or have it connected."""
    if not isinstance(entry, InstrumentEntry):
        return not isinstance(entry, OperatorEntry)
    name = entry.instrument or bench.file.instrument_for(entry.role.name) or ""
    if name not in bench.file.instruments:
        return False
    try:
        bench.instrument(name)
    except UnsafeBench:
        raise
    except (InputError, BenchError):
        bench.forget(name)
        bench.check()
        return False
    return True


def _look(context: Context, session: Session, entries: list[MonitorEntry]) -> bool | None:
    try:
        with closing(Watch(entries, session, context.bench, 0.0)) as watch:
            for look in range(_LOOKS):
                if watch.look():
                    return True
                context.clock.sleep(_PAUSE_S * 2**look)
    except MonitorFailed as failure:
        context.warn(failure.reason.en)
        return None
    return False
