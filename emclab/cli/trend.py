"""`emclab trend` shows the worst margin of each run in a folder."""

from pathlib import Path
from typing import Annotated

import typer

from emclab.cli.output import JsonFlag, print_json, print_table, say
from emclab.report.drift import trend
from emclab.report.drift.plots import save_trend


def command(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="A folder of runs.")] = Path("runs"),
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw each test's worst margin by night.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    history = trend(folder)
    for problem in history.unreadable:
        say(f"Left out: {problem}", "yellow")
    if plot:
        say(f"Plot: {save_trend(history, plot)}")
    if as_json:
        print_json(history.to_json())
        return
    rows = [
        (
            *(f"{night.started:%Y-%m-%d %H:%M}", night.folder.name, night.eut, night.verdict.value),
            "" if night.worst_margin_db is None else f"{night.worst_margin_db:.2f}",
            *(night.worst_test or "", "SIMULATED" * night.simulated),
        )
        for night in history.nights
    ]
    print_table("Trend", ("Started", "Run", "EUT", "Verdict", "Worst margin (dB)", "In", ""), rows)
