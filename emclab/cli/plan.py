"""`emclab plan` lists the tests that a session's product has to pass."""

from pathlib import Path
from typing import Annotated

import typer

from emclab.bench.file import load_bench_file
from emclab.cli.options import DEFAULT_LAB
from emclab.cli.output import JsonFlag, print_json
from emclab.cli.plan_view import print_plan
from emclab.planner import make_plan
from emclab.session import load_session


def command(
    session: Annotated[Path, typer.Argument(metavar="SESSION", help="The session file.")],
    lab: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The bench file. Default: lab.toml, if there is one.")
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="METHOD", help="Keep only these tests. May be repeated.")
    ] = None,
    everything: Annotated[
        bool,
        typer.Option("--all", help="Also list each test's notes, and the table columns that are set aside."),
    ] = False,
    json: JsonFlag = False,
) -> None:
    described = load_session(session)
    if lab is None and DEFAULT_LAB.is_file():
        lab = DEFAULT_LAB
    plan = make_plan(described, load_bench_file(lab) if lab else None, only=only or ())
    if json:
        print_json(plan.to_json())
    else:
        print_plan(plan, everything=everything)
