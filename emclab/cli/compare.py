"""`emclab compare` shows what changed between two runs."""

from pathlib import Path
from typing import Annotated

import typer

from emclab.cli.output import JsonFlag, print_json, print_line, print_table, print_verdict, say
from emclab.report.drift import Change, compare
from emclab.report.drift.plots import save_overlay
from emclab.text import SIMULATED_NOTICE
from emclab.units import parse_quantity, printed_unit


def command(
    before: Annotated[Path, typer.Argument(help="The earlier run's folder.")],
    after: Annotated[Path, typer.Argument(help="The later run's folder.")],
    tolerance: Annotated[str, typer.Option(metavar="DB", help="A smaller change is no change.")] = "2 dB",
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the spectra of both runs.")] = None,
    as_json: JsonFlag = False,
) -> None:
    comparison = compare(before, after, parse_quantity(tolerance, "dB"))
    if plot:
        say(f"Plot: {save_overlay(comparison, plot)}")
    if as_json:
        print_json(comparison.to_json())
    else:
        if comparison.changes:
            headings = ("Test", "Change", "Where", "Before", "After", "Worse by (dB)")
            print_table("Changes", headings, map(_row, comparison.changes))
        else:
            print_line(f"Nothing changed by more than {comparison.tolerance_db:g} dB.")
        if comparison.simulated:
            print_line(SIMULATED_NOTICE, "bold magenta")
        print_verdict(comparison.verdict)
    raise typer.Exit(comparison.verdict.exit_status)


def _row(change: Change) -> list[str]:
    levels = [
        f"{one.level:.4g} {printed_unit(one.unit)}" if one else "" for one in (change.before, change.after)
    ]
    worse = "" if change.worse_by_db is None else f"{change.worse_by_db:+.1f}"
    where = change.after.place if change.after else change.note
    return [change.test, change.kind.replace("_", " "), where, *levels, worse]
