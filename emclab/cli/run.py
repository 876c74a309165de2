"""`emclab run` runs a session's tests."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from emclab import runner
from emclab.bench.signals import shielded, stopping_on_signals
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
from emclab.cli.progress import TerminalListener
from emclab.cli.show import print_run
from emclab.cli.streams import ignore_output_errors
from emclab.clock import Clock
from emclab.errors import EmclabError, Interrupted
from emclab.record import Run
from emclab.report import write_report
from emclab.report.formats.junit import write_junit, write_junit_error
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

    def start(listener: Listener) -> Run:
        return runner.run(
            session, lab, simulate=simulate, unattended=unattended, only=only or (), out=out,
            listener=listener, log_traffic=log_traffic, allow_expired=allow_expired,
        )  # fmt: skip

    raise typer.Exit(run_with_progress(start, as_json, junit).exit_status)


def run_with_progress(start: Callable[[Listener], Run], as_json: bool, junit: Path | None = None) -> Run:
    """Shows progress while a run goes, and its results and report once it is over."""
    ignore_output_errors()
    if junit:  # an earlier run's results must not remain if this process is killed
        write_junit_error("the run did not end: it was killed, or is still going", junit)

    listener = TerminalListener()
    with stopping_on_signals(Clock(), until_exit=True):
        try:
            run = start(listener)
        except BaseException as error:
            with shielded(), suppress(OSError, EmclabError):  # a second error must not hide the first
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
    message = str(error) if isinstance(error, EmclabError | Interrupted | OSError) else repr(error)
    write_junit_error(message, junit)
    if folder:
        stopped = Run(folder)
        # The record may lack the message: the disk may be full, and a signal is not stored as an error.
        stopped.facts["bench_error"] = message
        write_junit(stopped, junit)


def _write_report(run: Run) -> None:
    """Writes the HTML report. A failure here must not hide the verdict."""
    try:
        say(f"Report: {write_report(run)}")
    except (Exception, KeyboardInterrupt) as error:
        cause = str(error).rstrip(".") if isinstance(error, EmclabError | OSError) else repr(error)
        say(f"The report was not written: {cause}. The record is whole: use `emclab report`.", "bold red")
