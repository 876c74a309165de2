"""`emclab resume`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emclab.cli.options import AllowExpiredFlag, JunitOption, RunArgument, TrafficFlag
from emclab.cli.output import JsonFlag
from emclab.cli.run import follow

if TYPE_CHECKING:
    from emclab.record import Run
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
    """Carry a stopped run on from its last finished step."""

    def start(listener: "Listener") -> "Run":
        from emclab.runner import resume

        return resume(
            run, lab=lab, unattended=unattended, listener=listener, log_traffic=log_traffic,
            allow_expired=allow_expired, repeat_pulses=repeat_pulses,
        )  # fmt: skip

    raise typer.Exit(follow(start, as_json, junit).exit_status)
