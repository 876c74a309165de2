"""`emclab demo` runs the example session on simulators."""

import typer

from emclab import templates
from emclab.cli.options import OutOption
from emclab.cli.output import JsonFlag
from emclab.cli.run import run_with_progress
from emclab.runner import run


def command(out: OutOption = None, as_json: JsonFlag = False) -> None:
    session, lab = templates.FOLDER / "demo.toml", templates.FOLDER / "lab.toml"
    done = run_with_progress(
        lambda listener: run(session, lab, simulate=True, out=out, listener=listener), as_json
    )
    raise typer.Exit(4 if done.bench_error else 0)
