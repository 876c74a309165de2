"""`emclab demo`."""

import typer

from emclab import templates
from emclab.cli.options import OutOption
from emclab.cli.output import JsonFlag
from emclab.cli.run import follow


def command(out: OutOption = None, as_json: JsonFlag = False) -> None:
    """Run a whole simulated session and write its report."""
    from emclab.runner import run

    session, lab = templates.FOLDER / "demo.toml", templates.FOLDER / "lab.toml"
    done = follow(lambda listener: run(session, lab, simulate=True, out=out, listener=listener), as_json)
    raise typer.Exit(4 if done.bench_error else 0)
