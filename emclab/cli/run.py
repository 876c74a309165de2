"""`emclab run`."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emclab.cli.options import (
    DEFAULT_LAB,
    AllowExpiredFlag,
    JunitOption,
    LabOption,
    OutOption,
    SimulateFlag,
    TrafficFlag,
    UnattendedFlag,
)
from emclab.cli.output import JsonFlag, say
from emclab.cli.show import print_run
from emclab.cli.streams import outlive_the_terminal
from emclab.errors import EmclabError, Interrupted

if TYPE_CHECKING:
    from emclab.record import Run
    from emclab.sequence_api import Listener


def command(
    session: Annotated[Path, typer.Argument(help="The session file.")],
    lab: LabOption = DEFAULT_LAB,
    simulate: SimulateFlag = False,
    unattended: UnattendedFlag = False,
    only: Annotated[list[str] | None, typer.Option(metavar="METHOD", help="Run this method alone.")] = None,
    out: OutOption = None,
    junit: JunitOption = None,
    allow_expired: AllowExpiredFlag = False,
    log_traffic: TrafficFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Run a session's tests, and write the record and an HTML report."""

    def start(listener: "Listener") -> "Run":
        from emclab.runner import run

        return run(
            session, lab, simulate=simulate, unattended=unattended, only=only or (), out=out,
            listener=listener, log_traffic=log_traffic, allow_expired=allow_expired,
        )  # fmt: skip

    raise typer.Exit(follow(start, as_json, junit).exit_status)


def follow(start: "Callable[[Listener], Run]", as_json: bool, junit: Path | None = None) -> "Run":
    """Shows progress while a run goes, and its results and report once it is over."""
    outlive_the_terminal()
    from emclab.report.formats.junit import write_junit, write_junit_error

    if junit:  # last night's results must not stand if this process is killed
        write_junit_error("the run did not end: it was killed, or is still going", junit)

    from emclab.bench.signals import shielded, stopping_on_signals
    from emclab.cli.progress import TerminalListener
    from emclab.clock import Clock

    listener = TerminalListener()
    with stopping_on_signals(Clock(), until_exit=True):
        try:
            run = start(listener)
        except BaseException as error:
            with shielded(), suppress(OSError, EmclabError):  # the error in hand is the one to tell
                listener.pause()
                if junit:
                    _write_stopped_junit(error, listener.folder, junit)
            raise
        listener.pause()
        if junit:
            with shielded():
                write_junit(run, junit)
    print_run(run, as_json)
    _write_report(run)
    return run


def _write_stopped_junit(error: BaseException, folder: Path | None, junit: Path) -> None:
    from emclab.record import Run
    from emclab.report.formats.junit import write_junit, write_junit_error

    message = str(error) if isinstance(error, EmclabError | Interrupted | OSError) else repr(error)
    write_junit_error(message, junit)
    if folder:
        stopped = Run(folder)
        stopped.facts["bench_error"] = message  # a full disk keeps it out of the record, and a signal is none
        write_junit(stopped, junit)


def _write_report(run: "Run") -> None:
    """Its failure must not hide the verdict."""
    from emclab.report import write_report

    try:
        say(f"Report: {write_report(run)}")
    except (Exception, KeyboardInterrupt) as error:
        cause = str(error).rstrip(".") if isinstance(error, EmclabError | OSError) else repr(error)
        say(f"The report was not written: {cause}. The record is whole: use `emclab report`.", "bold red")
