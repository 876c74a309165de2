"""`emclab resume`."""

import typer

from emclab.cli.options import RunArgument, TrafficFlag, UnattendedFlag
from emclab.cli.output import JsonFlag
from emclab.cli.run import follow


def command(
    run: RunArgument,
    unattended: UnattendedFlag = False,
    log_traffic: TrafficFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Carry a stopped run on from its last finished step."""
    from emclab.runner import resume

    resumed = follow(
        lambda listener: resume(run, unattended=unattended, listener=listener, log_traffic=log_traffic),
        as_json,
    )
    raise typer.Exit(resumed.exit_status)
