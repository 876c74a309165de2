"""`emclab run`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emclab.cli.options import DEFAULT_LAB, LabOption, OutOption, SimulateFlag, TrafficFlag, UnattendedFlag
from emclab.cli.output import JsonFlag, say
from emclab.cli.show import print_run

if TYPE_CHECKING:
    from emclab.procedure import Listener
    from emclab.record import Run


def command(
    session: Annotated[Path, typer.Argument(help="The session file.")],
    lab: LabOption = DEFAULT_LAB,
    simulate: SimulateFlag = False,
    unattended: UnattendedFlag = False,
    only: Annotated[list[str] | None, typer.Option(metavar="METHOD", help="Run this method alone.")] = None,
    out: OutOption = None,
    log_traffic: TrafficFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Run a session's tests, and write the record and an HTML report."""
    from emclab.runner import run

    def start(listener: "Listener") -> "Run":
        return run(
            session, lab, simulate=simulate, unattended=unattended, only=only or (), out=out,
            listener=listener, log_traffic=log_traffic,
        )  # fmt: skip

    raise typer.Exit(follow(start, as_json).exit_status)


def follow(start: "Callable[[Listener], Run]", as_json: bool) -> "Run":
    """Shows progress while a run goes, and its results and report once it is over."""
    from emclab.cli.progress import TerminalListener

    listener = TerminalListener()
    try:
        run = start(listener)
    finally:
        listener.pause()
    print_run(run, as_json)
    try:
        from emclab.report import write_report
    except ImportError:  # not written yet
        return run
    say(f"Report: {write_report(run)}")
    return run
