"""`emclab resume` continues a stopped run."""

from pathlib import Path
from typing import Annotated

import typer

from emclab.cli.options import AllowExpiredFlag, JunitOption, RunArgument, TrafficFlag
from emclab.cli.output import JsonFlag
from emclab.cli.run import run_with_progress
from emclab.record import Run
from emclab.runner import resume
from emclab.sequence_api import Listener


def command(
    run: RunArgument,
    lab: Annotated[Path | None, typer.Option(metavar="FILE", help="The bench file, if it has moved.")] = None,
    unattended: Annotated[
        bool | None,
        typer.Option("--unattended/--attended", help="Whether nobody is there. [default: as the run was]"),
    ] = None,
    junit: JunitOption = None,
    allow_expired: AllowExpiredFlag = False,
    repeat_pulses: Annotated[
        bool, typer.Option("--repeat-pulses", help="Fire a step again that was cut short, as a deviation.")
    ] = False,
    log_traffic: TrafficFlag = False,
    as_json: JsonFlag = False,
) -> None:

    def start(listener: Listener) -> Run:
        return resume(
            run, lab=lab, unattended=unattended, listener=listener, log_traffic=log_traffic,
            allow_expired=allow_expired, repeat_pulses=repeat_pulses,
        )  # fmt: skip

    raise typer.Exit(run_with_progress(start, as_json, junit).exit_status)
